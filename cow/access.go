package cow

import "pathcopy/mmu"

// The software bits of an entry.
const (
	// mayWrite, in a leaf, is the page's protection. W is cleared whenever the
	// page is shared; this bit says whether a fault may bring it back.
	mayWrite = mmu.Soft1

	// Changed means "may differ from the parent layer": in a leaf the bytes, and
	// higher up the bytes or protections below. Like W, it holds only where every
	// entry on the path has it, so clearing it in a root clears a whole GiB.
	Changed = mmu.Soft2

	// Live, in a leaf, means that all who share the page see each other's stores.
	// It is never copied, and has W whatever its count.
	Live = mmu.Soft3

	accessBits = mmu.Present | mayWrite | mmu.NoExecute
)

// Access is the protection of a page, or what an instruction wants from one.
type Access uint8

// The kinds of access. On x86, a page that allows any also allows Read.
const (
	None  Access = 0
	Read  Access = 1
	Write Access = 2
	Exec  Access = 4

	ReadWrite = Read | Write
	anyAccess = Read | Write | Exec
)

// AccessOf returns the protection that a leaf entry holds.
func AccessOf(leaf mmu.Entry) Access {
	if !leaf.Has(mmu.Present) {
		return None
	}
	a := Read
	if leaf.Has(mayWrite) {
		a |= Write
	}
	if !leaf.Has(mmu.NoExecute) {
		a |= Exec
	}
	return a
}

// leaf returns an entry for a data page with protection a, not yet writable.
// With no access it is not present, but still names its frame.
func (a Access) leaf(f mmu.Frame) mmu.Entry {
	e := (mmu.Link&^mmu.Present | mmu.NoExecute).WithFrame(f)
	if a != None {
		e |= mmu.Present
	}
	if a&Write != 0 {
		e |= mayWrite
	}
	if a&Exec != 0 {
		e &^= mmu.NoExecute
	}
	return e
}
