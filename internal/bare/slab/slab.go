// Package slab cuts pages into slots of one size, for code that has no heap. The
// caller supplies the pages, and gets each back once all its slots are free. The
// package imports nothing else of pathcopy.
package slab

import "unsafe"

// PageSize is the size and the alignment of a page, and the size of the largest slot.
const PageSize = 4096

// A Page is memory to cut up.
type Page = [PageSize]byte

// A header ends each page that has room for two slots or more. A larger slot has
// a page to itself, which has a header only while the slot is free.
type header struct {
	prev, next *header
	free       *slot
	used       int
}

type slot struct{ next *slot }

// Room is how many bytes of a page can be cut into slots.
const Room = PageSize - unsafe.Sizeof(header{})

// A Class holds the pages for one size of slot, a multiple of 8 that every call
// repeats. The zero Class has none. The caller serialises its use.
type Class struct {
	partial *header // the pages that have both used and free slots
	empty   *header
	empties int
}

func headerOf(p unsafe.Pointer) *header {
	return (*header)(unsafe.Add(p, Room-uintptr(p)%PageSize))
}

func (h *header) page() unsafe.Pointer { return unsafe.Add(unsafe.Pointer(h), -int(Room)) }

// Add gives c one more page.
func (c *Class) Add(page *Page) {
	h := headerOf(unsafe.Pointer(page))
	*h = header{}
	c.retire(h)
}

func (c *Class) retire(h *header) {
	h.prev, h.next, c.empty = nil, c.empty, h
	c.empties++
}

func (c *Class) popEmpty() *header {
	h := c.empty
	c.empty, h.next = h.next, nil
	c.empties--
	return h
}

// Take returns a slot with any bytes in it, or nil if c needs another page.
func (c *Class) Take(size uintptr) unsafe.Pointer {
	h := c.partial
	if h == nil {
		if c.empty == nil {
			return nil
		}
		h = c.popEmpty()
		if size > Room/2 {
			return h.page()
		}
		c.partial = h
		if h.free == nil {
			h.cut(size)
		}
	}
	s := h.free
	h.used++
	h.free = s.next
	if h.free == nil {
		c.unlink(h)
	}
	return unsafe.Pointer(s)
}

func (h *header) cut(size uintptr) {
	for at := uintptr(0); at+size <= Room; at += size {
		s := (*slot)(unsafe.Add(h.page(), at))
		s.next, h.free = h.free, s
	}
}

func (c *Class) unlink(h *header) {
	if h.prev != nil {
		h.prev.next = h.next
	} else {
		c.partial = h.next
	}
	if h.next != nil {
		h.next.prev = h.prev
	}
}

// Put takes back a slot.
func (c *Class) Put(p unsafe.Pointer, size uintptr) {
	if size > Room/2 {
		c.Add((*Page)(p))
		return
	}
	h, s := headerOf(p), (*slot)(p)
	if h.free == nil {
		h.prev, h.next, c.partial = nil, c.partial, h
		if h.next != nil {
			h.next.prev = h
		}
	}
	s.next, h.free = h.free, s
	h.used--
	if h.used == 0 {
		c.unlink(h)
		c.retire(h)
	}
}

// Empties returns how many of c's pages have no slot in use.
func (c *Class) Empties() int { return c.empties }

// Surplus gives up a page with no slot in use, or returns nil if c has no more
// than keep of those.
func (c *Class) Surplus(keep int) *Page {
	if c.empties <= keep {
		return nil
	}
	return (*Page)(c.popEmpty().page())
}
