// Package whole makes files that appear complete or not at all, and scratch
// directories that do not pile up, however the tool ends. It imports nothing
// else of pathcopy.
package whole

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// A File is the next contents of a path. Until Commit it has no name, where the
// system allows that, and otherwise one that a later run will sweep away.
type File struct {
	*os.File
	path    string
	partial string // its name for now, if it has one
}

// Create starts the regular file that will take the place of path, or of what
// path links to. The caller must call Close.
func Create(path string) (*File, error) {
	f := &File{path: followLinks(path)}
	old, err := os.Stat(f.path)
	switch {
	case err == nil && !old.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", path)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return nil, err
	}
	dir := directoryOf(f.path)
	sweep(dir)
	f.File, err = createUnnamed(dir)
	if err != nil {
		err = f.createNamed(dir)
	}
	if err != nil {
		return nil, named(path, err)
	}
	if old != nil {
		f.Chmod(old.Mode().Perm()) // a file system with no modes has none to keep
	}
	return f, nil
}

func (f *File) createNamed(dir string) (err error) {
	f.File, err = createHeld(dir, func(name string) (*os.File, error) {
		f.partial = name
		return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	})
	return err
}

// followLinks gives the file that writing to path would make or change.
func followLinks(path string) string {
	const mostLinks = 40
	for range mostLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			target = directoryOf(path) + target
		}
		path = target
	}
	return path
}

// directoryOf ends in a slash. It does not clean the path, since ".." after a
// link is not what it looks like.
func directoryOf(path string) string {
	if dir, _ := filepath.Split(path); dir != "" {
		return dir
	}
	return "./"
}

func partialName(dir string) string { return dir + partialPrefix + rand.Text() }

// Commit puts the file on the disk and then in its place, in one step.
func (f *File) Commit() error {
	err := f.Sync()
	if err == nil && f.partial == "" {
		// A link cannot replace a file, so that takes a name in between.
		if err = link(f.File, f.path); errors.Is(err, fs.ErrExist) {
			hold(f.File)
			f.partial = partialName(directoryOf(f.path))
			err = link(f.File, f.partial)
		}
	}
	if err == nil && f.partial != "" {
		err = os.Rename(f.partial, f.path)
	}
	if err != nil {
		return named(f.path, err)
	}
	f.partial = ""
	SyncName(f.path)
	return nil
}

// Close throws the file away, unless it has been committed.
func (f *File) Close() {
	if f.partial != "" {
		os.Remove(f.partial)
	}
	f.File.Close()
}

// SyncName makes the name of a new file durable, where its directory can be read
// and its file system can do that.
func SyncName(path string) {
	if dir, err := os.Open(directoryOf(path)); err == nil {
		dir.Sync()
		dir.Close()
	}
}

// WriteFile replaces a file with data, or leaves it as it was. A pipe or a
// device is simply written to, and so is standard output, for "-".
func WriteFile(path string, data []byte) error {
	switch {
	case path == "-":
		_, err := os.Stdout.Write(data)
		return err
	case isStream(path):
		return os.WriteFile(path, data, 0o666)
	}
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Close()
	if _, err := f.Write(data); err != nil {
		return named(path, err)
	}
	return f.Commit()
}

// Check says why WriteFile would fail, short of a full disk. It changes nothing.
func Check(path string) error {
	if path == "-" {
		return nil
	}
	if err := unix.Access(path, unix.W_OK); err != nil && err != unix.ENOENT || isStream(path) {
		return named(path, err)
	}
	f, err := Create(path)
	if err == nil {
		f.Close()
	}
	return err
}

func isStream(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

// named puts the user's path in place of one that they have never seen.
func named(path string, err error) error {
	if err == nil {
		return nil
	}
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		err = errno
	}
	return fmt.Errorf("%s: %w", path, err)
}
