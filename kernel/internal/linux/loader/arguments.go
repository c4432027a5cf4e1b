package loader

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/buffer"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// Limits of Linux's, in bytes.
const (
	maxText     = 128 << 10 // of one argument
	leastRoom   = 128 << 10 // for all, with their pointers; a quarter of the stack is the usual
	mostRoom    = 6 << 20
	pointerSize = 8
)

// Arguments are a program's, and then its environment, on their way to its stack.
type Arguments struct {
	// PathCloses says that the program's path goes by a descriptor which execve
	// closes, so that no interpreter could open a script there.
	PathCloses bool

	heap             *heap.Heap
	texts            buffer.Queue // each ends in a NUL
	count, variables int
	room             int
}

// NewArguments returns an empty list for a process with a limit on its stack. Free must follow.
func NewArguments(h *heap.Heap, stackLimit uint64) Arguments {
	return Arguments{heap: h, room: int(max(leastRoom, min(stackLimit/4, mostRoom)))}
}

// Free gives back a's memory.
func (a *Arguments) Free() { a.texts.Clear(a.heap) }

func (a *Arguments) append(piece []byte) abi.Errno {
	switch {
	case a.texts.Len+len(piece)+pointerSize*(a.count+a.variables) > a.room:
		return abi.E2BIG
	case !a.texts.Append(a.heap, piece):
		return abi.ENOMEM
	}
	return 0
}

// Add adds an argument, or after the last of those, a variable.
func (a *Arguments) Add(text []byte, variable bool) abi.Errno {
	if variable {
		a.variables++
	} else {
		a.count++
	}
	if e := a.append(text); e != 0 {
		return e
	}
	return a.append([]byte{0})
}

// AddAll adds each text of an array that a program has, which may be null.
func (a *Arguments) AddAll(mem *vm.Memory, array mmu.Virt, variables bool) (e abi.Errno) {
	for ; array != 0 && e == 0; array += pointerSize {
		var text mmu.Virt
		if e = vm.Get(mem, array, &text); e != 0 || text == 0 {
			break
		}
		e = a.addFrom(mem, text, variables)
	}
	if e == 0 && a.count == 0 { // as in Linux, there is always a name
		e = a.Add(nil, false)
	}
	return e
}

func (a *Arguments) addFrom(mem *vm.Memory, va mmu.Virt, variable bool) abi.Errno {
	var room [256]byte
	for size := 0; size < maxText; size += len(room) {
		switch piece, e := mem.Text(room[:], va+mmu.Virt(size)); e {
		case 0:
			return a.Add(piece, variable)
		case abi.ENAMETOOLONG:
			if e = a.append(piece); e != 0 {
				return e
			}
		default:
			return e
		}
	}
	return abi.E2BIG
}

// replaceName puts some texts in the place of the first argument. An empty one is left out.
func (a *Arguments) replaceName(texts ...[]byte) (e abi.Errno) {
	if a.PathCloses {
		return abi.ENOENT
	}
	for done := false; !done; {
		done = a.texts.First.Bytes()[0] == 0
		a.texts.Drop(a.heap, 1)
	}
	front := Arguments{heap: a.heap, room: a.room - a.texts.Len, count: a.count - 1, variables: a.variables}
	for _, text := range texts {
		if e == 0 && len(text) > 0 {
			e = front.Add(text, false)
		}
	}
	front.texts.Join(&a.texts)
	a.texts, a.count = front.texts, front.count
	return e
}
