package procfs

import (
	"encoding/binary"
	"math/bits"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file writes what is under /proc/PID, in the formats of proc(5).

// A subject is what such a file is about.
type subject struct {
	*task.Process
	thread    *task.Task // nil if that has ended
	tid       abi.PID
	oneThread bool // the costs of the other threads are left out
}

func (f *FS) copyOut(p subject, r vm.Range) {
	var piece [256]byte
	for va := r.Start; va < r.End; va += mmu.Virt(len(piece)) {
		some := piece[:min(vm.Size(len(piece)), vm.Size(r.End-va))]
		if p.Memory.CopyIn(some, va) != 0 {
			return
		}
		f.spool.Print(some)
	}
}

// commandLine takes a program that has overwritten the last NUL of its arguments to have set a
// title. That is one text, which may run on into the environment, and shows for up to a page.
func (f *FS) commandLine(p subject) {
	if p.Zombie() {
		return
	}
	var last byte
	mem, shown := p.Memory, p.Memory.Arguments
	if shown.Size() > 0 && vm.Get(mem, shown.End-1, &last) == 0 && last != 0 {
		room := f.answer[:min(mmu.PageSize, max(shown.End, mem.Environment.End)-shown.Start)]
		title, _ := mem.Text(room, shown.Start)
		shown = vm.Span(shown.Start, vm.Size(min(len(title)+1, len(room))))
	}
	f.copyOut(p, shown)
}

func (f *FS) environment(p subject) {
	if !p.Zombie() {
		f.copyOut(p, p.Memory.Environment)
	}
}

func (p subject) name() []byte {
	if p.thread != nil {
		return p.thread.Name.Bytes()
	}
	return p.Name.Bytes()
}

func (f *FS) name(p subject) { f.out.Printf("%s\n", p.name()) }

func (p subject) state() string {
	switch t := p.thread; {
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
func (p subject) sizes() (mapped, resident uint64) {
	if p.Zombie() {
		return 0, 0
	}
	return uint64(p.Mapped()), uint64(p.Memory.Resident())
}

// signalSets are what stat and status say of signals.
type signalSets struct{ pending, blocked, ignored, caught abi.SignalSet }

func (p subject) signals() (sets signalSets) {
	if p.thread != nil {
		sets.pending, sets.blocked = p.thread.Pending.Set, p.thread.Mask
	}
	for s := abi.Signal(1); s <= abi.SignalMax && !p.Zombie(); s++ {
		if p.Actions.Catches(s) {
			sets.caught |= s.Set()
		} else if p.Actions.Get(s).Handler == abi.HandlerIgnore {
			sets.ignored |= s.Set()
		}
	}
	return sets
}

func ticks(n abi.Nanos) int { return int(n / abi.Tick) }

func (f *FS) stat(p subject) {
	const defaultPriority, oldSignals = 20, 1<<31 - 1
	var marks vm.Landmarks
	var priority sched.Priority
	var status task.Status
	usage, children, exitSignal, sets := p.Usage(), &p.Children, p.ExitSignal, p.signals()
	mapped, resident := p.sizes()
	if p.Zombie() {
		status = p.Status
	} else {
		marks = p.Memory.Landmarks
	}
	if p.thread != nil {
		priority = p.thread.Priority
	}
	if p.thread != nil && p.oneThread {
		usage = p.thread.Usage
	}
	if p.tid != p.PID() {
		exitSignal = -1
	}
	f.out.Printf("%d (%s) %s %d %d %d 0 -1 0 ", int(p.tid), p.name(), p.state()[:1],
		int(p.ParentPID()), int(p.Group.Number), int(p.Session.Number))
	f.out.Printf("%d %d 0 0 %d %d %d %d ", int(usage.Faults), int(children.Faults),
		ticks(usage.User), ticks(usage.System), ticks(children.User), ticks(children.System))
	f.out.Printf("%d %d %d 0 %d ", int(defaultPriority+priority.Nice), int(priority.Nice), max(1, p.Threads), ticks(p.StartedAt))
	f.out.Printf("%d %d %d 0 0 %d 0 0 ", mapped, resident/mmu.PageSize, p.Limits[abi.LimitResident].Current, uint64(marks.Arguments.Start))
	f.out.Printf("%d %d %d %d ", uint64(sets.pending&oldSignals), uint64(sets.blocked&oldSignals),
		uint64(sets.ignored&oldSignals), uint64(sets.caught&oldSignals))
	f.out.Printf("0 0 0 %d 0 0 %d 0 0 0 0 0 ", int(exitSignal), int(priority.Policy))
	f.out.Printf("%d %d %d %d %d %d\n", uint64(marks.Heap.Start), uint64(marks.Arguments.Start), uint64(marks.Arguments.End),
		uint64(marks.Environment.Start), uint64(marks.Environment.End), int(status))
}

func (f *FS) statm(p subject) {
	mapped, resident := p.sizes()
	f.out.Printf("%d %d 0 0 0 0 0\n", mapped/mmu.PageSize, resident/mmu.PageSize)
}

func (f *FS) status(p subject) {
	who, sets := p.Credentials(), p.signals()
	if p.thread != nil {
		who = p.thread.Credentials
	}
	f.out.Printf("Name:\t%s\n", p.name())
	if !p.Zombie() {
		mask := int(p.Home.Umask)
		f.out.Printf("Umask:\t0%d%d%d\n", mask>>6&7, mask>>3&7, mask&7)
	}
	f.out.Printf("State:\t%s\nTgid:\t%d\nPid:\t%d\nPPid:\t%d\nTracerPid:\t0\n", p.state(), int(p.PID()), int(p.tid), int(p.ParentPID()))
	f.credentials(&who)
	if !p.Zombie() {
		f.memoryStatus(p)
	}
	f.out.Printf("Threads:\t%d\nSigPnd:\t%016x\nShdPnd:\t%016x\n", max(1, p.Threads), uint64(sets.pending), uint64(p.Pending.Set))
	f.out.Printf("SigBlk:\t%016x\nSigIgn:\t%016x\nSigCgt:\t%016x\n", uint64(sets.blocked), uint64(sets.ignored), uint64(sets.caught))
	effective, permitted := who.Capabilities()
	f.out.Printf("CapInh:\t%016x\nCapPrm:\t%016x\nCapEff:\t%016x\nCapBnd:\t%016x\nCapAmb:\t%016x\nNoNewPrivs:\t%s\n",
		0, uint64(permitted), uint64(effective), uint64(task.RootCapabilities), 0, letter(who.NoNewPrivileges, "1", "0"))
	if t := p.thread; t != nil {
		f.out.Printf("Cpus_allowed_list:\t")
		f.cpuList(f.System.Scheduler.All() &^ t.ExcludedCPUs)
		f.out.Printf("voluntary_ctxt_switches:\t%d\nnonvoluntary_ctxt_switches:\t%d\n", int(t.Usage.Yields), int(t.Usage.Preemptions))
	}
}

func (f *FS) credentials(who *task.Credentials) {
	const gidSize = 4
	f.out.Printf("Uid:\t%d\t%d\t%d\t%d\n", uint64(who.RealUID), uint64(who.UID), uint64(who.SavedUID), uint64(who.UID))
	f.out.Printf("Gid:\t%d\t%d\t%d\t%d\nGroups:\t", uint64(who.RealGID), uint64(who.GID), uint64(who.SavedGID), uint64(who.GID))
	for groups := who.Groups.Bytes(); len(groups) >= gidSize; groups = groups[gidSize:] {
		f.out.Printf("%d%s", uint64(binary.LittleEndian.Uint32(groups)), letter(len(groups) > gidSize, " ", ""))
	}
	f.out.Printf(" \n")
}

func (f *FS) memoryStatus(p subject) {
	var locked vm.Size
	eachRegion(p, func(r vm.Region) {
		if r.Is(vm.Locked) {
			locked += r.Size()
		}
	})
	mapped, resident := p.sizes()
	p.Peak = max(p.Peak, vm.Size(resident))
	f.out.Printf("VmSize:\t%8d kB\nVmLck:\t%8d kB\nVmHWM:\t%8d kB\nVmRSS:\t%8d kB\n", mapped>>10, uint64(locked>>10), uint64(p.Peak>>10), resident>>10)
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

var resources = [abi.LimitCount]struct{ title, unit string }{
	{"cpu time", "seconds"}, {"file size", "bytes"}, {"data size", "bytes"}, {"stack size", "bytes"},
	{"core file size", "bytes"}, {"resident set", "bytes"}, {"processes", "processes"}, {"open files", "files"},
	{"locked memory", "bytes"}, {"address space", "bytes"}, {"file locks", "locks"}, {"pending signals", "signals"},
	{"msgqueue size", "bytes"}, {"nice priority", ""}, {"realtime priority", ""}, {"realtime timeout", "us"},
}

func (f *FS) limits(p subject) {
	f.out.Printf("%-25s %-20s %-20s %-10s\n", "Limit", "Soft Limit", "Hard Limit", "Units")
	for i := range resources {
		f.out.Printf("Max %-21s ", resources[i].title)
		for _, value := range [...]uint64{p.Limits[i].Current, p.Limits[i].Max} {
			if value == abi.Unlimited {
				f.out.Printf("%-20s ", "unlimited")
			} else {
				f.out.Printf("%-20d ", value)
			}
		}
		if unit := resources[i].unit; unit != "" {
			f.out.Printf("%-10s", unit)
		}
		f.out.Byte('\n')
	}
}
