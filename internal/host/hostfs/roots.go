package hostfs

import (
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// maxPath is Linux's PATH_MAX.
const maxPath = 4096

// A root is a grant, held open so that no later change to its path matters.
type root struct {
	Grant
	dir   descriptor
	name  string   // "." for a directory, and otherwise the file's name in dir
	id    identity // of dir
	mount string   // the topmost ancestor on the same device
	links linkCensus
}

func (r *root) isDirectory() bool { return r.name == "." }

// A rootTable knows the roots by identity as well as by path. One directory may have
// many spellings, as on a disk that ignores case. It does not change after New.
type rootTable struct {
	all, outs   []*root
	byPath      map[string]*root
	directories map[identity]*root
	files       map[identity][]*root // by the directory that each is in
	pinned      map[identity]bool    // the directories that are roots or lead to one
}

func newRootTable() rootTable {
	return rootTable{
		byPath: map[string]*root{}, directories: map[identity]*root{},
		files: map[identity][]*root{}, pinned: map[identity]bool{},
	}
}

func (t *rootTable) add(g Grant) (err error) {
	r, dir := &root{Grant: g, name: "."}, g.Host
	r.dir, err = workingDirectory.openAt(dir, searchOnly, 0)
	if err == unix.ENOTDIR && !g.Out {
		r.name, dir = filepath.Base(g.Host), filepath.Dir(g.Host)
		r.dir, err = workingDirectory.openAt(dir, searchOnly, 0)
	}
	if err != nil {
		return err
	}
	t.all = append(t.all, r)
	st, err := r.dir.stat()
	if err != nil {
		return err
	}
	r.id, r.mount = st.id, dir
	t.byPath[g.Path], t.pinned[r.id] = r, true
	if g.Out {
		t.outs = append(t.outs, r)
	}
	if !r.isDirectory() {
		t.files[r.id] = append(t.files[r.id], r)
	} else if t.directories[r.id] == nil || !g.Out { // of two grants of one directory, the stricter
		t.directories[r.id] = r
	}
	for dir != filepath.Dir(dir) {
		dir = filepath.Dir(dir)
		st, err := workingDirectory.statAt(dir)
		if err != nil {
			return err
		}
		t.pinned[st.id] = true
		if st.id.device == r.id.device {
			r.mount = dir
		}
	}
	return nil
}

func (t *rootTable) close() {
	for _, r := range t.all {
		r.dir.close()
	}
	*t = rootTable{}
}

// of gives the innermost root that a path spells, and the way on from there.
func (t *rootTable) of(name string) (r *root, below string, err error) {
	switch {
	case len(name) >= maxPath:
		return nil, "", unix.ENAMETOOLONG
	case !path.IsAbs(name) || path.Clean(name) != name || strings.Contains(name, "\x00"):
		return nil, "", unix.EINVAL
	}
	for end := len(name); end > 0; end = strings.LastIndexByte(name[:end], '/') {
		if r := t.byPath[name[:end]]; r != nil {
			return r, strings.TrimPrefix(name[end:], "/"), nil
		}
	}
	return nil, "", unix.ENOENT
}

// isReadOnly reports whether the machine sees a path in a grant that is not an Out.
func (t *rootTable) isReadOnly(name string) bool {
	r, _, err := t.of(name)
	return err == nil && !r.Out
}

// at gives the root that an entry of the directory dir is, or nil.
func (t *rootTable) at(dir identity, entry *status) *root {
	if entry.fileType() == directory {
		return t.directories[entry.id]
	}
	for _, r := range t.files[dir] {
		if st, err := r.dir.statAt(r.name); err == nil && st.id == entry.id {
			return r
		}
	}
	return nil
}

// holdsRoot reports whether what is at a place is a root or leads to one, on the
// host or by the machine's names. st is nil if nothing is there.
func (t *rootTable) holdsRoot(p place, st *status) bool {
	if st != nil && (t.pinned[st.id] || t.at(p.dirID, st) != nil) {
		return true
	}
	for _, r := range t.all {
		if Within(r.Path, p.path) {
			return true
		}
	}
	return false
}

// Within reports whether a clean, absolute path is dir or lies below it.
func Within(name, dir string) bool {
	rest, ok := strings.CutPrefix(name, dir)
	return ok && (rest == "" || rest[0] == '/' || dir == "/")
}
