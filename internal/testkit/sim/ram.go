package sim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"pathcopy/mmu"
)

// A PC has no RAM in these two ranges. What does not fit below the second lies above it.
const (
	legacyHoleStart, legacyHoleEnd = 640 << 10, 1 << 20
	pciHoleStart, pciHoleEnd       = 3 << 30, 4 << 30
)

// ram is physical memory: one mapping, off the Go heap, in which a hole faults.
type ram struct {
	bytes  []byte
	ranges []mmu.Range
}

func (r *ram) init(size uint64, frames *mmu.Frames) (err error) {
	end := mmu.Phys(size)
	r.ranges = []mmu.Range{{Start: 0, End: min(end, legacyHoleStart)}}
	if end > legacyHoleEnd {
		r.ranges = append(r.ranges, mmu.Range{Start: legacyHoleEnd, End: min(end, pciHoleStart)})
	}
	if end > pciHoleStart {
		end += pciHoleEnd - pciHoleStart
		r.ranges = append(r.ranges, mmu.Range{Start: pciHoleEnd, End: end})
	}
	r.bytes, err = unix.Mmap(-1, 0, int(end), unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return fmt.Errorf("cannot map RAM: %w", err)
	}
	for _, usable := range r.ranges {
		if err := r.fillWithGarbage(usable); err != nil {
			return fmt.Errorf("cannot map RAM: %w", err)
		}
	}
	if !frames.Init(unsafe.Pointer(&r.bytes[0]), r.ranges) {
		return errors.New("too little RAM")
	}
	return nil
}

// fillWithGarbage maps one file privately, again and again. So no frame starts
// as zeros, and yet none costs the host anything until it is written.
func (r *ram) fillWithGarbage(usable mmu.Range) error {
	file, err := garbage()
	for at := usable.Start; err == nil && at < usable.End; at += garbageSize {
		_, err = unix.MmapPtr(int(file.Fd()), 0, unsafe.Pointer(&r.bytes[at]), uintptr(min(garbageSize, usable.End-at)),
			unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_FIXED|unix.MAP_NORESERVE)
	}
	return err
}

const (
	garbageSize = 8 << 20
	// garbageBits are set in every word of garbage. They make it no pointer, no
	// count, and no entry that names a frame.
	garbageBits = 0xdead << 48
)

var garbage = sync.OnceValues(func() (*os.File, error) {
	file, err := os.CreateTemp("", "pathcopy-garbage-")
	if err != nil {
		return nil, err
	}
	os.Remove(file.Name())
	random, data := rand.NewPCG(1, 1), make([]byte, 0, garbageSize)
	for len(data) < garbageSize {
		data = binary.LittleEndian.AppendUint64(data, random.Uint64()|garbageBits)
	}
	_, err = file.Write(data)
	return file, err
})

func (r *ram) holds(f mmu.Frame) bool {
	for _, usable := range r.ranges {
		if usable.Start.Frame() <= f && f < usable.End.Frame() {
			return true
		}
	}
	return false
}

func (r *ram) free() {
	if r.bytes != nil {
		unix.Munmap(r.bytes)
		r.bytes = nil
	}
}
