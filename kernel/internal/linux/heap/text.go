package heap

import (
	"unsafe"

	"pathcopy/mmu"
)

// A Text is bytes that never change, shared by count. The nil Text is empty.
type Text struct {
	users int32
	size  int32
	// The bytes follow.
}

const textHeader = unsafe.Sizeof(Text{})

// MaxText is the most bytes in a Text.
const MaxText = int(mmu.PageSize - textHeader)

// NewText returns a copy of p with one user, or nil if there is no room for it.
func (h *Heap) NewText(p []byte) *Text {
	if len(p) > MaxText {
		return nil
	}
	t := (*Text)(h.take(textHeader + uintptr(len(p))))
	if t != nil {
		t.users, t.size = 1, int32(len(p))
		copy(t.Bytes(), p)
	}
	return t
}

// Bytes returns the contents of t.
func (t *Text) Bytes() []byte {
	if t == nil {
		return nil
	}
	return (*[MaxText]byte)(unsafe.Add(unsafe.Pointer(t), textHeader))[:t.size]
}

// Is reports whether t holds just p.
func (t *Text) Is(p []byte) bool { return string(t.Bytes()) == string(p) }

// Hold records one more user of t, and returns it.
func (t *Text) Hold() *Text {
	if t != nil {
		t.users++
	}
	return t
}

// Release records one user fewer.
func (t *Text) Release(h *Heap) {
	if t == nil {
		return
	}
	t.users--
	if t.users == 0 {
		h.put(unsafe.Pointer(t), textHeader+uintptr(t.size))
	}
}
