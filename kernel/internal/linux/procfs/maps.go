package procfs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/vm"
)

// This file writes maps, smaps and smaps_rollup.

func letter(on bool, yes, no string) string {
	if on {
		return yes
	}
	return no
}

func (f *FS) region(mem *vm.Memory, r vm.Region) {
	var offset fs.Offset
	var ino uint64
	if r.Node != nil {
		offset, ino = r.Offset(r.Start), r.Node.Volume.Number(r.Node.Ino)
	}
	f.out.Printf("%08x-%08x %s%s%s%s %08x 00:%02d %d ", uint64(r.Start), uint64(r.End),
		letter(r.Prot&abi.ProtRead != 0, "r", "-"), letter(r.Prot&abi.ProtWrite != 0, "w", "-"),
		letter(r.Prot&abi.ProtExec != 0, "x", "-"), letter(r.Is(vm.Shared), "s", "p"), uint64(offset), int(min(ino, 1)), ino)
	switch {
	case r.Node != nil:
		f.out.Printf("%s", f.pathOf(r.Node))
	case r.Overlaps(mem.Heap):
		f.out.Printf("[heap]")
	case r.End == vm.End:
		f.out.Printf("[stack]")
	}
	f.out.Byte('\n')
}

func eachRegion(p subject, do func(vm.Region)) {
	if !p.Zombie() {
		p.Memory.Regions(vm.Everything(), func(r vm.Region) bool {
			do(r)
			return true
		})
	}
}

func (f *FS) maps(p subject) { eachRegion(p, func(r vm.Region) { f.region(p.Memory, r) }) }

func (f *FS) smaps(p subject) {
	eachRegion(p, func(r vm.Region) {
		var c vm.Census
		f.surveyed.Count(p.Memory, &c, r)
		f.region(p.Memory, r)
		f.size("Size:", r.Size())
		f.census(&c)
	})
}

func (f *FS) rollup(p subject) {
	var c vm.Census
	eachRegion(p, func(r vm.Region) { f.surveyed.Count(p.Memory, &c, r) })
	f.out.Printf("%08x-%08x ---p 00000000 00:00 0 [rollup]\n", uint64(vm.MinAddress), uint64(vm.End))
	f.census(&c)
}

func (f *FS) size(label string, n vm.Size) { f.out.Printf("%-16s%8d kB\n", label, uint64(n>>10)) }

func (f *FS) census(c *vm.Census) {
	f.size("Rss:", c.Resident())
	f.size("Pss:", c.Proportional)
	f.size("Shared_Clean:", c.SharedClean)
	f.size("Shared_Dirty:", c.SharedDirty)
	f.size("Private_Clean:", c.PrivateClean)
	f.size("Private_Dirty:", c.PrivateDirty)
	f.size("Anonymous:", c.Anonymous)
}
