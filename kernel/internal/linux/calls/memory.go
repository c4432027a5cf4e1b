package calls

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/device"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that map and unmap memory.

// maxPromise is the largest writable mapping that is granted without
// MAP_NORESERVE. It would cost nothing, but programs expect an absurd malloc to fail.
const maxPromise = 256 << 30

func (a argument) size() vm.Size { return vm.Size(a) }

// sysBrk returns the break, which it has moved if it could.
func sysBrk(t *task.Task, a *args) result {
	mem, end := t.Process.Memory, a[0].address()
	was, want := vm.RoundUp(mem.Heap.End), vm.RoundUp(end)
	var e abi.Errno
	switch grown := (vm.Range{Start: was, End: want}); {
	case end < mem.Heap.Start || end > vm.End:
		e = abi.ENOMEM
	case want < was:
		t.Process.MeasureBeforeFreeing()
		e = mem.Unmap(vm.Range{Start: want, End: was})
	case want == was:
	case !mem.Free(vm.Range{Start: was, End: want + mmu.PageSize}) || grown.Size() > maxPromise:
		e = abi.ENOMEM
	default:
		more := vm.Region{Range: grown, Mapping: vm.Mapping{Prot: abi.ProtRead | abi.ProtWrite, Flags: futureFlags(t)}}
		e = mem.Map(grown, more.Mapping)
		if e == 0 && populatesFuture(t) {
			populate(mem, more)
		}
	}
	if e == 0 {
		mem.Heap.End = end
	}
	return result(mem.Heap.End)
}

func sysMmap(t *task.Task, a *args) result {
	mem, size, flags, offset := t.Process.Memory, a[1].size().Pages(), a[3], fs.Offset(a[5])
	mapping := vm.Mapping{Prot: abi.Prot(a[2]) & abi.ProtAll, Flags: mappingFlags(flags) | futureFlags(t)}
	var f *file.File
	if flags&abi.MapAnonymous == 0 {
		f = fileOf(t, a[4].fd())
	}
	switch {
	case offset%mmu.PageSize != 0:
		return fail(abi.EINVAL)
	case flags&abi.MapAnonymous == 0 && f == nil:
		return fail(abi.EBADF)
	case a[1] == 0 || flags&abi.MapHugeTLB != 0 && f != nil:
		return fail(abi.EINVAL)
	case flags&abi.MapHugeTLB != 0:
		return t.Refuse("flag", abi.MapHugeTLB, abi.ENOMEM)
	case size == 0:
		return fail(abi.ENOMEM)
	}
	r, e := place(mem, a[0].address(), size, flags, mapping.Is(vm.Shared))
	if e == 0 {
		e = checkMapping(t, flags, f, &mapping, offset, size)
	}
	populates := flags&(abi.MapPopulate|abi.MapNonBlock) == abi.MapPopulate || flags&abi.MapLocked != 0 || populatesFuture(t)
	if e == 0 && f != nil && f.Regular() != nil {
		mapping.Node, mapping.Origin = f.Node, r.Start-mmu.Virt(offset)
		e = f.Node.PrepareMapping(mapping.Is(vm.Shared))
		if e == 0 && populates {
			e = prefetch(t, vm.Region{Range: r, Mapping: mapping})
		}
	}
	switch {
	case e != 0:
	case mapping.Node == nil && mapping.Is(vm.Shared):
		e = mapAnonymous(t, r, mapping)
	default:
		e = mem.Map(r, mapping)
	}
	if e == 0 && populates {
		populate(mem, vm.Region{Range: r, Mapping: mapping})
	}
	return orResult(e, r.Start)
}

func mappingFlags(flags argument) (kept vm.Flags) {
	if flags&abi.MapShared != 0 {
		kept |= vm.Shared
	}
	if flags&abi.MapGrowsDown != 0 {
		kept |= vm.GrowsDown
	}
	if flags&abi.MapLocked != 0 {
		kept |= vm.Locked
	}
	if flags&abi.MapNoReserve != 0 {
		kept |= vm.NoReserve
	}
	return kept
}

// checkMapping returns why mmap cannot map f, which is nil for anonymous memory.
func checkMapping(t *task.Task, flags argument, f *file.File, mapping *vm.Mapping, offset fs.Offset, size vm.Size) abi.Errno {
	const known = abi.MapType | abi.MapFixed | abi.MapAnonymous | abi.Map32Bit | abi.MapGrowsDown | abi.MapDenyWrite |
		abi.MapExecutable | abi.MapLocked | abi.MapNoReserve | abi.MapPopulate | abi.MapNonBlock | abi.MapStack
	kind, shared, writes := flags&abi.MapType, mapping.Is(vm.Shared), mapping.Prot&abi.ProtWrite != 0
	switch {
	case f != nil && (offset > fs.MaxSize || offset+fs.Offset(size) > fs.MaxSize):
		return abi.EOVERFLOW
	case kind == 0 || kind > abi.MapSharedValidate || kind == abi.MapSharedValidate && f == nil:
		return abi.EINVAL
	case kind == abi.MapSharedValidate && flags&^known != 0:
		return abi.Errno(-t.Refuse("flag", uint64(flags&^known), abi.EOPNOTSUPP))
	case f != nil && (!f.Readable() || shared && writes && !f.Writable()):
		return abi.EACCES
	case f != nil && f.Regular() == nil && device.Number(f) != abi.DeviceZero:
		return abi.ENODEV
	case mapping.Is(vm.GrowsDown) && (f != nil || shared):
		return abi.EINVAL
	case size > maxPromise && writes && !mapping.Is(vm.NoReserve) && (f == nil || !shared):
		return abi.ENOMEM
	case f == nil || !shared:
	case f.Node.Inode().Seals&abi.SealWrite != 0 && writes:
		return abi.EPERM
	case f.Node.Inode().Seals&abi.SealWrite != 0 || !f.Writable():
		mapping.Flags |= vm.NeverWrite
	}
	return 0
}

// place picks the addresses of a new mapping.
func place(mem *vm.Memory, hint mmu.Virt, size vm.Size, flags argument, shared bool) (vm.Range, abi.Errno) {
	r := vm.Span(hint, size)
	if flags&(abi.MapFixed|abi.MapFixedNoReplace) != 0 {
		switch {
		case !r.Valid():
			return r, abi.ENOMEM
		case !vm.Aligned(hint):
			return r, abi.EINVAL
		case hint < vm.MinAddress:
			return r, abi.EPERM
		case flags&abi.MapFixedNoReplace != 0 && !mem.Free(r):
			return r, abi.EEXIST
		}
		return r, 0
	}
	r = vm.Span(vm.RoundDown(hint), size)
	if mem.FreeFor(r, shared) && (flags&abi.Map32Bit == 0 || r.End <= 2*cow.GiB) {
		return r, 0
	}
	var ok bool
	if flags&abi.Map32Bit != 0 {
		r, ok = mem.Gap(size, vm.Range{Start: 1 * cow.GiB, End: 2 * cow.GiB}, shared)
	} else if r, ok = mem.Gap(size, vm.Range{Start: vm.NearBottom, End: vm.NearTop}, shared); !ok {
		r, ok = mem.Gap(size, vm.Range{Start: vm.MinAddress, End: vm.FarTop}, shared)
	}
	if !ok {
		return r, abi.ENOMEM
	}
	return r, 0
}

// affordable reports whether so much shared memory could be had now.
func affordable(t *task.Task, size vm.Size) bool {
	h, frames := &t.System.Heap, size/mmu.PageSize
	return frames <= vm.Size(h.Usage().Total) && h.MakeRoom(int(frames))
}

// mapAnonymous maps shared memory, which is a file that has no name.
func mapAnonymous(t *task.Task, r vm.Range, mapping vm.Mapping) abi.Errno {
	const label = "dev/zero"
	var room [len(label)]byte
	if !mapping.Is(vm.NoReserve) && !affordable(t, r.Size()) {
		return abi.ENOMEM
	}
	n := t.System.Volume.Unnamed(&t.Identity, fs.Root, room[:copy(room[:], label)], 0o600, false)
	if n == nil {
		return abi.ENOMEM
	}
	e := abi.ENOMEM
	mapping.Node, mapping.Origin = n, r.Start
	if n.Truncate(fs.Offset(r.Size())) == 0 {
		mapping.Flags |= vm.Anonymous
		e = t.Process.Memory.Map(r, mapping)
	}
	n.Release()
	return e
}

// prefetch brings the file of a region into memory, so that populating it will not hold up the
// machine. The call's Progress is the address that it has reached. It fails only with abi.Wait.
func prefetch(t *task.Task, r vm.Region) abi.Errno {
	for va := max(r.Start, mmu.Virt(t.Call.Progress)); r.Node != nil && va < r.End && r.Offset(va) < r.Node.Inode().Origin.Size; {
		switch r.Node.Fetch(r.Offset(va)) {
		case 0:
			va += mmu.Virt(fs.UnitSize - r.Offset(va)%fs.UnitSize)
		case abi.Wait:
			t.Call.Progress = int64(va)
			return abi.Wait
		default:
			return 0
		}
	}
	return 0
}

// prefetchAll is prefetch for each region in r.
func prefetchAll(t *task.Task, r vm.Range) (e abi.Errno) {
	t.Process.Memory.Regions(r, func(part vm.Region) bool {
		e = prefetch(t, part)
		return e == 0
	})
	return e
}

// populate takes the faults that a region's first use would, for as long as it can.
func populate(mem *vm.Memory, r vm.Region) vm.Fault {
	if r.Prot&abi.ProtWrite != 0 && (!r.Is(vm.Shared) || r.Is(vm.Anonymous)) {
		return mem.Populate(r, cow.Write)
	}
	return mem.Populate(r, cow.Read)
}

func sysMunmap(t *task.Task, a *args) result {
	r := vm.Span(a[0].address(), a[1].size().Pages())
	if !vm.Aligned(r.Start) || !r.Valid() || r.Size() == 0 {
		return fail(abi.EINVAL)
	}
	t.Process.MeasureBeforeFreeing()
	return fail(t.Process.Memory.Unmap(r))
}

func sysMprotect(t *task.Task, a *args) result {
	const grows = abi.ProtGrowsDown | abi.ProtGrowsUp
	mem, r, prot := t.Process.Memory, vm.Span(a[0].address(), a[1].size().Pages()), a[2]
	first, ok := mem.RegionFrom(r.Start)
	switch {
	case prot&grows == grows || !vm.Aligned(r.Start):
		return fail(abi.EINVAL)
	case a[1] == 0:
		return 0
	case r.End <= r.Start:
		return fail(abi.ENOMEM)
	case prot&^(argument(abi.ProtAll)|abi.ProtSemaphore|grows) != 0:
		return fail(abi.EINVAL)
	case !ok || first.Start >= r.End || first.Start > r.Start && prot&abi.ProtGrowsDown == 0:
		return fail(abi.ENOMEM)
	case prot&abi.ProtGrowsUp != 0 || prot&abi.ProtGrowsDown != 0 && !first.Is(vm.GrowsDown):
		return fail(abi.EINVAL)
	case prot&abi.ProtGrowsDown != 0:
		r.Start = first.Start
	}
	// As in Linux, what lies before a hole is changed all the same.
	mapped := mem.Mapped(r)
	e := mem.Protect(mapped, abi.Prot(prot)&abi.ProtAll)
	if mapped != r {
		e = e.Or(abi.ENOMEM)
	}
	return fail(e)
}

func sysMremap(t *task.Task, a *args) result {
	mem, old, size, flags := t.Process.Memory, vm.Span(a[0].address(), a[1].size().Pages()), a[2].size().Pages(), a[3]
	to, moves := vm.Span(a[4].address(), size), flags&(abi.RemapFixed|abi.RemapDontUnmap) != 0
	region, ok := mem.RegionAt(old.Start)
	switch {
	case flags&^(abi.RemapMayMove|abi.RemapFixed|abi.RemapDontUnmap) != 0 || !vm.Aligned(old.Start) || size == 0 || size > vm.Size(vm.End):
		return fail(abi.EINVAL)
	case moves && (flags&abi.RemapMayMove == 0 || !vm.Aligned(to.Start) || !to.Valid() || to.Start < old.End && old.Start < to.End):
		return fail(abi.EINVAL)
	case flags&abi.RemapDontUnmap != 0 && size != old.Size():
		return fail(abi.EINVAL)
	case !ok:
		return fail(abi.EFAULT)
	}
	kept := vm.Span(old.Start, min(size, old.Size()))
	if moves || size > old.Size() {
		switch {
		case old.Size() == 0 && !region.Is(vm.Shared):
			return fail(abi.EINVAL)
		case kept.End > region.End:
			return fail(abi.EFAULT)
		case region.Node != nil && region.Offset(old.Start)+fs.Offset(size) > fs.MaxSize:
			return fail(abi.EINVAL)
		case size-kept.Size() > maxPromise && region.Prot&abi.ProtWrite != 0 && !region.Is(vm.NoReserve|vm.Shared):
			return fail(abi.ENOMEM)
		}
	}
	if excess := (vm.Range{Start: kept.End, End: old.End}); kept != old {
		if !excess.Valid() {
			return fail(abi.EINVAL)
		}
		if e := mem.Unmap(excess); e != 0 {
			return fail(e)
		}
	}
	if size == kept.Size() && !moves {
		return result(old.Start)
	}
	return growOrMove(mem, vm.Region{Range: kept, Mapping: region.Mapping}, to, flags)
}

func growOrMove(mem *vm.Memory, old vm.Region, to vm.Range, flags argument) result {
	shared, more := old.Is(vm.Shared), vm.Span(old.End, to.Size()-old.Size())
	var placing argument
	switch {
	case flags&abi.RemapFixed != 0:
		placing = abi.MapFixed
	case flags&abi.RemapDontUnmap != 0:
	case mem.FreeFor(more, shared):
		return orResult(mem.Map(more, old.Mapping), old.Start)
	case flags&abi.RemapMayMove == 0:
		return fail(abi.ENOMEM)
	default:
		to = vm.Span(0, to.Size())
	}
	to, e := place(mem, to.Start, to.Size(), placing, shared)
	if e == 0 {
		e = mem.Move(to, old.Range, flags&abi.RemapDontUnmap != 0)
	}
	if e == 0 && flags&abi.RemapDontUnmap != 0 {
		mem.SetFlag(old.Range, vm.Locked, false)
	}
	return orResult(e, to.Start)
}
