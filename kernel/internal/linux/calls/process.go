package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/loader"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// This file has the calls that start, replace, end and wait for processes and threads.

func sysFork(t *task.Task, _ *args) result {
	return clone(t, &abi.CloneArgs{ExitSignal: uint64(abi.SIGCHLD)})
}

func sysVfork(t *task.Task, _ *args) result {
	return clone(t, &abi.CloneArgs{Flags: abi.CloneVM | abi.CloneVfork, ExitSignal: uint64(abi.SIGCHLD)})
}

func sysClone(t *task.Task, a *args) result {
	flags := abi.CloneFlags(uint32(a[0]))
	request := abi.CloneArgs{
		Flags: flags &^ (abi.CloneSignalMask | abi.CloneDetached), ExitSignal: uint64(flags & abi.CloneSignalMask),
		Stack: uint64(a[1]), ParentTID: uint64(a[2]), ChildTID: uint64(a[3]), TLS: uint64(a[4]),
	}
	if request.ExitSignal > uint64(abi.SignalMax) {
		request.ExitSignal = 0
	}
	return clone(t, &request)
}

func sysClone3(t *task.Task, a *args) result {
	const firstVersion = 64
	var request abi.CloneArgs
	known, size := heap.Bytes(&request), a[1].size()
	switch {
	case size > mmu.PageSize:
		return fail(abi.E2BIG)
	case size < firstVersion:
		return fail(abi.EINVAL)
	}
	raw := t.System.Bounce[:size]
	if t.Process.Memory.CopyIn(raw, a[0].address()) != 0 {
		return fail(abi.EFAULT)
	}
	for _, b := range raw[copy(known, raw):] {
		if b != 0 {
			return fail(abi.E2BIG)
		}
	}
	switch flags := request.Flags; {
	case request.SetTID != 0 || request.SetTIDSize != 0:
		return t.Refuse("set_tid_size", request.SetTIDSize, abi.EINVAL)
	case request.ExitSignal > uint64(abi.SignalMax) || flags&(abi.CloneSignalMask|abi.CloneDetached) != 0,
		request.ExitSignal != 0 && flags&(abi.CloneThread|abi.CloneParent) != 0,
		flags&abi.CloneSighand != 0 && flags&abi.CloneClearSighand != 0,
		(request.Stack == 0) != (request.StackSize == 0):
		return fail(abi.EINVAL)
	}
	return clone(t, &request)
}

func clone(t *task.Task, request *abi.CloneArgs) result {
	const (
		// Threads have one memory, table of descriptors and working directory.
		thread = abi.CloneVM | abi.CloneFS | abi.CloneFiles | abi.CloneSighand | abi.CloneThread
		known  = thread | abi.CloneVfork | abi.CloneParent | abi.CloneSysVSem | abi.CloneSetTLS | abi.CloneParentSetTID |
			abi.CloneChildClearTID | abi.CloneChildSetTID | abi.CloneUntraced | abi.CloneIO | abi.CloneClearSighand
	)
	switch flags := request.Flags; {
	case flags&^known != 0:
		return t.Refuse("flag", uint64(flags&^known), abi.EINVAL)
	case flags&abi.CloneSighand != 0 && flags&abi.CloneVM == 0:
		return fail(abi.EINVAL)
	case flags&abi.CloneThread != 0 && flags&(thread|abi.CloneVfork) != thread:
		return t.Refuse("set of flags", uint64(flags), abi.EINVAL)
	case flags&abi.CloneSetTLS != 0 && mmu.Virt(request.TLS) >= vm.End:
		return fail(abi.EPERM)
	}
	child, e := t.Clone(request)
	if e != 0 {
		return fail(e)
	}
	return result(child.TID())
}

func sysExecve(t *task.Task, a *args) result { return sysExecveat(t, &args{here, a[0], a[1], a[2]}) }

func sysExecveat(t *task.Task, a *args) result {
	var room pathRoom
	p, flags := t.Process, abi.AtFlags(a[4])
	if flags&^(abi.AtEmptyPath|abi.AtNoFollow) != 0 {
		return fail(abi.EINVAL)
	}
	ino, e := find(t, a[0], a[1], flags)
	switch {
	case e != 0:
		return fail(e)
	case t.System.Volume.Mode(ino).Type() == abi.ModeLink:
		return fail(abi.ELOOP)
	case p.Threads > 1 && !t.HaltOthers():
		return task.Blocked
	}
	path, byDescriptor, e := nameForScript(t, a, &room)
	arguments := loader.NewArguments(&t.System.Heap, p.Limits[abi.LimitStack].Current)
	arguments.PathCloses = byDescriptor && p.Files.CloseOnExec(a[0].fd())
	if e = e.Or(arguments.AddAll(p.Memory, a[2].address(), false)); e == 0 {
		e = arguments.AddAll(p.Memory, a[3].address(), true)
	}
	if e == 0 {
		e = loader.Execute(t, ino, path, &arguments)
	}
	arguments.Free()
	if e != 0 {
		return fail(e)
	}
	return task.NoResult
}

// nameForScript returns a path by which an interpreter can open the file that execveat names,
// and whether that goes by way of its descriptor.
func nameForScript(t *task.Task, a *args, room *pathRoom) ([]byte, bool, abi.Errno) {
	const prefix, longest = "/dev/fd/", len("/dev/fd/65535/")
	path, e := t.Process.Memory.Text(room[:], a[1].address())
	if e != 0 || a[0].fd() == abi.AtWorkingDir || len(path) > 0 && path[0] == '/' {
		return path, false, e
	}
	if len(path)+longest > len(room) {
		return nil, false, abi.ENAMETOOLONG
	}
	start, end := longest-1, longest+copy(room[longest:], path)
	room[start] = '/'
	if len(path) == 0 {
		end = start
	}
	for fd, more := uint16(a[0]), true; more; fd, more = fd/10, fd >= 10 {
		start--
		room[start] = '0' + byte(fd%10)
	}
	start -= len(prefix)
	copy(room[start:], prefix)
	return room[start:end], true, 0
}

func sysExit(t *task.Task, a *args) result {
	t.Exit(task.ExitedWith(int32(a[0])))
	return task.NoResult
}

func sysExitGroup(t *task.Task, a *args) result {
	t.Process.Exit(task.ExitedWith(int32(a[0])))
	return task.NoResult
}

// anyWaitOption has the options that both wait4 and waitid take.
const anyWaitOption = abi.WaitNoHang | abi.WaitStopped | abi.WaitContinued | abi.WaitNoThread | abi.WaitAll | abi.WaitClone

func sysWait4(t *task.Task, a *args) result {
	w, pid := task.Selection{Options: uint32(a[2]) | abi.WaitExited}, a[0].pid()
	switch {
	case uint32(a[2])&^anyWaitOption != 0:
		return fail(abi.EINVAL)
	case pid == -1<<31:
		return fail(abi.ESRCH)
	case pid > 0:
		w.PID = pid
	case pid == 0:
		w.Group = t.Process.Group.Number
	case pid < -1:
		w.Group = -pid
	}
	child, r := awaitChild(t, w)
	if child == nil {
		return r
	}
	pid, status, usage := child.PID(), child.Status, child.Total().Rusage()
	t.Process.Collect(child)
	mem := t.Process.Memory
	return orResult(vm.PutIfAsked(mem, a[1].address(), status).Or(vm.PutIfAsked(mem, a[3].address(), usage)), pid)
}

func sysWaitid(t *task.Task, a *args) result {
	mem, kind, id, w := t.Process.Memory, int32(a[0]), a[1].pid(), task.Selection{Options: uint32(a[3])}
	switch {
	case w.Options&^(anyWaitOption|abi.WaitExited|abi.WaitNoWait) != 0, w.Options&(abi.WaitExited|abi.WaitStopped|abi.WaitContinued) == 0:
		return fail(abi.EINVAL)
	case kind == abi.WaitForAny:
	case kind == abi.WaitForGroup && id == 0:
		w.Group = t.Process.Group.Number
	case kind == abi.WaitForGroup && id > 0:
		w.Group = id
	case kind == abi.WaitForPID && id > 0:
		w.PID = id
	case kind > abi.WaitForGroup:
		return t.Refuse("kind of id", uint64(kind), abi.EINVAL)
	default:
		return fail(abi.EINVAL)
	}
	var info abi.SignalInfo
	child, r := awaitChild(t, w)
	if r != 0 {
		return r
	}
	if child != nil {
		usage := child.Total().Rusage()
		info = child.Info()
		if w.Options&abi.WaitNoWait == 0 {
			t.Process.Collect(child)
		}
		if vm.PutIfAsked(mem, a[4].address(), usage) != 0 {
			return fail(abi.EFAULT)
		}
	}
	const upToStatus = 28
	if a[2] == 0 {
		return 0
	}
	return fail(mem.CopyOut(a[2].address(), heap.Bytes(&info)[:upToStatus]))
}

// awaitChild returns a child that has something to report, or else the call's result.
func awaitChild(t *task.Task, w task.Selection) (*task.Process, result) {
	switch child, possible := t.Process.FindReport(w); {
	case child != nil:
		return child, 0
	case !possible:
		return nil, fail(abi.ECHILD)
	case w.Options&abi.WaitNoHang != 0:
		return nil, 0
	}
	t.Watch(&t.Process.ChildNews, wait.Anything)
	return nil, t.BlockRestartable()
}

func sysSetTidAddress(t *task.Task, a *args) result {
	t.ClearID = a[0].address()
	return result(t.TID())
}

// sysRseq is not named under -v: glibc always asks, and does without.
func sysRseq(*task.Task, *args) result { return fail(abi.ENOSYS) }

func sysArchPrctl(t *task.Task, a *args) result {
	switch operation, va := int32(a[0]), a[1].address(); {
	case operation == abi.ArchGetFS:
		return fail(vm.Put(t.Process.Memory, va, t.Registers.FSBase))
	case operation != abi.ArchSetFS:
		return t.Refuse("operation", uint64(uint32(operation)), abi.EINVAL)
	case va >= vm.End:
		return fail(abi.EPERM)
	default:
		t.Registers.FSBase = uint64(va)
		return 0
	}
}

func sysPrctl(t *task.Task, a *args) result {
	p := t.Process
	switch int32(a[0]) {
	case abi.PrctlSetDeathSignal:
		if a[1] > argument(abi.SignalMax) {
			return fail(abi.EINVAL)
		}
		p.DeathSignal = a[1].signal()
	case abi.PrctlGetDeathSignal:
		return fail(vm.Put(p.Memory, a[1].address(), p.DeathSignal))
	case abi.PrctlSetDumpable:
		if a[1] > 1 {
			return fail(abi.EINVAL)
		}
		p.Undumpable = a[1] == 0
	case abi.PrctlGetDumpable:
		return truth(!p.Undumpable)
	case abi.PrctlReadBoundingSet:
		if a[1] > abi.LastCapability {
			return fail(abi.EINVAL)
		}
		return result(task.RootCapabilities >> a[1] & 1)
	case abi.PrctlSetNoNewPrivileges:
		if a[1] != 1 || a[2]|a[3]|a[4] != 0 {
			return fail(abi.EINVAL)
		}
		t.NoNewPrivileges = true
	case abi.PrctlGetNoNewPrivileges:
		if a[1]|a[2]|a[3]|a[4] != 0 {
			return fail(abi.EINVAL)
		}
		return truth(t.NoNewPrivileges)
	case abi.PrctlGetSecureBits: // none can be set
	case abi.PrctlAmbient:
		return ambientCapabilities(t, a)
	case abi.PrctlSetName:
		var room task.Name
		name, e := p.Memory.Text(room[:len(room)-1], a[1].address())
		if e != 0 && e != abi.ENAMETOOLONG {
			return fail(e)
		}
		t.Name.Set(name)
	case abi.PrctlGetName:
		return fail(vm.Put(p.Memory, a[1].address(), t.Name))
	case abi.PrctlSetKeepCaps: // no call could take up a capability that was kept
		if a[1] > 1 {
			return fail(abi.EINVAL)
		}
	case abi.PrctlSetNoHugePages: // there are none
	default:
		return t.Refuse("operation", uint64(uint32(a[0])), abi.EINVAL)
	}
	return 0
}

func truth(value bool) result {
	if value {
		return 1
	}
	return 0
}

// ambientCapabilities is PR_CAP_AMBIENT. The set is empty, and stays so because no capability is inheritable.
func ambientCapabilities(t *task.Task, a *args) result {
	const isSet, raise, clearAll = 1, 2, 4
	switch operation := a[1]; {
	case operation < isSet || operation > clearAll || a[2] > abi.LastCapability || a[3]|a[4] != 0:
		return fail(abi.EINVAL)
	case operation == raise:
		return t.Refuse("ambient capability", uint64(a[2]), abi.EPERM)
	}
	return 0
}

func sysPersonality(t *task.Task, a *args) result {
	const query = 1<<32 - 1
	var was result
	p, next := t.Process, uint32(a[0])
	if p.NoRandomAddresses {
		was = abi.NoRandomAddresses
	}
	switch {
	case next == query:
	case next&^abi.NoRandomAddresses != 0:
		return t.Refuse("value", uint64(next), abi.EINVAL)
	default:
		p.NoRandomAddresses = next != 0
	}
	return was
}
