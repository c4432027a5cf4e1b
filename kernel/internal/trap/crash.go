package trap

import (
	"sync/atomic"

	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// crashed is one more than the ID of the first CPU to crash, or 0.
var crashed uint32

// crash stops the machine and reports f, in the form that internal/host/crash reads.
func (l *local) crash(f *Frame) {
	address, me := mmu.Virt(x86.CR2()), uint32(l.cpu.ID)+1
	if !atomic.CompareAndSwapUint32(&crashed, 0, me) {
		if crashed == me { // the report itself has faulted
			console.EndLine()
			power.Off()
		}
		x86.Stop()
	}
	l.cpu.StopOthers()

	console.EndLine()
	console.WriteString("Bail out! kernel ")
	if f.vector == panicVector {
		console.WriteString("panic: ")
		describePanic(f, unwindPanic(f))
	} else {
		console.WriteString("exception: ")
		describeException(f, address)
	}
	console.WriteString("\n# cpu ")
	console.WriteDecimal(uint64(l.cpu.ID))
	printRegisters(f, address)
	printBacktrace(f)
	if Watcher != nil {
		Watcher.Crashed()
	}
	power.Off()
}

func describeException(f *Frame, address mmu.Virt) {
	fault := f.vector == PageFault || f.vector == doubleFault
	switch {
	case fault && memory.InStackArea(address) && f.errorCode&FaultPresent == 0:
		console.WriteString("stack overflow")
		return
	case f.vector != PageFault:
		console.WriteString(f.vector.String())
		return
	case address < mmu.PageSize:
		console.WriteString("nil pointer dereference: ")
	default:
		console.WriteString("page fault: ")
	}
	console.WriteString(describeAccess(f.errorCode))
	console.WriteString(" at ")
	console.WriteHex(uint64(address))
}

func describeAccess(errorCode uint64) string {
	switch errorCode & (FaultPresent | FaultWrite | FaultFetch | faultReserved) {
	case 0:
		return "read of unmapped memory"
	case FaultWrite:
		return "write to unmapped memory"
	case FaultFetch:
		return "jump to unmapped memory"
	case FaultPresent | FaultWrite:
		return "write to read-only memory"
	case FaultPresent | FaultFetch:
		return "jump to non-executable memory"
	}
	return "malformed page table"
}

func printRegisters(f *Frame, address mmu.Virt) {
	const perLine = 3 // fits a screen of 80 columns
	for i, r := range [...]struct {
		name  string
		value uint64
	}{
		{"rip", f.RIP}, {"rsp", f.RSP}, {"rbp", f.RBP}, {"rax", f.RAX}, {"rbx", f.RBX}, {"rcx", f.RCX},
		{"rdx", f.RDX}, {"rsi", f.RSI}, {"rdi", f.RDI}, {"r8 ", f.R8}, {"r9 ", f.R9}, {"r10", f.R10},
		{"r11", f.R11}, {"r12", f.R12}, {"r13", f.R13}, {"r14", f.R14}, {"r15", f.R15}, {"rfl", f.RFLAGS},
		{"cr0", x86.CR0()}, {"cr2", uint64(address)}, {"cr3", x86.CR3()},
		{"vec", uint64(f.vector)}, {"err", f.errorCode}, {"top", topOfStack(f)},
	} {
		if i%perLine == 0 {
			console.WriteString("\n#")
		}
		console.WriteString("  ")
		console.WriteString(r.name)
		console.WriteString(" ")
		console.WriteHex(r.value)
	}
	console.WriteString("\n")
}

// topOfStack returns the word at RSP. In a function that has no frame it is
// the return address, which the chain of frame pointers leaves out.
func topOfStack(f *Frame) uint64 {
	if !memory.Mapped(mmu.Virt(f.RSP)) || f.RSP%8 != 0 {
		return 0
	}
	return wordAt(mmu.Virt(f.RSP))
}

// printBacktrace follows the frame pointers. Each points at the one before it,
// and the return address lies above.
func printBacktrace(f *Frame) {
	const deepest = 24
	console.WriteString("# backtrace:\n#   at   ")
	console.WriteHex(f.RIP)
	bp := mmu.Virt(f.RBP)
	for depth := 0; bp%8 == 0 && memory.Mapped(bp) && memory.Mapped(bp+8) && !f.fromUser(); depth++ {
		if depth == deepest {
			console.WriteString("\n#   ...")
			break
		}
		console.WriteString("\n#   from ")
		console.WriteHex(wordAt(bp + 8))
		bp = mmu.Virt(wordAt(bp))
	}
	console.WriteString("\n")
}
