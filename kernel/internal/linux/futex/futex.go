// Package futex keeps the threads that wait on words of memory. It imports mmu,
// cow, abi, heap, index, vm and wait.
package futex

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// A Key names a word, wherever it is mapped: by its file and offset, or by its
// memory and address. An Ino is never as large as the kernel's address of a memory.
type Key = index.Key

// AnyBits is the bitset that matches every other.
const AnyBits = 1<<32 - 1

// KeyOf returns the key of the word at va. A private key is one that only the
// threads of mem can name, whatever is mapped there.
func KeyOf(mem *vm.Memory, va mmu.Virt, private bool) (Key, abi.Errno) {
	const notAnIno = 1 << 63
	key := Key{Major: heap.Address(mem) | notAnIno, Minor: uint64(va)}
	switch {
	case va%4 != 0:
		return key, abi.EINVAL
	case va >= vm.End || !private && mem.Resolve(va, cow.Read) != vm.Resolved:
		return key, abi.EFAULT
	case private:
		key.Minor |= 1 // as in Linux, a private key never matches a shared one
		return key, 0
	}
	if r, _ := mem.RegionAt(va); r.Is(vm.Shared) {
		key = Key{Major: uint64(r.Node.Ino), Minor: uint64(r.Offset(va))}
	}
	return key, 0
}

// A Table is all the waiters of a system, by key and then by when they came.
type Table struct{ waiters index.Tree[Waiter] }

// A Waiter is one thread's place in a table.
type Waiter struct {
	// Woken is set by the wake-up that it waits for, and by no other.
	Woken bool
	// Moved says that it waits on another word than its call names.
	Moved bool

	node  index.Node[Waiter]
	bits  uint32
	waker wait.Waker
}

// Wait queues w.
func (t *Table) Wait(w *Waiter, key Key, bits uint32, waker wait.Waker) {
	w.Woken, w.Moved, w.bits, w.waker = false, false, bits, waker
	t.waiters.Add(&w.node, w, key)
}

// Queued reports whether w is waiting.
func (w *Waiter) Queued() bool { return w.node.In() }

// Cancel ends w's wait, and forgets its outcome.
func (w *Waiter) Cancel() {
	w.node.Leave()
	w.Woken, w.Moved = false, false
}

// Wake wakes up to most of those who wait on a key for any of the bits, and returns how many.
func (t *Table) Wake(key Key, bits uint32, most int) (woken int) {
	for n := t.waiters.Ceiling(key); n != nil && n.Key == key && woken < most; {
		w := n.Member
		n = n.Next()
		if w.bits&bits != 0 {
			w.node.Leave()
			w.Woken = true
			w.waker.Wake()
			woken++
		}
	}
	return woken
}

// Requeue makes up to most of those who wait on one key wait on another, and returns how many.
func (t *Table) Requeue(from, to Key, most int) (moved int) {
	for n := t.waiters.Ceiling(from); n != nil && n.Key == from && moved < most; moved++ {
		w := n.Member
		n = n.Next()
		if to != from {
			w.node.Leave()
			t.waiters.Add(&w.node, w, to)
			w.Moved = true
		}
	}
	return moved
}

// WakeOne wakes one waiter on the word at va, for the kernel.
func (t *Table) WakeOne(mem *vm.Memory, va mmu.Virt) {
	if key, e := KeyOf(mem, va, false); e == 0 {
		t.Wake(key, AnyBits, 1)
	}
}

// Abandon marks each lock on the robust list of a thread that has ended, and wakes a waiter.
func (t *Table) Abandon(mem *vm.Memory, head mmu.Virt, thread abi.PID) {
	const longest, priorityFlag = 2048, 1
	var list abi.RobustList
	if head == 0 || vm.Get(mem, head, &list) != 0 {
		return
	}
	pending := list.Pending &^ priorityFlag
	for entry, n := list.First&^priorityFlag, 0; mmu.Virt(entry) != head && n < longest; n++ {
		var next uint64
		e := vm.Get(mem, mmu.Virt(entry), &next)
		if entry != pending {
			t.abandon(mem, mmu.Virt(entry+list.Offset), thread, false)
		}
		entry = next &^ priorityFlag
		if e != 0 {
			return
		}
	}
	if pending != 0 {
		t.abandon(mem, mmu.Virt(pending+list.Offset), thread, true)
	}
}

// abandon sees to one lock. One that is pending may have been given up already, with no wake-up.
func (t *Table) abandon(mem *vm.Memory, va mmu.Virt, thread abi.PID, pending bool) {
	if va%4 != 0 {
		return
	}
	old, e := mem.Update(va, func(word uint32) uint32 {
		if abi.PID(word&abi.FutexOwner) == thread {
			return word&abi.FutexWaiters | abi.FutexOwnerDied
		}
		return word
	})
	if owner := abi.PID(old & abi.FutexOwner); e == 0 && (owner == thread && old&abi.FutexWaiters != 0 || owner == 0 && pending) {
		t.WakeOne(mem, va)
	}
}
