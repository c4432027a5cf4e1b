package view

import (
	"os"
	"path"
	"strings"
	"syscall"

	"pathcopy/internal/host/hostfs"
)

// maxLinks is how many symbolic links Linux follows in one path.
const maxLinks = 40

// Resolve follows those symbolic links in an absolute path that the machine sees.
// Any other name is taken as it stands, whether or not it exists. Like Real, it
// refuses to leave an -out by a link there.
func (v *View) Resolve(name string) (string, error) {
	at, links, err := follow(name, v.target)
	if err != nil {
		return "", err
	}
	for i, link := range links {
		links[i] = v.source(link)
	}
	return at, v.checkLinks(links, v.source(at))
}

// source gives the host's path from which a resolved one is shown, or would be copied.
func (v *View) source(name string) string {
	if host, shown := v.Host(name); shown {
		return host
	}
	return v.root + name
}

// follow walks an absolute path one name at a time, and gives its end and the links
// on the way. targetOf gives "" for what is not a link.
func follow(name string, targetOf func(string) string) (at string, links []string, err error) {
	at = "/"
	for rest := name; rest != ""; {
		var step string
		step, rest, _ = strings.Cut(rest, "/")
		next := path.Join(at, step)
		target := targetOf(next)
		if target == "" {
			at = next
			continue
		}
		if links = append(links, next); len(links) > maxLinks {
			return "", nil, syscall.ELOOP
		}
		rest = target + "/" + rest
		if path.IsAbs(target) {
			at = "/"
		}
	}
	return at, links, nil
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
	if e, ok := v.holder(name); ok {
		return e.Host + name[len(e.Path):], true
	}
	return "", false
}

// WritesThrough reports whether changes at a resolved path reach the host.
func (v *View) WritesThrough(name string) bool {
	e, _ := v.holder(name)
	return e.Out
}

// holder gives the innermost grant that a resolved path lies in.
func (v *View) holder(name string) (Entry, bool) {
	for end := len(name); end > 0; end = strings.LastIndexByte(name[:end], '/') {
		if e, ok := v.entries[name[:end]]; ok && e.Target == "" {
			return e, true
		}
	}
	return Entry{}, false
}

// LinkToOut makes a resolved path that shows nothing lead to a real one of the
// host, if an -out shows that under another name. It reports whether it did.
func (v *View) LinkToOut(name, host string) bool {
	if _, shown := v.Host(name); shown || isKernels(name) {
		return false
	}
	for _, g := range v.Grants() {
		host := respell(host, g.Host)
		if !hostfs.Within(host, g.Host) {
			continue
		}
		if own := g.Path + host[len(g.Host):]; v.WritesThrough(own) && v.source(own) == host {
			v.entries[name] = Entry{Grant: hostfs.Grant{Path: name}, Target: own}
			return true
		}
	}
	return false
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
