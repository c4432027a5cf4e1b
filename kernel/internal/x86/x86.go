// Package x86 gives Go the privileged instructions that it cannot express, one
// function each. It holds no state and imports nothing.
package x86

// A Port is an I/O port.
type Port uint16

// In8 reads a byte from p.
func In8(p Port) uint8

// In16 reads a word from p.
func In16(p Port) uint16

// In32 reads a double word from p.
func In32(p Port) uint32

// Out8 writes a byte to p.
func Out8(p Port, v uint8)

// Out16 writes a word to p.
func Out16(p Port, v uint16)

// Out32 writes a double word to p.
func Out32(p Port, v uint32)

// OutBytes writes each byte of s to p.
//
//go:noescape
func OutBytes(p Port, s []byte)

// An MSR is a model-specific register (Intel SDM 4, table 2-2).
type MSR uint32

// The model-specific registers that the kernel uses.
const (
	APICBase     MSR = 0x1b
	SysenterCS   MSR = 0x174
	STAR         MSR = 0xc000_0081
	LSTAR        MSR = 0xc000_0082
	FMASK        MSR = 0xc000_0084
	FSBase       MSR = 0xc000_0100
	KernelGSBase MSR = 0xc000_0102
)

// ReadMSR returns the value of m.
func ReadMSR(m MSR) uint64

// WriteMSR sets m to v.
func WriteMSR(m MSR, v uint64)

// CPUID returns the four registers of a leaf, with subleaf 0.
func CPUID(leaf uint32) (eax, ebx, ecx, edx uint32)

// Virtual reports whether the machine says that it is a virtual one.
func Virtual() bool {
	const hypervisorBit = 1 << 31
	_, _, ecx, _ := CPUID(1)
	return ecx&hypervisorBit != 0
}

// Emulated reports whether the machine is QEMU without an accelerator.
func Emulated() bool {
	const hypervisorLeaf, tcg = 0x4000_0000, 'T' | 'C'<<8 | 'G'<<16 | 'T'<<24
	_, name, _, _ := CPUID(hypervisorLeaf)
	return Virtual() && name == tcg
}

// TSC returns the time-stamp counter.
func TSC() uint64

// CR0 returns the register that holds the paging and write-protect switches.
func CR0() uint64

// CR2 returns the address of the last page fault.
func CR2() uint64

// CR3 returns the physical address of the top page table.
func CR3() uint64

// SetCR3 switches to another top page table, and flushes the TLB.
func SetCR3(root uint64)

// Invlpg drops the TLB's entry for one page, and all cached upper-level entries.
func Invlpg(addr uint64)

// EnableInterrupts sets the interrupt flag.
func EnableInterrupts()

// DisableInterrupts clears the interrupt flag, and reports whether it was set.
func DisableInterrupts() (wereOn bool)

// RestoreInterrupts undoes a DisableInterrupts that returned wereOn.
func RestoreInterrupts(wereOn bool) {
	if wereOn {
		EnableInterrupts()
	}
}

// Pause tells the CPU that it is in a spin loop.
func Pause()

// TakeInterrupts handles any pending interrupt, even if the caller has them off.
func TakeInterrupts()

// AwaitInterrupt halts until an interrupt has been handled. Interrupts are off
// before and after, and none can slip in between the caller's last test and the
// halt, because STI takes effect one instruction late (SDM 2B, STI).
func AwaitInterrupt()

// Stop halts this CPU for good.
func Stop()

// TripleFault resets the machine, by faulting with no interrupt table.
func TripleFault()
