package vm

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/mmu"
)

// This file does what a file asks of the memories that map it.

// Revoke implements fs.Mappers. A program's own snapshot keeps its private pages.
func (m *Set) Revoke(n *fs.Node, start, end fs.Offset, which fs.Revocation) abi.Errno {
	return m.eachMapping(n, start, end, which != fs.FromShared, func(mem *Memory, r Region) abi.Errno {
		switch {
		case !mem.anyEntered(r.Range):
		case r.Is(Shared) || which == fs.AlsoPrivate && mem.of == nil:
			return mem.reset(r.Range, 0)
		case which == fs.AlsoUncopied && r.Prot&abi.ProtExec == 0 && !r.Is(Locked):
			return mem.revokeUncopied(r)
		}
		return 0
	})
}

// Populate implements fs.Mappers.
func (m *Set) Populate(n *fs.Node) abi.Errno {
	return m.eachMapping(n, 0, fs.MaxSize.Pages(), true, func(mem *Memory, r Region) abi.Errno {
		if r.Is(Shared) || n.MayHaveDirty() {
			return 0
		}
		return mem.borrowFile(r)
	})
}

// eachMapping calls do with each part of a region that shows a range of n, or with a nil n, of any file.
func (m *Set) eachMapping(n *fs.Node, start, end fs.Offset, privateToo bool, do func(*Memory, Region) abi.Errno) (e abi.Errno) {
	for mem := range m.memories.All {
		eachBelow(mem.layout.Root, privateToo, func(r *Region) {
			first, last := max(start, r.Offset(r.Start)), min(end, r.Offset(r.End))
			if r.Node != nil && (n == nil || r.Node == n) && first < last && e == 0 {
				e = do(mem, Region{Span(r.Origin+mmu.Virt(first), Size(last-first)), r.Mapping})
			}
		})
	}
	return e
}

func eachBelow(at *node, privateToo bool, do func(*Region)) {
	for ; at != nil && (privateToo || at.Value.flags&Shared != 0); at = at.Right {
		eachBelow(at.Left, privateToo, do)
		if privateToo || at.Value.Is(Shared) {
			do(&at.Value.Region)
		}
	}
}

// anyEntered reports whether a page of a file's region may have a frame or a right. If none
// has, there is nothing to revoke, and no table need be copied for that.
func (mem *Memory) anyEntered(r Range) bool {
	if r.Size() > tableSpan {
		return true
	}
	zero := mem.manager.cow.ZeroPage()
	for va := r.Start; va < r.End; {
		table, end := mem.table(va), min(r.End, va-va%tableSpan+tableSpan)
		for ; va < end && table != nil; va += mmu.PageSize {
			if leaf := table[va%tableSpan/mmu.PageSize]; leaf.Has(mmu.Present) || leaf.Frame() != zero {
				return true
			}
		}
		va = end
	}
	return false
}

// revokeUncopied takes out of a private mapping the pages that are still its file's own frames.
// Another CPU's store could copy one between the look and the reset, and be lost. So
// only a mapping that cannot be stored to gives up any.
func (mem *Memory) revokeUncopied(r Region) (e abi.Errno) {
	uncopied := func(va mmu.Virt) bool { return mem.Present(va) && mem.leaf(va).Frame() == r.Node.Frame(r.Offset(va)) }
	for va := r.Start; va < r.End && e == 0 && r.Prot&abi.ProtWrite == 0; va += mmu.PageSize {
		start := va
		for va < r.End && uncopied(va) {
			va += mmu.PageSize
		}
		if start < va {
			e = mem.reset(Range{start, va}, 0)
		}
	}
	return e
}
