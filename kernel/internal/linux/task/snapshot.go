package task

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/vm"
)

// MaxSnapshots bounds the snapshots of all processes together.
const MaxSnapshots = 20_000

// A SnapshotID is a program's handle for a snapshot.
type SnapshotID int32

// A Snapshot is a fork of a process that never runs.
type Snapshot struct {
	ID     SnapshotID
	Memory *vm.Memory

	threads list.List[Frozen] // the one that took it comes first
	node    index.Node[Snapshot]
}

// A Frozen is a thread as a snapshot has it.
type Frozen struct {
	Registers arch.Registers
	FPU       arch.FPU
	Context
	progress

	id    *ID
	node  list.Node[Frozen]
	fresh bool // a rollback has just made its task
}

// progress is the part of a Call that holds no pointer.
type progress struct {
	active, woken bool
	done          int64
	deadline      abi.Nanos
}

// save counts a waiter that has been requeued as woken, which a futex may be for
// nothing. Made again, its call would wait on the wrong word.
func (c *Call) save() progress {
	p := progress{c.Active, c.Futex.Woken || c.Futex.Moved, c.Progress, c.Deadline}
	if e := c.Caller.FailedWrite(); e != 0 {
		p.done = outcome(fs.Root, e)
	}
	return p
}

func (c *Call) restore(p progress) {
	c.Active, c.Futex.Woken, c.Progress, c.Deadline = p.active, p.woken, p.done, p.deadline
}

func snapshotKey(id SnapshotID) index.Key { return index.Key{Minor: uint64(id)} }

// Snapshot returns one of p's, or nil.
func (p *Process) Snapshot(id SnapshotID) *Snapshot { return p.snapshots.Find(snapshotKey(id)) }

// Snapshots returns how many all processes have together.
func (s *System) Snapshots() int { return s.snapshots }

// NextSnapshotID returns a positive handle that p does not hold, or 0 if there are too many.
func (p *Process) NextSnapshotID() SnapshotID {
	for p.System.snapshots < MaxSnapshots {
		p.LastSnapshot = max(1, p.LastSnapshot+1)
		if p.Snapshot(p.LastSnapshot) == nil {
			return p.LastSnapshot
		}
	}
	return 0
}

// AddSnapshot returns a snapshot of p that has no memory and no threads yet, or nil.
func (p *Process) AddSnapshot(id SnapshotID) *Snapshot {
	snap := heap.New[Snapshot](&p.System.Heap)
	if snap != nil {
		snap.ID = id
		p.snapshots.Add(&snap.node, snap, snapshotKey(id))
		p.System.snapshots++
	}
	return snap
}

// AddThread returns a thread of a snapshot that has nothing but its number, or nil.
func (snap *Snapshot) AddThread(s *System, number abi.PID) *Frozen {
	f := heap.New[Frozen](&s.Heap)
	if f == nil {
		return nil
	}
	f.id = s.holdID(number)
	if f.id == nil {
		heap.Free(&s.Heap, f)
		return nil
	}
	snap.threads.Add(&f.node, f)
	return f
}

// TakeSnapshot keeps t's process as it is, and reports whether there was memory
// for that. No other thread is running.
func (t *Task) TakeSnapshot(id SnapshotID) bool {
	p := t.Process
	snap := p.AddSnapshot(id)
	if snap == nil {
		return false
	}
	ok := snap.freeze(t)
	for other := range p.Tasks.All {
		ok = ok && (other == t || snap.freeze(other))
	}
	if ok {
		snap.threads.Front().progress = progress{}
		snap.Memory = p.Memory.Snapshot()
	}
	if snap.Memory == nil {
		p.System.ReleaseSnapshot(snap)
		return false
	}
	return true
}

func (snap *Snapshot) freeze(t *Task) bool {
	if t.StoreID != 0 { // it has yet to run
		vm.Put(t.Process.Memory, t.StoreID, t.TID())
		t.StoreID = 0
	}
	f := snap.AddThread(t.System, t.TID())
	if f != nil {
		f.Registers, f.FPU, f.Context, f.progress = *t.Registers, *t.FPU(), t.Context, t.Call.save()
	}
	return f != nil
}

// Rollback makes t's process what a snapshot is, where the thread that took that
// gets value. No other thread is running. If it fails, nothing has changed.
func (t *Task) Rollback(snap *Snapshot, value int32, keepPages bool) (e abi.Errno) {
	p := t.Process
	for f := range snap.threads.All {
		f.fresh = f.id.Task == nil && e == 0
		if f.fresh && p.NewTask(f.id.Number) == nil {
			f.fresh, e = false, abi.ENOMEM
		}
	}
	if e == 0 {
		e = p.Memory.Rollback(snap.Memory, keepPages)
	}
	if e != 0 {
		for f := range snap.threads.All {
			if f.fresh {
				f.id.Task.remove()
			}
		}
		return e
	}
	t.endCall()
	for other := range p.Tasks.All {
		other.dead = true
	}
	for f := range snap.threads.All {
		f.thaw(t)
	}
	snap.threads.Front().id.Task.Registers.RAX = uint64(value)
	for other := range p.Tasks.All {
		if other.dead && other != t {
			other.remove()
		}
	}
	p.retarget(^abi.SignalSet(0))
	return 0
}

// thaw gives f's task its old state. A call that it was in is made again.
func (f *Frozen) thaw(by *Task) {
	t := f.id.Task
	if f.fresh {
		t.inherit(by)
	}
	t.endCall()
	// An exception that it took just before it was halted belongs to what is being undone.
	t.Pending.Discard(&t.System.Heap, abi.Synchronous&^t.Mask)
	t.dead, t.Context, *t.Registers = false, f.Context, f.Registers
	t.SetFPU(&f.FPU)
	t.Call.restore(f.progress)
	t.Wake()
}

// ReleaseSnapshot frees one.
func (s *System) ReleaseSnapshot(snap *Snapshot) {
	for f := range snap.threads.All {
		s.releaseID(f.id)
		heap.Free(&s.Heap, f)
	}
	snap.Memory.Release()
	snap.node.Leave()
	s.snapshots--
	heap.Free(&s.Heap, snap)
}

func (p *Process) releaseSnapshots() {
	for snap := range p.snapshots.All {
		p.System.ReleaseSnapshot(snap)
	}
}
