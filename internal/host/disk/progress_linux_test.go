package disk

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestMeterDrawsOnlyOnATerminal(t *testing.T) {
	master := must(os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0))
	defer master.Close()
	must(0, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number := must(unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN))
	terminal := must(os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0))
	defer terminal.Close()
	file := must(os.Create(filepath.Join(t.TempDir(), "log")))
	defer file.Close()
	for _, out := range []*os.File{terminal, file} {
		m := NewMeter(out, "verifying")
		m.due = time.Time{}
		m.Update(1<<20, 4<<20)
		m.Clear()
	}
	want := eraseLine + "verifying: 25% (1 MiB of 4 MiB)" + eraseLine
	must(terminal.WriteString(strings.Repeat(".", len(want)))) // so that reading cannot block
	got := make([]byte, len(want))
	must(io.ReadFull(master, got))
	if string(got) != want || must(file.Stat()).Size() != 0 {
		t.Errorf("the terminal got %q, and the file %d bytes", got, must(file.Stat()).Size())
	}
}
