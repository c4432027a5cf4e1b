package machine

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

const (
	pathCopy = "testdata/elsewhere/path-copy.cow"
	twoCPUs  = "testdata/elsewhere/two-cpus.cow"
)

// makeImage writes boot.iso from the scenarios, and gives its
// directory and the lines of a run in which they all pass.
func makeImage(t *testing.T, paths ...string) (dir string, passed []string) {
	t.Helper()
	args := []string{"iso", "boot.iso"}
	dir = filepath.Join(t.TempDir(), "an image, or two")
	passed = []string{"TAP version 13", fmt.Sprintf("1..%d", len(paths))}
	for i, path := range paths {
		name := filepath.Base(path)
		args = append(args, name)
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		WriteFile(t, filepath.Join(dir, name), string(text))
		passed = append(passed, fmt.Sprintf("ok %d - %s", i+1, name))
	}
	RunIn(t, dir, nil, ToolPath, args...).Want(t, 0)
	return dir, passed
}

// awaitTAP reads a serial port until it has given these lines, and no verdict
// of another kind. The machine stays on, so there is no end to wait for.
func awaitTAP(d *Dialogue, lines []string) {
	d.T.Helper()
	for _, want := range lines {
		if got := d.Await(`(?m)^\r?((?:TAP version|1\.\.|ok |not ok |Bail out!).*?)\r?\n`)[1]; got != want {
			d.T.Fatalf("want %q, got:\n%s", want, d.Seen)
		}
	}
}

func bootImage(t *testing.T, dir string, args ...string) *Dialogue {
	t.Helper()
	cmd := Command(t, "qemu-system-x86_64", append([]string{
		"-m", "1G", "-smp", "2", "-no-reboot", "-display", "none", "-nic", "none", "-serial", "mon:stdio"}, args...)...)
	cmd.Dir = dir
	return StartPiped(t, cmd)
}

// screenText reads the 80 by 25 text screen through QEMU's monitor.
func screenText(d *Dialogue) string {
	d.T.Helper()
	const switchToMonitor = "\x01c"
	d.Send(switchToMonitor + "pmemsave 0xb8000 4000 screen\nquit\n")
	d.Finish().Want(d.T, 0)
	cells, err := os.ReadFile(filepath.Join(d.Cmd.Dir, "screen"))
	if err != nil {
		d.T.Fatal(err)
	}
	var text []byte
	for i := 0; i < len(cells); i += 2 {
		text = append(text, cells[i])
		if i/2%80 == 79 {
			text = append(text, '\n')
		}
	}
	return regexp.MustCompile(`(?m) +$`).ReplaceAllString(string(text), "")
}

func TestImageBootsUnderFirmware(t *testing.T) {
	t.Parallel()
	dir, passed := makeImage(t, pathCopy, twoCPUs, "scenarios/stale-tlb.cow")
	t.Run("SeaBIOS", func(t *testing.T) {
		d := bootImage(t, dir, "-cdrom", "boot.iso")
		awaitTAP(d, passed)
		if screen := screenText(d); !strings.Contains(screen, "\n"+passed[len(passed)-1]+"\n") {
			t.Errorf("the screen lacks the last result:\n%s", screen)
		}
	})
	t.Run("SeaBIOS from a USB stick", func(t *testing.T) {
		awaitTAP(bootImage(t, dir, "-drive", "if=none,id=stick,format=raw,file=boot.iso",
			"-device", "qemu-xhci", "-device", "usb-storage,drive=stick"), passed)
	})
	t.Run("OVMF", func(t *testing.T) {
		awaitTAP(bootImage(t, dir, "-machine", "q35", "-bios", "/usr/share/ovmf/OVMF.fd", "-cdrom", "boot.iso"), passed)
	})
}

// Bochs shares no code with QEMU, so the two are unlikely to forgive the same
// mistake. stale-tlb.cow is left out: it needs a TLB that keeps what QEMU's keeps.
func TestMechanismUnderBochs(t *testing.T) {
	t.Parallel()
	dir, passed := makeImage(t, pathCopy, twoCPUs, "scenarios/authority.cow")
	WriteFile(t, filepath.Join(dir, "continue"), "c\n")
	WriteFile(t, filepath.Join(dir, "bochsrc"), `
display_library: term
memory: guest=128, host=128
cpu: count=2, ips=50000000, reset_on_triple_fault=0
romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot
vgaromimage: file=/usr/share/vgabios/vgabios.bin
ata0-master: type=cdrom, path=boot.iso, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=/dev/fd/3
speaker: enabled=0
sound: driver=dummy
log: bochs.log
panic: action=fatal
`)
	serial, bochsEnd, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer serial.Close()
	cmd := Command(t, "bochs", "-q", "-f", "bochsrc", "-rc", "continue")
	cmd.Dir, cmd.ExtraFiles = dir, []*os.File{bochsEnd}
	cmd.Env = append(cmd.Environ(), "TERM=xterm")
	bochs := StartOnTerminal(t, cmd)
	bochsEnd.Close()
	go io.Copy(io.Discard, bochs.From)
	defer func() {
		if log, _ := os.ReadFile(filepath.Join(dir, "bochs.log")); t.Failed() {
			t.Logf("the end of Bochs's log:\n%s", log[max(0, len(log)-4000):])
		}
	}()
	awaitTAP(&Dialogue{T: t, From: serial}, passed)
}

func TestImageBootsToThePrompt(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	WriteFile(t, filepath.Join(dir, "data"), "A")
	RunIn(t, dir, nil, ToolPath, "iso", "-shell", "boot.iso", "data").Want(t, 0)
	d := bootImage(t, dir, "-cdrom", "boot.iso")
	d.Await("cow> ")
	d.Enter("segment f file=data", "0 faults")
	d.Enter("read f 0", "= 65 ")
	d.Send("quit\r")
	d.Finish().Want(t, 0)
}
