package control

import (
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestSocketIsPrivateAndReplacesOnlyAStaleOne(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	path := socketPath(t)
	wantRefused := func(path, text string) {
		t.Helper()
		before, _ := os.Lstat(path)
		if _, err := Listen(path); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
		if after, _ := os.Lstat(path); before != nil && !os.SameFile(before, after) {
			t.Errorf("%s has been replaced", path)
		}
	}
	stale := must(net.ListenUnix("unix", must(addressOf(path))))
	stale.SetUnlinkOnClose(false)
	stale.Close()
	must(0, os.Symlink(path, path+".link"))
	wantRefused(path+".link", "not a socket")

	s := must(Listen(path))
	if mode := must(os.Lstat(path)).Mode(); mode != os.ModeSocket|0o600 {
		t.Errorf("the mode is %v", mode)
	}
	wantRefused(path, "in use")
	must(0, os.Remove(path))
	must(0, os.WriteFile(path, []byte("mine"), 0o666))
	s.Close()
	if string(must(os.ReadFile(path))) != "mine" {
		t.Error("the file that took the socket's place has changed")
	}
	wantRefused(path, "not a socket")
	wantRefused(path+strings.Repeat("x", maxPath), "give a shorter")
	wantRefused(path+".absent/s", "no such file")
}

func TestNameWithAnAtSignIsAFile(t *testing.T) {
	t.Chdir(t.TempDir())
	defer must(Listen("@s")).Close()
	if info, err := os.Lstat("@s"); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
}
