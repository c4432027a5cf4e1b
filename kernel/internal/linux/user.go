package linux

import (
	"unsafe"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file is how calls reach the memory of the running process. It has the
// package's only unsafe code.

// bytesOf returns the memory of *value.
func bytesOf[T any](value *T) []byte {
	return (*[1 << 30]byte)(unsafe.Pointer(value))[:unsafe.Sizeof(*value)]
}

// get copies *value from the program. T holds no pointer.
func get[T any](p *process, va mmu.Virt, value *T) abi.Errno {
	return p.copyIn(bytesOf(value), va)
}

// put copies *value to the program. T has no hidden padding.
func put[T any](p *process, va mmu.Virt, value *T) abi.Errno {
	return p.copyOut(va, bytesOf(value))
}

// putIfAsked is put for a pointer that may be null.
func putIfAsked[T any](p *process, va mmu.Virt, value *T) abi.Errno {
	if va == 0 {
		return 0
	}
	return put(p, va, value)
}

// page returns p's memory from va to the end of its page, or nothing if p may
// not use it so.
func (p *process) page(va mmu.Virt, want cow.Access) []byte {
	page, fault := p.memory.Bytes(va, want)
	if fault == vm.OutOfMemory && p.sys.saving {
		p.sys.awaitPinnedFrames()
		page, fault = p.memory.Bytes(va, want)
	}
	if fault == vm.OutOfMemory {
		p.outOfMemory = true
	}
	return page
}

func (p *process) copyIn(to []byte, va mmu.Virt) abi.Errno {
	for len(to) > 0 {
		n := copy(to, p.page(va, cow.Read))
		if n == 0 {
			return abi.EFAULT
		}
		to, va = to[n:], va+mmu.Virt(n)
	}
	return 0
}

func (p *process) copyOut(va mmu.Virt, from []byte) abi.Errno {
	for len(from) > 0 {
		n := copy(p.page(va, cow.Write), from)
		if n == 0 {
			return abi.EFAULT
		}
		from, va = from[n:], va+mmu.Virt(n)
	}
	return 0
}

// loadString reads a C string into room, and returns it less its NUL.
func (p *process) loadString(room []byte, va mmu.Virt) ([]byte, abi.Errno) {
	for n := 0; n < len(room); {
		page := p.page(va+mmu.Virt(n), cow.Read)
		if len(page) == 0 {
			return nil, abi.EFAULT
		}
		for _, b := range page[:min(len(page), len(room)-n)] {
			if b == 0 {
				return room[:n], 0
			}
			room[n] = b
			n++
		}
	}
	return nil, abi.ENAMETOOLONG
}

// A transfer steps through the buffers of one read or write.
type transfer struct {
	p       *process
	current abi.Iovec // what is left of the present buffer
	vector  mmu.Virt  // the next struct iovec
	unread  uint64    // how many of those there are
	done    int64
	left    int64
	fault   abi.Errno
}

// oneBuffer returns the transfer of read or write.
func (p *process) oneBuffer(va mmu.Virt, size uint64) transfer {
	t := transfer{p: p, current: abi.Iovec{Base: uint64(va), Len: size}}
	t.count(t.current)
	return t
}

// buffers returns the transfer of readv or writev.
func (p *process) buffers(vector mmu.Virt, n uint64) transfer {
	t := transfer{p: p, vector: vector, unread: n}
	if n > abi.IovecMax {
		t.fault = abi.EINVAL
	}
	for i := uint64(0); i < n && t.fault == 0; i++ {
		var buffer abi.Iovec
		if t.fault = get(p, vector+mmu.Virt(i)*iovecSize, &buffer); int64(buffer.Len) < 0 {
			t.fault = abi.EINVAL
		} else {
			t.count(buffer)
		}
	}
	return t
}

const iovecSize = mmu.Virt(unsafe.Sizeof(abi.Iovec{}))

func (t *transfer) count(buffer abi.Iovec) {
	if vm.Span(mmu.Virt(buffer.Base), vm.Size(buffer.Len)).Valid() {
		t.left = min(t.left+int64(buffer.Len), abi.TransferMax)
	} else {
		t.fault = abi.EFAULT
	}
}

// more reports whether any bytes are left, and moves on to the buffer that has them.
func (t *transfer) more() bool {
	for t.left > 0 && t.fault == 0 && t.current.Len == 0 {
		if t.unread == 0 {
			t.left = 0 // the vector has been overwritten since it was counted
			break
		}
		t.fault = get(t.p, t.vector, &t.current)
		t.vector, t.unread = t.vector+iovecSize, t.unread-1
	}
	return t.left > 0 && t.fault == 0
}

// next returns the next piece of the program's memory, or nothing.
func (t *transfer) next(want cow.Access) []byte {
	if !t.more() {
		return nil
	}
	page := t.p.page(mmu.Virt(t.current.Base), want)
	if len(page) == 0 {
		t.fault = abi.EFAULT
	}
	return page[:min(uint64(len(page)), t.current.Len, uint64(t.left))]
}

// skip counts the next n bytes as done.
func (t *transfer) skip(n int64) {
	for n > 0 && t.more() {
		step := int64(min(uint64(n), t.current.Len))
		t.current.Base += uint64(step)
		t.current.Len -= uint64(step)
		t.done, t.left, n = t.done+step, t.left-step, n-step
	}
}

// put copies as much of data as it can to the program, and returns how much.
func (t *transfer) put(data []byte) (total int) {
	for total < len(data) {
		n := copy(t.next(cow.Write), data[total:])
		if n == 0 {
			break
		}
		t.skip(int64(n))
		total += n
	}
	return total
}

// result is that of a transfer that ends here. Bytes moved hide an error.
func (t *transfer) result(e abi.Errno) result {
	switch {
	case t.done > 0:
		return result(t.done)
	case t.fault != 0:
		return fail(t.fault)
	}
	return fail(e)
}
