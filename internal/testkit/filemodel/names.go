package filemodel

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"
)

// This file has the steps that go by names.

// resolved checks the outcome of a call that has looked up the places, and reports whether it succeeded.
func (d *driver) resolved(s *state, r reply, want errno, places ...place) bool {
	var excused []errno
	for _, p := range places {
		if n := d.at(s, p); n != nil {
			d.annotate(", and %s was %v", p.name, n)
			excused = append(excused, d.excuses(s, n)...)
		}
		if p.doubtful || p.removed && p.dir.origin == inOut {
			excused = append(excused, eNOENT, eSTALE)
		}
	}
	if !d.expect(r, want, excused...) {
		return false // and it may not have come to all its names
	}
	for _, p := range places {
		for _, e := range append(slices.Clip(p.through), p.entry) {
			s.marks[e] |= learned
		}
	}
	return true
}

// toFind gives the outcome of looking a file up.
func toFind(n *inode) errno {
	if n == nil {
		return eNOENT
	}
	return success
}

// toMake gives the outcome of making a name.
func (d *driver) toMake(s *state, p place) errno {
	switch {
	case p.removed:
		return eNOENT
	case d.at(s, p) != nil:
		return eEXIST
	}
	return success
}

func (d *driver) make(s *state, p place, isDir bool, mode int) *inode {
	origin := inTmp
	if p.dir.origin == inOut {
		origin = inOut
	}
	n := d.newFile(s, origin, isDir, mode)
	d.annotate(", which makes %v", n)
	d.bind(s, p.entry, n)
	return n
}

func (d *driver) create(s *state) {
	p, ok := d.pick(s, d.certain(s, d.anyPlaces(s)), nothing, nothing, regular)
	if !ok {
		return
	}
	if fd := d.openAt(s, p, oRdwr|oCreat|oneOf(d, 0, oExcl, oTrunc, oAppend)); fd != nil && !d.oneIn(4) {
		d.writeAt(s, fd, 0, d.anyBytes(max(1, d.anySize())))
	}
}

func (d *driver) open(s *state) {
	p, ok := d.pick(s, d.anyPlaces(s), regular, regular, regular, regular, directory)
	switch {
	case !ok:
	case kindOf(d.at(s, p)) == directory:
		d.openAt(s, p, oDirectory)
	default:
		d.openAt(s, p, oneOf(d, 0, 0, oRdwr, oRdwr, oRdwr, oRdwr|oAppend))
	}
}

// openAt gives nil if the open has rightly failed.
func (d *driver) openAt(s *state, p place, flags int) *descriptor {
	n, mode := d.at(s, p), d.anyMode(false)
	want := toFind(n)
	switch {
	case flags&oCreat != 0 && (n == nil || flags&oExcl != 0):
		want = d.toMake(s, p)
	case kindOf(n) == directory && flags&oRdwr != 0:
		want = eISDIR
	}
	r := d.call(s, sysOpenat, p.from, p.path, hex(flags), octal(mode))
	if !d.resolved(s, r, want, p) {
		return nil
	}
	if n == nil {
		n = d.make(s, p, false, mode)
	} else if flags&oTrunc != 0 {
		d.modified(s, n, contents{})
	}
	d.file(s, n).opened = true
	fd := &descriptor{number: r.value, inode: n, writable: flags&oRdwr != 0, appends: flags&oAppend != 0}
	s.descriptors = append(s.descriptors, fd)
	return fd
}

// cat reads a whole file by its name.
func (d *driver) cat(s *state) {
	if p, ok := d.pick(s, d.anyPlaces(s), regular); ok && kindOf(d.at(s, p)) != directory {
		d.catAt(s, p)
	}
}

func (d *driver) catAt(s *state, p place) {
	if fd := d.openAt(s, p, 0); fd != nil {
		d.readAll(s, fd)
		d.closeDescriptor(s, fd)
	}
}

func (d *driver) mkdir(s *state) {
	p, ok := d.pick(s, d.certain(s, d.anyPlaces(s)), nothing)
	if !ok {
		return
	}
	mode := d.anyMode(true)
	r := d.call(s, sysMkdirat, p.from, p.path, octal(mode))
	if d.resolved(s, r, d.toMake(s, p), p) {
		d.make(s, p, true, mode)
	}
}

// toRemove gives the outcome of taking the name from a file, by a call that is for directories or is not.
func (d *driver) toRemove(s *state, n *inode, asDir bool) errno {
	switch {
	case n == nil:
		return eNOENT
	case n.isDir && !asDir:
		return eISDIR
	case !n.isDir && asDir:
		return eNOTDIR
	case len(d.file(s, n).entries) > 0:
		return eNOTEMPTY
	}
	return success
}

func (d *driver) remove(s *state) {
	what, flags := regular, 0
	if d.oneIn(3) {
		what, flags = directory, atRemoveDir
	}
	p, ok := d.pick(s, d.preferHeld(s, d.certain(s, d.anyPlaces(s))), what)
	if !ok {
		return
	}
	n := d.at(s, p)
	r := d.call(s, sysUnlinkat, p.from, p.path, hex(flags))
	if d.resolved(s, r, d.toRemove(s, n, what == directory), p) {
		d.bind(s, p.entry, nil)
		d.unlinked(s, n)
	}
}

// preferHeld often leaves only the places whose files are open or mapped somewhere.
func (d *driver) preferHeld(s *state, places []place) []place {
	states := d.states()
	held := slices.DeleteFunc(slices.Clone(places), func(p place) bool {
		return !slices.ContainsFunc(states, func(other *state) bool { return other.holds(d.at(s, p)) })
	})
	if len(held) == 0 || d.oneIn(2) {
		return places
	}
	return held
}

// unlinked follows the loss of a name. A file of the -out that main holds with none left is then main's own.
func (d *driver) unlinked(s *state, n *inode) {
	if kindOf(n) == regular && s.files[n] == nil && s.holds(n) && d.links(s)[n] == 0 {
		f := d.detach(s, n)
		f.mirrored, f.dirty, f.stored = true, d.host.files[n].dirty, d.host.files[n].stored
	}
}

// twoPlaces are in one file system.
func (d *driver) twoPlaces(s *state, kinds ...kind) (from, to place, ok bool) {
	from, ok = d.pick(s, d.preferHeld(s, d.certain(s, d.anyPlaces(s))), kinds...)
	if !ok {
		return from, to, false
	}
	a := oneOf(d, inTmp, inDir, inDir)
	if from.dir.origin == inOut {
		a = inOut
	}
	to, ok = d.pick(s, d.certain(s, d.placesIn(s, a)), nothing, nothing, kindOf(d.at(s, from)))
	return from, to, ok
}

// contains reports whether a file is a directory or lies below it.
func (d *driver) contains(s *state, dir, n *inode) bool {
	found := dir == n
	d.walk(s, dir, "", func(_ string, _ entry, below *inode) { found = found || below == n })
	return found
}

func (d *driver) toRename(s *state, from, to place) errno {
	switch n, old := d.at(s, from), d.at(s, to); {
	case n == nil:
		return eNOENT
	case n == old:
		return success
	case d.contains(s, n, to.dir):
		return eINVAL
	case old == nil:
		return success
	case d.contains(s, old, from.dir):
		return eNOTEMPTY
	default:
		return d.toRemove(s, old, n.isDir)
	}
}

func (d *driver) rename(s *state) {
	from, to, ok := d.twoPlaces(s, regular, regular, directory)
	if !ok {
		return
	}
	n, old := d.at(s, from), d.at(s, to)
	r := d.call(s, sysRenameat, from.from, from.path, to.from, to.path)
	if d.resolved(s, r, d.toRename(s, from, to), from, to) && n != old {
		d.bind(s, from.entry, nil)
		d.bind(s, to.entry, n)
		d.unlinked(s, old)
	}
}

func (d *driver) link(s *state) {
	from, to, ok := d.twoPlaces(s, regular)
	if !ok || kindOf(d.at(s, from)) == directory {
		return
	}
	n := d.at(s, from)
	want := toFind(n)
	if want == success {
		want = d.toMake(s, to)
	}
	r := d.call(s, sysLinkat, from.from, from.path, to.from, to.path, 0)
	if d.resolved(s, r, want, from, to) {
		d.bind(s, to.entry, n)
	}
}

// list reads an area's top, or a directory by its name or by a descriptor that has been held.
func (d *driver) list(s *state) {
	held := anyThat(d, s.descriptors, func(fd *descriptor) bool { return fd.inode.isDir && s.knowsNamesIn(fd.inode) })
	p, ok := d.pick(s, d.anyPlaces(s), directory)
	switch {
	case held != nil && d.oneIn(2):
		d.listHeld(s, held)
	case ok && kindOf(d.at(s, p)) == directory:
		d.listAt(s, p)
	default:
		d.listTop(s, oneOf(d, inTmp, inDir, inOut))
	}
}

func (d *driver) listAt(s *state, p place) {
	if fd := d.openAt(s, p, oDirectory); fd != nil {
		d.listHeld(s, fd)
		d.closeDescriptor(s, fd)
	}
}

func (d *driver) listTop(s *state, a area) {
	if s.knowsNamesIn(d.roots[a]) {
		fd := &descriptor{number: d.must(s, sysOpenat, atCwd, d.paths[a], hex(oDirectory)).value, inode: d.roots[a]}
		d.listHeld(s, fd)
		d.must(s, sysClose, fd)
	}
}

func (d *driver) listHeld(s *state, fd *descriptor) {
	dir, excused := fd.inode, d.excuses(s, fd.inode)
	if d.links(s)[dir] == 0 {
		excused = []errno{eNOENT, eSTALE}
	}
	d.must(s, sysLseek, fd, 0, 0)
	got := map[string]kind{}
	for room := oneOf(d, 64, pageSize); ; {
		r := d.call(s, sysGetdents, fd, upTo(room), room)
		if !d.expect(r, success, excused...) {
			return
		}
		if r.value == 0 {
			break
		}
		d.addDirents(got, r.data)
	}
	maps.DeleteFunc(got, func(name string, _ kind) bool {
		return name == "." || name == ".." || name == attic && dir == d.roots[inDir]
	})
	for _, name := range slices.Concat(names, slices.Sorted(maps.Keys(got))) {
		want, marks := kindOf(d.file(s, dir).entries[name]), s.marks[entry{dir, name}]
		mayLack := marks&mayVanish != 0 || excused != nil && marks&own == 0
		if got[name] != want && marks&ambiguous == 0 && !(got[name] == nothing && mayLack) {
			d.failf("in the listing, %s is %v, and should be %v", name, got[name], want)
		}
	}
}

func (k kind) String() string { return [...]string{"missing", "a file", "a directory"}[k] }

func (d *driver) addDirents(to map[string]kind, records []byte) {
	const sizeAt, typeAt, nameAt = 16, 18, 19
	for len(records) > 0 {
		name, _, _ := bytes.Cut(records[nameAt:], []byte{0})
		if to[string(name)] != nothing {
			d.failf("the listing has %s twice", name)
		}
		to[string(name)] = regular
		if records[typeAt] == direntDir {
			to[string(name)] = directory
		}
		records = records[binary.LittleEndian.Uint16(records[sizeAt:]):]
	}
}
