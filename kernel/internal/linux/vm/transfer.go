package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/mmu"
)

// A Transfer steps through the buffers of one read or write. A machine has one
// under way at a time.
type Transfer struct {
	Done, Left int64
	Fault      abi.Errno // why it cannot go on
	// MayWait says that its call can go on later from Done, so that Fault may be abi.Wait.
	MayWait bool

	mem     *Memory     // nil if the buffer is the kernel's own
	kernel  []byte      // that buffer
	current abi.Iovec   // what is left of the present buffer
	vector  []abi.Iovec // those after it
	stalled cow.Access  // what the tables have just refused
}

// Buffer returns the transfer of read or write.
func (mem *Memory) Buffer(va mmu.Virt, size uint64) Transfer {
	t := Transfer{mem: mem, current: abi.Iovec{Base: uint64(va), Len: size}}
	t.count(t.current)
	return t
}

// Buffers returns the transfer of readv or writev.
func (mem *Memory) Buffers(vector mmu.Virt, n uint64) Transfer {
	t := Transfer{mem: mem}
	if n > abi.IovecMax {
		t.Fault = abi.EINVAL
		return t
	}
	all := &mem.manager.vector
	t.vector = all[:n]
	t.Fault = mem.CopyIn(heap.Bytes(all)[:n*uint64(len(heap.Bytes(&all[0])))], vector)
	for _, buffer := range t.vector {
		if int64(buffer.Len) < 0 && t.Fault == 0 {
			t.Fault = abi.EINVAL
		}
	}
	for i := 0; i < len(t.vector) && t.Fault == 0; i++ {
		t.count(t.vector[i])
	}
	return t
}

// KernelBuffer returns a transfer to or from p, which is not on the stack.
func KernelBuffer(p []byte) Transfer { return Transfer{kernel: p, Left: int64(len(p))} }

func (t *Transfer) count(buffer abi.Iovec) {
	if r := Span(mmu.Virt(buffer.Base), Size(buffer.Len)); r.Valid() || t.mem.inVDSO(r) {
		t.Left = min(t.Left+int64(buffer.Len), abi.TransferMax)
	} else {
		t.Fault = abi.EFAULT
	}
}

// More reports whether any bytes are left to move. It takes up the fault that cut
// the last In or Out short, which may use the file system.
func (t *Transfer) More() bool {
	if t.stalled != 0 {
		t.Fault = t.Fault.Or(t.mem.faultIn(mmu.Virt(t.current.Base), t.stalled, t.MayWait))
	}
	t.stalled = 0
	return t.Left > 0 && t.Fault == 0
}

// In fills p from the program, and Out writes p to it. Each returns how many bytes
// it moved, and stops at a page that the tables refuse, which More then sees to.
// So p may be a page of a file.
func (t *Transfer) In(p []byte) int  { return t.move(p, cow.Read) }
func (t *Transfer) Out(p []byte) int { return t.move(p, cow.Write) }

func (t *Transfer) move(p []byte, want cow.Access) (total int) {
	p = p[:min(int64(len(p)), t.Left)]
	if t.mem == nil {
		if want == cow.Write {
			copy(t.kernel[t.Done:], p)
		} else {
			copy(p, t.kernel[t.Done:])
		}
		t.Skip(int64(len(p)))
		return len(p)
	}
	for total < len(p) && t.stalled == 0 && t.Fault == 0 {
		t.advance()
		piece := p[total:][:min(uint64(len(p)-total), t.current.Len)]
		n := t.mem.try(piece, mmu.Virt(t.current.Base), want)
		t.Skip(int64(n))
		total += n
		if n < len(piece) {
			t.stalled = want
		}
	}
	return total
}

// Get and Put are In and Out for a p that no fault can disturb. They stop only
// at the end, or at a bad address.
func (t *Transfer) Get(p []byte) int { return t.moveAll(p, cow.Read) }
func (t *Transfer) Put(p []byte) int { return t.moveAll(p, cow.Write) }

func (t *Transfer) moveAll(p []byte, want cow.Access) (total int) {
	t.MayWait = false
	for t.More() && total < len(p) {
		total += t.move(p[total:], want)
	}
	return total
}

// advance moves on to a buffer that has bytes left. There is one.
func (t *Transfer) advance() {
	for t.current.Len == 0 {
		t.current, t.vector = t.vector[0], t.vector[1:]
	}
}

// Skip counts the next n bytes as done.
func (t *Transfer) Skip(n int64) {
	n = min(n, t.Left)
	t.Done, t.Left = t.Done+n, t.Left-n
	for n > 0 && t.mem != nil {
		t.advance()
		step := min(uint64(n), t.current.Len)
		t.current.Base += step
		t.current.Len -= step
		n -= int64(step)
	}
}

// Abandon ends a transfer whose last n bytes are not to count, with a fault.
func (t *Transfer) Abandon(n int) {
	t.Done, t.Fault = t.Done-int64(n), abi.EFAULT
}
