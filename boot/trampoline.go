package boot

import "pathcopy/mmu"

// InstallTrampoline puts the start-up code of the other CPUs in a free page of
// low memory, and returns that page, or false if there is none.
//
// Each CPU that starts there draws the next ID from 1, switches to the page
// tables at root and to stacks[ID], and calls main, which must not return.
func (info *Info) InstallTrampoline(root mmu.Frame, stacks []mmu.Virt, main func(mmu.CPUID)) (mmu.Frame, bool) {
	handoff.root, handoff.main = root.Phys(), main
	copy(handoff.stacks[:], stacks)
	if len(info.lowFree.All()) == 0 {
		return 0, false
	}
	page := info.lowFree.All()[0].Start
	code := bytesAt(handoff.trampoline, int(handoff.trampolineEnd-handoff.trampoline))
	copy(Bytes(page, mmu.PageSize), code)
	return page.Frame(), true
}
