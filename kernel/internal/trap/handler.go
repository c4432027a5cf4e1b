package trap

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/apic"
	"pathcopy/kernel/internal/memory"
	"pathcopy/mmu"
)

// Watcher, if set, records the run.
var Watcher interface {
	// Fault is called in place of cow's, and calls that in turn.
	Fault(c *mmu.CPU, va mmu.Virt, want cow.Access, rip mmu.Virt, errorCode uint64) error

	// Crashed is called after a crash has been reported. The other CPUs have stopped.
	Crashed()
}

// handlePageFault is the #PF handler, and so the start of every path copy. It
// returns whether to end RunUser instead of trying the instruction again.
func handlePageFault(f *Frame, l *local, va mmu.Virt) (leave bool) {
	expected := f.fromUser() || f.R12 == accessMark || f.R12 == vectorMark
	if !expected || f.errorCode&faultReserved != 0 {
		f.vector = PageFault
		l.crash(f)
	}
	var err error
	switch {
	case va >= mmu.LowerHalfEnd:
		err = ErrAddress
	case Watcher != nil:
		err = Watcher.Fault(&l.cpu.CPU, va, wanted(f.errorCode), mmu.Virt(f.RIP), f.errorCode)
	default:
		err = memory.Spaces.Fault(&l.cpu.CPU, va, wanted(f.errorCode))
	}
	switch {
	case err == nil && !f.fromUser():
		return false
	case err == nil:
		l.cpu.UserFaults++
		return l.preempted(f)
	case !f.fromUser():
		l.abandonAccess(f, err)
		return false
	}
	l.except(PageFault, f.errorCode, va, err)
	return true
}

func wanted(errorCode uint64) cow.Access {
	switch {
	case errorCode&FaultWrite != 0:
		return cow.Write
	case errorCode&FaultFetch != 0:
		return cow.Exec
	}
	return cow.Read
}

// handleTrap handles every other vector, and returns whether to end RunUser.
func handleTrap(f *Frame, l *local) (leave bool) {
	if f.vector >= firstInterrupt && f.vector != panicVector {
		l.cpu.Interrupted(apic.Vector(f.vector))
		return f.fromUser() && l.preempted(f)
	}
	if !f.fromUser() || f.vector == nonMaskable || f.vector == doubleFault || f.vector == machineCheck {
		l.crash(f)
	}
	if f != l.user {
		l.user.copyRegisters(f) // from the emergency stack
	}
	l.except(f.vector, f.errorCode, 0, nil)
	return true
}
