package whole

import (
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// What must have a name while it is unfinished has this prefix, and its maker
// holds a lock on it. So one with no lock is a dead process's, and can go.
const partialPrefix = ".pathcopy-partial-"

// Scratch makes a directory in parent, or with "" among the temporary files. If
// remove is never called, the next use of this package in parent does it.
func Scratch(parent string) (dir string, remove func(), err error) {
	if parent == "" {
		parent = os.TempDir()
	}
	parent = strings.TrimSuffix(parent, "/") + "/"
	sweep(parent)
	held, err := createHeld(parent, func(name string) (*os.File, error) {
		if err := os.Mkdir(name, 0o700); err != nil {
			return nil, err
		}
		f, err := os.Open(name)
		if os.IsNotExist(err) {
			return nil, nil
		}
		return f, err
	})
	if err != nil {
		return "", nil, named(parent, err)
	}
	return held.Name(), func() { os.RemoveAll(held.Name()); held.Close() }, nil
}

// createHeld calls create with new names until it has locked one before another
// process's sweep has taken it. create gives nil if it is too late already.
func createHeld(dir string, create func(name string) (*os.File, error)) (*os.File, error) {
	for {
		name := partialName(dir)
		f, err := create(name)
		if err != nil {
			return nil, err
		}
		if f == nil {
			continue
		}
		hold(f)
		if _, err := os.Lstat(name); !os.IsNotExist(err) {
			return f, nil
		}
		f.Close()
	}
}

// hold locks f until it is closed. Where that fails, a sweep cannot lock it either.
func hold(f *os.File) {
	for unix.Flock(int(f.Fd()), unix.LOCK_EX) == unix.EINTR {
	}
}

// sweep removes what this user's dead processes have left unfinished in dir.
func sweep(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), partialPrefix) {
			continue
		}
		f, err := os.OpenFile(dir+entry.Name(), os.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
		if err != nil {
			continue
		}
		if isOwn(f) && unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) == nil {
			os.RemoveAll(f.Name())
		}
		f.Close()
	}
}

func isOwn(f *os.File) bool {
	info, err := f.Stat()
	return err == nil && int(info.Sys().(*syscall.Stat_t).Uid) == os.Geteuid()
}
