package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// This file has the calls that lock files.

// What fcntl does with a lock, in the order of its commands.
const (
	getLock = iota
	setLock
	awaitLock
)

// lockRecord is fcntl's locks. They belong to the table of descriptors, or with ofFile to f.
func lockRecord(t *task.Task, f *file.File, action uint32, va mmu.Virt, ofFile bool) result {
	var request abi.Flock
	mem := t.Process.Memory
	if vm.Get(mem, va, &request) != 0 {
		return fail(abi.EFAULT)
	}
	want, e := parseLock(f, &request)
	want.Owner, want.PID = t.Process.Files.ID, t.Process.PID()
	if ofFile {
		want.Owner, want.PID = f.ID, -1
	}
	switch {
	case e != 0:
		return fail(e)
	case f.Node == nil || ofFile && request.PID != 0 || action == getLock && want.Type == abi.Unlock:
		return fail(abi.EINVAL)
	case action == getLock:
	case want.Type == abi.ReadLock && !f.Readable() || want.Type == abi.WriteLock && !f.Writable():
		return fail(abi.EBADF)
	default:
		return takeLock(t, f, want, action == awaitLock)
	}
	request.Type = abi.Unlock
	if l := f.Node.Conflict(want); l != nil {
		request = (abi.Flock{Type: l.Type, Start: int64(l.Start), PID: l.PID})
		if l.End != fs.ToEnd {
			request.Len = int64(l.End - l.Start)
		}
	}
	return fail(vm.Put(mem, va, request))
}

func parseLock(f *file.File, request *abi.Flock) (l fs.Lock, e abi.Errno) {
	var start int64
	switch request.Origin {
	case abi.SeekSet:
	case abi.SeekCurrent:
		start = int64(f.Offset)
	case abi.SeekEnd:
		start = f.Stat().Size
	default:
		return l, abi.EINVAL
	}
	if request.Start > int64(fs.MaxSize)-start {
		return l, abi.EOVERFLOW
	}
	start += request.Start
	l = fs.Lock{Type: request.Type, Start: fs.Offset(start), End: fs.ToEnd}
	switch length := request.Len; {
	case start < 0 || length < 0 && start+length < 0 || request.Type > abi.Unlock:
		return l, abi.EINVAL
	case length < 0:
		l.Start, l.End = fs.Offset(start+length), fs.Offset(start)
	case length > 0:
		l.End = l.Start + fs.Offset(length)
		if l.End > fs.ToEnd {
			return l, abi.EOVERFLOW
		}
	}
	return l, 0
}

func takeLock(t *task.Task, f *file.File, want fs.Lock, waits bool) result {
	e := f.Node.SetLock(want)
	if e != abi.EAGAIN || !waits {
		return fail(e)
	}
	t.Keep(f)
	t.Call.Wanted = want
	if deadlocks(t, f.Node, want) {
		return fail(abi.EDEADLK)
	}
	t.Watch(&f.Node.Changes, wait.Anything)
	return t.BlockRestartable()
}

// deadlocks reports whether the process whose record lock t would wait for is
// itself waiting for one of t's, perhaps by way of a few others.
func deadlocks(t *task.Task, n *fs.Node, want fs.Lock) bool {
	const furthest = 10 // as in Linux
	for range furthest {
		held := n.Conflict(want)
		if held == nil || want.Whole || want.PID < 0 || held.PID < 0 {
			break
		}
		if held.Owner == t.Process.Files.ID {
			return true
		}
		holder := t.System.Process(held.PID)
		n = nil
		if holder == nil {
			break
		}
		for other := range holder.Tasks.All {
			if other.Call.Wanted.Owner != 0 {
				n, want = other.Call.File.Node, other.Call.Wanted
			}
		}
		if n == nil {
			break
		}
	}
	return false
}

func sysFlock(t *task.Task, a *args) result {
	f, want := fileOf(t, a[0].fd()), fs.Lock{End: fs.ToEnd, Whole: true}
	switch uint32(a[1]) &^ abi.FlockNonBlock {
	case abi.FlockShared:
		want.Type = abi.ReadLock
	case abi.FlockExclusive:
		want.Type = abi.WriteLock
	case abi.FlockUnlock:
		want.Type = abi.Unlock
	default:
		return fail(abi.EINVAL)
	}
	switch {
	case f == nil:
		return fail(abi.EBADF)
	case f.Node == nil:
		return fail(abi.EINVAL)
	}
	// A lock that cannot be converted at once is given up first.
	want.Owner = f.ID
	if want.Type == abi.WriteLock && f.Node.Conflict(want) != nil {
		f.Node.SetLock(fs.Lock{Owner: f.ID, End: fs.ToEnd, Whole: true, Type: abi.Unlock})
	}
	return takeLock(t, f, want, a[1]&abi.FlockNonBlock == 0)
}
