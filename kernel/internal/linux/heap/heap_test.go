package heap_test

import (
	"bytes"
	"slices"
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/kernel/internal/linux/biglock"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/mmu"
)

// A record is bytes from the heap, and the way to give them back.
type record struct {
	bytes []byte
	free  func()
}

func newRecord[T any](h *heap.Heap) *record {
	value := heap.New[T](h)
	if value == nil {
		return nil
	}
	return &record{heap.Bytes(value), func() { heap.Free(h, value) }}
}

func newText(h *heap.Heap, size int) *record {
	text := h.NewText(make([]byte, size))
	if text == nil {
		return nil
	}
	text.Hold().Release(h)
	return &record{text.Bytes(), func() { text.Release(h) }}
}

func open(t *testing.T) (*sim.Machine, *heap.Heap) {
	m, h := sim.New(t, sim.Config{RAM: 512 << 10}), new(heap.Heap)
	h.Lock = new(biglock.Lock)
	h.Lock.Acquire(m.CPU(0))
	return m, h
}

func TestRandomRecordsKeepTheirBytes(t *testing.T) {
	m, h := open(t)
	random, before, refused := m.Random(), h.Usage(), 0
	makers := []func(*heap.Heap) *record{
		newRecord[byte], newRecord[[32]byte], newRecord[[33]byte], newRecord[[2032]byte], newRecord[[2033]byte], newRecord[mmu.Page],
		func(h *heap.Heap) *record { return newText(h, 1+random.IntN(heap.MaxText>>random.IntN(8))) },
	}
	var records []*record // each is full of one byte
	free := func() {
		i := random.IntN(len(records))
		if r := records[i]; bytes.Count(r.bytes, r.bytes[:1]) != len(r.bytes) {
			t.Fatalf("a record has been overwritten: %x", r.bytes)
		}
		records[i].free()
		records = slices.Delete(records, i, i+1)
	}
	for range 10_000 {
		if len(records) > 0 && random.IntN(5) < 2 {
			free()
		} else if r := makers[random.IntN(len(makers))](h); r != nil {
			if bytes.Count(r.bytes, []byte{0}) != len(r.bytes) {
				t.Fatalf("a new record holds %x", r.bytes)
			}
			copy(r.bytes, bytes.Repeat([]byte{byte(random.Uint32())}, len(r.bytes)))
			records = append(records, r)
		} else if h.Usage().Free > 0 {
			t.Fatalf("a record is refused with %+v", h.Usage())
		} else {
			refused++
		}
	}
	if leaked := h.Close(); leaked != len(records) || refused == 0 {
		t.Errorf("%d records are counted, of %d; %d were refused", leaked, len(records), refused)
	}
	for len(records) > 0 {
		free()
	}
	const classes, spares = 15, 2
	if kept := before.Free - h.Usage().Free; kept > classes*spares {
		t.Errorf("an empty heap keeps %d frames", kept)
	}
	if leaked := h.Close(); leaked != 0 || h.Usage() != before {
		t.Errorf("%d records have leaked, and the frames are %+v, from %+v", leaked, h.Usage(), before)
	}
}

func TestTheLongestText(t *testing.T) {
	_, h := open(t)
	long := bytes.Repeat([]byte("x"), heap.MaxText+1)
	text := h.NewText(long[1:])
	if !text.Is(long[1:]) || h.NewText(long) != nil {
		t.Errorf("the limit is not %d bytes", heap.MaxText)
	}
	text.Release(h)
	if h.Close() != 0 {
		t.Error("the text has leaked")
	}
}
