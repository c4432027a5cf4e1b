package task

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/vm"
)

// Exception turns one of t's exceptions into the signal that Linux gives for it.
func (t *Task) Exception(fault arch.Fault) {
	if fault.Vector == arch.PageFault {
		t.pageFault(fault)
		return
	}
	t.Fault.Vector, t.Fault.ErrorCode = fault.Vector, fault.ErrorCode // the address stays that of the last page fault
	switch here := t.Registers.RIP; fault.Vector {
	case arch.DivideError:
		t.Force(abi.SIGFPE, abi.CauseIntDivide, here)
	case arch.FloatError, arch.SIMDError:
		t.Force(abi.SIGFPE, floatCause(t.FPU().Raised(fault.Vector)), here)
	case arch.InvalidOpcode:
		t.Force(abi.SIGILL, abi.CauseOpcode, here)
	case arch.Debug:
		t.Force(abi.SIGTRAP, abi.CauseStep, here)
	case arch.Breakpoint:
		t.Force(abi.SIGTRAP, abi.CauseKernel, 0)
	case arch.AlignmentCheck:
		t.Force(abi.SIGBUS, abi.CauseAlignment, 0)
	case arch.StackFault, arch.SegmentNotPresent:
		t.Force(abi.SIGBUS, abi.CauseKernel, 0)
	default:
		t.Force(abi.SIGSEGV, abi.CauseKernel, 0)
	}
}

// pageFault takes up a fault that cow refused.
func (t *Task) pageFault(fault arch.Fault) {
	s, va, want := t.System, fault.Address, cow.Read
	if fault.ErrorCode&arch.FaultWrite != 0 {
		want = cow.Write
	} else if fault.ErrorCode&arch.FaultFetch != 0 {
		want = cow.Exec
	}
	t.UseFiles()
	outcome := t.Process.Memory.Resolve(va, want)
	s.Volumes.Caller = nil
	t.Call.Caller.ReleaseKept() // the region holds the file
	switch outcome {
	case vm.Resolved, vm.Waiting:
		return
	case vm.Unmapped:
		t.Force(abi.SIGSEGV, abi.CauseUnmapped, uint64(va))
	case vm.Forbidden:
		t.Force(abi.SIGSEGV, abi.CauseAccess, uint64(va))
	case vm.PastEnd:
		t.Force(abi.SIGBUS, abi.CauseNoObject, uint64(va))
	case vm.OutOfMemory:
		if s.oomVictims > 0 && !t.Process.exiting {
			t.parkUntilReleased() // one victim at a time
		} else {
			t.Process.oomKill()
		}
	}
	t.Fault = fault
}

// OutOfMemory kills the running task's process if the kernel has found no frame for a copy to
// or from its memory, as a fault of its own would. In another memory the copy just fails.
func (s *System) OutOfMemory(mem *vm.Memory) {
	workers := s.Scheduler.Workers()
	for i := range workers {
		if w := &workers[i]; w.Paging() == s.Heap.CPU() && w.Thread != nil && Of(w.Thread).Process.Memory == mem {
			Of(w.Thread).Process.oomKill()
		}
	}
}

// oomKill kills p, for which no frame is left.
func (p *Process) oomKill() {
	if !p.exiting {
		p.System.Link.Tell("out of memory: killed process %d", int(p.PID()))
		p.Exit(KilledBy(abi.SIGKILL))
		p.oomKilled = true
		p.System.oomVictims++
	}
}

// floatCause names the first of the exceptions that the x87 or SSE unit has raised.
func floatCause(raised uint16) abi.Cause {
	const invalid, denormal, divide, overflow, underflow = 1, 2, 4, 8, 16
	switch {
	case raised&invalid != 0:
		return abi.CauseInvalid
	case raised&divide != 0:
		return abi.CauseFloatDivide
	case raised&overflow != 0:
		return abi.CauseOverflow
	case raised&(denormal|underflow) != 0:
		return abi.CauseUnderflow
	}
	return abi.CauseInexact
}
