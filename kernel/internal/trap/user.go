package trap

import (
	"unsafe"

	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// A Reason says why user code stopped running.
type Reason uint8

// The reasons.
const (
	Syscall   Reason = iota // RIP is past the SYSCALL, which has overwritten RCX and R11
	Exception               // RIP is where the CPU left it: at a fault, or past a trap
	Alarm                   // see cpu.SetAlarm
	Woken                   // see cpu.Wake

	interrupted // within RunUser only
)

// An Exit is how a RunUser ended. The fields after Reason describe an Exception.
type Exit struct {
	Reason    Reason
	Vector    Vector
	ErrorCode uint64
	Address   mmu.Virt // of a page fault
	Err       error    // why cow refused that fault
}

// User returns the registers with which RunUser starts, and which it updates.
// They are where the CPU itself saves them, so a system call copies nothing.
func User(c *cpu.CPU) *Frame { return localOf(c).user }

// RunUser runs ring 3 code in c's address space, from the registers in User(c),
// which may hold anything. Resolved page faults and shootdowns do not end it.
// It does end, before it begins if need be, when c has an event, which it takes.
func RunUser(c *cpu.CPU) Exit {
	l := localOf(c)
	x86.DisableInterrupts()
	for l.exit = (Exit{Reason: interrupted}); l.exit.Reason == interrupted; {
		l.runOnce()
	}
	x86.EnableInterrupts()
	return l.exit
}

func (l *local) runOnce() {
	f := l.user
	switch event := l.cpu.TakeEvent(); {
	case event == cpu.Alarm:
		l.exit.Reason = Alarm
	case event == cpu.Woken:
		l.exit.Reason = Woken
	case !canonical(f.RIP) || !canonical(f.FSBase):
		// IRETQ or WRMSR would raise this in the kernel.
		l.exit = Exit{Reason: Exception, Vector: GeneralProtection}
	default:
		f.cs, f.ss = userCode, userData
		f.RFLAGS = f.RFLAGS&userFlags | interruptFlag | alwaysSet
		l.exit.Reason = Syscall // every other way back says so
		enterUser()
	}
}

// preempted reports whether a trap from user mode that is fully handled must
// go back by way of RunUser.
func (l *local) preempted(f *Frame) bool {
	if !l.cpu.HasEvent() && canonical(f.RIP) {
		return false
	}
	l.exit.Reason = interrupted
	return true
}

func canonical(address uint64) bool { return uint64(int64(address<<16)>>16) == address }

// copyRegisters copies a frame that has no FSBase, since it ends at the top of its stack.
func (f *Frame) copyRegisters(from *Frame) {
	const size = unsafe.Offsetof(f.FSBase)
	*(*[size]byte)(unsafe.Pointer(f)) = *(*[size]byte)(unsafe.Pointer(from))
}

// enterUser resumes the user frame, and returns when a trap handler says so.
func enterUser()
