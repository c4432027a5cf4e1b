package fs_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/mmu"
)

const page = mmu.PageSize

// contents are a file's bytes, by the page. What is missing is zeros.
type contents struct {
	size  int
	pages map[int]mmu.Page
}

func (c *contents) write(off int, data []byte) {
	for c.size = max(c.size, off+len(data)); len(data) > 0; {
		p := c.pages[off/page]
		n := copy(p[off%page:], data)
		c.pages[off/page], off, data = p, off+n, data[n:]
	}
}

func (c *contents) read(off, size int) (data []byte) {
	for end := min(off+size, c.size); off < end; off += page - off%page {
		p := c.pages[off/page]
		data = append(data, p[off%page:min(page, off%page+end-off)]...)
	}
	return data
}

func (c *contents) zero(from, to int) {
	for i, p := range c.pages {
		if first, last := max(from-i*page, 0), min(to-i*page, page); first < last {
			clear(p[first:last])
			c.pages[i] = p
		}
	}
}

// someOffset favours the ends of pages, of units of fetching, and of chunks.
func (w *world) someOffset() int {
	near := pick(w, []int{0, 0, 0, 4 * page, 128 << 10, 2 << 20, 4 << 20})
	return max(0, near+(w.IntN(5)-2)*page+pick(w, []int{0, 0, 1, -1, w.IntN(page)}))
}

func noise(random *rand.Rand, size int) []byte {
	data, word := make([]byte, size), random.Uint64()
	for i := range data {
		data[i] = byte(word>>(i%8*8)) + byte(i/251) | 1
	}
	return data
}

// opened returns a regular file, with or without a name, and holds it from then on.
func (w *world) opened() *file {
	files := slices.DeleteFunc(w.named(w.root), func(f *file) bool { return f.names != nil || f.target != "" })
	f := pick(w, append(files, w.held...))
	if f.node == nil {
		w.hold(f)
	}
	return f
}

func (w *world) hold(f *file) {
	if f.ino == 0 {
		f.ino = w.find(w.pathOf(w.root, f))
	}
	f.node = w.v.Hold(f.ino)
	w.OK(f.node.Open())
	w.held = append(w.held, f)
}

func (w *world) close() {
	if len(w.held) > 1 { // the first has no name, and makes sure that there is always a file
		f := pick(w, w.held[1:])
		w.t.Logf("close %d", f.ino)
		w.verifyData(f)
		f.node.Release()
		f.node, w.held = nil, slices.DeleteFunc(w.held, func(g *file) bool { return g == f })
		if f.links == 0 && w.v.Inode(f.ino) != nil {
			w.Fatalf("file %d outlives its last name and its last user", f.ino)
		}
	}
}

// insist makes a change that may run out of memory half way, and is then made again.
func (w *world) insist(change func() abi.Errno) {
	if w.scarcely(change) != 0 {
		w.OK(change())
	}
}

func (w *world) write() {
	f, off, data := w.opened(), w.someOffset(), noise(w.Rand, 1+w.IntN(3*page))
	w.t.Logf("write %d bytes at %d of %d", len(data), off, f.ino)
	// The writer may stop early, as a program's does at a bad address.
	rest := data[:len(data)-pick(w, []int{0, 0, w.IntN(len(data))})]
	var done fs.Offset
	e := w.scarcely(func() (e abi.Errno) {
		done, e = f.node.Write(fs.Offset(off), fs.Offset(len(data)), func(piece []byte) int {
			n := copy(piece, rest)
			rest = rest[n:]
			return n
		})
		return e
	})
	if e == 0 && len(rest) > 0 {
		w.Fatalf("a write left %d bytes, and gave no reason", len(rest))
	}
	if done > 0 {
		f.write(off, data[:done])
	}
}

func (w *world) truncate() {
	f, size := w.opened(), w.someOffset()
	w.t.Logf("truncate %d to %d", f.ino, size)
	w.insist(func() abi.Errno { return f.node.Truncate(fs.Offset(size)) })
	f.zero(size, f.size)
	f.size = size
}

func (w *world) punch() {
	f, a, b := w.opened(), w.someOffset(), w.someOffset()
	from, to := min(a, b), max(a, b)+1
	w.t.Logf("punch %d from %d to %d", f.ino, from, to)
	w.insist(func() abi.Errno { return f.node.Punch(fs.Offset(from), fs.Offset(to-from)) })
	f.zero(from, to)
	if data := int(f.node.Seek(fs.Offset(from).Pages(), false)); data < min(to/page*page, f.size) {
		w.Fatalf("there is still data at %d", data)
	}
}

func (w *world) reflink() {
	to, from := w.opened(), w.opened()
	if to.size > from.size {
		to, from = from, to
	}
	if to == from {
		return
	}
	w.t.Logf("reflink %d to %d", from.ino, to.ino)
	w.insist(func() abi.Errno { return to.node.Clone(from.node) })
	to.contents = contents{from.size, map[int]mmu.Page{}}
	for i, p := range from.pages {
		to.pages[i] = p
		if i*page < from.size && to.node.Frame(fs.Offset(i*page)) != from.node.Frame(fs.Offset(i*page)) {
			w.Fatalf("page %d of a reflink has a frame of its own", i)
		}
	}
}

func (w *world) evict() {
	w.t.Logf("evict")
	w.v.Evict(math.MaxInt)
}

func (w *world) verifyData(f *file) {
	if got := f.node.Size(); got != fs.Offset(f.size) {
		w.Fatalf("file %d has %d bytes, want %d", f.ino, got, f.size)
	}
	offsets := []int{w.someOffset(), w.someOffset(), max(0, f.size-page)}
	for i := range f.pages {
		offsets = append(offsets, i*page)
	}
	slices.Sort(offsets)
	var room mmu.Page
	for _, off := range offsets {
		got, e := f.node.ReadInto(room[:], fs.Offset(off))
		want := f.read(off, page)
		w.OK(e)
		if !bytes.Equal(got, want) {
			w.Fatalf("file %d has the wrong bytes at %d", f.ino, off)
		}
		if len(want) > 0 && want[0] != 0 && (f.node.Seek(fs.Offset(off), false) != fs.Offset(off) || f.node.Seek(fs.Offset(off), true) <= fs.Offset(off)) {
			w.Fatalf("file %d takes the data at %d for a hole", f.ino, off)
		}
	}
}
