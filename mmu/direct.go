package mmu

import (
	"unsafe"

	"pathcopy/internal/bare/slab"
)

// This file holds the package's unsafe code: physical memory as Go values.

// directMap is where physical address 0 appears. The direct map ignores W, so
// a store through it must be to a frame that nobody shares.
type directMap struct{ base unsafe.Pointer }

func (d directMap) at(f Frame) unsafe.Pointer { return unsafe.Add(d.base, f.Phys()) }

// Table returns f as a table.
func (d directMap) Table(f Frame) *Table { return (*Table)(d.at(f)) }

// below returns the table that e points at. Unlike Table(e.Frame()), it is small
// enough for its callers to be inlined.
func (d directMap) below(e Entry) *Table { return (*Table)(unsafe.Add(d.base, e&FrameBits)) }

// Page returns f as bytes.
func (d directMap) Page(f Frame) *Page { return (*Page)(d.at(f)) }

// Words returns f as 64-bit words.
func (d directMap) Words(f Frame) *[PageSize / 8]uint64 { return (*[PageSize / 8]uint64)(d.at(f)) }

// As returns the memory that starts at f as a T.
func As[T any](frames *Frames, f Frame) *T { return (*T)(frames.at(f)) }

// FrameOf is the inverse of As.
func FrameOf[T any](frames *Frames, value *T) Frame {
	return Phys(uintptr(unsafe.Pointer(value)) - uintptr(frames.base)).Frame()
}

// arrayAt returns n values of type T that start at f.
func arrayAt[T any](d directMap, f, n Frame) []T {
	return (*[1 << 40]T)(d.at(f))[:n:n]
}

// NewArray returns n zeroed values of type T, which are never freed, or nil if
// there is no room. They come from the top of RAM, so the frames that others are
// given do not change.
func NewArray[T any](c *CPU, n int) []T {
	var value *T
	fs := c.Frames()
	first, ok := fs.carve(c, Frame((uintptr(n)*unsafe.Sizeof(*value)+PageSize-1)/PageSize))
	if !ok {
		return nil
	}
	array := unsafe.Slice(As[T](fs, first), n)
	clear(array)
	return array
}

// Init gives the allocator the machine's usable RAM, all of which must be
// mapped at direct plus its physical address by the time that it is allocated.
// The bookkeeping comes from the first range that can hold it, and Init reports
// whether one could. No RAM is touched until it is allocated.
func (fs *Frames) Init(direct unsafe.Pointer, ram []Range) bool {
	fs.base = direct
	fs.fastStrings = hasFastStrings()
	return fs.adopt(ram)
}

// A Pool holds values of one type, carved from frames, for code that has no
// heap. The zero Pool is empty. The caller serialises its use. The garbage
// collector of a host program does not see pointers that are kept in a pool.
type Pool[T any] struct {
	slots slab.Class
	inUse int
	ready *T // recycled, and kept for the next New: a snapshot often follows a drop
}

// spareFrames is how many empty frames a pool keeps, if it is not trimmed.
const spareFrames = 4

func slotSize[T any]() uintptr {
	var value *T
	return max(8, (unsafe.Sizeof(*value)+7)&^7)
}

// New returns a zeroed T, or nil if no frame is left.
func (p *Pool[T]) New(c *CPU) *T {
	value := p.ready
	p.ready = nil
	if value == nil {
		if value = p.cut(c); value == nil {
			return nil
		}
	}
	p.inUse++
	var zero T
	*value = zero
	return value
}

func (p *Pool[T]) cut(c *CPU) *T {
	if slotSize[T]() > PageSize {
		panic("mmu: a pooled type must fit in a page")
	}
	if value := p.slots.Take(slotSize[T]()); value != nil {
		return (*T)(value)
	}
	f, ok := c.Frames().Alloc(c)
	if !ok {
		return nil
	}
	p.slots.Add((*slab.Page)(c.Frames().Page(f)))
	return (*T)(p.slots.Take(slotSize[T]()))
}

// Free takes back a value that New returned.
func (p *Pool[T]) Free(value *T) {
	p.slots.Put(unsafe.Pointer(value), slotSize[T]())
	p.inUse--
}

// Recycle is Free, and also gives back all but a few of the frames that hold no value.
func (p *Pool[T]) Recycle(c *CPU, value *T) {
	if p.ready == nil {
		p.ready = value
		p.inUse--
		return
	}
	p.Free(value)
	p.keep(c, spareFrames)
}

// Len returns the number of values in use.
func (p *Pool[T]) Len() int { return p.inUse }

// Trim gives back the frames that hold no value.
func (p *Pool[T]) Trim(c *CPU) {
	if p.ready != nil {
		p.slots.Put(unsafe.Pointer(p.ready), slotSize[T]())
		p.ready = nil
	}
	p.keep(c, 0)
}

func (p *Pool[T]) keep(c *CPU, frames int) {
	for page := p.slots.Surplus(frames); page != nil; page = p.slots.Surplus(frames) {
		c.Frames().Free(c, FrameOf(c.Frames(), page))
	}
}
