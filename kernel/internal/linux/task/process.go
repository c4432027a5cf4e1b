package task

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A Process is a group of threads. With none left it is a zombie.
type Process struct {
	System             *System
	ID, Group, Session *ID
	Parent             *Process // nil for process 1
	Tasks              list.List[Task]
	Threads            int

	// A zombie has none of these.
	Memory  *vm.Memory
	Files   *file.Table
	Actions *signal.Actions
	Home    *Home
	Program *fs.Node

	Limits            [abi.LimitCount]abi.Rlimit
	Pending           signal.Pending
	ExitSignal        abi.Signal // for its parent
	DeathSignal       abi.Signal // from its parent
	Executed          bool       // since it was forked
	Undumpable        bool       // only root may inspect it
	NoRandomAddresses bool       // its personality; kept to be read back, since no address is random
	LockFuture        uint32     // the flags of mlockall, if those cover new mappings
	StartedAt         abi.Nanos
	Name              Name    // of its first thread, once that has ended
	UID               abi.UID // likewise, its real user
	GID               abi.GID // and group
	Accounts
	Timers [abi.Timers]Timer
	posixTimers

	// ChildNews is told when a child has something to report.
	ChildNews wait.Queue
	// ExitWatcher, if set, is told of its end. No snapshot holds that.
	ExitWatcher interface{ Ended(Status) }

	Status             Status // of its end, or of a stop or continuation
	exiting, oomKilled bool
	stopped            bool
	stopping           bool  // its parent is told once no thread is running
	vforkParent        *Task // which waits until it lets go of its memory
	birth              uint64
	children           list.List[Process]
	reports            index.Tree[Process] // the children that have a Status to report, by birth

	// LastSnapshot is the latest handle that was given out.
	LastSnapshot SnapshotID
	snapshots    index.Tree[Snapshot]

	inSystem, inParent, inGroup list.Node[Process]
	inReports                   index.Node[Process]
}

// A Home is a working directory and a umask. It is shared by count.
type Home struct {
	state.Mark
	Directory *fs.Node
	Umask     abi.Mode
	users     int
}

// NewHome returns one with one user, or nil.
func (s *System) NewHome(directory fs.Ino, umask abi.Mode) *Home {
	home := heap.New[Home](&s.Heap)
	if home == nil {
		return nil
	}
	*home = (Home{Directory: s.Volume.Hold(directory), Umask: umask, users: 1})
	if home.Directory == nil {
		heap.Free(&s.Heap, home)
		return nil
	}
	return home
}

func (home *Home) release(h *heap.Heap) {
	if home == nil {
		return
	}
	home.users--
	if home.users == 0 {
		home.Directory.Release()
		heap.Free(h, home)
	}
}

// NewProcess returns a process that has nothing but its numbers, or nil. Those are not in use.
func (s *System) NewProcess(pid, group, session abi.PID, parent *Process) *Process {
	p := heap.New[Process](&s.Heap)
	if p == nil {
		return nil
	}
	s.births++
	s.Count++
	p.System, p.birth, p.ExitSignal, p.StartedAt = s, s.births, abi.SIGCHLD, s.Clock.Latest()
	p.Timers[abi.TimerReal].process = p
	s.Processes.Add(&p.inSystem, p)
	p.ID, p.Group, p.Session = s.holdID(pid), s.holdID(group), s.holdID(session)
	if p.ID == nil || p.Group == nil || p.Session == nil {
		p.remove()
		return nil
	}
	p.ID.Process = p
	p.Group.Members.Add(&p.inGroup, p)
	p.Parent = parent
	if parent != nil {
		parent.children.Add(&p.inParent, p)
	}
	return p
}

// NewFirstProcess is NewProcess for the one that the user has named, with the usual limits.
func (s *System) NewFirstProcess() *Process {
	s.LastPID, s.Devices.Foreground = FirstPID, FirstPID
	p := s.NewProcess(FirstPID, FirstPID, InitPID, nil)
	if p != nil {
		p.setDefaultLimits()
	}
	return p
}

// NewJobProcess is the same for one that the user starts later, in a session of its own.
func (s *System) NewJobProcess() *Process {
	pid := s.freshPID()
	p := s.NewProcess(pid, pid, pid, nil)
	if p != nil {
		p.setDefaultLimits()
	}
	return p
}

// InitResources gives either of those a parked thread of the user's, and all else but a program and
// descriptors. It reports whether there was memory for that.
func (p *Process) InitResources(directory fs.Ino) bool {
	s, settings := p.System, &p.System.Link.Settings
	p.Files, p.Actions, p.Home = s.Files.NewTable(), signal.NewActions(&s.Heap, nil), s.NewHome(directory, abi.Mode(settings.Umask))
	t := p.NewTask(p.PID())
	if t != nil {
		t.Become(abi.UID(settings.UID), abi.GID(settings.GID))
		t.AltStack = signal.Stack{} // as all of Linux's processes inherit from its first
	}
	return p.Files != nil && p.Actions != nil && p.Home != nil && t != nil
}

// Full reports whether s has all the tasks that it may.
func (s *System) Full() bool { return s.Count >= maxTasks }

// PID returns p's number.
func (p *Process) PID() abi.PID { return p.ID.Number }

// ParentPID returns its parent's.
func (p *Process) ParentPID() abi.PID {
	if p.Parent == nil {
		return InitPID
	}
	return p.Parent.PID()
}

// Zombie reports whether p has ended.
func (p *Process) Zombie() bool { return p.Threads == 0 }

// Stopped reports whether a signal has stopped p.
func (p *Process) Stopped() bool { return p.stopped }

// SetProgram records what p executes.
func (p *Process) SetProgram(n *fs.Node) {
	old := p.Program
	p.Program = n.Hold()
	if n != nil {
		n.Executing++
	}
	if old != nil {
		old.Executing--
		old.Release()
	}
}

// SetGroup moves p to a group.
func (p *Process) SetGroup(group *ID) {
	old := p.Group
	p.inGroup.Leave()
	p.Group = group.hold()
	group.Members.Add(&p.inGroup, p)
	p.System.releaseID(old)
}

// BeginSession makes p the leader of a new session.
func (p *Process) BeginSession() {
	p.System.releaseID(p.Session)
	p.Session = p.ID.hold()
	p.SetGroup(p.ID)
}

// Abort removes a process that has no children and no CPU, and tells nobody.
func (p *Process) Abort() {
	for t := range p.Tasks.All {
		t.remove()
	}
	p.strip()
	p.remove()
}

// strip frees all that a zombie does not need.
func (p *Process) strip() {
	h := &p.System.Heap
	p.releaseSnapshots()
	p.Files.Release()
	p.Memory.Release()
	p.Actions.Release(h)
	p.Home.release(h)
	p.SetProgram(nil)
	p.Files, p.Memory, p.Actions, p.Home = nil, nil, nil, nil
	p.deletePosixTimers()
	p.Pending.Discard(h, ^abi.SignalSet(0))
	p.Timers[abi.TimerReal].timer.Stop()
	p.setStopped(false)
	if p.oomKilled {
		p.oomKilled = false
		p.System.oomVictims--
		p.System.Released.Notify(wait.Anything)
	}
}

// remove forgets a process that has been stripped.
func (p *Process) remove() {
	s := p.System
	p.inReports.Leave()
	p.inParent.Leave()
	p.inGroup.Leave()
	p.inSystem.Leave()
	if p.ID != nil {
		p.ID.Process = nil
	}
	s.releaseID(p.ID)
	s.releaseID(p.Group)
	s.releaseID(p.Session)
	s.Count--
	heap.Free(&s.Heap, p)
}
