package filemodel

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// An area is one of the three trees that the test uses.
type area int

const (
	inTmp area = iota
	inDir
	inOut
	areas
)

// An inode is a file's identity, with what is true of it in every system.
type inode struct {
	number int
	origin area // a file that a program makes under the -dir counts as inTmp
	isDir  bool

	machineIno, hostIno uint64 // as first seen, or 0

	// Of a file of the -dir.
	displaced bool // the host has taken a name from it
	released  bool // and since then there was a time when nothing held it
	rewritten bool // in place, by the host
	compared  bool // a diff may have read it, which is as good as a first open

	// Of a file of the -out that has no name on the host.
	frozen     bool // a snapshot was taken before main could know that, so main leaves it as it is
	unreadable bool // it went across a resume, and may give the bytes that a checkpoint had kept for a mapping
}

func (n *inode) String() string {
	return fmt.Sprint([...]string{"tmp", "dir", "out"}[n.origin], "#", n.number)
}

// A stamp is a time of modification. A nil one could be any.
type stamp struct {
	nanoseconds int64 // or 0, if it came from the clock and has not been seen yet
	given       bool  // by utimes, and then it is before recent
}

// recent is later than any time that the test gives to a file, and earlier than the clock.
const recent = 1e18

// A file is what one system, one snapshot or the host has of an inode.
type file struct {
	contents
	entries map[string]*inode
	mode    int
	owner   int
	mtime   *stamp

	changed  bool // by a program
	stored   bool // through a shared mapping since the last snapshot, so a further store need not fault
	opened   bool // which has fixed the bytes of a file of the -dir
	mapped   bool // at some time, so a checkpoint may have kept it whole
	kept     bool // whole by a checkpoint, and mapped ever since
	stale    bool // using it may fail, but may not give other bytes than these
	gone     bool // using it must fail
	unknown  bool // nothing is promised, so the test lets go of it
	memory   bool // it is of the -out, and yet does not depend on the host
	mirrored bool // main has removed it, and what main writes still reaches the file that snapshots hold

	dirty map[int]bool // the pages of a file of the -out whose stores the host may lack
}

func (f *file) clone() *file {
	c := *f
	c.entries, c.dirty, c.mirrored, c.stored = maps.Clone(f.entries), nil, false, false
	return &c
}

// An entry is a name in a directory, whether or not it has a file.
type entry struct {
	dir  *inode
	name string
}

// A mark is what a system knows of an entry.
type mark uint8

const (
	learned   mark = 1 << iota // it has been looked up
	own                        // the system has changed it
	mayVanish                  // in a branch: main has changed its file, so looking it up may fail
	ambiguous                  // in a branch: main has moved an older file there, which may show
)

// A descriptor is an open file.
type descriptor struct {
	number            int
	inode             *inode
	offset            int
	writable, appends bool
}

// A state is a system or a snapshot.
type state struct {
	name string

	// files lacks those of the -out in main and its snapshots, which use the host's.
	files       map[*inode]*file
	marks       map[entry]mark
	descriptors []*descriptor
	mappings    []*mapping

	view       int  // numbers a branch's view of the -out, and is 0 in main and its snapshots
	staleNames bool // the host has changed the -out since, so its names are left alone

	address string
	server  *server
}

func (s *state) isBranch() bool { return s.view != 0 }

// become makes s a copy of another state.
func (s *state) become(from *state) {
	s.files, s.descriptors, s.mappings = map[*inode]*file{}, nil, nil
	s.marks, s.view, s.staleNames = maps.Clone(from.marks), from.view, from.staleNames && from.isBranch()
	for n, f := range from.files {
		s.files[n] = f.clone()
	}
	for _, fd := range from.descriptors {
		s.descriptors = append(s.descriptors, new(*fd))
	}
	for _, m := range from.mappings {
		s.mappings = append(s.mappings, m.clone())
	}
}

func (s *state) maps(n *inode) bool {
	return slices.ContainsFunc(s.mappings, func(m *mapping) bool { return m.inode == n })
}

func (s *state) descriptorOf(n *inode) *descriptor {
	for _, fd := range s.descriptors {
		if fd.inode == n {
			return fd
		}
	}
	return nil
}

func (s *state) holds(n *inode) bool { return s.maps(n) || s.descriptorOf(n) != nil }

func (d *driver) states() []*state { return slices.Concat(d.systems, d.snapshots) }

func (d *driver) main() *state { return d.systems[0] }

func (d *driver) file(s *state, n *inode) *file { return cmp.Or(s.files[n], d.host.files[n]) }

// writesThrough reports whether what s does to a file reaches the host.
func (s *state) writesThrough(n *inode) bool { return s.files[n] == nil || s.files[n].mirrored }

// newFile makes a file with no name yet.
func (d *driver) newFile(s *state, origin area, isDir bool, mode int) *inode {
	d.serial++
	n := &inode{number: d.serial, origin: origin, isDir: isDir}
	f := &file{mode: mode, owner: d.user, mtime: new(stamp), memory: origin == inOut && s.isBranch()}
	if isDir {
		f.entries = map[string]*inode{}
	}
	if origin == inOut && !s.isBranch() {
		s = d.host
	}
	s.files[n] = f
	return n
}

// walk visits each name below a directory, in order, with its path from there.
func (d *driver) walk(s *state, dir *inode, path string, visit func(path string, e entry, n *inode)) {
	entries := d.file(s, dir).entries
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		n := entries[name]
		visit(path+"/"+name, entry{dir, name}, n)
		if n.isDir {
			d.walk(s, n, path+"/"+name, visit)
		}
	}
}

// links counts the names of each file.
func (d *driver) links(s *state) map[*inode]int {
	links := map[*inode]int{}
	var count func(n *inode)
	count = func(n *inode) {
		links[n]++
		for _, child := range d.file(s, n).entries {
			count(child)
		}
	}
	for _, root := range d.roots {
		count(root)
	}
	return links
}

// excuses gives the errors with which a use of a file may fail.
func (d *driver) excuses(s *state, n *inode) []errno {
	switch f := d.file(s, n); {
	case f.stale && n.origin == inOut, n.displaced && !f.opened:
		return []errno{eSTALE, eNOENT}
	case f.gone, (f.stale || n.released) && !f.kept:
		return []errno{eSTALE}
	}
	return nil
}

func (d *driver) mayFail(s *state, n *inode) bool { return d.excuses(s, n) != nil }

// mayChange reports whether the model can say what a change to a file leads to.
func (s *state) mayChange(n *inode) bool { return s.isBranch() || !n.frozen }

// changed follows a change to a file's bytes or attributes.
func (d *driver) changed(s *state, n *inode) {
	f := d.file(s, n)
	f.changed = true
	s.offer(n, f.contents)
	if !s.writesThrough(n) {
		return
	}
	onHost := d.host.files[n]
	onHost.contents, onHost.mode, onHost.mtime = f.contents, f.mode, f.mtime
	d.changedOnHost(n)
}

// changedOnHost tells every state that a file of the -out has changed.
func (d *driver) changedOnHost(n *inode) {
	for _, s := range d.states() {
		if s.files[n] == nil {
			s.offer(n, d.host.files[n].contents)
		} else {
			s.disturb(n)
		}
	}
}

// disturb lets a branch lose a file of the -out, by each name that is not its own.
func (s *state) disturb(n *inode) {
	f := s.files[n]
	if f == nil || f.memory {
		return
	}
	f.stale = true
	for dir, parent := range s.files {
		for name, child := range parent.entries {
			if e := (entry{dir, name}); child == n && s.marks[e]&own == 0 {
				s.marks[e] |= mayVanish
			}
		}
	}
}

// bind gives a name to a file, or with nil, to none.
func (d *driver) bind(s *state, e entry, n *inode) {
	entries := d.file(s, e.dir).entries
	old := entries[e.name]
	entries[e.name] = n
	if n == nil {
		delete(entries, e.name)
	}
	switch {
	case e.dir.origin == inOut && !s.isBranch():
		d.boundOnHost(e, old, n)
	case s != d.host:
		s.marks[e] |= own
		for _, named := range []*inode{old, n} {
			if named != nil {
				s.files[named].changed = true
			}
		}
	}
}

// boundOnHost tells the branches that a name of the -out has gone from one file to another.
func (d *driver) boundOnHost(e entry, old, n *inode) {
	for _, s := range d.states() {
		if !s.isBranch() {
			continue
		}
		for _, moved := range []*inode{old, n} {
			if moved != nil {
				s.disturb(moved)
				d.walk(d.host, moved, "", func(_ string, _ entry, below *inode) { s.disturb(below) })
			}
		}
		if s.files[n] != nil && s.marks[e]&own == 0 {
			s.marks[e] |= ambiguous
		}
	}
}

// detach gives a state its own copy of a file of the -out, which is rolled back from then on.
func (d *driver) detach(s *state, n *inode) *file {
	f := d.host.files[n].clone()
	f.memory = true
	s.files[n] = f
	return f
}

// forget drops the files that nothing leads to.
func (d *driver) forget() {
	states := d.states()
	for _, s := range states {
		links := d.links(s)
		maps.DeleteFunc(s.files, func(n *inode, _ *file) bool { return links[n] == 0 && !s.holds(n) })
	}
	links := d.links(d.host)
	for n := range d.host.files {
		held := slices.ContainsFunc(states, func(s *state) bool { return s.holds(n) })
		known := slices.ContainsFunc(states, func(s *state) bool { return s.files[n] != nil })
		if links[n] == 0 && !held && !known {
			delete(d.host.files, n)
		}
	}
}

// release notes the displaced files of the -dir that the tool need no longer hold.
func (d *driver) release() {
	d.displaced = slices.DeleteFunc(d.displaced, func(n *inode) bool {
		n.released = n.released || !slices.ContainsFunc(d.states(), func(s *state) bool { return s.holds(n) })
		return n.released
	})
}
