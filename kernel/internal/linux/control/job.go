package control

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/buffer"
	"pathcopy/kernel/internal/linux/catalog"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/pipe"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A job is a program that a command has started. Its standard streams are pipes,
// and the job moves bytes between their other ends and the host. No descriptor leads
// to those ends, so a snapshot has the pipes without them.
type job struct {
	server  *Server
	tag     uint32
	system  *catalog.System
	branch  *catalog.Item // that goes when the job does, or nil
	process *task.Process // until that has ended
	group   abi.PID
	status  task.Status

	ends     [relay.Streams]*file.File // each nil once it is closed
	watchers [relay.Streams]wait.Watcher

	input                     buffer.Queue
	wanted, asked, inputEnded bool
	untaken                   int // bytes of output
	signals                   abi.SignalSet
	failure                   string // why it is to be killed

	inJobs index.Node[job]
	inList list.Node[job] // the active or the spent
}

func jobKey(tag uint32) index.Key { return index.Key{Minor: uint64(tag)} }

// Wake implements wait.Waker.
func (j *job) Wake() {
	if !j.inList.In() {
		j.server.active.Add(&j.inList, j)
	}
	j.server.Link.Used = true // which brings the CPU to Pump after its call
}

// Want is told that a program looks for input. None is taken from the client before that,
// and from then on it flows as into any pipe.
func (j *job) Want() {
	if !j.wanted {
		j.wanted = true
		j.Wake()
	}
}

// Ended is told of the end of j's process.
func (j *job) Ended(status task.Status) {
	j.process, j.status = nil, status
	j.Wake()
}

func (j *job) handle(h relay.Header, payload []byte) {
	switch h.Kind {
	case relay.JobInput:
		j.asked, j.inputEnded = false, len(payload) == 0
		if !j.input.Append(&j.server.Heap, payload) {
			j.failure = "no memory was left for its input"
		}
	case relay.JobTaken:
		j.untaken = max(0, j.untaken-int(h.Value))
	case relay.JobSignal:
		if which := abi.Signal(h.Value); which.Valid() {
			j.signals |= which.Set()
		}
	case relay.JobCancel:
		j.failure = "its client has gone"
	}
	j.Wake()
}

// Pump does what the jobs can do now, and reports whether any had news. No call is under way.
func (s *Server) Pump() (some bool) {
	for ; s.active.First != nil; some = true {
		j := s.active.Front()
		j.inList.Leave()
		j.pump()
	}
	return some
}

func (j *job) pump() {
	for j.signals != 0 {
		which := signal.First(j.signals)
		j.signals &^= which.Set()
		j.raise(which)
	}
	if j.failure != "" {
		j.raise(abi.SIGKILL)
		j.end(0, j.failure)
		return
	}
	j.feed()
	j.drain(relay.Stdout)
	j.drain(relay.Stderr)
	if j.process == nil && j.ends[relay.Stdout] == nil && j.ends[relay.Stderr] == nil {
		j.end(j.status, "")
	}
}

// raise reaches j's process too if that has left its group.
func (j *job) raise(which abi.Signal) {
	j.system.RaiseInGroup(j.group, which)
	if j.process != nil && j.process.Group.Number != j.group {
		j.process.Raise(which)
	}
}

func (j *job) feed() {
	f, s := j.ends[relay.Stdin], j.server
	if f == nil {
		return
	}
	var e abi.Errno
	for j.input.Len > 0 && e == 0 {
		s.Transfer = vm.KernelBuffer(j.input.First.Bytes())
		e = f.Object.Write(f, &s.Transfer)
		j.input.Drop(&s.Heap, int(s.Transfer.Done))
	}
	switch {
	case e == abi.EAGAIN:
	case e == abi.ENOMEM:
		j.failure = "no memory was left for its input"
		j.Wake()
	case e != 0 || j.inputEnded:
		j.closePipe(relay.Stdin)
	case j.wanted && !j.asked:
		j.asked = true
		s.Link.Say(relay.JobWant, j.tag, 0)
	}
}

func (j *job) drain(stream relay.Channel) {
	for f, s := j.ends[stream], j.server; f != nil && j.untaken < relay.Window; {
		room := s.Link.Scratch[:relay.Window-j.untaken]
		s.Transfer = vm.KernelBuffer(room)
		if f.Object.Read(f, &s.Transfer) != 0 {
			return
		}
		if s.Transfer.Done == 0 {
			j.closePipe(stream)
			return
		}
		j.untaken += int(s.Transfer.Done)
		s.Link.Post(relay.JobOutput, j.tag, uint64(stream), room[:s.Transfer.Done], nil, nil)
	}
}

func (j *job) closePipe(stream relay.Channel) {
	j.watchers[stream].Stop()
	if stream == relay.Stdin && j.ends[stream] != nil {
		if p, ok := j.ends[stream].Object.(*pipe.Pipe); ok {
			p.Feeder = nil
		}
	}
	j.ends[stream].Release()
	j.ends[stream] = nil
}

func (j *job) closePipes() {
	for stream := range relay.Streams {
		j.closePipe(stream)
	}
}

// end tells the host of j's status, or of why it has none.
func (j *job) end(status task.Status, why string) {
	var room [64]byte
	s := j.server
	s.Link.Post(relay.JobEnd, j.tag, uint64(status), room[:copy(room[:], why)], nil, nil)
	j.closePipes()
	if j.process != nil {
		j.process.ExitWatcher = nil
	}
	j.inJobs.Leave()
	j.inList.Leave()
	if j.branch != nil {
		s.spent.Add(&j.inList, j)
	} else {
		j.free()
	}
}

func (j *job) free() {
	h := &j.server.Heap
	j.inList.Leave()
	j.input.Clear(h)
	heap.Free(h, j)
}
