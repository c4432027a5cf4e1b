package task

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A SignalFile is a signalfd. It holds no signals: whichever task reads or polls
// it finds its own.
type SignalFile struct {
	file.Inert
	system *System
	mask   abi.SignalSet

	// user is the process whose signals wake the watchers. Were that every process, one
	// signal to a server's worker would wake all the workers.
	user     abi.PID
	watchers wait.Queue
	inSystem list.Node[SignalFile]
}

// The values of SignalFile.user that name no process.
const noUser, severalUsers abi.PID = 0, -1

// NewSignalFile makes f a signalfd, and reports whether there was memory for that.
func (s *System) NewSignalFile(f *file.File, mask abi.SignalSet) bool {
	sf := heap.New[SignalFile](&s.Heap)
	if sf != nil {
		sf.system, sf.mask, f.Object = s, mask, sf
		s.signalFiles.Add(&sf.inSystem, sf)
	}
	return sf != nil
}

// SetMask changes the signals that sf takes.
func (sf *SignalFile) SetMask(mask abi.SignalSet) {
	sf.mask = mask
	sf.watchers.Notify(abi.PollIn)
}

// Kind implements file.Object.
func (*SignalFile) Kind() file.Kind { return file.KindSignals }

// Watchers implements file.Object.
func (sf *SignalFile) Watchers() *wait.Queue { return &sf.watchers }

// Close implements file.Object.
func (sf *SignalFile) Close(f *file.File) {
	sf.inSystem.Leave()
	heap.Free(f.Heap(), sf)
}

// caller returns the task whose call is using sf, or nil, and counts its process as a user.
func (sf *SignalFile) caller() *Task {
	thread := sf.system.Scheduler.Current()
	if thread == nil || Of(thread).System != sf.system {
		return nil
	}
	t := Of(thread)
	if pid := t.Process.PID(); sf.user == noUser {
		sf.user = pid
	} else if sf.user != pid {
		sf.user = severalUsers
	}
	return t
}

func (p *Process) notifySignalFiles(s abi.Signal) {
	pid := p.PID()
	for n := p.System.signalFiles.First; n != nil; n = n.Next {
		if sf := n.Member; (sf.user == pid || sf.user == severalUsers) && sf.mask.Has(s) {
			sf.watchers.Notify(abi.PollIn)
		}
	}
}

// Events implements file.Object.
func (sf *SignalFile) Events(*file.File, abi.Events) abi.Events {
	if t := sf.caller(); t != nil && (t.Pending.Set|t.Process.Pending.Set)&sf.mask != 0 {
		return abi.PollIn &^ abi.PollNormal
	}
	return 0
}

// Read implements file.Object.
func (sf *SignalFile) Read(_ *file.File, to *vm.Transfer) abi.Errno {
	var record abi.SignalfdInfo
	t, raw := sf.caller(), heap.Bytes(&record)
	if t == nil || to.Left < int64(len(raw)) {
		return abi.EINVAL
	}
	for to.Left >= int64(len(raw)) && to.More() {
		info := t.Take(sf.mask)
		if info.Signal == 0 {
			break
		}
		record = signal.ForSignalfd(&info)
		n := to.Put(raw)
		if n < len(raw) {
			to.Abandon(n)
		}
	}
	if to.Done == 0 && to.Fault == 0 {
		return abi.EAGAIN
	}
	return 0
}

// DescribeSignalFile describes the object of f.
func (s *System) DescribeSignalFile(c *state.Codec, f *file.File) {
	if c.Reading && !c.Got(s.NewSignalFile(f, 0)) {
		return
	}
	sf := f.Object.(*SignalFile)
	state.Ints(c, &sf.mask)
	state.Ints(c, &sf.user)
	c.Check(sf.mask&abi.Unblockable == 0)
}
