package fs_test

import (
	"maps"
	"slices"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/mmu"
)

// A file is the model of one: a directory, a symbolic link, or else a regular file.
type file struct {
	names  map[string]*file
	target string
	contents
	links int

	ino  fs.Ino   // 0 until it has been looked up
	node *fs.Node // while it is held
}

func newFile() *file { return &file{contents: contents{pages: map[int]mmu.Page{}}, links: 1} }

func newDirectory() *file { return &file{names: map[string]*file{}, links: 1} }

func (f *file) isDir() bool { return f != nil && f.names != nil }

// named returns f and all below it.
func (w *world) named(f *file) []*file {
	all := []*file{f}
	for _, name := range slices.Sorted(maps.Keys(f.names)) {
		all = append(all, w.named(f.names[name])...)
	}
	return all
}

func (w *world) pathOf(dir, f *file) string {
	for _, name := range slices.Sorted(maps.Keys(dir.names)) {
		if slices.Contains(w.named(dir.names[name]), f) {
			return "/" + name + w.pathOf(dir.names[name], f)
		}
	}
	return ""
}

func (w *world) find(path string) fs.Ino {
	ino, e := w.v.Find(&root, fs.Root, []byte(top+path), fs.Stop)
	w.OK(e)
	return ino
}

// A place is a name in a directory, on both sides.
type place struct {
	fs.Place
	dir  *file
	name string
	file *file
}

func (w *world) somePlace() *place {
	dirs := slices.DeleteFunc(w.named(w.root), func(f *file) bool { return !f.isDir() })
	p := &place{dir: pick(w, dirs), name: pick(w, []string{"a", "b", "c", "d"})}
	path := top + w.pathOf(w.root, p.dir) + "/" + p.name
	w.t.Logf("  at %s", path)
	w.OK(w.v.Walk(&root, fs.Root, []byte(path), fs.Stop, &p.Place))
	p.file = p.dir.names[p.name]
	if (p.Ino != 0) != (p.file != nil) {
		w.Fatalf("%s leads to %d, and in the model to %p", path, p.Ino, p.file)
	}
	if p.file != nil {
		w.identify(p.file, p.Ino)
	}
	return p
}

func (w *world) identify(f *file, ino fs.Ino) {
	if f.ino != 0 && f.ino != ino {
		w.Fatalf("a name leads to file %d, want %d", ino, f.ino)
	}
	f.ino = ino
}

// expect makes a change that fails with want, or else for lack of memory or not at
// all, and reports whether it was made.
func (w *world) expect(want abi.Errno, change func() abi.Errno) bool {
	if want == 0 {
		return w.scarcely(change) == 0
	}
	if got := change(); got != want {
		w.Fatalf("errno %d, want %d", got, want)
	}
	return false
}

func when(condition bool, e abi.Errno) abi.Errno {
	if condition {
		return e
	}
	return 0
}

func (w *world) create() {
	p, f, mode := w.somePlace(), newFile(), abi.ModeRegular
	switch w.IntN(4) {
	case 0:
		f, mode = newDirectory(), abi.ModeDirectory
	case 1:
		f.target, mode = "elsewhere", abi.ModeLink
	}
	w.t.Logf("create %o", mode)
	if w.expect(when(p.file != nil, abi.EEXIST), func() abi.Errno { return w.v.Create(&root, &p.Place, mode|0o700, 0, []byte(f.target)) }) {
		p.dir.names[p.name], f.ino = f, p.Ino
	}
}

func (w *world) link() {
	from, to := w.somePlace(), w.somePlace()
	if from.file == nil {
		return
	}
	w.t.Logf("link")
	want := when(to.file != nil, abi.EEXIST).Or(when(from.file.isDir(), abi.EPERM))
	if w.expect(want, func() abi.Errno { return w.v.HardLink(&root, from.Ino, &to.Place) }) {
		to.dir.names[to.name] = from.file
		from.file.links++
	}
}

// mayReplace returns why a directory, or a file that is none, cannot take the place of f.
func mayReplace(f *file, directory bool) abi.Errno {
	return when(f.isDir() && !directory, abi.EISDIR).Or(when(!f.isDir() && directory, abi.ENOTDIR)).Or(when(len(f.names) > 0, abi.ENOTEMPTY))
}

func (w *world) remove() {
	p, directory, want := w.somePlace(), w.IntN(3) == 0, abi.ENOENT
	if p.file != nil {
		want = mayReplace(p.file, directory)
	}
	w.t.Logf("remove, as a directory: %v", directory)
	if w.expect(want, func() abi.Errno { return w.v.Remove(&root, &p.Place, directory) }) {
		delete(p.dir.names, p.name)
		p.file.links--
	}
}

func (w *world) rename() {
	from, to, flags := w.somePlace(), w.somePlace(), pick(w, []uint32{0, 0, abi.RenameNoReplace, abi.RenameExchange})
	exchange := flags == abi.RenameExchange
	holds := func(f, dir *file) bool { return f != nil && slices.Contains(w.named(f), dir) }
	var want abi.Errno
	switch {
	case from.file == nil || exchange && to.file == nil:
		want = abi.ENOENT
	case flags == abi.RenameNoReplace && to.file != nil:
		want = abi.EEXIST
	case holds(from.file, to.dir) || exchange && holds(to.file, from.dir):
		want = abi.EINVAL
	case holds(to.file, from.dir):
		want = abi.ENOTEMPTY
	case !exchange && to.file != nil && to.file != from.file:
		want = mayReplace(to.file, from.file.isDir())
	}
	w.t.Logf("rename with flags %d", flags)
	if !w.expect(want, func() abi.Errno { return w.v.Rename(&root, &from.Place, &to.Place, flags) }) || from.file == to.file {
		return
	}
	delete(from.dir.names, from.name)
	to.dir.names[to.name] = from.file
	if exchange {
		from.dir.names[from.name] = to.file
	} else if to.file != nil {
		to.file.links--
	}
}

// verifyTree compares all at and below f, which is the file ino in the directory parent.
func (w *world) verifyTree(f *file, ino, parent fs.Ino) {
	w.identify(f, ino)
	i := *w.v.Inode(ino)
	if i.Mode.IsDir() != f.isDir() || !i.Target.Is([]byte(f.target)) || !f.isDir() && int(i.Links) != f.links {
		w.Fatalf("file %d is %+v, want %d links and the target %q", ino, i, f.links, f.target)
	}
	if i.Mode.IsRegular() {
		if f.node == nil {
			w.hold(f)
		}
		w.verifyData(f)
	}
	if !f.isDir() {
		return
	}
	if got, want := string(w.v.Path(ino)), top+w.pathOf(w.root, f); got != want {
		w.Fatalf("the path of %s is given as %s", want, got)
	}
	listed := map[string]fs.Ino{}
	for entry, e := w.v.Next(ino, 0); entry.Ino != 0 || e != 0; entry, e = w.v.Next(ino, entry.Next) {
		w.OK(e)
		listed[string(entry.Name)] = entry.Ino
	}
	if len(listed) != len(f.names)+2 || listed["."] != ino || listed[".."] != parent {
		w.Fatalf("directory %d in %d lists %v, want %v", ino, parent, listed, f.names)
	}
	for _, name := range slices.Sorted(maps.Keys(f.names)) {
		w.verifyTree(f.names[name], listed[name], ino)
	}
}
