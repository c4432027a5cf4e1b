package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/state"
)

// DescribeProcesses writes or reads them all. No task has a CPU, and those that are
// read are parked.
func (s *System) DescribeProcesses(c *state.Codec) {
	state.Ints(c, &s.LastPID, &s.Devices.Foreground)
	c.Flags(&s.Ended)
	state.Ints(c, &s.Status)
	c.Check(s.LastPID >= FirstPID && s.LastPID < maxPID)
	s.VM.BeginDescribing()
	for n := s.Processes.First; c.Flag(n != nil); {
		var p *Process
		var pid, parent, group, session abi.PID
		if n != nil {
			p, n = n.Member, n.Next
			pid, parent, group, session = p.PID(), p.ParentPID(), p.Group.Number, p.Session.Number
		}
		state.Ints(c, &pid, &parent, &group, &session)
		if c.Reading {
			p = s.Revive(c, pid, parent, group, session)
		}
		if c.OK() {
			p.describe(c)
		}
	}
	if c.Reading {
		s.checkSnapshots(c)
	}
}

func validPID(pid abi.PID) bool { return pid > 0 && pid < maxPID }

// Revive is NewProcess for numbers that have been read.
func (s *System) Revive(c *state.Codec, pid, parentPID, group, session abi.PID) (p *Process) {
	parent := s.Process(parentPID)
	if c.Check(s.Count < maxTasks && pid > InitPID && validPID(pid) && validPID(group) && validPID(session) &&
		s.ProcessOf(pid) == nil && (parentPID == InitPID || parent != nil && !parent.Zombie())) {
		p = s.NewProcess(pid, group, session, parent)
		c.Got(p != nil)
	}
	return p
}

func describeUsage(c *state.Codec, u *sched.Usage) {
	state.Ints(c, &u.User, &u.System)
	state.Ints(c, &u.Faults, &u.Yields, &u.Preemptions)
}

func (p *Process) describe(c *state.Codec) {
	s := p.System
	state.Ints(c, &p.Status)
	state.Ints(c, &p.ExitSignal, &p.DeathSignal)
	c.Check((p.ExitSignal == 0 || p.ExitSignal.Valid()) && (p.DeathSignal == 0 || p.DeathSignal.Valid()))
	if c.Flag(p.inReports.In()) {
		p.MakeReportable()
	}
	state.Ints(c, &p.StartedAt)
	state.Ints(c, &p.UID)
	if c.Version >= 4 {
		state.Ints(c, &p.GID)
	}
	c.Bytes(p.Name[:])
	describeUsage(c, &p.Ended)
	describeUsage(c, &p.Children.Usage)
	state.Ints(c, &p.Peak, &p.Children.Peak)
	for i := range p.Limits {
		state.Ints(c, &p.Limits[i].Current, &p.Limits[i].Max)
	}
	if c.Flag(p.Zombie()) || !c.OK() {
		c.Check(p.inReports.In())
		return
	}

	c.Flags(&p.Executed, &p.exiting)
	if stopped := c.Flag(p.stopped); c.Reading {
		p.setStopped(stopped)
	}
	p.describeTimers(c)
	if c.Version >= 4 {
		p.describePosixTimers(c)
		c.Flags(&p.Undumpable, &p.NoRandomAddresses)
		state.Ints(c, &p.LockFuture)
	}
	p.Pending.Describe(c)
	s.VM.Describe(c, &s.Volume, &p.Memory)
	s.Files.DescribeTable(c, &p.Files)
	signal.DescribeActions(c, &p.Actions)
	s.describeHome(c, &p.Home)
	s.Volume.DescribeNode(c, &p.Program)
	if c.Reading && c.Check(p.Program != nil) {
		p.Program.Executing++
	}
	var lender abi.PID
	if p.vforkParent != nil {
		lender = p.vforkParent.TID()
	}
	state.Ints(c, &lender)
	if c.Reading && lender != 0 && c.Check(s.Task(lender) != nil && !s.Task(lender).InVfork()) {
		s.Task(lender).Lend(p)
	}
	p.describeTasks(c)
	if c.Reading {
		p.faults = p.Usage().Faults
	}
	p.describeSnapshots(c)
}

// Halt makes p, which has been read, a stopped process.
func (p *Process) Halt() { p.setStopped(true) }

func (p *Process) describeTimers(c *state.Codec) {
	at := p.Timers[abi.TimerReal].timer.At()
	state.Ints(c, &at)
	for i := range p.Timers {
		t := &p.Timers[i]
		state.Ints(c, &t.Period, &t.left)
		c.Check(t.Period.Sound() && t.left.Sound())
	}
	if c.Reading && c.Check(at.Sound()) {
		p.SetAlarm(at, p.Timers[abi.TimerReal].Period)
	}
}

func (s *System) describeHome(c *state.Codec, p **Home) {
	if state.Shared(c, p) {
		s.Volume.DescribeNode(c, &(*p).Directory)
		state.Ints(c, &(*p).Umask)
	}
	c.Check(*p != nil && (*p).Directory != nil)
	if c.Reading && *p != nil {
		(*p).users++
	}
}

func (p *Process) describeTasks(c *state.Codec) {
	s := p.System
	for n := p.Tasks.First; c.Flag(n != nil); {
		var t *Task
		var tid abi.PID
		if n != nil {
			t, tid, n = n.Member, n.Member.TID(), n.Next
		}
		state.Ints(c, &tid)
		if c.Reading && c.Check(validPID(tid) && s.Task(tid) == nil && (tid == p.PID() || s.Process(tid) == nil)) {
			t = p.NewTask(tid)
			c.Got(t != nil)
		}
		if c.OK() {
			t.describe(c)
		}
	}
	c.Check(p.Threads > 0)
}

func (t *Task) describe(c *state.Codec) {
	t.Registers.Describe(c)
	t.FPU().Describe(c)
	t.Context.describe(c)
	state.Ints(c, &t.UID, &t.RealUID, &t.SavedUID)
	state.Ints(c, &t.GID, &t.RealGID, &t.SavedGID)
	c.Text(&t.Groups)
	t.Pending.Describe(c)
	c.Flags(&t.alerted)
	state.Ints(c, &t.Fault.Vector)
	state.Ints(c, &t.Fault.ErrorCode)
	state.Ints(c, &t.Fault.Address, &t.StoreID)
	state.Ints(c, &t.ExcludedCPUs)
	if c.Version >= 4 {
		state.Ints(c, &t.Nice)
		state.Ints(c, &t.Policy)
		state.Ints(c, &t.IOPriority)
		c.Flags(&t.ResetOnFork, &t.NoNewPrivileges)
		c.Check(t.Nice >= abi.MinNice && t.Nice <= abi.MaxNice && t.Policy.Fair())
	}
	describeUsage(c, &t.Usage)
	call := t.Call.save()
	call.describe(c)
	if c.Reading {
		t.Call.restore(call)
	}
	t.System.Files.Describe(c, &t.Call.File)
	c.Check(t.Call.Active || t.Call.File == nil)
}

func (x *Context) describe(c *state.Codec) {
	state.Ints(c, &x.Mask, &x.SavedMask)
	c.Flags(&x.Suspended)
	state.Ints(c, &x.AltStack.Base, &x.AltStack.Size)
	state.Ints(c, &x.AltStack.Flags)
	state.Ints(c, &x.ClearID, &x.Robust)
	c.Bytes(x.Name[:])
}

func (p *progress) describe(c *state.Codec) {
	c.Flags(&p.active, &p.woken)
	state.Ints(c, &p.done)
	state.Ints(c, &p.deadline)
	c.Check(soundProgress(p.done) && p.deadline.Sound())
}

func (p *Process) describeSnapshots(c *state.Codec) {
	s := p.System
	state.Ints(c, &p.LastSnapshot)
	for n := p.snapshots.First(); c.Flag(n != nil); {
		var snap *Snapshot
		var id SnapshotID
		if n != nil {
			snap, id, n = n.Member, n.Member.ID, n.Next()
		}
		state.Ints(c, &id)
		if c.Reading && c.Check(id > 0 && p.Snapshot(id) == nil) {
			snap = p.AddSnapshot(id)
			c.Got(snap != nil)
		}
		if !c.OK() {
			return
		}
		s.VM.Describe(c, &s.Volume, &snap.Memory)
		if c.Reading && c.OK() && c.Check(!snap.Memory.Shared()) {
			p.Memory.Adopt(snap.Memory)
		}
		snap.describeThreads(c, s)
	}
}

func (snap *Snapshot) describeThreads(c *state.Codec, s *System) {
	for n := snap.threads.First; c.Flag(n != nil); {
		var f *Frozen
		var tid abi.PID
		if n != nil {
			f, tid, n = n.Member, n.Member.id.Number, n.Next
		}
		state.Ints(c, &tid)
		if c.Reading && c.Check(validPID(tid)) {
			f = snap.AddThread(s, tid)
			c.Got(f != nil)
		}
		if c.OK() {
			f.Registers.Describe(c)
			f.FPU.Describe(c)
			f.Context.describe(c)
			f.progress.describe(c)
		}
	}
	c.Check(snap.threads.First != nil)
}

// checkSnapshots fails if a rollback would take a thread from another process.
func (s *System) checkSnapshots(c *state.Codec) {
	for p := range s.Processes.All {
		for snap := range p.snapshots.All {
			for f := range snap.threads.All {
				owner := s.ProcessOf(f.id.Number)
				c.Check(owner == nil || owner == p)
			}
		}
	}
}

// Begin sets going a system that has been read. Every task tries again. Those in calls
// go first, so that they wait again before another can look for them.
func (s *System) Begin() {
	s.Network.ResetOrphans()
	if s.MergeAt == 0 && s.VM.Mergeable() {
		s.MergeAt = s.Timebase.After(0)
	}
	for _, inCall := range [...]bool{true, false} {
		for p := range s.Processes.All {
			for t := range p.Tasks.All {
				if all := s.Scheduler.All(); t.ExcludedCPUs&all == all { // this machine has fewer CPUs
					t.ExcludedCPUs = 0
				}
				if t.Call.Active == inCall {
					t.Wake()
				}
			}
			p.retarget(^abi.SignalSet(0))
		}
	}
}
