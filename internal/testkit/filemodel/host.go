package filemodel

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// This file has what the host does to its own files, and the checks of those.

// attic is a directory of the -dir where the host puts what it renames. No system looks into it.
const attic = "attic"

// populate fills an area on the host, and gives some files a second name.
func (d *driver) populate(a area, files int) {
	for i := range files {
		p := anyThat(d, d.placesIn(d.host, a), func(p place) bool { return d.at(d.host, p) == nil })
		from := anyThat(d, d.placesIn(d.host, a), func(p place) bool { return kindOf(d.at(d.host, p)) == regular })
		switch {
		case p.dir == nil:
			return
		case i%4 == 0:
			d.hostMkdir(p)
		case i%5 == 0 && from.dir != nil:
			d.hostLink(from, p)
		default:
			d.hostReplace(p, d.anySize())
		}
	}
}

func (d *driver) hostMkdir(p place) {
	n := d.newFile(d.host, p.dir.origin, true, 0o755)
	d.record("host", "the host makes the directory %s, %v", p.path, n)
	d.check(os.Mkdir(p.path, 0o755))
	d.check(os.Chmod(p.path, 0o755))
	d.bind(d.host, p.entry, n)
}

func (d *driver) hostLink(from, to place) {
	d.record("host", "the host links %s to %s", from.path, to.path)
	d.check(os.Link(from.path, to.path))
	d.bind(d.host, to.entry, d.at(d.host, from))
}

// hostReplace renames a new file into a place.
func (d *driver) hostReplace(p place, size int) {
	n, draft := d.newFile(d.host, p.dir.origin, false, 0o644), d.path("draft")
	d.record("host", "the host puts %v, of %d bytes, at %s", n, size, p.path)
	d.fill(draft, n, size, d.anyTime())
	d.check(os.Chmod(draft, 0o644))
	d.check(os.Rename(draft, p.path))
	d.bind(d.host, p.entry, n)
}

// hostRewrite gives a file other bytes in place.
func (d *driver) hostRewrite(p place, keepsSizeAndTime bool) {
	n := d.at(d.host, p)
	size, mtime := d.host.files[n].size, d.host.files[n].mtime
	if !keepsSizeAndTime {
		size, mtime = d.anySize(), d.anyTime()
	}
	if mtime == nil || !mtime.given {
		info, err := os.Stat(p.path)
		d.check(err)
		mtime = &stamp{nanoseconds: info.ModTime().UnixNano(), given: true}
	}
	d.record("host", "the host rewrites %s, %v, with %d bytes", p.path, n, size)
	d.fill(p.path, n, size, mtime)
}

func (d *driver) fill(path string, n *inode, size int, mtime *stamp) {
	data, f := d.anyBytes(size), d.host.files[n]
	d.check(os.WriteFile(path, data, 0o644))
	d.check(os.Chtimes(path, time.Time{}, time.Unix(0, mtime.nanoseconds)))
	f.contents, f.mtime = contents{}.written(0, data), mtime
}

func (d *driver) hostRemove(p place) {
	d.record("host", "the host removes %s, %v", p.path, d.at(d.host, p))
	d.check(os.Remove(p.path))
	d.bind(d.host, p.entry, nil)
}

// hostChangesDir takes a name from a file of the -dir, or rewrites one.
func (d *driver) hostChangesDir() {
	states := d.states()
	inAll := func(holds func(s *state) bool) bool {
		return !slices.ContainsFunc(states, func(s *state) bool { return !holds(s) })
	}
	openedInAll := func(n *inode) bool {
		return inAll(func(s *state) bool { return s.files[n] == nil || s.files[n].opened })
	}
	// The model follows one file for each name, so no system may be left to find another there.
	rewrites := d.oneIn(3)
	candidates := slices.DeleteFunc(d.placesIn(d.host, inDir), func(p place) bool {
		switch n := d.at(d.host, p); {
		case kindOf(n) != regular || inAll(func(s *state) bool { return s.files[n] == nil }):
			return true
		case rewrites:
			return n.compared && !openedInAll(n)
		}
		return !inAll(func(s *state) bool { return s.marks[p.entry]&learned != 0 })
	})
	if len(candidates) == 0 {
		return
	}
	p := oneOf(d, d.preferHeld(d.host, candidates)...)
	if n := d.at(d.host, p); rewrites {
		d.hostRewrite(p, d.oneIn(2) || !openedInAll(n))
		d.rewrittenInDir(n)
	} else {
		d.displace(p, openedInAll(n))
	}
}

func (d *driver) rewrittenInDir(n *inode) {
	n.rewritten = true
	for _, s := range d.states() {
		switch f := s.files[n]; {
		case f == nil:
		case f.opened:
			f.stale = true
		default:
			f.contents = d.host.files[n].contents
		}
	}
}

// displace puts another file in the place only if no system has yet to open this one, and could get that instead.
func (d *driver) displace(p place, mayReplace bool) {
	n := d.at(d.host, p)
	switch choice := d.random.IntN(4); {
	case choice == 0:
		d.hostRemove(p)
	case choice > 1 && mayReplace:
		d.hostReplace(p, d.host.files[n].size)
	default:
		d.record("host", "the host moves %s, %v, to the %s", p.path, n, attic)
		d.check(os.Rename(p.path, filepath.Join(d.paths[inDir], attic, d.newName("f"))))
		d.bind(d.host, p.entry, nil)
	}
	n.displaced = true
	d.displaced = append(d.displaced, n)
	d.release()
}

// hostChangesOut makes one change to the -out. Unless main is about to be restored, that is only to the names of files.
func (d *driver) hostChangesOut(beforeRestore bool) {
	places := d.placesIn(d.host, inOut)
	p, ok := d.pick(d.host, d.preferHeld(d.host, places), regular, regular, regular, directory)
	to, hasTarget := d.pick(d.host, places, nothing, nothing, regular)
	if !ok || !hasTarget || d.at(d.host, p) == nil {
		return
	}
	n := d.at(d.host, p)
	if !beforeRestore && (n.isDir || !d.main().holds(n)) {
		return
	}
	for _, s := range d.states() {
		s.staleNames = true
	}
	switch choice := d.random.IntN(6); {
	case choice == 0 && d.toRemove(d.host, n, n.isDir) == success:
		d.hostRemove(p)
		d.hostReplace(p, d.anySize()) // which on many disks gets the same inode number
	case choice == 1 && d.toRemove(d.host, n, n.isDir) == success:
		d.hostRemove(p)
	case choice == 2 && !n.isDir:
		d.hostReplace(p, d.host.files[n].size)
	case choice == 3 && !n.isDir && beforeRestore:
		d.hostRewrite(p, d.oneIn(2))
		d.rewrittenInOut(n)
	case choice == 4 && !n.isDir && d.at(d.host, to) == nil:
		d.hostLink(p, to)
	case d.toRename(d.host, p, to) == success && d.at(d.host, to) != n:
		d.record("host", "the host renames %s, %v, to %s", p.path, n, to.path)
		d.check(syscall.Rename(p.path, to.path))
		d.bind(d.host, p.entry, nil)
		d.bind(d.host, to.entry, n)
	}
}

func (d *driver) rewrittenInOut(n *inode) {
	d.changedOnHost(n)
	for _, s := range d.states() {
		if f := s.files[n]; f != nil && !f.memory {
			f.unknown = true // a branch cannot tell the host's changes from what was there before
		}
	}
}

// hostChangesOutMeanwhile does so under a main that goes on running.
func (d *driver) hostChangesOutMeanwhile() {
	d.awaitPosted()
	d.hostChangesOut(false)
}

// awaitPosted returns once the host has all that main has written. The host acts in
// order, and setting a time waits for it.
func (d *driver) awaitPosted() {
	d.serial++
	d.must(d.main(), sysUtimensat, atCwd, d.paths[inOut], timespecs(int64(d.serial)), 0)
}

// flush returns once the host has all of main's stores too.
func (d *driver) flush() {
	s := d.main()
	isDirty := func(n *inode) bool { return len(d.file(s, n).dirty) > 0 }
	for _, m := range s.mappings {
		if m.shared && isDirty(m.inode) {
			d.msyncPages(s, m, m.first, m.first+m.pages)
		}
	}
	for _, fd := range s.descriptors {
		if isDirty(fd.inode) {
			d.fsyncOf(s, fd)
		}
	}
	for _, m := range slices.Clone(s.mappings) {
		if isDirty(m.inode) {
			d.unmap(s, m)
		}
	}
	d.awaitPosted()
}

func (d *driver) checkHost() {
	d.awaitPosted()
	d.compareHost()
}

// compareHost holds the host's own directories against the model.
func (d *driver) compareHost() {
	d.record("check", "the host's files are checked")
	links := d.links(d.host)
	for _, a := range []area{inDir, inOut} {
		want := map[string]*inode{}
		d.walk(d.host, d.roots[a], d.paths[a], func(path string, _ entry, n *inode) { want[path] = n })
		d.check(filepath.Walk(d.paths[a], func(path string, info fs.FileInfo, err error) error {
			switch {
			case err != nil || path == d.paths[a]:
				return err
			case info.Name() == attic:
				return fs.SkipDir
			case want[path] == nil:
				d.failf("the host has %s, and should not", path)
			}
			d.compareHostFile(path, info, want[path], links[want[path]])
			delete(want, path)
			return nil
		}))
		for path := range want {
			d.failf("the host lacks %s", path)
		}
	}
}

func (d *driver) compareHostFile(path string, info fs.FileInfo, n *inode, links int) {
	f, st := d.host.files[n], info.Sys().(*syscall.Stat_t)
	if n.hostIno == 0 {
		n.hostIno = st.Ino
	}
	d.want(n, "on the host, being a directory", info.IsDir(), n.isDir)
	d.want(n, "on the host, the inode number", st.Ino, n.hostIno)
	d.want(n, "on the host, the mode", int(info.Mode().Perm()), f.mode)
	if n.isDir {
		return
	}
	if !n.displaced {
		d.want(n, "on the host, the count of links", int(st.Nlink), links)
	}
	got, err := os.ReadFile(path)
	d.check(err)
	d.want(n, "on the host, the size", len(got), f.size)
	for index, piece := range pieces(0, got) {
		text := difference(index*pageSize, piece.data, f.pages[index][:len(piece.data)])
		if text != "" && !f.dirty[index] {
			d.failf("in the host's %s, %v, %s", path, n, text)
		}
	}
	if len(f.dirty) == 0 {
		d.checkTime(n, info.ModTime(), f.mtime)
	}
}
