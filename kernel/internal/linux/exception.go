package linux

import (
	"encoding/binary"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
)

// A fault is what a handler's context says of an exception.
type fault struct {
	vector    trap.Vector
	errorCode uint64
	address   mmu.Virt
}

// exception turns one of p's exceptions into the signal that Linux gives for it.
func (p *process) exception(exit *trap.Exit) {
	p.fault = fault{exit.Vector, exit.ErrorCode, exit.Address}
	switch here := p.frame.RIP; exit.Vector {
	case trap.PageFault:
		p.pageFault(exit.Address, exit.ErrorCode)
	case trap.DivideError:
		p.raise(abi.SIGFPE, abi.CauseIntDivide, here)
	case trap.FloatError, trap.SIMDError:
		p.raise(abi.SIGFPE, p.floatCause(exit.Vector), here)
	case trap.InvalidOpcode:
		p.raise(abi.SIGILL, abi.CauseOpcode, here)
	case trap.Debug:
		p.raise(abi.SIGTRAP, abi.CauseStep, here)
	case trap.Breakpoint:
		p.raise(abi.SIGTRAP, abi.CauseKernel, 0)
	case trap.AlignmentCheck:
		p.raise(abi.SIGBUS, abi.CauseAlignment, 0)
	case trap.StackFault, trap.SegmentNotPresent:
		p.raise(abi.SIGBUS, abi.CauseKernel, 0)
	default:
		p.raise(abi.SIGSEGV, abi.CauseKernel, 0)
	}
}

func (p *process) raise(signal abi.Signal, cause abi.Cause, address uint64) {
	p.force(abi.SignalInfo{Signal: signal, Cause: cause, Origin: address})
}

// pageFault takes up a fault that cow refused. It tries once more, as the GiB
// may only lack its segment, or another process may just have freed memory.
func (p *process) pageFault(va mmu.Virt, errorCode uint64) {
	want := cow.Read
	if errorCode&trap.FaultWrite != 0 {
		want = cow.Write
	} else if errorCode&trap.FaultFetch != 0 {
		want = cow.Exec
	}
	switch _, outcome := p.memory.Bytes(va, want); outcome {
	case vm.Unmapped:
		p.raise(abi.SIGSEGV, abi.CauseUnmapped, uint64(va))
	case vm.Forbidden:
		p.raise(abi.SIGSEGV, abi.CauseAccess, uint64(va))
	case vm.PastEnd:
		p.raise(abi.SIGBUS, abi.CauseNoObject, uint64(va))
	case vm.OutOfMemory:
		if s := p.sys; s.saving {
			p.park(&s.afterSave) // the checkpoint pins frames, and will let them go
		} else {
			p.starve()
		}
	}
}

// starve kills p, for which no frame is left.
func (p *process) starve() {
	p.explainStarvation()
	p.die(killStatus(abi.SIGKILL))
}

// floatCause names the unmasked exception that the x87 or SSE unit has flagged
// (Intel SDM 1, 8.1.3 and 10.2.3).
func (p *process) floatCause(vector trap.Vector) abi.Cause {
	const invalid, denormal, divide, overflow, underflow = 1, 2, 4, 8, 16
	const mxcsrMaskShift = 7
	p.fpu.Save()
	flags := binary.LittleEndian.Uint16(p.fpu[statusWordField:]) &^ binary.LittleEndian.Uint16(p.fpu[:])
	if mxcsr := binary.LittleEndian.Uint16(p.fpu[mxcsrField:]); vector == trap.SIMDError {
		flags = mxcsr &^ (mxcsr >> mxcsrMaskShift)
	}
	switch {
	case flags&invalid != 0:
		return abi.CauseInvalid
	case flags&divide != 0:
		return abi.CauseFloatDivide
	case flags&overflow != 0:
		return abi.CauseOverflow
	case flags&(denormal|underflow) != 0:
		return abi.CauseUnderflow
	}
	return abi.CauseInexact
}
