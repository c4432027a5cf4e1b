// Package trap is every way into and out of the kernel once it runs: page
// faults, interrupts, crashes, and user mode. Sections cited are those of the
// Intel SDM, volume 3A. It may import boot, mmu, cow, apic, console, cpu,
// memory, power and x86.
//
// Compiled Go expects the running goroutine in R14 and at FS:-8. The kernel
// puts each CPU's own state there, so that is also how a trap finds it.
package trap

import (
	"unsafe"

	"pathcopy/boot"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// Each CPU has three stacks.
const (
	kernelStackSize    = 256 << 10 // for the kernel, and the traps that interrupt it
	userTrapStackSize  = 32 << 10  // for traps from user mode
	emergencyStackSize = 16 << 10  // for traps that cannot trust the stack pointer
)

// local is one CPU's state. What a page fault touches is kept close together,
// because under emulation each page costs a TLB refill after a snapshot.
type local struct {
	_    [8]uintptr // what Go takes for a goroutine: its stack limit of 0 never fires
	self *local     // FS points just past this

	// The code of the two handlers. Assembly calls Go through a wrapper, unless
	// it has the address and passes the arguments in registers itself.
	pageFaultPC, trapPC uintptr

	refusal error // why the last load, store or copy was cut short

	user *Frame // at the top of the stack for traps from user mode
	exit Exit

	// Where RunUser goes on, and the user's stack while a system call leaves it.
	//lint:ignore U1000 only assembly uses these
	kernelSP, kernelBP, syscallSP uintptr

	gdt [gdtEntries]descriptor
	tss taskState
	cpu cpu.CPU
}

var locals [mmu.MaxCPUs]local

func localOf(c *cpu.CPU) *local { return &locals[c.ID] }

// Init makes the running CPU the machine's first, and returns it. From here on
// a crash is reported.
func Init() *cpu.CPU {
	keepStandIns()
	buildIDT()
	cpu.Add(&locals[0].cpu)
	return Install(0)
}

// AddCPU makes the state and stacks of one more CPU, and returns its stack pointer.
func AddCPU(c *cpu.CPU) mmu.Virt {
	l := &locals[len(cpu.All())]
	cpu.Add(&l.cpu)
	return l.makeStacks(c)
}

// LeaveBootStack gives the first CPU its guarded stacks, and there calls main,
// which must not return.
func LeaveBootStack(c *cpu.CPU, main func(*cpu.CPU)) {
	callOnStack(localOf(c).makeStacks(c), main, c)
}

func (l *local) makeStacks(c *cpu.CPU) mmu.Virt {
	const (
		argumentRoom = 16 // a Go function may spill its arguments above its return address
		frameSize    = mmu.Virt(unsafe.Sizeof(Frame{}))
		pushedFrom   = mmu.Virt(unsafe.Offsetof(Frame{}.FSBase))
	)
	// The CPU rounds the stack pointer down to 16 bytes before it pushes (6.14.2).
	user := memory.NewStack(&c.CPU, userTrapStackSize) - frameSize
	user -= (user + pushedFrom) % 16
	l.user = (*Frame)(boot.Pointer(user))
	l.tss.userTrapStack.set(user + pushedFrom)
	l.tss.emergencyStack.set(memory.NewStack(&c.CPU, emergencyStackSize))
	return memory.NewStack(&c.CPU, kernelStackSize) - argumentRoom
}

// Install makes the running CPU the one with the given ID, and returns it.
func Install(id mmu.CPUID) *cpu.CPU {
	l := &locals[id]
	l.self = l
	pageFault, trap := handlePageFault, handleTrap
	l.pageFaultPC, l.trapPC = codeOf(unsafe.Pointer(&pageFault)), codeOf(unsafe.Pointer(&trap))
	x86.WriteMSR(x86.KernelGSBase, uint64(addressOf(l)))
	x86.WriteMSR(x86.FSBase, uint64(addressOf(&l.self))+8)
	l.loadDescriptors()
	enableSyscall()
	return &l.cpu
}

// Current returns the running CPU, for the rare code that is not handed it.
func Current() *cpu.CPU { return &current().cpu }

// codeOf returns the first instruction of the func value that f points at.
func codeOf(f unsafe.Pointer) uintptr { return **(**uintptr)(f) }

func addressOf[T any](p *T) mmu.Virt { return mmu.Virt(uintptr(unsafe.Pointer(p))) }

func wordAt(va mmu.Virt) uint64 { return *(*uint64)(boot.Pointer(va)) }

func current() *local

//go:noescape
func callOnStack(sp mmu.Virt, f func(*cpu.CPU), c *cpu.CPU)
