// Package mmu is x86-64 paging without policy: typed addresses and entries,
// frames and their counts, address spaces, and TLB shootdown.
//
// It runs unchanged in the kernel and under go test, and meets the machine only
// through [Hardware] and a direct map of physical memory. Of pathcopy it imports
// only internal/bare/slab. Section numbers refer to the Intel SDM, volume 3A.
package mmu

// PageSize is the size in bytes of a data page, and of a table.
const PageSize = 1 << pageShift

// Fanout is the number of entries in a table.
const Fanout = 1 << indexBits

const (
	pageShift = 12
	indexBits = 9
)

// Phys is a physical address.
type Phys uint64

// Frame returns the frame that holds p.
func (p Phys) Frame() Frame { return Frame(p >> pageShift) }

// A Frame is a page of physical memory, by number. Frame 0 is never allocated.
type Frame uint64

const (
	// nameableFrames is how many frames an entry can tell apart.
	nameableFrames = 1 << 40

	// usableFrames is 8 TiB. RAM beyond it is not used, so that a scratch word has
	// room for two frames.
	usableFrames = 1 << 31
)

// Phys returns the address of f's first byte.
func (f Frame) Phys() Phys { return Phys(f << pageShift) }

// Virt is a virtual address. Four levels of tables translate it:
//
//	 47      39 38      30 29       21 20       12 11         0
//	+----------+----------+-----------+-----------+------------+
//	|   PML4   |   PDPT   | Directory | PageTable |    Data    |
//	+----------+----------+-----------+-----------+------------+
type Virt uint64

// LowerHalfEnd is the first address past the half that each space has to itself.
const LowerHalfEnd Virt = 1 << 47

// Index returns the entry that v selects in a table of the given level.
func (v Virt) Index(level Level) int { return level.Index(uint64(v)) }

// A Level says what a frame holds: data, or one of the four kinds of table.
type Level uint8

// The levels, from the bottom up.
const (
	Data      Level = iota // 4 KiB
	PageTable              // maps 2 MiB
	Directory              // maps 1 GiB
	PDPT                   // maps 512 GiB
	PML4                   // maps everything
)

// Span returns how many bytes of addresses one frame of this level covers.
func (l Level) Span() uint64 { return PageSize << (indexBits * l & 63) }

// Index returns the entry that an address or offset selects in a table of this level.
func (l Level) Index(address uint64) int {
	return int(address >> ((pageShift + indexBits*(l-1)) & 63) % Fanout)
}

func (l Level) String() string {
	switch l {
	case Data:
		return "page"
	case PageTable:
		return "table"
	case Directory:
		return "directory"
	case PDPT:
		return "PDPT"
	}
	return "PML4"
}
