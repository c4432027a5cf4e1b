// Package heap is the memory of the Linux layer's records. It imports mmu, biglock
// and slab, and has most of the layer's unsafe code.
package heap

import (
	"unsafe"

	"pathcopy/internal/bare/slab"
	"pathcopy/kernel/internal/linux/biglock"
	"pathcopy/mmu"
)

// sizes are the size classes. Each fills a page with little to spare.
var sizes = [...]uintptr{32, 48, 64, 96, 128, 168, 224, 288, 400, 576, 808, 1016, 1352, 2032, mmu.PageSize}

// spareFrames is how many empty frames a class keeps, so that a record which
// comes and goes does not take a frame each time.
const spareFrames = 2

// A Heap hands out records of up to a page. Only the CPU that has Lock may
// use it, or anything that came from it.
type Heap struct {
	Lock *biglock.Lock

	// Reclaimer, if set, frees what can be spared when memory is short.
	Reclaimer Reclaimer

	classes [len(sizes)]slab.Class
	records int
}

// CPU returns the caller's CPU, from whose frames the heap takes.
func (h *Heap) CPU() *mmu.CPU { return h.Lock.Holder() }

// Usage says where the machine's frames are.
func (h *Heap) Usage() mmu.Usage { return h.CPU().Frames().Usage(h.CPU()) }

func classOf(size uintptr) (class int) {
	for sizes[class] < size {
		class++
	}
	return class
}

func (h *Heap) take(size uintptr) unsafe.Pointer {
	class := classOf(size)
	slots := &h.classes[class]
	p := slots.Take(sizes[class])
	if p == nil {
		frames := h.CPU().Frames()
		f, ok := frames.Alloc(h.CPU())
		if !ok {
			return nil
		}
		slots.Add((*slab.Page)(frames.Page(f)))
		p = slots.Take(sizes[class])
	}
	h.records++
	return p
}

func (h *Heap) put(p unsafe.Pointer, size uintptr) {
	class := classOf(size)
	h.classes[class].Put(p, sizes[class])
	h.records--
	if h.classes[class].Empties() > spareFrames {
		h.shed(class, spareFrames)
	}
}

func (h *Heap) shed(class, keep int) {
	frames := h.CPU().Frames()
	for page := h.classes[class].Surplus(keep); page != nil; page = h.classes[class].Surplus(keep) {
		frames.Free(h.CPU(), mmu.FrameOf(frames, page))
	}
}

// New returns a zeroed T, or nil if no frame is left.
func New[T any](h *Heap) *T {
	var value *T
	if value = (*T)(h.take(unsafe.Sizeof(*value))); value != nil {
		clear(Bytes(value))
	}
	return value
}

// NewPage returns a page with any bytes in it, or nil.
func NewPage(h *Heap) *mmu.Page { return (*mmu.Page)(h.take(mmu.PageSize)) }

// Free takes back what New or NewPage returned.
func Free[T any](h *Heap, value *T) { h.put(unsafe.Pointer(value), unsafe.Sizeof(*value)) }

// Close gives back the spare frames, and returns how many records have not been freed.
func (h *Heap) Close() (leaked int) {
	for class := range h.classes {
		h.shed(class, 0)
	}
	return h.records
}

// Bytes returns the memory of *value.
func Bytes[T any](value *T) []byte {
	return (*[1 << 30]byte)(unsafe.Pointer(value))[:unsafe.Sizeof(*value)]
}

// String returns p as a string, which is good for as long as p does not change.
func String(p []byte) string { return *(*string)(unsafe.Pointer(&p)) }

// Address returns a number that no other record has while *value lasts.
func Address[T any](value *T) uint64 { return uint64(uintptr(unsafe.Pointer(value))) }

// Lend returns p, for a method of an interface that does not keep it. The
// compiler cannot know that, and would move p to a heap that the kernel lacks.
func Lend(p []byte) (lent []byte) {
	*(*[3]uintptr)(unsafe.Pointer(&lent)) = *(*[3]uintptr)(unsafe.Pointer(&p))
	return lent
}

// LendValue is Lend for a pointer.
func LendValue[T any](p *T) (lent *T) {
	*(*uintptr)(unsafe.Pointer(&lent)) = uintptr(unsafe.Pointer(p))
	return lent
}
