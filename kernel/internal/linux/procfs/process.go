package procfs

import (
	"math/bits"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file writes what is under /proc/PID, in the formats of proc(5).

func (f *FS) copyOut(p *task.Process, r vm.Range) {
	var piece [256]byte
	for va := r.Start; va < r.End; va += mmu.Virt(len(piece)) {
		some := piece[:min(vm.Size(len(piece)), vm.Size(r.End-va))]
		if p.Memory.CopyIn(some, va) != 0 {
			return
		}
		f.spool.Print(some)
	}
}

func (f *FS) commandLine(p *task.Process) {
	if !p.Zombie() {
		f.copyOut(p, p.Memory.Arguments)
	}
}

func (f *FS) environment(p *task.Process) {
	if !p.Zombie() {
		f.copyOut(p, p.Memory.Environment)
	}
}

func nameOfProcess(p *task.Process) []byte {
	if t := p.ID.Task; t != nil {
		return t.Name.Bytes()
	}
	return p.Name.Bytes()
}

func (f *FS) name(p *task.Process) { f.out.Printf("%s\n", nameOfProcess(p)) }

func stateOf(p *task.Process) string {
	switch t := p.ID.Task; {
	case t == nil:
		return "Z (zombie)"
	case p.Stopped():
		return "T (stopped)"
	case t.Call.Active && !t.Running():
		return "S (sleeping)"
	}
	return "R (running)"
}

// sizes returns how much p has mapped, and how much of that has frames.
func sizes(p *task.Process) (mapped, resident uint64) {
	if p.Zombie() {
		return 0, 0
	}
	p.Memory.Regions(vm.Everything(), func(r vm.Region) bool {
		mapped += uint64(r.Size())
		return true
	})
	return mapped, uint64(p.Memory.Resident())
}

func ticks(n abi.Nanos) int { return int(n / abi.Tick) }

func (f *FS) stat(p *task.Process) {
	var marks vm.Landmarks
	if !p.Zombie() {
		marks = p.Memory.Landmarks
	}
	mapped, resident := sizes(p)
	u, children := p.Usage(), &p.Children
	f.out.Printf("%d (%s) %s %d %d %d 0 -1 0 ", int(p.PID()), nameOfProcess(p), stateOf(p)[:1],
		int(p.ParentPID()), int(p.Group.Number), int(p.Session.Number))
	f.out.Printf("%d %d 0 0 %d %d %d %d 20 0 %d 0 %d ", int(u.Faults), int(children.Faults),
		ticks(u.User), ticks(u.System), ticks(children.User), ticks(children.System), max(1, p.Threads), ticks(p.StartedAt))
	f.out.Printf("%d %d %d 0 0 %d 0 0 0 0 0 0 0 0 0 %d 0 0 0 0 0 0 0 0 ", mapped, resident/mmu.PageSize, uint64(abi.Unlimited),
		uint64(marks.Arguments.Start), int(p.ExitSignal))
	f.out.Printf("%d %d %d %d %d 0\n", uint64(marks.Heap.Start), uint64(marks.Arguments.Start), uint64(marks.Arguments.End),
		uint64(marks.Environment.Start), uint64(marks.Environment.End))
}

func (f *FS) statm(p *task.Process) {
	mapped, resident := sizes(p)
	f.out.Printf("%d %d 0 0 0 0 0\n", mapped/mmu.PageSize, resident/mmu.PageSize)
}

func (f *FS) status(p *task.Process) {
	f.out.Printf("Name:\t%s\nState:\t%s\nTgid:\t%d\nPid:\t%d\nPPid:\t%d\nTracerPid:\t0\n",
		nameOfProcess(p), stateOf(p), int(p.PID()), int(p.PID()), int(p.ParentPID()))
	t := p.Tasks.Front()
	if t == nil {
		return
	}
	mapped, resident := sizes(p)
	p.Peak = max(p.Peak, vm.Size(resident))
	f.out.Printf("Uid:\t%d\t%d\t%d\t%d\nGid:\t%d\t%d\t%d\t%d\n", uint64(t.RealUID), uint64(t.UID), uint64(t.SavedUID), uint64(t.UID),
		uint64(t.RealGID), uint64(t.GID), uint64(t.SavedGID), uint64(t.GID))
	f.out.Printf("VmSize:\t%8d kB\nVmHWM:\t%8d kB\nVmRSS:\t%8d kB\nThreads:\t%d\n", mapped>>10, uint64(p.Peak>>10), resident>>10, p.Threads)
	var ignored, caught abi.SignalSet
	for s := abi.Signal(1); s <= abi.SignalMax; s++ {
		if p.Actions.Catches(s) {
			caught |= s.Set()
		} else if p.Actions.Get(s).Handler == abi.HandlerIgnore {
			ignored |= s.Set()
		}
	}
	f.out.Printf("SigPnd:\t%016x\nShdPnd:\t%016x\nSigBlk:\t%016x\nSigIgn:\t%016x\nSigCgt:\t%016x\nCpus_allowed_list:\t",
		uint64(t.Pending.Set), uint64(p.Pending.Set), uint64(t.Mask), uint64(ignored), uint64(caught))
	f.cpuList(f.System.Scheduler.All() &^ t.ExcludedCPUs)
}

func (f *FS) cpuList(set sched.CPUSet) {
	for set != 0 {
		first := bits.TrailingZeros64(uint64(set))
		count := bits.TrailingZeros64(^uint64(set >> first))
		f.out.Printf("%d", first)
		if count > 1 {
			f.out.Printf("-%d", first+count-1)
		}
		set &^= 1<<(first+count) - 1
		if set != 0 {
			f.out.Byte(',')
		}
	}
	f.out.Byte('\n')
}

func letter(on bool, yes, no string) string {
	if on {
		return yes
	}
	return no
}

func (f *FS) region(mem *vm.Memory, r vm.Region) {
	var offset fs.Offset
	var ino fs.Ino
	if r.Node != nil {
		offset, ino = r.Offset(r.Start), r.Node.Ino
	}
	f.out.Printf("%08x-%08x %s%s%s%s %08x 00:%02d %d ", uint64(r.Start), uint64(r.End),
		letter(r.Prot&abi.ProtRead != 0, "r", "-"), letter(r.Prot&abi.ProtWrite != 0, "w", "-"),
		letter(r.Prot&abi.ProtExec != 0, "x", "-"), letter(r.Is(vm.Shared), "s", "p"), uint64(offset), int(min(ino, 1)), uint64(ino))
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

func eachRegion(p *task.Process, do func(vm.Region)) {
	if !p.Zombie() {
		p.Memory.Regions(vm.Everything(), func(r vm.Region) bool {
			do(r)
			return true
		})
	}
}

func (f *FS) maps(p *task.Process) { eachRegion(p, func(r vm.Region) { f.region(p.Memory, r) }) }

func (f *FS) smaps(p *task.Process) {
	eachRegion(p, func(r vm.Region) {
		var c vm.Census
		f.surveyed.Count(p.Memory, &c, r)
		f.region(p.Memory, r)
		f.size("Size:", r.Size())
		f.census(&c)
	})
}

func (f *FS) rollup(p *task.Process) {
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
