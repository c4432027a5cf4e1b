package slab

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"
)

func TestRandomSlotsKeepTheirBytes(t *testing.T) {
	for _, size := range []uintptr{8, 168, 1352, Room / 2, Room/2 + 8, PageSize} {
		const pages = 8
		random := rand.New(rand.NewPCG(uint64(size), 0))
		memory := bytes.Repeat([]byte{0xa5}, (pages+1)*PageSize)
		memory = memory[-uintptr(unsafe.Pointer(&memory[0]))%PageSize:]
		var spare []*Page
		for i := range pages {
			spare = append(spare, (*Page)(memory[i*PageSize:]))
		}

		var class Class
		var slots [][]byte // each is full of one byte
		used, perPage := map[uintptr]int{}, max(1, int(Room/size))
		pageOf := func(slot []byte) uintptr { return uintptr(unsafe.Pointer(&slot[0])) / PageSize }
		take := func() {
			p, lent := class.Take(size), pages-len(spare)
			if (p == nil) != (len(slots) == lent*perPage) {
				t.Fatalf("size %d: with %d slots of %d pages in use, Take gives %v", size, len(slots), lent, p)
			}
			if p == nil && len(spare) > 0 {
				class.Add(spare[0])
				spare = spare[1:]
			} else if p != nil {
				slot := unsafe.Slice((*byte)(p), size)
				copy(slot, bytes.Repeat([]byte{byte(random.Uint32())}, len(slot)))
				slots = append(slots, slot)
				used[pageOf(slot)]++
			}
		}
		put := func(keep int) {
			i := random.IntN(len(slots))
			slot := slots[i]
			if bytes.Count(slot, slot[:1]) != len(slot) {
				t.Fatalf("size %d: a slot has been overwritten: %x", size, slot)
			}
			class.Put(unsafe.Pointer(&slot[0]), size)
			slots, used[pageOf(slot)] = slices.Delete(slots, i, i+1), used[pageOf(slot)]-1
			if used[pageOf(slot)] == 0 {
				delete(used, pageOf(slot))
			}
			empty := pages - len(spare) - len(used)
			for page := class.Surplus(keep); page != nil; page, empty = class.Surplus(keep), empty-1 {
				if used[pageOf(page[:])] > 0 || empty <= keep {
					t.Fatalf("size %d: a page is given up that is in use, or is to be kept", size)
				}
				clear(page[:])
				spare = append(spare, page)
			}
			if empty > keep {
				t.Fatalf("size %d: %d empty pages are kept, want %d", size, empty, keep)
			}
		}

		for step := range 20_000 {
			if growing := step/2500%2 == 0; len(slots) == 0 || growing == (random.IntN(4) > 0) {
				take()
			} else {
				put(random.IntN(3))
			}
		}
		for len(slots) > 0 {
			put(0)
		}
	}
}
