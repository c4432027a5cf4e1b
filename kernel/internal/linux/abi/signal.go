package abi

// Signal is a signal's number, from 1 to SignalMax.
type Signal int32

// The signals that the kernel raises or treats specially.
const (
	SIGHUP    Signal = 1
	SIGINT    Signal = 2
	SIGQUIT   Signal = 3
	SIGILL    Signal = 4
	SIGTRAP   Signal = 5
	SIGBUS    Signal = 7
	SIGFPE    Signal = 8
	SIGKILL   Signal = 9
	SIGSEGV   Signal = 11
	SIGPIPE   Signal = 13
	SIGALRM   Signal = 14
	SIGCHLD   Signal = 17
	SIGCONT   Signal = 18
	SIGSTOP   Signal = 19
	SIGTSTP   Signal = 20
	SIGTTIN   Signal = 21
	SIGTTOU   Signal = 22
	SIGURG    Signal = 23
	SIGXFSZ   Signal = 25
	SIGVTALRM Signal = 26
	SIGPROF   Signal = 27
	SIGWINCH  Signal = 28
	SIGIO     Signal = 29
	SIGSYS    Signal = 31
	// SIGRTMIN is the first signal of which several may be pending at once.
	SIGRTMIN  Signal = 32
	SignalMax Signal = 64
)

// Valid reports whether s is a signal.
func (s Signal) Valid() bool { return s >= 1 && s <= SignalMax }

// Set returns the set that holds only s.
func (s Signal) Set() SignalSet { return 1 << uint(s-1) }

// SignalSet is the kernel's sigset_t.
type SignalSet uint64

// SignalSetSize is the size that calls must give for a SignalSet.
const SignalSetSize = 8

// Classes of signals.
const (
	Unblockable      SignalSet = 1<<(SIGKILL-1) | 1<<(SIGSTOP-1)
	StopByDefault    SignalSet = 1<<(SIGSTOP-1) | 1<<(SIGTSTP-1) | 1<<(SIGTTIN-1) | 1<<(SIGTTOU-1)
	IgnoredByDefault SignalSet = 1<<(SIGCHLD-1) | 1<<(SIGCONT-1) | 1<<(SIGURG-1) | 1<<(SIGWINCH-1)
	Synchronous      SignalSet = 1<<(SIGSEGV-1) | 1<<(SIGBUS-1) | 1<<(SIGILL-1) | 1<<(SIGTRAP-1) | 1<<(SIGFPE-1) | 1<<(SIGSYS-1)
)

// Has reports whether s is in the set.
func (set SignalSet) Has(s Signal) bool { return set&s.Set() != 0 }

// Operations of sigprocmask.
const (
	MaskBlock = iota
	MaskUnblock
	MaskSet
)

// Sigaction is the kernel's struct sigaction.
type Sigaction struct {
	Handler, Flags, Restorer uint64
	Mask                     SignalSet
}

// Special values of Sigaction.Handler.
const (
	HandlerDefault = 0
	HandlerIgnore  = 1
)

// Bits of Sigaction.Flags.
const (
	ActionNoChildStop = 1
	ActionNoChildWait = 2
	ActionInfo        = 4
	ActionTagBits     = 0x800
	ActionRestorer    = 0x04000000
	ActionOnStack     = 0x08000000
	ActionRestart     = 0x10000000
	ActionNoDefer     = 0x40000000
	ActionResetHand   = 0x80000000

	ActionKnown = ActionNoChildStop | ActionNoChildWait | ActionInfo | ActionTagBits | ActionRestorer |
		ActionOnStack | ActionRestart | ActionNoDefer | ActionResetHand
)

// SignalStack is stack_t.
type SignalStack struct {
	Base     uint64
	Flags, _ uint32
	Size     uint64
}

// Values of SignalStack.Flags, and the least SignalStack.Size.
const (
	StackInUse      = 1
	StackDisabled   = 2
	StackAutoDisarm = 1 << 31
	StackMinSize    = 2048
)

// Cause is si_code: why a signal was sent.
type Cause int32

// The causes. Small positive ones have a meaning for each signal.
const (
	CauseUser   Cause = 0
	CauseKernel Cause = 0x80
	CauseTimer  Cause = -2
	CauseIO     Cause = -5
	CauseTkill  Cause = -6

	CauseUnmapped Cause = 1 // SIGSEGV
	CauseAccess   Cause = 2

	CauseAlignment Cause = 1 // SIGBUS
	CauseNoObject  Cause = 2

	CauseOpcode Cause = 2 // SIGILL
	CauseStep   Cause = 2 // SIGTRAP

	CauseIntDivide   Cause = 1 // SIGFPE
	CauseFloatDivide Cause = 3
	CauseOverflow    Cause = 4
	CauseUnderflow   Cause = 5
	CauseInexact     Cause = 6
	CauseInvalid     Cause = 7

	CauseExited    Cause = 1 // SIGCHLD
	CauseKilled    Cause = 2
	CauseStopped   Cause = 5
	CauseContinued Cause = 6
)

// SignalInfo is the part of siginfo_t that is ever filled.
type SignalInfo struct {
	Signal Signal
	Errno  int32
	Cause  Cause
	_      int32
	Origin uint64    // si_addr; si_pid, with si_uid above it; or si_timerid, with si_overrun above it
	Value  uint64    // si_status or si_value
	More   [2]uint64 // si_utime and si_stime
}

// Timer returns si_timerid.
func (i *SignalInfo) Timer() TimerID { return TimerID(i.Origin) }

// Overrun returns si_overrun.
func (i *SignalInfo) Overrun() int32 { return int32(i.Origin >> 32) }

// AddOverrun adds to it, up to DELAYTIMER_MAX.
func (i *SignalInfo) AddOverrun(count int64) {
	i.Origin = uint64(min(int64(i.Overrun())+count, 1<<31-1))<<32 | uint64(uint32(i.Origin))
}

// Siginfo is siginfo_t.
type Siginfo struct {
	SignalInfo
	_ [80]byte
}

// SignalfdInfo is struct signalfd_siginfo.
type SignalfdInfo struct {
	Signal                  Signal
	Errno                   int32
	Cause                   Cause
	PID                     PID
	UID                     UID
	FD                      FD
	Timer, Band, Overrun, _ uint32
	Status, Int             int32
	Pointer, User, System   uint64
	Address                 uint64
	_                       [48]byte
}

// Sigcontext is struct sigcontext: the registers that a handler interrupted.
type Sigcontext struct {
	R8, R9, R10, R11, R12, R13, R14, R15   uint64
	RDI, RSI, RBP, RBX, RDX, RAX, RCX, RSP uint64
	RIP, Flags                             uint64
	CS, _, _, SS                           uint16
	ErrorCode, Vector                      uint64
	OldMask                                SignalSet
	FaultAddress                           uint64
	FPU                                    uint64 // the address of an FXSAVE image
	_                                      [8]uint64
}

// Ucontext is the kernel's struct ucontext.
type Ucontext struct {
	Flags, _  uint64
	Stack     SignalStack
	Registers Sigcontext
	Mask      SignalSet
}

// SignalFrame is what a handler finds on its stack.
type SignalFrame struct {
	Return  uint64
	Context Ucontext
	Info    Siginfo
}
