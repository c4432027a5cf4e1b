package mmu

import "sync/atomic"

// An AddressSpace is the top two levels of tables, a PML4 and its PDPTs, with
// the set of CPUs that have it in CR3. Those frames are the kernel's own.
type AddressSpace struct {
	frames *Frames
	pml4   Frame
	top    *Table // the PML4 itself
	cpus   atomic.Uint32
}

const lowerHalf = Fanout / 2 // entries of a PML4

// Init makes as an empty lower half beside the kernel's higher half. It
// reports whether there was a frame for it.
func (as *AddressSpace) Init(c *CPU) bool {
	fs := c.Frames()
	pml4, ok := fs.Alloc(c)
	if ok {
		fs.Copy(pml4, c.machine.KernelRoot)
		as.frames, as.pml4, as.top = fs, pml4, fs.Table(pml4)
	}
	return ok
}

// PML4 returns the frame that CR3 names while a CPU is in as.
func (as *AddressSpace) PML4() Frame { return as.pml4 }

// Extend makes sure that a PDPT covers va, and reports whether it could.
func (as *AddressSpace) Extend(c *CPU, va Virt) bool {
	top := &as.top[va.Index(PML4)]
	if top.Has(Present) {
		return true
	}
	pdpt, ok := as.frames.Alloc(c)
	if ok {
		as.frames.Zero(pdpt)
		*top = (Link | Writable).WithFrame(pdpt)
	}
	return ok
}

// Slot returns the PDPT entry that maps the GiB at va. Extend has covered it.
func (as *AddressSpace) Slot(va Virt) *Entry {
	return &as.frames.below(as.top[va>>39%Fanout])[va>>30%Fanout]
}

// Destroy frees as. No CPU is in it, and its PDPTs point at nothing.
func (as *AddressSpace) Destroy(c *CPU) {
	if as.cpus.Load() != 0 {
		panic("mmu: a CPU is still in a space that is being destroyed")
	}
	for _, top := range as.top[:lowerHalf] {
		if top.Has(Present) {
			as.frames.Free(c, top.Frame())
		}
	}
	as.frames.Free(c, as.pml4)
}

// HasOthers reports whether any CPU but c is in as.
func (as *AddressSpace) HasOthers(c *CPU) bool { return as.cpus.Load()&^c.bit() != 0 }

// Space returns the address space that c is in, or nil.
func (c *CPU) Space() *AddressSpace { return c.space.Load() }

// Enter switches c to as, or to no space if as is nil. A CPU is in a space's
// set from before it can cache a translation until after it has forgotten them.
func (c *CPU) Enter(as *AddressSpace) {
	if c.space.Load() == as {
		return
	}
	if as != nil {
		as.cpus.Or(c.bit())
	}
	// The swap is atomic so that an eviction which interrupts Enter either makes
	// c leave the old space itself, or finds c already on its way out.
	old := c.space.Swap(as)
	if old == nil {
		c.machine.inSpaces.Or(c.bit())
	}
	c.hardware.LoadRoot(c.root())
	if old != nil {
		old.cpus.And(^c.bit())
	}
	if as == nil {
		c.machine.inSpaces.And(^c.bit())
	}
}

// root returns what c's CR3 should hold.
func (c *CPU) root() Frame {
	if as := c.space.Load(); as != nil {
		return as.pml4
	}
	return c.machine.KernelRoot
}

// Evict makes every CPU leave as. None may be about to enter it.
func (c *CPU) Evict(as *AddressSpace) {
	if c.Space() == as {
		c.Enter(nil)
	}
	if others := as.cpus.Load(); others != 0 {
		c.batch.evict = as
		c.ask(others)
		c.await(others)
		c.batch.evict = nil
	}
	for turn := 0; as.cpus.Load() != 0; turn++ {
		c.hardware.Relax(turn)
	}
}
