// Package view decides what a program sees of the host's files: the system's
// directories, and those that the user names. It follows a path as the machine
// would, so that the tool can tell what lies there before QEMU starts.
//
// It may import hostfs, which serves what it grants.
package view

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"

	"pathcopy/internal/host/hostfs"
)

// Options are the user's flags.
type Options struct {
	Root       string // where the system's directories are; "" is the host's own
	Dirs, Outs []string
	User       string // USER[:GROUP]; "" is the tool's own
}

// An Entry is a grant or, if it has a Target, a symbolic link at Path.
type Entry struct {
	hostfs.Grant
	Target string
}

// A View is what the machine is shown. The zero View shows nothing.
type View struct {
	root    string           // through no symbolic link; "" for the host's own
	entries map[string]Entry // by Path
	outs    []string         // where each -out is on the host, or will be
	user    *Account         // nil for the tool's own
}

// New checks the options, and makes each Out that is missing.
func New(o Options) (*View, error) {
	v := &View{entries: map[string]Entry{}}
	cwd, err := WorkingDirectory()
	if err != nil {
		return nil, err
	}
	// No path can be judged until every -out is known. One that fails here does so again in grant.
	for _, dir := range o.Outs {
		if host, _, err := followOnHost(dir); err == nil && dir != "" {
			v.outs = append(v.outs, host)
		}
	}
	if err := v.addSystem(o.Root); err != nil {
		return nil, fmt.Errorf("-root %s: %w", cmp.Or(o.Root, "/"), Plain(err))
	}
	system := v.Grants()
	if o.User != "" {
		v.user, err = v.findAccount(o.User)
		if err != nil {
			return nil, fmt.Errorf("-user %s: %w", o.User, err)
		}
	}

	var wishes []wish
	for _, dir := range o.Dirs {
		wishes = append(wishes, wish{dir, Absolute(cwd, dir), false})
	}
	for _, dir := range o.Outs {
		wishes = append(wishes, wish{dir, Absolute(cwd, dir), true})
	}
	// An outer directory decides which links lie on the way to an inner one.
	slices.SortStableFunc(wishes, func(a, b wish) int { return len(a.path) - len(b.path) })
	for _, w := range wishes {
		if err := v.grant(w, system); err != nil {
			return nil, fmt.Errorf("%v: %w", w, Plain(err))
		}
	}
	return v, nil
}

// A wish is one -dir or -out.
type wish struct {
	spelt, path string
	out         bool
}

func (w wish) String() string {
	if w.out {
		return "-out " + w.spelt
	}
	return "-dir " + w.spelt
}

func (v *View) grant(w wish, system []hostfs.Grant) error {
	if w.spelt == "" {
		return errors.New("the path is empty")
	}
	if err := checkShowable(w.path); err != nil {
		return err
	}
	if w.out {
		if _, err := v.Real(w.spelt); err != nil { // before anything is made there
			return err
		}
		if err := os.MkdirAll(w.spelt, 0o777); err != nil {
			return err
		}
	}
	host, err := v.realDirectory(w.spelt)
	if err != nil {
		return err
	}
	// Where the machine sees a link on the way, as /lib is, the directory must
	// be at the far end of it to be found by the path as spelt.
	at, err := v.Resolve(w.path)
	if err = cmp.Or(err, checkShowable(respell(host, "/dev")), checkShowable(at)); err != nil {
		return err
	}
	for _, g := range system {
		if w.out && (hostfs.Within(respell(g.Host, host), host) || hostfs.Within(g.Path, at)) {
			return fmt.Errorf("that would let the program change the system's %s; name a directory of its own", g.Path)
		}
	}
	if !v.entries[at].Out {
		v.entries[at] = Entry{Grant: hostfs.Grant{Path: at, Host: host, Out: w.out, Owner: v.owner()}}
	}
	return nil
}

func checkShowable(dir string) error {
	switch {
	case dir == "/":
		return errors.New("the whole of the host cannot be shown; name the directories that the program needs")
	case isKernels(dir):
		return errors.New("the machine has its own /proc, /sys and /dev")
	}
	return nil
}

// isKernels reports whether a path names a part of a running kernel, not a file.
func isKernels(name string) bool {
	return hostfs.Within(name, "/proc") || hostfs.Within(name, "/sys") ||
		hostfs.Within(name, "/dev") && !strings.HasPrefix(name, "/dev/shm/")
}

// realDirectory gives the path of a directory through no symbolic link.
func (v *View) realDirectory(name string) (string, error) {
	dir, err := v.Real(name)
	if err != nil {
		return "", err
	}
	if info, err := os.Stat(name); err != nil {
		return "", err
	} else if !info.IsDir() {
		return "", syscall.ENOTDIR
	}
	return dir, syscall.Access(dir, searchable)
}

// searchable is X_OK, for access.
const searchable = 1

// Entries gives all that is shown, shortest path first.
func (v *View) Entries() []Entry {
	return slices.SortedFunc(maps.Values(v.entries), func(a, b Entry) int {
		return cmp.Or(len(a.Path)-len(b.Path), strings.Compare(a.Path, b.Path))
	})
}

// Grants gives the entries that are not links.
func (v *View) Grants() (grants []hostfs.Grant) {
	for _, e := range v.Entries() {
		if e.Target == "" {
			grants = append(grants, e.Grant)
		}
	}
	return grants
}

// WorkingDirectory is not os.Getwd, which keeps the symbolic links of $PWD as
// getcwd does not.
func WorkingDirectory() (string, error) {
	dir, err := syscall.Getwd()
	if err != nil {
		return "", fmt.Errorf("cannot find the working directory: %w", err)
	}
	return dir, nil
}

// Absolute gives the clean path that name spells in the directory cwd.
func Absolute(cwd, name string) string {
	if path.IsAbs(name) {
		return path.Clean(name)
	}
	return path.Join(cwd, name)
}

// Plain strips the system call and its path from an error, for a message that
// names the file as the user did.
func Plain(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return err
}
