package filemodel

import "slices"

// The sizes at which the kernel does something else: one fetch from the host, and one page table.
const (
	fetchSize = 128 << 10
	tableSize = 2 << 20
	maxSize   = tableSize + 3*fetchSize
)

// names are few, so that they often meet.
var names = []string{"a", "b", "c", "d", "e"}

func oneOf[T any](d *driver, choices ...T) T { return choices[d.random.IntN(len(choices))] }

// anyThat gives a random one of the choices that suit, or the zero value.
func anyThat[T any](d *driver, choices []T, suits func(T) bool) (choice T) {
	choices = slices.DeleteFunc(slices.Clone(choices), func(c T) bool { return !suits(c) })
	if len(choices) == 0 {
		return choice
	}
	return oneOf(d, choices...)
}

func (d *driver) oneIn(n int) bool { return d.random.IntN(n) == 0 }

// anySize gives a size or an offset that is at or near a boundary.
func (d *driver) anySize() int {
	boundary := oneOf(d, 0, 0, 0, pageSize, pageSize, 3*pageSize, fetchSize, fetchSize, 2*fetchSize)
	if d.oneIn(30) {
		boundary = tableSize
	}
	spread := oneOf(d, 0, 2, 100, 2*pageSize)
	return max(0, boundary+d.random.IntN(2*spread+1)-spread)
}

// anyOffset is mostly in a file, and at times at or past its end.
func (d *driver) anyOffset(size int) int {
	at := oneOf(d, 0, d.anySize(), d.anySize()%(size+1), d.random.IntN(size+1), max(0, size-d.random.IntN(pageSize)))
	return min(at, maxSize-1)
}

func (d *driver) anyLength() int {
	if d.oneIn(5) {
		return max(1, d.anySize())
	}
	return 1 + d.random.IntN(oneOf(d, 10, 300, 3*pageSize))
}

func (d *driver) anyBytes(size int) []byte {
	data := make([]byte, size)
	d.source.Read(data)
	return data
}

// anyMode leaves the owner all rights, so that no result depends on who runs the test.
func (d *driver) anyMode(isDir bool) int {
	if isDir {
		return oneOf(d, 0o755, 0o755, 0o700)
	}
	return oneOf(d, 0o644, 0o644, 0o644, 0o600, 0o755)
}

// anyTime has few values, so that different bytes often have the same time.
func (d *driver) anyTime() *stamp {
	return &stamp{nanoseconds: oneOf[int64](d, 5e17, 5e17, 6e17+123_456_789), given: true}
}

// A place is an entry, with a way for a system to reach it.
type place struct {
	entry
	from     any // atCwd, or the descriptor of a directory
	path     string
	through  []entry
	doubtful bool // a branch may have lost a directory on the way
	removed  bool // the directory has no name, and so can get none in it
}

func (p place) below(n *inode, name string) place {
	return place{entry{n, name}, p.from, p.path + "/" + name, append(slices.Clip(p.through), p.entry), p.doubtful, false}
}

// places lists the entries that can be reached from the given one's directory.
func (d *driver) places(s *state, in func(name string) place) (all []place) {
	const maxDepth = 3
	for _, name := range names {
		p := in(name)
		if s.marks[p.entry]&ambiguous != 0 {
			continue
		}
		p.doubtful = p.doubtful || s.marks[p.entry]&mayVanish != 0 || d.mayFail(s, p.dir)
		all = append(all, p)
		if n := d.at(s, p); n != nil && n.isDir && len(p.through) < maxDepth-1 {
			all = append(all, d.places(s, func(name string) place { return p.below(n, name) })...)
		}
	}
	return all
}

func (d *driver) placesIn(s *state, a area) []place {
	if a == inOut && s.staleNames {
		return nil
	}
	return d.places(s, func(name string) place {
		return place{entry: entry{d.roots[a], name}, from: atCwd, path: d.paths[a] + "/" + name}
	})
}

// anyPlaces gives the places in an area, or those below a directory that the system holds.
func (d *driver) anyPlaces(s *state) []place {
	fd := anyThat(d, s.descriptors, func(fd *descriptor) bool { return fd.inode.isDir && s.knowsNamesIn(fd.inode) })
	if fd == nil || !d.oneIn(4) {
		return d.placesIn(s, oneOf(d, inTmp, inDir, inDir, inOut, inOut, inOut))
	}
	removed := d.links(s)[fd.inode] == 0
	return d.places(s, func(name string) place {
		return place{entry: entry{fd.inode, name}, from: fd, path: name, removed: removed}
	})
}

func (s *state) knowsNamesIn(dir *inode) bool { return dir.origin != inOut || !s.staleNames }

// at gives the file at a place, or nil.
func (d *driver) at(s *state, p place) *inode { return d.file(s, p.dir).entries[p.name] }

// A kind is what a place holds.
type kind int

const (
	nothing kind = iota
	regular
	directory
)

func kindOf(n *inode) kind {
	switch {
	case n == nil:
		return nothing
	case n.isDir:
		return directory
	}
	return regular
}

// pick gives a place that mostly holds one of the kinds, and at times anything.
func (d *driver) pick(s *state, among []place, kinds ...kind) (p place, ok bool) {
	wanted, astray := oneOf(d, kinds...), d.oneIn(10)
	p = anyThat(d, among, func(p place) bool { return astray || kindOf(d.at(s, p)) == wanted })
	return p, p.dir != nil
}

// certain leaves out the places where the model could not say what a change leads to.
func (d *driver) certain(s *state, places []place) []place {
	return slices.DeleteFunc(places, func(p place) bool {
		n := d.at(s, p)
		if kindOf(n) != directory {
			return p.doubtful
		}
		return p.doubtful || d.mayFail(s, n) || slices.ContainsFunc(names, func(name string) bool {
			return s.marks[entry{n, name}]&(mayVanish|ambiguous) != 0
		})
	})
}
