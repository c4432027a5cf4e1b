package bench

import (
	"math/bits"

	"pathcopy/cow"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// serve measures one burst for each line that the host sends, until the host ends
// the machine. A line is as guest.c reads it:
//
//	OPERATION MEBIBYTES CYCLES
func (b bench) serve() {
	var word [32]byte
	for {
		out.Printf("done\n")
		operation := b.readWord(word[:])
		size := cow.Offset(b.readNumber()) * mib
		b.burst(operation, size, window(b.readNumber()))
	}
}

func (b bench) burst(operation []byte, size cow.Offset, w window) {
	s := b.heap(size)
	switch string(operation) {
	case "Snapshot":
		b.snapshotAfter(s, w, "Snapshot", size, 2*mmu.InvlpgCeiling)
	case "SnapshotInvlpg":
		b.snapshotAfter(s, w, "SnapshotInvlpg", size, 1)
	case "SnapshotIPI":
		b.snapshotWithIPI(s, w)
	case "FirstStore":
		b.faultsInOrder(s, w)
	case "UnorderedFault":
		b.faultsOutOfOrder(s, w)
	case "ScatteredFault":
		b.scatteredFaults(s)
	case "Cycle":
		b.cycle(s, w)
	case "Ceiling":
		b.ceiling(s, w)
	case "Faults":
		b.twoCPUs()
	case "Written":
		b.eager(s)
	case "Populate":
		b.populateAndFree()
	default:
		power.BailOut("the benchmark has no such operation")
	}
}

// heaps holds a resident segment of each size that has been asked for, by its logarithm.
var heaps [31]*cow.Segment

// heap returns the one of that size, and enters its space.
func (b bench) heap(size cow.Offset) *cow.Segment {
	require(size <= gib && bits.OnesCount64(uint64(size)) == 1, "a heap's size must be a power of two, up to 1 GiB")
	s := &heaps[bits.TrailingZeros64(uint64(size))]
	if *s == nil {
		*s = b.resident(size)
	}
	(*s).Space().Enter(&b.CPU.CPU)
	return *s
}

// readWord halts while it waits, so that the other machines have the host to themselves.
func (b bench) readWord(buffer []byte) []byte {
	for n, turn := 0, 0; ; turn++ {
		switch key, ok := console.TryRead(); {
		case !ok:
			b.Poll(turn)
		case key <= ' ':
			return buffer[:n]
		default:
			require(n < len(buffer), "the host sent too long a word")
			buffer[n] = key
			n, turn = n+1, 0
		}
	}
}

func (b bench) readNumber() (n uint64) {
	var digits [20]byte
	for _, digit := range b.readWord(digits[:]) {
		n = 10*n + uint64(digit-'0')
	}
	return n
}

// A window is how many cycles a burst lasts, and a deadline is the TSC at its end.
type (
	window   uint64
	deadline uint64
)

func (w window) end() deadline { return deadline(x86.TSC() + uint64(w)) }

// allows reports whether another round may follow so many. There is always a first.
func (d deadline) allows(rounds uint64) bool { return rounds == 0 || x86.TSC() < uint64(d) }
