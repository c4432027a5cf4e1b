package selftest

import (
	"sync/atomic"

	"pathcopy/boot"
	"pathcopy/cow"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
)

// Machine code for ring 3. A program starts with RSP and RDI at untouched pages.
const (
	syscall     = "\x0f\x05"
	storeAtRDI  = "\x48\x89\x07"         // mov %rax, (%rdi)
	loadAtRSI   = "\x48\x8b\x06"         // mov (%rsi), %rax
	loadAtFS    = "\x64\x48\x8b\x1b"     // mov %fs:(%rbx), %rbx
	setFlags    = "\x56\x9d"             // push %rsi; popf
	spinForever = "\xeb\xfe"             // jmp .
	countAtRDI  = "\x48\xff\x07\xeb\xfb" // 1: incq (%rdi); jmp 1b

	stackTop = 16 * mmu.PageSize
	dataPage = 32 * mmu.PageSize

	trapFlag, interruptFlag, directionFlag = 1 << 8, 1 << 9, 1 << 10
	ioPrivilege, nestedTask, alignCheck    = 3 << 12, 1 << 14, 1 << 18
)

// A program misbehaves, and must harm nothing but itself.
type program struct {
	name   string
	code   string
	rsi    uint64
	vector trap.Vector // the exception that ends it, or clean
}

const clean = ^trap.Vector(0) // the program gets as far as its system call

var programs = [...]program{
	{"user: an invalid instruction", "\x0f\x0b", 0, trap.InvalidOpcode},
	{"user: a breakpoint", "\xcc", 0, trap.Breakpoint},
	{"user: a division by zero", "\x48\xf7\xf6", 0, trap.DivideError},
	{"user: HLT", "\xf4", 0, trap.GeneralProtection},
	{"user: CLI", "\xfa", 0, trap.GeneralProtection},
	{"user: an I/O port", "\xe4\x80", 0, trap.GeneralProtection},
	{"user: INT with the page fault's vector", "\xcd\x0e", 0, trap.GeneralProtection},
	{"user: INT with the shootdown's vector", "\xcd\x22", 0, trap.GeneralProtection},
	{"user: INT with an unused vector", "\xcd\x80", 0, trap.GeneralProtection},
	{"user: a load from page 0", loadAtRSI, 0, trap.PageFault},
	{"user: a load from the kernel", loadAtRSI, uint64(boot.KernelBase) + uint64(boot.LoadAddress), trap.PageFault},
	{"user: a load from the direct map", loadAtRSI, uint64(boot.DirectMap), trap.PageFault},
	{"user: a jump to a non-canonical address", "\xff\xe6", uint64(mmu.LowerHalfEnd), trap.GeneralProtection},
	{"user: a single step", setFlags + "\x90", trapFlag, trap.Debug},
	{"user: DF, NT and AC across a fault", setFlags + storeAtRDI, directionFlag | nestedTask | alignCheck, clean},
	{"user: a wild stack pointer", "\x48\x89\xf4" + storeAtRDI, 0xdead << 48, clean},
	{"user: its own selectors in FS and GS", "\x8e\xe6\x8e\xee" + storeAtRDI, 0x2b, clean},
	{"user: null selectors in FS, GS, DS and ES", "\x8e\xe6\x8e\xee\x8e\xde\x8e\xc6" + storeAtRDI, 0, clean},
	{"user: the kernel's selector in SS", "\x8e\xd6", 0x10, trap.GeneralProtection},
}

func (p *program) check(c *cpu.CPU) bool {
	f := load(c, p.code)
	f.RSI = p.rsi
	exit := run(c)
	if p.vector == clean {
		return exit.Reason == trap.Syscall
	}
	return exit.Reason == trap.Exception && exit.Vector == p.vector
}

// load puts code and then a system call at the start of the segment, and readies c to run them.
func load(c *cpu.CPU, code string) *trap.Frame {
	var text [64]byte
	n := copy(text[:], code)
	n += copy(text[n:], syscall)
	space.Enter(&c.CPU)
	must(trap.CopyOut(c, segment.Address(0), text[:n]))

	f := trap.User(c)
	*f = trap.Frame{RIP: address(0), RSP: address(stackTop), RDI: address(dataPage)}
	f.RFLAGS = ioPrivilege // RunUser must not grant it
	return f
}

func address(off cow.Offset) uint64 { return uint64(segment.Address(off)) }

// run is RunUser, less the wakes that earlier checks may have left.
func run(c *cpu.CPU) trap.Exit {
	for {
		if exit := *trap.RunUser(c); exit.Reason != trap.Woken {
			return exit
		}
	}
}

func userRegistersSurvive(c *cpu.CPU) bool {
	const code = "\xfd" + storeAtRDI + loadAtFS // std first
	f := load(c, code)
	for i := range f.XMM {
		f.XMM[i] = [2]uint64{uint64(2*i + 100), uint64(2*i + 101)}
	}
	f.RAX, f.RDX, f.RSI, f.RBP, f.R8, f.R9, f.R10, f.R12, f.R13, f.R14, f.R15 = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11
	f.FSBase = f.RDI
	want, faults := *f, c.UserFaults
	exit := run(c)
	got := *f
	return exit.Reason == trap.Syscall && c.UserFaults > faults && got.XMM == want.XMM &&
		got.RBX == want.RAX && // stored through RDI, and loaded back through FS
		got.RIP == want.RIP+uint64(len(code+syscall)) && got.RFLAGS&^2 == directionFlag|interruptFlag &&
		untouched(&got) == untouched(&want)
}

func untouched(f *trap.Frame) [14]uint64 {
	return [...]uint64{f.RAX, f.RDX, f.RSI, f.RDI, f.RBP, f.RSP, f.R8, f.R9, f.R10, f.R12, f.R13, f.R14, f.R15, f.FSBase}
}

func alarmEndsUser(c *cpu.CPU) bool {
	f := load(c, spinForever)
	at := clock.Now() + 2*clock.Millisecond
	c.SetAlarm(at)
	if run(c).Reason != trap.Alarm || clock.Now() < at || f.RIP != address(0) {
		return false
	}
	f.RIP = uint64(mmu.LowerHalfEnd)
	badRIP := run(c)
	f.RIP, f.FSBase = address(0), uint64(mmu.LowerHalfEnd)
	return badRIP.Vector == trap.GeneralProtection && run(c).Vector == trap.GeneralProtection
}

var (
	counterSent atomic.Bool
	counterExit trap.Exit
)

func countInUserMode(c *cpu.CPU) {
	load(c, countAtRDI)
	for turn := 0; !counterSent.Load(); turn++ {
		c.Relax(turn)
	}
	c.Wake() // and take it, so that none is left over from the job's start
	c.Idle()
	counterExit = *trap.RunUser(c)
}

func shootdownResumesUser(c *cpu.CPU) bool {
	other := cpu.All()[len(cpu.All())-1]
	if other == c {
		load(c, countAtRDI)
		c.Wake()
		return trap.RunUser(c).Reason == trap.Woken
	}
	count := func(s *cow.Segment) uint64 { return must(trap.Load(c, s.Address(dataPage))) }
	awaitCountPast := func(n uint64) {
		for turn := 0; count(segment) <= n; turn++ {
			c.Relax(turn)
		}
	}
	send(c, other, countInUserMode)
	counterSent.Store(true)
	awaitCountPast(0)
	kept := snapshot(c)
	then := count(kept)
	awaitCountPast(then + 1)
	other.Wake()
	await(c, other)
	return counterExit.Reason == trap.Woken && count(kept) == then
}

func fpuStateTravels(c *cpu.CPU) bool {
	const (
		loadMXCSR  = "\x56\x0f\xae\x14\x24"     // push %rsi; ldmxcsr (%rsp)
		storeMXCSR = "\x56\x0f\xae\x1c\x24\x58" // push %rsi; stmxcsr (%rsp); pop %rax
		initial    = 0x1f80
		roundUp    = initial | 2<<13
	)
	readBack := func(state *trap.FPU) uint64 {
		state.Restore()
		f := load(c, storeMXCSR)
		run(c)
		return f.RAX
	}
	var fresh, saved trap.FPU
	fresh.Reset()
	load(c, loadMXCSR).RSI = roundUp
	run(c)
	saved.Save()
	saved[27] = 0xff // reserved bits of MXCSR, as a forged signal frame could set them
	return readBack(&saved) == roundUp && readBack(&fresh) == initial
}
