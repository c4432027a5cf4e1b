package checkpoint

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// In version 1 a file, and a piece of shared memory, was an object with a segment
// to itself. Objects and layouts were written where they were first met, and named
// by their numbers after that.

// contents reads an object into n, which is empty, and takes over the hold on that.
func (v *converter) contents(n *fs.Node) {
	size := fs.Offset(v.Word(0))
	v.Word(0) // whether it is shared memory, which is so of each that is no boot file
	scratch := v.s.VM.NewMemory()
	if !v.Got(n != nil && scratch != nil) {
		return
	}
	if s := v.Segment(cow.Placement{Space: scratch.Space()}); v.Check(s != nil && cow.Offset(size) <= s.Size()) {
		v.errno(n.Adopt(s, size))
	}
	scratch.Release()
	v.add(objects, n)
}

func (v *converter) object() *fs.Node {
	const label = "dev/zero"
	var room [len(label)]byte
	number := v.Word(0)
	if number == v.counts[objects]+1 {
		v.contents(v.s.Volume.Unnamed(&fs.Identity{}, fs.Root, room[:copy(room[:], label)], 0o600, false))
	}
	n := recall[fs.Node](v, objects, number)
	v.Check(n != nil || number == 0)
	return n
}

func (v *converter) memory(stackBottom mmu.Virt, stackLimit vm.Size, mergeable bool) *vm.Memory {
	mem := v.s.VM.NewMemory()
	if !v.Got(mem != nil) {
		return nil
	}
	number := v.Word(0)
	if known := recall[vm.Memory](v, layouts, number); known != nil {
		mem.ShareLayout(known)
	} else if v.Check(number == v.counts[layouts]+1) {
		v.add(layouts, mem)
		for count := v.Word(0); count > 0 && v.Check(count <= vm.MaxRegions); count-- {
			v.region(mem, stackBottom)
		}
	}
	mem.Heap, mem.StackLimit, mem.Mergeable = v.addresses(), stackLimit, mergeable
	v.Space(mem.Space())
	if v.Check(mem.Heap.Valid()) {
		v.errno(mem.FillGaps())
	}
	return mem
}

func (v *converter) addresses() vm.Range {
	return vm.Range{Start: mmu.Virt(v.Word(0)), End: mmu.Virt(v.Word(0))}
}

// region reads one of a layout's, which come from the highest down.
func (v *converter) region(mem *vm.Memory, stackBottom mmu.Virt) {
	const known = vm.DontFork | vm.WipeOnFork | vm.NeverWrite // they have kept their bits
	r := vm.Region{Range: v.addresses()}
	r.Origin, r.Prot, r.Flags = mmu.Virt(v.Word(0)), abi.Prot(v.Word(0)), vm.Flags(v.Word(0))&known
	r.Node = v.object()
	switch {
	case r.Node == nil && r.Start >= stackBottom:
		r.Flags |= vm.GrowsDown
	case r.Node == nil:
	case r.Is(vm.NeverWrite):
		r.Flags |= vm.Shared
	case r.Node.Inode().Parent == fs.Root && r.Node.Inode().Links == 0:
		r.Flags |= vm.Shared | vm.Anonymous
	}
	v.Check(v.OK() && mem.Declare(r))
}
