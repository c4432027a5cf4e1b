package vdso

import "pathcopy/mmu"

// The code finds the scale at a fixed address, in its own page. So a system whose
// clocks differ gets a copy of the page at that address. The address has a PML4 entry
// to itself, so a copy is the page and one table of each lower level, and one entry
// puts it into an address space.

// A Copy is known by the frame of its top table. The zero Copy is the kernel's own page.
type Copy mmu.Frame

// NewCopy returns a copy of the kernel's page, and whether there were frames for it.
func NewCopy(c *mmu.CPU) (Copy, bool) {
	frames := c.Frames()
	var path [mmu.PML4]mmu.Frame // the page, and then the table of each level
	for i := range path {
		f, ok := frames.Alloc(c)
		if !ok {
			for _, taken := range path[:i] {
				frames.Free(c, taken)
			}
			return 0, false
		}
		path[i] = f
	}
	original := kernelEntry(c).Frame()
	for level := mmu.PML4 - 1; level >= mmu.PageTable; level-- {
		entry := *slot(c, original, level)
		frames.Zero(path[level])
		*slot(c, path[level], level) = entry.WithFrame(path[level-1])
		original = entry.Frame()
	}
	*frames.Page(path[0]) = *page
	return Copy(path[mmu.PML4-1]), true
}

// Free frees a copy that is in no address space.
func (v Copy) Free(c *mmu.CPU) {
	f := mmu.Frame(v)
	for level := mmu.PML4 - 1; level >= mmu.PageTable; level-- {
		below := slot(c, f, level).Frame()
		c.Frames().Free(c, f)
		f = below
	}
	c.Frames().Free(c, f)
}

// Map makes v the vDSO of a space that no CPU is in.
func (v Copy) Map(c *mmu.CPU, space *mmu.AddressSpace) {
	entry := kernelEntry(c)
	if v != 0 {
		entry = entry.WithFrame(mmu.Frame(v))
	}
	*slot(c, space.PML4(), mmu.PML4) = entry
}

func (v Copy) page(frames *mmu.Frames) *mmu.Page {
	if v == 0 {
		return page
	}
	f := mmu.Frame(v)
	for level := mmu.PML4 - 1; level >= mmu.PageTable; level-- {
		f = frames.Table(f)[Address.Index(level)].Frame()
	}
	return frames.Page(f)
}

func kernelEntry(c *mmu.CPU) mmu.Entry { return *slot(c, c.Machine().KernelRoot, mmu.PML4) }

func slot(c *mmu.CPU, table mmu.Frame, level mmu.Level) *mmu.Entry {
	return &c.Frames().Table(table)[Address.Index(level)]
}
