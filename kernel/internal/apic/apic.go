// Package apic drives each CPU's local interrupt controller in xAPIC mode: its
// timer, and interrupts to other CPUs. A device can only send Wake. Sections
// cited are those of the Intel SDM, volume 3A. It may import boot, mmu, clock,
// memory, power and x86.
package apic

import (
	"math"
	"sync/atomic"

	"pathcopy/boot"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// An ID names a CPU to the hardware.
type ID uint8

// A Vector is the number of an interrupt.
type Vector uint8

// The kernel's interrupts. They follow the CPU's 32 exceptions.
const (
	Timer     Vector = 0x20
	Wake      Vector = 0x21
	Shootdown Vector = 0x22
	Spurious  Vector = 0xff
)

type register uint32

// The registers (table 11-1).
const (
	idRegister     register = 0x020
	taskPriority   register = 0x080
	endOfInterrupt register = 0x0b0
	spuriousVector register = 0x0f0
	commandLow     register = 0x300
	commandHigh    register = 0x310
	timerEntry     register = 0x320
	legacyEntry    register = 0x350 // LINT0, where the 8259 is wired
	timerInitial   register = 0x380
	timerCurrent   register = 0x390
	timerDivide    register = 0x3e0
)

const (
	enabled     = 1 << 8  // spuriousVector
	masked      = 1 << 16 // an entry
	divideBy16  = 0x3
	idShift     = 24
	nmi         = 4 << 8 // commandLow (11.6.1)
	initialise  = 5 << 8
	startUp     = 6 << 8
	sendPending = 1 << 12
	assert      = 1 << 14
)

var (
	base           mmu.Virt // every CPU finds its own registers here
	ticksPerSecond uint64
	instant        bool // a virtual controller has sent an interrupt by the time the write returns
)

func (r register) word() *uint32 { return (*uint32)(boot.Pointer(base + mmu.Virt(r))) }
func (r register) read() uint32  { return atomic.LoadUint32(r.word()) }

// write is one plain store: an atomic one would be XCHG, which reads the register too.
//
//go:noinline
func (r register) write(v uint32) { *r.word() = v }

// Init maps the registers, silences the 8259s, and enables and times the first CPU's controller.
func Init(c *mmu.CPU) {
	const x2Mode, on, firstMask, secondMask = 1 << 10, 1 << 11, 0x21, 0xa1
	x86.Out8(firstMask, 0xff)
	x86.Out8(secondMask, 0xff)
	msr := x86.ReadMSR(x86.APICBase)
	if msr&(on|x2Mode) != on {
		power.BailOut("the local APIC is off or in x2APIC mode; choose xAPIC in the firmware's settings")
	}
	base = memory.MapDevice(c, mmu.Entry(msr).Frame().Phys(), mmu.PageSize)
	instant = x86.Virtual()
	Enable()
	calibrate()
}

// Enable lets this CPU's controller deliver interrupts.
func Enable() {
	spuriousVector.write(enabled | uint32(Spurious))
	taskPriority.write(0)
	legacyEntry.write(masked)
	timerInitial.write(0)
	timerDivide.write(divideBy16)
	timerEntry.write(uint32(Timer))
}

// calibrate keeps the best of three tries, since a pause can only make the timer look slow.
func calibrate() {
	timerInitial.write(math.MaxUint32)
	for range 3 {
		start := clock.Now()
		ticks := timerCurrent.read()
		clock.Spin(100 * clock.Microsecond)
		ticks -= timerCurrent.read()
		ticksPerSecond = max(ticksPerSecond, uint64(ticks)*uint64(clock.Second)/uint64(clock.Now()-start))
	}
	timerInitial.write(0)
}

// Self returns this CPU's ID.
func Self() ID { return ID(idRegister.read() >> idShift) }

// Acknowledge ends the handling of an interrupt.
func Acknowledge() { endOfInterrupt.write(0) }

// StartTimer interrupts this CPU once, after about d or one second, whichever is less.
func StartTimer(d clock.Time) {
	ticks := uint64(min(max(d, 0), clock.Second)) * ticksPerSecond / uint64(clock.Second)
	timerInitial.write(uint32(ticks) + 1)
}

// Send interrupts another CPU. No interrupt handler may call it, since it takes two writes.
func Send(to ID, v Vector) { send(to, uint32(v)) }

// SendNMI interrupts another CPU even if it has interrupts off.
func SendNMI(to ID) { send(to, nmi) }

// SendInit resets another CPU, which then waits for SendStartUp.
func SendInit(to ID) { send(to, initialise) }

// SendStartUp starts a waiting CPU in real mode at a page below 1 MiB.
func SendStartUp(to ID, page mmu.Frame) { send(to, startUp|uint32(page)) }

func send(to ID, command uint32) {
	for !instant && commandLow.read()&sendPending != 0 {
	}
	commandHigh.write(uint32(to) << idShift)
	commandLow.write(assert | command)
}
