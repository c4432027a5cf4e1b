package mmu

import "sync/atomic"

// An Entry is one slot of a table: a frame and flags ("4-Level Paging").
type Entry uint64

// The flags of an entry.
const (
	Present      Entry = 1 << 0
	Writable     Entry = 1 << 1 // a store needs it at every level
	User         Entry = 1 << 2
	WriteThrough Entry = 1 << 3
	NoCache      Entry = 1 << 4
	Accessed     Entry = 1 << 5
	Dirty        Entry = 1 << 6
	Large        Entry = 1 << 7 // in a directory: the entry maps 2 MiB itself
	Soft1        Entry = 1 << 9 // the CPU ignores the three soft bits
	Soft2        Entry = 1 << 10
	Soft3        Entry = 1 << 11
	NoExecute    Entry = 1 << 63

	// FrameBits are the bits that name the frame.
	FrameBits Entry = 1<<52 - PageSize
)

// Link is what an entry that points at a table starts with. Accessed and Dirty
// are set ahead of time, so the CPU has no reason to write to the table.
const Link = Present | User | Accessed | Dirty

// Frame returns the frame that e points at.
func (e Entry) Frame() Frame { return Frame(e>>pageShift) % nameableFrames }

// WithFrame returns e's flags, pointing at f.
func (e Entry) WithFrame(f Frame) Entry { return e&^FrameBits | Entry(f.Phys()) }

// Has reports whether e has all of flags.
func (e Entry) Has(flags Entry) bool { return e&flags == flags }

// Clear empties an entry and returns what it held, in one step, so that an
// Accessed bit which a CPU sets meanwhile is not lost.
func (e *Entry) Clear() Entry { return Entry(atomic.SwapUint64((*uint64)(e), 0)) }

// A Table is a frame seen as entries.
type Table [Fanout]Entry

// A Page is a frame seen as bytes.
type Page [PageSize]byte
