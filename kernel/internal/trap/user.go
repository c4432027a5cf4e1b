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

// An Exit is how a RunUser ended.
type Exit struct {
	Reason Reason
	// Began and Ended are the time-stamp counter, as user code got the CPU and as it lost that.
	Began, Ended uint64

	// These describe an Exception.
	Vector    Vector
	ErrorCode uint64
	Address   mmu.Virt // of a page fault
	Err       error    // why cow refused that fault
}

// User returns the registers with which RunUser starts, and which it updates.
// They are where the CPU itself saves them, so a system call copies nothing.
func User(c *cpu.CPU) *Frame { return localOf(c).user }

// Began returns the time-stamp counter as c last entered user code. Any CPU may ask.
func Began(c *cpu.CPU) uint64 { return localOf(c).exit.Began }

// RunUser runs ring 3 code in c's address space, from the registers in User(c),
// which may hold anything. Resolved page faults and shootdowns do not end it.
// It does end, before it begins if need be, when c has an event, which it takes.
// The result lasts until the next call.
func RunUser(c *cpu.CPU) *Exit {
	l := localOf(c)
	for f := l.user; ; {
		if !canonical(f.RIP) || !canonical(f.FSBase) {
			// Loading such an address would raise #GP in the kernel, so give it to the program here.
			now := x86.TSC()
			l.exit = Exit{Reason: Exception, Began: now, Ended: now, Vector: GeneralProtection}
			return &l.exit
		}
		f.cs, f.ss = userCode, userData
		f.RFLAGS = f.RFLAGS&userFlags | interruptFlag | alwaysSet
		l.exit.Reason = Syscall // every other way back says so
		enterUser()
		if l.exit.Reason != interrupted || l.takeEvent() {
			return &l.exit
		}
	}
}

// takeEvent reports whether there was one, which is then the reason for the exit.
func (l *local) takeEvent() bool {
	x86.DisableInterrupts()
	event := l.cpu.TakeEvent()
	x86.EnableInterrupts()
	l.exit.Reason = Woken
	if event == cpu.Alarm {
		l.exit.Reason = Alarm
	}
	return event != cpu.NoEvent
}

// except makes an exception the reason for the exit.
func (l *local) except(v Vector, errorCode uint64, va mmu.Virt, err error) {
	e := &l.exit
	e.Reason, e.Vector, e.ErrorCode, e.Address, e.Err = Exception, v, errorCode, va, err
}

// For assembly: where a local has the flags that HasEvent reads.
const (
	//lint:ignore U1000 only assembly uses it
	rangOffset = unsafe.Offsetof(local{}.cpu) + cpu.RangOffset
	//lint:ignore U1000 only assembly uses it
	wokenOffset = unsafe.Offsetof(local{}.cpu) + cpu.WokenOffset
)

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

// enterUser resumes the user frame, and returns when a trap handler says so, or at
// once if the CPU has an event. Interrupts are on before and after.
func enterUser()
