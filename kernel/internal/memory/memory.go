// Package memory owns the machine's RAM and builds the kernel's half of every
// address space:
//
//	0x0000_0000_0000_0000  the lower half: segments, and nothing of the kernel's
//	0xffff_8000_0000_0000  the direct map: all RAM but the kernel's own image
//	0xffff_ff00_0000_0000  one page that programs may read and execute: the vDSO
//	0xffff_ff80_0000_0000  stacks, each with an unmapped gap below it
//	0xffff_ffc0_0000_0000  device registers, uncached
//	0xffff_ffff_8010_0000  the kernel: code, then constants, then variables
//
// Apart from that page, only the code can be executed, and no address lets it be written. The last
// three share one PML4 entry, so what is mapped there later shows in every space.
//
// It may import boot, mmu, cow, power and x86.
package memory

import (
	"pathcopy/boot"
	"pathcopy/cow"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// Machine is the frames and the CPUs.
var Machine mmu.Machine

// Spaces is every space and segment. The page fault handler consults it.
var Spaces cow.Memory

// ProgramPage is the one address of the kernel's half that programs may use.
const ProgramPage mmu.Virt = 0xffff_ff00_0000_0000

const (
	stackArea  mmu.Virt = 0xffff_ff80_0000_0000
	deviceArea mmu.Virt = 0xffff_ffc0_0000_0000

	// stackSlot is a stack and its gap. The gap is several times the largest
	// variable that the compiler puts on a stack, so that no frame steps over it.
	stackSlot = 1 << 20

	// Accessed and Dirty are set ahead of time to spare the CPU the writes.
	code     = mmu.Present | mmu.Accessed
	constant = code | mmu.NoExecute
	variable = constant | mmu.Writable | mmu.Dirty
	device   = variable | mmu.NoCache | mmu.WriteThrough
	link     = mmu.Present | mmu.Accessed | mmu.Writable
)

// minimumFree is the RAM, beyond the kernel's own, below which no scenario is worth starting.
const minimumFree = 8 << 20

var stacksUsed, devicesUsed mmu.Virt // bytes of each area

// early is the RAM that frames come from until the allocator has it, and then nil.
var early *boot.RangeSet

// Init moves c, the first CPU, from the boot stub's page tables to the kernel's
// own, and gives the free RAM to the allocator. It touches no RAM but those tables.
//
// The tables come first because the allocator's bookkeeping goes wherever there
// is room for it, which may be out of the stub's reach.
func Init(c *mmu.CPU, info *boot.Info) {
	if info.ModuleLost || info.Free.Size() < minimumFree {
		TooLittle()
	}
	early = &info.Free
	Machine.KernelRoot = newTable(c)

	text, rodata, data := boot.Sections()
	mapRange(c, boot.KernelBase, text, code)
	mapRange(c, boot.KernelBase, rodata, constant)
	mapRange(c, boot.KernelBase, data, variable)

	direct := info.RAM
	direct.Remove(mmu.Range{Start: text.Start, End: data.End})
	direct.Add(mmu.Range{End: boot.LowMemoryEnd})
	for _, r := range direct.All() {
		mapRange(c, boot.DirectMap, r, variable)
	}
	x86.SetCR3(uint64(Machine.KernelRoot.Phys()))

	early = nil
	if !Machine.Frames.Init(boot.Pointer(boot.DirectMap), info.Free.All()) {
		TooLittle()
	}
}

// TooLittle ends a boot for which there is not enough RAM.
func TooLittle() {
	power.BailOut("too little memory: the kernel needs 16 MiB more than its boot archive; raise -mem (QEMU's -m)")
}

// NewStack maps a stack of size bytes, a multiple of the page size, and returns its top.
func NewStack(c *mmu.CPU, size int) mmu.Virt {
	stacksUsed += stackSlot
	// An emulator's TLB has one slot for all pages whose numbers end alike, so the tops are staggered.
	const step, steps = 3 * mmu.PageSize, 21
	top := stackArea + stacksUsed - stacksUsed/stackSlot%steps*step
	for va := top - mmu.Virt(size); va < top; va += mmu.PageSize {
		*entryFor(c, va, mmu.PageTable) = variable.WithFrame(newFrame(c))
	}
	return top
}

// MapProgramPage maps ProgramPage, and returns where the kernel can write to it.
// The page has a PML4 entry to itself, so no space may have been made yet.
func MapProgramPage(c *mmu.CPU) *mmu.Page {
	f := newTable(c)
	*entryFor(c, ProgramPage, mmu.PageTable) = (code | mmu.User).WithFrame(f)
	for level := mmu.Directory; level <= mmu.PML4; level++ {
		*entryFor(c, ProgramPage, level) |= mmu.User
	}
	return Machine.Frames.Page(f)
}

// InStackArea reports whether va lies in a stack or in the gap below one.
func InStackArea(va mmu.Virt) bool { return va-stackArea < stacksUsed }

// MapDevice maps size bytes of device registers at p, uncached and for good,
// and returns their address. One CPU at a time may call it.
func MapDevice(c *mmu.CPU, p mmu.Phys, size int) mmu.Virt {
	start := deviceArea + devicesUsed + mmu.Virt(p%mmu.PageSize)
	for f := p.Frame(); f.Phys() < p+mmu.Phys(size); f++ {
		*entryFor(c, deviceArea+devicesUsed, mmu.PageTable) = device.WithFrame(f)
		devicesUsed += mmu.PageSize
	}
	return start
}

// Physical returns the physical address behind an address of the kernel's half,
// or false if there is none. Only the image and the direct map are contiguous.
func Physical(va mmu.Virt) (mmu.Phys, bool) {
	frame := mmu.Entry(x86.CR3()).Frame()
	for level := mmu.PML4; va >= boot.DirectMap; level-- {
		entry := tableAt(frame)[va.Index(level)]
		if !entry.Has(mmu.Present) {
			break
		}
		frame = entry.Frame()
		if level == mmu.PageTable || entry.Has(mmu.Large) {
			return frame.Phys() + mmu.Phys(uint64(va)%(level-1).Span()), true
		}
	}
	return 0, false
}

// Mapped reports whether va is in the kernel's half and can be read.
func Mapped(va mmu.Virt) bool {
	_, ok := Physical(va)
	return ok
}

// mapRange maps r at base plus its physical address, with 2 MiB pages where they fit.
func mapRange(c *mmu.CPU, base mmu.Virt, r mmu.Range, flags mmu.Entry) {
	large := mmu.Phys(mmu.PageTable.Span())
	for p := r.Start; p < r.End; {
		// The first 2 MiB mix memory types, which one page must not (SDM 3A, 12.11.9).
		if va := base + mmu.Virt(p); p != 0 && p%large == 0 && r.End-p >= large {
			*entryFor(c, va, mmu.Directory) = (flags | mmu.Large).WithFrame(p.Frame())
			p += large
		} else {
			*entryFor(c, va, mmu.PageTable) = flags.WithFrame(p.Frame())
			p += mmu.PageSize
		}
	}
}

// entryFor returns va's entry in the table of the given level, making tables on the way.
func entryFor(c *mmu.CPU, va mmu.Virt, level mmu.Level) *mmu.Entry {
	entry := &tableAt(Machine.KernelRoot)[va.Index(mmu.PML4)]
	for at := mmu.PML4; at > level; at-- {
		if !entry.Has(mmu.Present) {
			*entry = link.WithFrame(newTable(c))
		}
		entry = &tableAt(entry.Frame())[va.Index(at-1)]
	}
	return entry
}

func newTable(c *mmu.CPU) mmu.Frame {
	f := newFrame(c)
	clear(tableAt(f)[:])
	return f
}

func tableAt(f mmu.Frame) *mmu.Table {
	return (*mmu.Table)(boot.Pointer(boot.DirectMap + mmu.Virt(f.Phys())))
}

// earlyFrame takes the lowest free frame.
func earlyFrame() mmu.Frame {
	free := early.All()
	if len(free) == 0 || free[0].Start >= boot.StubMapEnd {
		TooLittle()
	}
	start := free[0].Start
	early.Remove(mmu.Range{Start: start, End: start + mmu.PageSize})
	return start.Frame()
}

func newFrame(c *mmu.CPU) mmu.Frame {
	if early != nil {
		return earlyFrame()
	}
	f, ok := Machine.Frames.Alloc(c)
	if !ok {
		TooLittle()
	}
	return f
}
