package linux

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// maxPromise is the largest writable mapping that is granted without
// MAP_NORESERVE. It would cost nothing, but programs expect an absurd malloc to fail.
const maxPromise = 256 << 30

// anonymous is the mapping of the heap and the stack.
func anonymous() vm.Mapping { return vm.Mapping{Prot: abi.ProtRead | abi.ProtWrite} }

func aligned(va mmu.Virt) bool { return va%mmu.PageSize == 0 }

func roundUp(va mmu.Virt) mmu.Virt { return mmu.Virt(vm.Size(va).Pages()) }

// brk returns the break, which it has moved if it could.
func (p *process) brk(end mmu.Virt) result {
	mem := p.memory
	was, want := roundUp(mem.Heap.End), roundUp(end)
	var e abi.Errno
	switch grown := (vm.Range{Start: was, End: want}); {
	case end < mem.Heap.Start || end > vm.End:
		e = abi.ENOMEM
	case want < was:
		p.measureBeforeFreeing()
		e = mem.Unmap(vm.Range{Start: want, End: was})
	case want > was && (!mem.Free(grown) || grown.Size() > maxPromise):
		e = abi.ENOMEM
	case want > was:
		e = mem.Map(grown, anonymous())
	}
	if e == 0 {
		mem.Heap.End = end
	}
	return result(mem.Heap.End)
}

// growStack extends the stack to size bytes, or as near as there is room for.
func (p *process) growStack(size vm.Size) {
	const guard = 1 << 20
	size = min(size, vm.Size(vm.End-vm.NearTop-guard)).Pages()
	more := vm.Range{Start: vm.End - mmu.Virt(size), End: p.stackBottom}
	if more.Start < more.End && p.memory.Free(more) && p.memory.Map(more, anonymous()) == 0 {
		p.stackBottom = more.Start
	}
}

func (p *process) mmap(hint mmu.Virt, length vm.Size, prot abi.Prot, flags argument, fd abi.FD, offset vm.Size) result {
	var f *file
	if flags&abi.MapAnonymous == 0 {
		if f = p.file(fd); f == nil {
			return fail(abi.EBADF)
		}
	}
	size, kind := length.Pages(), flags&abi.MapType
	shared := kind == abi.MapShared || kind == abi.MapSharedValidate && f != nil
	switch {
	case length == 0 || offset%mmu.PageSize != 0 || !shared && kind != abi.MapPrivate:
		return fail(abi.EINVAL)
	case size == 0 || flags&abi.MapHugeTLB != 0:
		return fail(abi.ENOMEM)
	case size > maxPromise && prot&abi.ProtWrite != 0 && flags&abi.MapNoReserve == 0:
		return fail(abi.ENOMEM)
	}
	r, e := p.place(hint, size, flags, shared)
	mapping := vm.Mapping{Prot: prot & abi.ProtAll}
	switch {
	case e != 0:
	case f != nil && f.kind != zeroDevice:
		e = p.mapFile(r, mapping, f, offset, shared)
	case shared:
		e = p.mapShared(r, mapping)
	default:
		e = p.memory.Map(r, mapping)
	}
	if e != 0 {
		return fail(e)
	}
	if flags&abi.MapPopulate != 0 && !shared {
		p.populate(r)
	}
	return result(r.Start)
}

// place picks the addresses of a new mapping.
func (p *process) place(hint mmu.Virt, size vm.Size, flags argument, shared bool) (vm.Range, abi.Errno) {
	r := vm.Span(hint, size)
	if flags&(abi.MapFixed|abi.MapFixedNoReplace) != 0 {
		switch {
		case !r.Valid():
			return r, abi.ENOMEM
		case !aligned(hint):
			return r, abi.EINVAL
		case hint < vm.MinAddress:
			return r, abi.EPERM
		case flags&abi.MapFixedNoReplace != 0 && !p.memory.Free(r):
			return r, abi.EEXIST
		}
		return r, 0
	}
	if r = vm.Span(hint&^(mmu.PageSize-1), size); p.memory.Free(r) && !(shared && p.inSnapshot(r)) {
		return r, 0
	}
	var ok bool
	if flags&abi.Map32Bit != 0 {
		r, ok = p.findRoom(size, vm.Range{Start: 1 * cow.GiB, End: 2 * cow.GiB}, shared)
	} else if r, ok = p.findRoom(size, vm.Range{Start: vm.NearBottom, End: vm.NearTop}, shared); !ok {
		r, ok = p.findRoom(size, vm.Range{Start: vm.MinAddress, End: vm.FarTop}, shared)
	}
	if !ok {
		return r, abi.ENOMEM
	}
	return r, 0
}

func (p *process) findRoom(size vm.Size, bounds vm.Range, shared bool) (vm.Range, bool) {
	r, ok := p.memory.Gap(size, bounds)
	// A shared mapping will survive a rollback, so it must not be in the way of one.
	for ok && shared && p.inSnapshot(r) {
		bounds.End = p.highestSnapshotGap(size, vm.Range{Start: bounds.Start, End: r.End})
		r, ok = p.memory.Gap(size, bounds)
	}
	return r, ok
}

func (p *process) mapFile(r vm.Range, mapping vm.Mapping, f *file, offset vm.Size, shared bool) abi.Errno {
	switch {
	case !f.readable() || shared && mapping.Prot&abi.ProtWrite != 0:
		return abi.EACCES
	case f.kind != regularFile:
		return abi.ENODEV
	case int64(offset) < 0 || int64(offset+r.Size()) < 0:
		return abi.EOVERFLOW
	case shared:
		mapping.Flags = vm.NeverWrite
	}
	mapping.Object, mapping.Origin = f.boot.contents, r.Start-mmu.Virt(offset)
	return p.memory.Map(r, mapping)
}

func (p *process) mapShared(r vm.Range, mapping vm.Mapping) (e abi.Errno) {
	mapping.Origin = r.Start
	if mapping.Object, e = p.sys.vm.NewShared(r.Size()); e == 0 {
		e = p.memory.Map(r, mapping)
		p.sys.vm.Release(mapping.Object)
	}
	return e
}

// populate gives each writable page its own frame, for as long as there are any.
func (p *process) populate(r vm.Range) {
	for va := r.Start; va < r.End; va += mmu.PageSize {
		if _, fault := p.memory.Bytes(va, cow.Write); fault != vm.Resolved {
			return
		}
	}
}

func (p *process) munmap(start mmu.Virt, length vm.Size) result {
	r := vm.Span(start, length.Pages())
	if !aligned(start) || !r.Valid() || r.Size() == 0 {
		return fail(abi.EINVAL)
	}
	p.measureBeforeFreeing()
	return fail(p.memory.Unmap(r))
}

func (p *process) mprotect(start mmu.Virt, length vm.Size, prot argument) result {
	r := vm.Span(start, length.Pages())
	switch {
	case !aligned(start) || prot&^argument(abi.ProtAll) != 0:
		return fail(abi.EINVAL)
	case length == 0:
		return 0
	case r.Size() == 0 || !r.Valid():
		return fail(abi.ENOMEM)
	}
	// As in Linux, what lies before a hole is changed all the same.
	mapped := p.memory.Mapped(r)
	e := p.memory.Protect(mapped, abi.Prot(prot))
	if e == 0 && mapped != r {
		e = abi.ENOMEM
	}
	return fail(e)
}

func (p *process) mremap(start mmu.Virt, oldLength, newLength vm.Size, flags argument, target mmu.Virt) result {
	old, size := vm.Span(start, oldLength.Pages()), newLength.Pages()
	fixed := flags&abi.RemapFixed != 0
	switch to := vm.Span(target, size); {
	case flags&^(abi.RemapMayMove|abi.RemapFixed) != 0 || flags == abi.RemapFixed || !aligned(start) || size == 0:
		return fail(abi.EINVAL)
	case fixed && (!aligned(target) || !to.Valid() || to.Overlaps(old)):
		return fail(abi.EINVAL)
	case p.memory.RegionAt(start) == nil || !old.Valid():
		return fail(abi.EFAULT)
	}
	if size < old.Size() {
		kept := vm.Span(start, size)
		if e := p.memory.Unmap(vm.Range{Start: kept.End, End: old.End}); e != 0 {
			return fail(e)
		}
		old = kept
	}
	if size == old.Size() && !fixed {
		return result(start)
	}
	return p.growOrMove(old, size, flags, target)
}

func (p *process) growOrMove(old vm.Range, size vm.Size, flags argument, target mmu.Virt) result {
	mem := p.memory
	region := *mem.RegionAt(old.Start)
	switch more := vm.Span(old.End, size-old.Size()); {
	case old.Size() == 0 && !region.Shared():
		return fail(abi.EINVAL)
	case old.End > region.End:
		return fail(abi.EFAULT)
	case more.Size() > maxPromise && region.Prot&abi.ProtWrite != 0:
		return fail(abi.ENOMEM)
	case flags&abi.RemapFixed == 0 && mem.Free(more):
		if e := mem.Map(more, region.Mapping); e != 0 {
			return fail(e)
		}
		return result(old.Start)
	case flags&abi.RemapMayMove == 0:
		return fail(abi.ENOMEM)
	}
	var placing argument = abi.MapFixed
	if flags&abi.RemapFixed == 0 {
		placing, target = 0, 0
	}
	to, e := p.place(target, size, placing, region.Shared())
	if e == 0 {
		e = mem.Move(to, old)
	}
	if e != 0 {
		return fail(e)
	}
	return result(to.Start)
}

func (p *process) madvise(start mmu.Virt, length vm.Size, advice abi.Advice) result {
	asked := vm.Span(start, length.Pages())
	if !aligned(start) || asked.End < start || length != 0 && asked.Size() == 0 {
		return fail(abi.EINVAL)
	}
	// As in Linux, the advice is followed on both sides of a hole.
	r := vm.Range{Start: min(start, vm.End), End: min(asked.End, vm.End)}
	e := p.follow(r, advice)
	if e == 0 && length != 0 && p.memory.Mapped(r) != asked {
		e = abi.ENOMEM
	}
	return fail(e)
}

func (p *process) follow(r vm.Range, advice abi.Advice) abi.Errno {
	switch advice {
	case abi.AdviseDontNeed:
		p.measureBeforeFreeing()
		return p.memory.Discard(r)
	case abi.AdviseDontFork, abi.AdviseDoFork:
		return p.memory.SetFlag(r, vm.DontFork, advice == abi.AdviseDontFork)
	case abi.AdviseWipeOnFork, abi.AdviseKeepOnFork:
		return p.memory.SetFlag(r, vm.WipeOnFork, advice == abi.AdviseWipeOnFork)
	case abi.AdviseMergeable:
		p.mergeable = true
		p.sys.mergeAt = earlier(p.sys.mergeAt, p.sys.time+mergePeriod)
	case abi.AdviseUnmergeable:
		p.mergeable = false
	case abi.AdviseNormal, abi.AdviseRandom, abi.AdviseSequential, abi.AdviseWillNeed, abi.AdviseFree,
		abi.AdviseHugePage, abi.AdviseNoHugePage, abi.AdviseDontDump, abi.AdviseDoDump:
		// These are hints, which Linux too may ignore.
	default:
		return abi.EINVAL
	}
	return 0
}
