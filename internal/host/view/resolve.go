package view

import (
	"os"
	"path"
	"strings"
	"syscall"
)

// maxLinks is how many symbolic links Linux follows in one path.
const maxLinks = 40

// Resolve follows those symbolic links in an absolute path that the machine sees.
// Any other name is taken as it stands, whether or not it exists.
func (v *View) Resolve(name string) (string, error) {
	at, links := "/", 0
	for rest := name; rest != ""; {
		var step string
		step, rest, _ = strings.Cut(rest, "/")
		next := path.Join(at, step)
		target := v.target(next)
		if target == "" {
			at = next
			continue
		}
		if links++; links > maxLinks {
			return "", syscall.ELOOP
		}
		if rest = target + "/" + rest; path.IsAbs(target) {
			at = "/"
		}
	}
	return at, nil
}

// target gives the target of the link that the machine sees at a path, or "".
func (v *View) target(name string) string {
	if e, ok := v.entries[name]; ok {
		return e.Target
	}
	host, shown := v.Host(name)
	if !shown {
		return ""
	}
	target, _ := os.Readlink(host)
	return target
}

// Host gives the host's path for a resolved one, if that lies in what is shown.
func (v *View) Host(name string) (host string, shown bool) {
	for end := len(name); end > 0; end = strings.LastIndexByte(name[:end], '/') {
		if e, ok := v.entries[name[:end]]; ok && e.Target == "" {
			return e.Host + name[end:], true
		}
	}
	return "", false
}

// InSystem gives the host's path for a resolved one in the tree that the system's
// directories come from, if a file is there. No link leads out of a -root.
func (v *View) InSystem(name string) (host string, found bool) {
	if v.root == "" {
		_, err := os.Stat(name)
		return name, err == nil
	}
	tree, err := os.OpenRoot(v.root)
	if err != nil {
		return "", false
	}
	defer tree.Close()
	_, err = tree.Stat("." + name)
	return v.root + name, err == nil
}
