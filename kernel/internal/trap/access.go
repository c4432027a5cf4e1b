package trap

import (
	"unsafe"

	"pathcopy/cow"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/mmu"
)

// The kernel touches the lower half only through the functions in this file.
// They use the running CPU's address space, take real page faults, and return
// the error of a fault that is refused. Any other page fault is a crash.

// ErrAddress refuses an address outside the lower half.
const ErrAddress cow.Error = "range: the address is not in the lower half"

// One of these is in R12 while a routine of access_amd64.s runs. Go keeps nothing
// in the XMM registers across a call, so a fault need save them only for a routine
// that uses them itself.
const (
	accessMark = 0x7061_7468_636f_7079
	vectorMark = accessMark + 1
)

// abandonAccess makes the routine that faulted return at once. None has a frame.
func (l *local) abandonAccess(f *Frame, err error) {
	l.refusal = err
	f.RIP = wordAt(mmu.Virt(f.RSP))
	f.RSP += 8
	f.R12 = 0
}

func (l *local) takeRefusal() error {
	err := l.refusal
	if err != nil {
		l.refusal = nil
	}
	return err
}

func inLowerHalf(va mmu.Virt, n int) bool {
	return va <= mmu.LowerHalfEnd && mmu.Virt(n) <= mmu.LowerHalfEnd-va
}

// Load is one 64-bit load, at any alignment.
func Load(c *cpu.CPU, va mmu.Virt) (uint64, error) {
	if !inLowerHalf(va, 8) {
		return 0, ErrAddress
	}
	value := load(va)
	if err := localOf(c).takeRefusal(); err != nil {
		return 0, err
	}
	return value, nil
}

// Store is one 64-bit store, at any alignment. If it is refused, no byte changes.
func Store(c *cpu.CPU, va mmu.Virt, value uint64) error {
	if !inLowerHalf(va, 8) {
		return ErrAddress
	}
	store(va, value)
	return localOf(c).takeRefusal()
}

// CopyIn fills p from va, and returns how many bytes came before the first refused page.
func CopyIn(c *cpu.CPU, p []byte, va mmu.Virt) (int, error) { return copyPages(c, p, va, false) }

// CopyOut writes p to va, and returns how many bytes came before the first refused page.
func CopyOut(c *cpu.CPU, va mmu.Virt, p []byte) (int, error) { return copyPages(c, p, va, true) }

func copyPages(c *cpu.CPU, p []byte, va mmu.Virt, out bool) (done int, err error) {
	if !inLowerHalf(va, len(p)) {
		return 0, ErrAddress
	}
	for done < len(p) {
		n := min(len(p)-done, int(mmu.PageSize-va%mmu.PageSize))
		if here := unsafe.Pointer(&p[done]); out {
			moveOut(va, here, n)
		} else {
			moveIn(here, va, n)
		}
		if err := localOf(c).takeRefusal(); err != nil {
			return done, err
		}
		done += n
		va += mmu.Virt(n)
	}
	return done, nil
}

// StoreVectors copies p to va by way of all sixteen XMM registers at once,
// which shows whether a fault half way through keeps them.
func StoreVectors(c *cpu.CPU, va mmu.Virt, p *[16 * 16]byte) error {
	if !inLowerHalf(va, len(p)) {
		return ErrAddress
	}
	storeVectors(va, p)
	return localOf(c).takeRefusal()
}

func load(va mmu.Virt) uint64
func store(va mmu.Virt, value uint64)

//go:noescape
func moveIn(to unsafe.Pointer, from mmu.Virt, n int)

//go:noescape
func moveOut(to mmu.Virt, from unsafe.Pointer, n int)

//go:noescape
func storeVectors(to mmu.Virt, from *[16 * 16]byte)
