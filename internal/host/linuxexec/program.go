package linuxexec

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"pathcopy/internal/bare/elfexe"
	"pathcopy/internal/host/view"
)

// A candidate is a place where the program may be.
type candidate struct {
	path     string // for the machine to execute
	resolved string // where that leads in the machine
	host     string
	shown    bool
}

// findProgram gives the path to execute, and the copy, if any, that must be put
// in the machine for that to work.
func (p *packer) findProgram(name string) (path string, copies []fileCopy, err error) {
	c, found := candidate{}, false
	if info, err := os.Stat(name); !strings.Contains(name, "/") && (err != nil || info.IsDir()) {
		var refusal error
		if c, found, refusal = p.searchPath(name); refusal != nil {
			return "", nil, fmt.Errorf("%s: %w", name, refusal)
		} else if !found && err != nil {
			return "", nil, fmt.Errorf("%s: %w, here or on PATH", name, view.Plain(err))
		}
	}
	if found {
		name = c.path
	} else if c, err = p.locate(name); err != nil {
		return "", nil, fmt.Errorf("%s: %w", name, err)
	}
	owned := p.view.WritesThrough(c.resolved)
	if !c.shown {
		host, err := p.view.Real(c.host)
		if err != nil {
			return "", nil, fmt.Errorf("%s: %w", name, err)
		}
		owned = p.view.LinkToOut(c.resolved, host)
	}
	if info, err := os.Stat(c.host); owned && err == nil && info.Mode().IsRegular() && !isExecutable(c.host) {
		return "", nil, fmt.Errorf("%s: %w; a program in an -out is not copied, so it needs chmod +x", name, unix.EACCES)
	}
	if !c.shown && !owned || !isExecutable(c.host) {
		return c.path, []fileCopy{{label: name, host: c.host, member: c.resolved[1:], program: true}}, nil
	}
	if err := checkProgramFile(c.host); err != nil {
		return "", nil, fmt.Errorf("%s: %w", name, view.Plain(err))
	}
	return c.path, nil, nil
}

// locate finds the host's file for a path that the user gave.
func (p *packer) locate(name string) (c candidate, err error) {
	c.path = view.Absolute(p.dir, name)
	c.resolved, err = p.view.Resolve(c.path)
	if err != nil {
		return c, err
	}
	c.host, c.shown = p.view.Host(c.resolved)
	if c.shown {
		return c, nil
	}
	// A link in a -root must not lead to a file of the host.
	if _, err = os.Stat(name); err == nil && c.resolved == c.path {
		c.host = name
		return c, nil
	}
	var found bool
	c.host, found = p.view.InSystem(c.resolved)
	if !found {
		return c, cmp.Or(view.Plain(err), error(unix.ENOENT))
	}
	return c, nil
}

// searchPath prefers a match that the machine can see. One that it cannot is often
// a version manager's shim, which is of no use without the rest of its tree.
func (p *packer) searchPath(name string) (first candidate, found bool, refusal error) {
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		file := filepath.Join(dir, name)
		c, err := p.locate(file)
		if _, escapes := errors.AsType[*view.EscapeError](err); escapes && isExecutable(file) {
			return c, false, err // to pass over it would run another program than a shell does
		} else if err != nil {
			continue
		}
		if c.shown && isExecutable(c.host) {
			return c, true, nil
		}
		if host, ok := p.view.InSystem(c.resolved); ok && !c.shown && !found && isExecutable(host) {
			c.host = host
			first, found = c, true
		}
	}
	return first, found, nil
}

func isExecutable(host string) bool {
	info, err := os.Stat(host)
	return err == nil && info.Mode().IsRegular() && info.Mode()&0o111 != 0
}

// checkProgramFile maps the file, because only its headers will be looked at.
func checkProgramFile(host string) error {
	f, err := os.Open(host)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	} else if info.Size() == 0 {
		return checkProgram(nil)
	}
	data, err := unix.Mmap(int(f.Fd()), 0, int(info.Size()), unix.PROT_READ, unix.MAP_PRIVATE)
	if err != nil {
		return err
	}
	defer unix.Munmap(data)
	return checkProgram(data)
}

func checkProgram(data []byte) error {
	switch _, err := elfexe.Parse(data); err {
	case elfexe.ErrScript:
		return nil
	case elfexe.ErrNotELF:
		return fmt.Errorf("%w, nor a script with a #! line", err)
	default:
		return err
	}
}
