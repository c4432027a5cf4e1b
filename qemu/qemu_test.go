package qemu

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// bootSector sends 'A' to COM1 and 'B' to COM2, then halts.
var bootSector = []byte{
	0xba, 0xf8, 0x03, 0xb0, 'A', 0xee, // mov dx, 0x3f8; mov al, 'A'; out dx, al
	0xba, 0xf8, 0x02, 0xb0, 'B', 0xee, // the same for 0x2f8
	0xfa, 0xf4, // cli; hlt
}

func small() Config { return Config{CPUs: 1, Memory: 32 << 20} }

func start(t *testing.T, c Config) *Machine {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	m, err := Start(ctx, c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	return m
}

func wantError(t *testing.T, err error, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("want an error with %q, got %v", text, err)
		}
	}
}

// fake puts a shell script in QEMU's place.
func fake(t *testing.T, script string) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, program), []byte("#!/bin/sh\n"+script+"\n"), 0o777); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
}

func TestPortsAndAnAwkwardDiskName(t *testing.T) {
	disk := make([]byte, 1<<20)
	copy(disk, bootSector)
	disk[510], disk[511] = 0x55, 0xaa
	t.Chdir(t.TempDir())
	for _, board := range []Board{PC, Q35} {
		c := small()
		c.Board, c.Prealloc, c.Ports, c.Disk = board, true, []string{"isa-serial"}, "my:disk, readonly=on,.img"
		if err := os.WriteFile(c.Disk, disk, 0o666); err != nil {
			t.Fatal(err)
		}
		m := start(t, c)
		got := make([]byte, 2)
		_, consoleErr := io.ReadFull(m.Console, got[:1])
		_, portErr := io.ReadFull(m.Ports[0], got[1:])
		m.Close()
		if string(got) != "AB" {
			t.Errorf("%s: read %q (%v, %v); QEMU: %v", board, got, consoleErr, portErr, m.Wait())
		}
	}
}

func TestALogReplacesWhatItsFileHeld(t *testing.T) {
	disk := make([]byte, 1<<20)
	copy(disk, slices.Concat(bootSector[6:12], bootSector[:6], bootSector[12:])) // COM2 first
	disk[510], disk[511] = 0x55, 0xaa
	c := small()
	c.Disk = filepath.Join(t.TempDir(), "disk")
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	_, err = log.WriteString("from an earlier run")
	if err := errors.Join(err, os.Remove(log.Name()), os.WriteFile(c.Disk, disk, 0o666)); err != nil {
		t.Fatal(err)
	}
	c.Logs = []Log{{Device: "isa-serial", File: log}}
	m := start(t, c)
	if _, err := m.Console.Read(make([]byte, 1)); err != nil {
		t.Fatal(err, m.Wait())
	}
	if got, _ := io.ReadAll(io.NewSectionReader(log, 0, 100)); string(got) != "B" {
		t.Errorf("the log holds %q", got)
	}
}

func TestQEMUIsOutOfTheTerminalsReach(t *testing.T) {
	fake(t, "echo $$; sleep 100")
	var pid int
	if _, err := fmt.Fscan(start(t, small()).Console, &pid); err != nil {
		t.Fatal(err)
	}
	if group, err := syscall.Getpgid(pid); err != nil || group == syscall.Getpgrp() {
		t.Errorf("QEMU is in process group %d (%v), and this process in %d", group, err, syscall.Getpgrp())
	}
}

func TestTheContextsCauseEndsTheRun(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	m, err := Start(ctx, small())
	if err != nil {
		t.Fatal(err)
	}
	defer m.Close()
	cause := errors.New("enough")
	cancel(cause)
	if _, err := io.ReadAll(m.Console); err != nil {
		t.Error(err)
	}
	if err := m.Wait(); err != cause {
		t.Errorf("Wait gave %v", err)
	}
}

func TestMissingQEMU(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	_, err := Start(t.Context(), small())
	wantError(t, err, "apt-get install qemu-system-x86")
}

func TestMoreMemoryThanTheHostHas(t *testing.T) {
	c := small()
	c.Memory = 1 << 50
	wantError(t, start(t, c).Wait(), "ask for less with -mem")
}

func TestMissingKVM(t *testing.T) {
	wantError(t, checkKVM(filepath.Join(t.TempDir(), "kvm")), "no KVM", "leave out -accel kvm")
}

func TestAdvice(t *testing.T) {
	for name, test := range map[string]struct{ script, want string }{
		"KVM gives up and hangs": {"echo 'KVM internal error. Suberror: 1' >&2; sleep 100", "leave out -accel kvm"},
		"the host kills QEMU":    {"kill -KILL $$", "ran out of memory"},
		"anything else":          {"echo 'no such device' >&2; exit 1", "exit status 1): no such device"},
	} {
		t.Run(name, func(t *testing.T) {
			fake(t, test.script)
			wantError(t, start(t, small()).Wait(), test.want)
		})
	}
}

func TestSilence(t *testing.T) {
	c := small()
	c.Silence, c.Debug = 50*time.Millisecond, true
	m := start(t, c)
	wantError(t, m.Wait(), "printed nothing")
	if !strings.HasPrefix(m.DebugAddress, "127.0.0.1:") {
		t.Errorf("the debugger's address %q is not on loopback", m.DebugAddress)
	}
	c.Accel = KVM
	wantError(t, silent(&c), "leave out -accel kvm")
}
