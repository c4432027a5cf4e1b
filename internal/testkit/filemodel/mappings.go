package filemodel

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
)

const maxMappings = 6

// A mapping is a range of a file's pages in the server's memory.
type mapping struct {
	inode            *inode
	address          int
	first, pages     int
	shared, writable bool
	private          []privatePage
}

// A privatePage may hold the file's bytes of any time since the mmap, until the program stores to it.
type privatePage struct {
	options []*page // nil stands for SIGBUS
	stored  bool
}

func (m *mapping) clone() *mapping {
	c := *m
	c.private = slices.Clone(m.private)
	return &c
}

func (m *mapping) addressOf(offset int) hex { return hex(m.address + offset - m.first*pageSize) }

// offer lets the private mappings of a file show its new contents.
func (s *state) offer(n *inode, c contents) {
	for _, m := range s.mappings {
		if m.inode == n {
			m.offer(c)
		}
	}
}

func (m *mapping) offer(c contents) {
	for i := range m.private {
		p, now := &m.private[i], c.page(m.first+i)
		p.stored = p.stored && now != nil // on Linux, truncating a file takes the stores too
		if !p.stored && !slices.Contains(p.options, now) {
			p.options = append(slices.Clip(p.options), now)
		}
	}
}

func (d *driver) mmap(s *state) {
	fd := d.anyReadable(s)
	if fd == nil {
		return
	}
	f := d.file(s, fd.inode)
	m := &mapping{inode: fd.inode, shared: !d.oneIn(3), pages: max(1, len(f.pages))}
	if d.oneIn(2) {
		m.first, m.pages = d.anyOffset(f.size)/pageSize, pagesFor(d.anyLength())+1
	}
	m.writable = (fd.writable || !m.shared) && !d.oneIn(5)
	protection, flags := protRead, mapShared
	if m.writable {
		protection |= protWrite
	}
	if !m.shared {
		flags, m.private = mapPrivate, make([]privatePage, m.pages)
	}
	r := d.call(s, sysMmap, 0, m.pages*pageSize, hex(protection), hex(flags), fd, m.first*pageSize)
	if d.expect(r, success, d.excuses(s, fd.inode)...) {
		m.address, f.mapped = r.value, true
		m.offer(f.contents)
		s.mappings = append(s.mappings, m)
	}
}

func (d *driver) munmap(s *state) {
	if len(s.mappings) > 0 {
		d.unmap(s, oneOf(d, s.mappings...))
	}
}

func (d *driver) unmap(s *state, m *mapping) {
	d.must(s, sysMunmap, hex(m.address), m.pages*pageSize)
	s.mappings = slices.DeleteFunc(s.mappings, func(other *mapping) bool { return other == m })
	d.letGo(s, m.inode)
}

// anyRange gives offsets in the file that lie in a mapping.
func (d *driver) anyRange(m *mapping) (at, size int) {
	skip := d.anyOffset(m.pages*pageSize) % (m.pages * pageSize)
	return m.first*pageSize + skip, min(d.anyLength(), m.pages*pageSize-skip)
}

// options gives what a page of a mapping may hold, with nil for SIGBUS.
func (d *driver) options(s *state, m *mapping, index int) []*page {
	f := d.file(s, m.inode)
	switch {
	case !m.shared && d.mayFail(s, m.inode) && !m.private[index-m.first].stored:
		return append([]*page{nil}, m.private[index-m.first].options...)
	case !m.shared:
		return m.private[index-m.first].options
	case f.gone:
		return []*page{nil}
	case d.mayFail(s, m.inode):
		return []*page{nil, f.page(index)}
	}
	return []*page{f.page(index)}
}

// checkFault is for an access that got through so many bytes of a range.
func (d *driver) checkFault(s *state, m *mapping, at, done, size int) {
	if done == size {
		return
	}
	d.counts["SIGBUS"]++
	if !slices.Contains(d.options(s, m, (at+done)/pageSize), nil) {
		d.failf("offset %d of %v raised SIGBUS", at+done, m.inode)
	}
}

// present gives what a page that raised no SIGBUS may hold.
func (d *driver) present(s *state, m *mapping, index int) []*page {
	options := slices.DeleteFunc(slices.Clone(d.options(s, m, index)), func(p *page) bool { return p == nil })
	if len(options) == 0 {
		d.failf("offset %d of %v should raise SIGBUS", index*pageSize, m.inode)
	}
	return options
}

func (m *mapping) isReadable() bool { return !m.shared || !m.inode.unreadable }

func (d *driver) load(s *state) {
	switch m := anyThat(d, s.mappings, (*mapping).isReadable); {
	case m == nil:
	case d.oneIn(4):
		d.loadRange(s, m, m.first*pageSize, m.pages*pageSize)
	default:
		at, size := d.anyRange(m)
		d.loadRange(s, m, at, size)
	}
}

func (d *driver) loadRange(s *state, m *mapping, at, size int) {
	r := d.must(s, load, upTo(size), m.addressOf(at), size)
	d.annotate(", at offset %d of %v", at, m)
	for index, got := range pieces(at, r.data) {
		options := d.present(s, m, index)
		part := func(p *page) []byte { return p[got.at:][:len(got.data)] }
		if !slices.ContainsFunc(options, func(p *page) bool { return bytes.Equal(part(p), got.data) }) {
			d.failf("in %v, %s", m.inode, difference(index*pageSize+got.at, got.data, part(options[len(options)-1])))
		}
	}
	d.bytesChecked += r.value
	d.checkFault(s, m, at, r.value, size)
}

func (d *driver) store(s *state) {
	m := anyThat(d, s.mappings, func(m *mapping) bool { return m.writable && (!m.shared || s.mayChange(m.inode)) })
	if m == nil {
		return
	}
	f := d.file(s, m.inode)
	at, size := d.anyRange(m)
	if m.shared && at < len(f.pages)*pageSize {
		size = min(size, f.size-at) // nothing is promised of the rest of the last page
	}
	if size <= 0 {
		return
	}
	data := d.anyBytes(size)
	r := d.must(s, store, m.addressOf(at), data, size)
	d.annotate(", at offset %d of %v", at, m)
	d.checkFault(s, m, at, r.value, size)
	if m.shared && r.value == 0 && d.mayFail(s, m.inode) {
		d.failedToModify(s, m.inode)
	}
	for index, piece := range pieces(at, data[:r.value]) {
		options := d.present(s, m, index)
		if m.shared {
			continue
		}
		for i, p := range options {
			options[i] = p.with(piece.at, piece.data)
		}
		m.private[index-m.first] = privatePage{options, true}
	}
	if m.shared && r.value > 0 {
		d.storedShared(s, m.inode, at, data[:r.value])
	}
}

func (d *driver) storedShared(s *state, n *inode, at int, data []byte) {
	f := d.file(s, n)
	// As on Linux, only a store that faults sets the time.
	if f.stored && (f.mtime == nil || f.mtime.given) {
		f.mtime = nil
	} else {
		f.mtime = new(stamp)
	}
	f.contents, f.stored = f.written(at, data), true
	d.changed(s, n)
	if !s.writesThrough(n) {
		return
	}
	if f.dirty == nil {
		f.dirty = map[int]bool{}
	}
	for index := range pieces(at, data) {
		f.dirty[index] = true
	}
}

func (d *driver) msync(s *state) {
	if m := anyThat(d, s.mappings, func(m *mapping) bool { return m.shared }); m != nil {
		at, size := d.anyRange(m)
		d.msyncPages(s, m, at/pageSize, pagesFor(at+size))
	}
}

func (d *driver) msyncPages(s *state, m *mapping, first, end int) {
	r := d.call(s, sysMsync, m.addressOf(first*pageSize), (end-first)*pageSize, hex(msSync))
	if d.expect(r, success, d.excuses(s, m.inode)...) {
		maps.DeleteFunc(d.file(s, m.inode).dirty, func(index int, _ bool) bool { return first <= index && index < end })
	}
}

func (m *mapping) String() string {
	if m.shared {
		return fmt.Sprint(m.inode, ", shared")
	}
	return fmt.Sprint(m.inode, ", private")
}
