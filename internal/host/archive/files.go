package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
)

// MaxSize bounds all members together. A Multiboot loader puts them below
// 4 GiB, where a PC may have as little as 2 GiB of memory.
const MaxSize = 2000 << 20

// AddWorkingDirectory makes a path typed at the prompt relative to the host's
// working directory.
func (a *Archive) AddWorkingDirectory() (err error) {
	a.dir, err = memberOf(".")
	a.Add(workingDirectory, []byte(a.dir))
	return err
}

// AddTyped stores the file, if there is one, that a line typed at the prompt
// names. It reports whether the file is new to the archive.
func (a *Archive) AddTyped(name string) (added bool, err error) {
	before := len(a.members)
	if err = a.addFileAs(resolve(a.dir, name), name); isMissing(err) {
		err = nil
	} else if err == nil {
		err = a.Load()
	}
	return len(a.members) > before, err
}

// Stale reports whether a typed name's file has changed since it was stored.
func (a *Archive) Stale(name string) bool {
	member, now := resolve(a.dir, name), New()
	stored, found := a.members[member]
	return found && now.addFileAs(member, name) == nil && now.Load() == nil && !bytes.Equal(now.members[member], stored)
}

// AddForPrompt stores a file, or the files directly in a directory, under
// the names by which the prompt will ask for them.
func (a *Archive) AddForPrompt(name string) error {
	entries, err := os.ReadDir(name + "/")
	if err != nil {
		return a.addFileAs(resolve(a.dir, name), name)
	}
	for _, entry := range entries {
		file := name + "/" + entry.Name()
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			if err := a.addFileAs(resolve(a.dir, file), file); err != nil {
				return err
			}
		}
	}
	return nil
}

// resolve gives the member that the kernel looks for when a script whose member
// is in dir says name.
func resolve(dir, name string) string {
	if !path.IsAbs(name) {
		name = "/" + dir + "/" + name
	}
	return path.Clean(name)[1:]
}

// memberOf resolves the links in a file's directory, so that ".." leads to the
// same place in the archive, which has no links, as it does on the host.
func memberOf(file string) (string, error) {
	dir, base := filepath.Split(file)
	if !filepath.IsAbs(dir) {
		cwd, err := os.Getwd()
		if err != nil {
			return "", err
		}
		dir = cwd + "/" + dir
	}
	dir, err := filepath.EvalSymlinks(dir)
	return resolve(dir, base), plain(file, err)
}

// addFileAs makes room for a file, which Load will read.
func (a *Archive) addFileAs(member, file string) error {
	if _, found := a.members[member]; found {
		return nil
	}
	info, err := os.Stat(file)
	switch {
	case err != nil:
		return plain(file, err)
	case !info.Mode().IsRegular():
		return notRegular(file, info)
	case info.Size() > MaxSize-a.size:
		return fmt.Errorf("%s is too large: the limit for all the files of one boot is %d MiB", file, MaxSize>>20)
	}
	a.Add(member, nil)
	a.size += info.Size()
	a.unread = append(a.unread, unread{member, file, info.Size()})
	return nil
}

func notRegular(file string, info fs.FileInfo) error {
	kind := "a device"
	switch info.Mode().Type() {
	case fs.ModeDir:
		kind = "a directory"
	case fs.ModeNamedPipe:
		kind = "a pipe"
	case fs.ModeSocket:
		kind = "a socket"
	}
	return fmt.Errorf("%s is %s, not a regular file", file, kind)
}

// plain puts the name that the user gave in place of the system call and its path.
func plain(file string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", strings.TrimPrefix(file, "./"), err)
}

func isMissing(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ENAMETOOLONG)
}
