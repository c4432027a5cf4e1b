package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// Clone makes a thread or a process that goes on from where t is. The flags have been checked.
func (t *Task) Clone(a *abi.CloneArgs) (*Task, abi.Errno) {
	s, p := t.System, t.Process
	if !t.mayClone() {
		return nil, abi.EAGAIN
	}
	var child *Task
	if a.Flags&abi.CloneThread != 0 {
		child = p.NewTask(s.freshPID())
	} else {
		child = p.spawn(a)
	}
	if child == nil {
		return nil, abi.ENOMEM
	}
	child.inherit(t)
	if child.ResetOnFork {
		child.Nice, child.ResetOnFork = max(child.Nice, 0), false
	}
	*child.Registers, *child.FPU() = *t.Registers, *t.FPU()
	child.Registers.RAX, child.Mask, child.Name, child.Fault = 0, t.Mask, t.Name, t.Fault
	if a.Flags&(abi.CloneVM|abi.CloneVfork) != abi.CloneVM {
		child.AltStack = t.AltStack
	}
	if a.Stack != 0 {
		child.Registers.RSP = a.Stack + a.StackSize
	}
	if a.Flags&abi.CloneSetTLS != 0 {
		child.Registers.FSBase = a.TLS
	}
	if a.Flags&abi.CloneChildSetTID != 0 {
		child.StoreID = mmu.Virt(a.ChildTID)
	}
	if a.Flags&abi.CloneChildClearTID != 0 {
		child.ClearID = mmu.Virt(a.ChildTID)
	}
	if a.Flags&abi.CloneParentSetTID != 0 {
		vm.Put(p.Memory, mmu.Virt(a.ParentTID), child.TID())
	}
	if a.Flags&abi.CloneVfork != 0 {
		t.Lend(child.Process)
	}
	child.Wake()
	return child, 0
}

// spawn returns the one thread of a new process, or nil.
func (p *Process) spawn(a *abi.CloneArgs) (t *Task) {
	s, parent, exitSignal := p.System, p, abi.Signal(a.ExitSignal)
	if a.Flags&abi.CloneParent != 0 {
		parent, exitSignal = p.Parent, p.ExitSignal
	}
	child := s.NewProcess(s.freshPID(), p.Group.Number, p.Session.Number, parent)
	if child == nil {
		return nil
	}
	child.Limits, child.ExitSignal = p.Limits, exitSignal
	child.Peak, child.measuredAt = p.Peak, p.measuredAt-p.faults
	child.Undumpable, child.NoRandomAddresses = p.Undumpable, p.NoRandomAddresses
	child.SetProgram(p.Program)
	if child.share(p, a.Flags) {
		t = child.NewTask(child.PID())
	}
	if t == nil {
		child.strip()
		child.remove()
	}
	return t
}

// share gives p each of from's objects, or a copy, and reports whether there was memory.
func (p *Process) share(from *Process, flags abi.CloneFlags) bool {
	s := p.System
	if flags&abi.CloneFiles != 0 {
		p.Files = from.Files.Hold()
	} else {
		p.Files = from.Files.Copy()
	}
	if p.Files == nil {
		return false
	}
	if flags&abi.CloneFS != 0 {
		p.Home = from.Home
		p.Home.users++
	} else {
		p.Home = s.NewHome(from.Home.Directory.Ino, from.Home.Umask)
	}
	if p.Home == nil {
		return false
	}
	if flags&abi.CloneSighand != 0 {
		p.Actions = from.Actions.Hold()
	} else {
		p.Actions = signal.NewActions(&s.Heap, from.Actions)
	}
	if p.Actions == nil {
		return false
	}
	if flags&abi.CloneClearSighand != 0 {
		p.Actions.ForgetHandlers()
	}
	if flags&abi.CloneVM != 0 {
		p.Memory = from.Memory.Hold()
	} else {
		p.Memory = from.Memory.Fork()
	}
	return p.Memory != nil
}

// Lend makes t wait until a child of vfork executes a program or ends.
func (t *Task) Lend(child *Process) { t.vforkChild, child.vforkParent, t.WakePending = child, t, true }

// InVfork reports whether t waits for such a child.
func (t *Task) InVfork() bool { return t.vforkChild != nil }

// awaitVfork lets only a signal that kills come between.
func (t *Task) awaitVfork() {
	p := t.Process
	for set := (t.Pending.Set | p.Pending.Set) &^ t.Mask; set != 0; set &^= signal.First(set).Set() {
		if s := signal.First(set); p.Actions.Kills(s) {
			p.Exit(KilledBy(s))
			return
		}
	}
	t.Park()
}

func (t *Task) leaveVfork() {
	if child := t.vforkChild; child != nil {
		t.vforkChild, child.vforkParent = nil, nil
	}
}

func (p *Process) endVfork() {
	if t := p.vforkParent; t != nil {
		t.leaveVfork()
		t.Wake()
	}
}

// An Image is a program that has been loaded, and is yet to run.
type Image struct {
	Memory       *vm.Memory
	Program      *fs.Node
	Entry, Stack mmu.Virt
	Name         Name
}

// Execute makes t the only thread of its process, and starts image there. No other
// is running. It takes over the image's memory, unless it fails, which changes nothing.
func (t *Task) Execute(image *Image) abi.Errno {
	s, p := t.System, t.Process
	if e := p.unshare(); e != 0 {
		return e
	}
	if p.Memory != nil {
		t.leaveProgram()
	}
	p.Memory, p.Executed, p.ExitSignal = image.Memory, true, abi.SIGCHLD
	p.Undumpable, p.LockFuture = t.Elevated(), 0
	p.deletePosixTimers()
	p.SetProgram(image.Program)
	p.Files.CloseForExec()
	p.Actions.ForgetHandlers()
	if t.ID != p.ID {
		t.ID.Task = nil
		s.releaseID(t.ID)
		t.ID, p.ID.Task = p.ID.hold(), t
	}
	t.Context = Context{Mask: t.Mask, AltStack: signal.Stack{Flags: t.AltStack.Flags}, Name: image.Name}
	t.SavedUID, t.SavedGID = t.UID, t.GID
	t.Registers.Reset(uint64(image.Entry), uint64(image.Stack))
	t.FPU().Reset()
	t.LoadFPU()
	return 0
}

// unshare gives p descriptors and signal actions of its own.
func (p *Process) unshare() abi.Errno {
	if p.Actions.Shared() {
		own := signal.NewActions(&p.System.Heap, p.Actions)
		if own == nil {
			return abi.ENOMEM
		}
		p.Actions.Release(&p.System.Heap)
		p.Actions = own
	}
	return p.UnshareFiles()
}

// UnshareFiles gives p a table of descriptors of its own.
func (p *Process) UnshareFiles() abi.Errno {
	if p.Files.Shared() {
		own := p.Files.Copy()
		if own == nil {
			return abi.ENOMEM
		}
		p.Files.Release()
		p.Files = own
	}
	return 0
}

func (t *Task) leaveProgram() {
	p := t.Process
	for other := range p.Tasks.All {
		other.letGoOfMemory(false)
		if other != t {
			other.remove()
		}
	}
	if p.Memory.HaltedBy != nil {
		t.resumeOthers()
	}
	p.MeasureBeforeFreeing()
	p.releaseSnapshots()
	p.Memory.Release()
	p.endVfork()
}
