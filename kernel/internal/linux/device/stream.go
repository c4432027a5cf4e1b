package device

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// TerminalPath is the name of the terminal, if the host has one.
const TerminalPath = "/dev/pts/0"

// anyTerminal stands for whichever streams are terminals.
const anyTerminal = relay.Streams

// A Stream is one of the host's standard streams. A program sees it as a terminal
// if it is one, and otherwise as a pipe.
type Stream struct {
	set     *Set
	Channel relay.Channel
}

// Attach makes f, which has no Object, lead to a stream.
func (s *Set) Attach(f *file.File, to relay.Channel) {
	stream := &s.streams[to]
	*stream = Stream{s, to}
	f.Object = stream
	if stream.isOutput(f) {
		s.Outputs++
	}
}

func (s *Stream) isOutput(f *file.File) bool { return f.Writable() && s.Channel != relay.Stdin }

// terminal returns the first stream from the given one on that is a terminal.
func (s *Set) terminal(from relay.Channel) (relay.Channel, bool) {
	for ; from < relay.Streams; from++ {
		if s.Link.Settings.Terminal[from] {
			return from, true
		}
	}
	return relay.Stderr, false
}

// IsTerminal reports whether s leads to a terminal.
func (s *Stream) IsTerminal() bool {
	_, any := s.set.terminal(relay.Stdin)
	return s.Channel == anyTerminal && any || s.Channel != anyTerminal && s.set.Link.Settings.Terminal[s.Channel]
}

// Terminal returns the Stream of f if that is a terminal, or nil.
func Terminal(f *file.File) *Stream {
	if s, ok := f.Object.(*Stream); ok && s.IsTerminal() {
		return s
	}
	return nil
}

// reads reports whether standard input comes through s.
func (s *Stream) reads() bool {
	return s.Channel == relay.Stdin || s.IsTerminal() && s.set.Link.Settings.Terminal[relay.Stdin]
}

// input is Link.Input, except that a branch always sees the end of input.
func (s *Stream) input() (p []byte, end bool) {
	if s.set.Branch {
		return nil, true
	}
	return s.set.Link.Input()
}

// output returns where what is written to s goes.
func (s *Stream) output() relay.Channel {
	if s.Channel == relay.Stdout || s.Channel == relay.Stderr {
		return s.Channel
	}
	to, _ := s.set.terminal(relay.Stdout)
	return to
}

// Kind implements file.Object.
func (*Stream) Kind() file.Kind { return file.KindStream }

// Watchers implements file.Object.
func (s *Stream) Watchers() *wait.Queue { return &s.set.Link.News }

// Close implements file.Object.
func (s *Stream) Close(f *file.File) {
	if s.isOutput(f) {
		s.set.Outputs--
	}
}

// Waiting implements file.Object.
func (s *Stream) Waiting(*file.File) (int, abi.Errno) {
	if !s.reads() {
		return 0, 0
	}
	input, _ := s.input()
	return len(input), 0
}

// Events implements file.Object.
func (s *Stream) Events(f *file.File, wanted abi.Events) (events abi.Events) {
	l := s.set.Link
	if f.Writable() && l.Broken(s.output()) {
		events = abi.PollError
	}
	if f.Writable() && l.Room() >= abi.PipeAtomic {
		events |= abi.PollOut
	}
	// Asking the host for input takes it away from other readers there, so a
	// wait for output alone does not ask.
	asks := wanted&abi.PollIn != 0 || s.set.Link.InputEnded()
	if asks && f.Readable() && s.reads() && (s.Channel == relay.Stdin || s.Channel == anyTerminal) {
		switch input, end := s.input(); {
		case end && l.Settings.PipedInput:
			events |= abi.PollHangUp
		case end || len(input) > 0:
			events |= abi.PollIn
		}
	}
	return events
}

// Read implements file.Object.
func (s *Stream) Read(_ *file.File, t *vm.Transfer) abi.Errno {
	if t.Left == 0 || !s.reads() || s.set.Branch {
		return 0
	}
	input, end := s.set.Link.Input()
	if len(input) == 0 && !end {
		return abi.EAGAIN
	}
	n := t.Put(input)
	s.set.Link.Consume(n)
	if n == len(input) && !end {
		s.Watchers().Notify(abi.PollIn) // an edge-triggered watcher must look again, or none would ask for more
	}
	return 0
}

// Write implements file.Object. A short write goes whole or not at all, so that
// those of several writers never mix.
func (s *Stream) Write(_ *file.File, t *vm.Transfer) abi.Errno {
	l, to := s.set.Link, s.output()
	if t.Left > 0 && l.Broken(to) {
		return abi.EPIPE
	}
	for t.More() {
		room := l.Room()
		if int64(room) < min(t.Left, abi.PipeAtomic) {
			return abi.EAGAIN
		}
		if n := t.Get(l.Scratch[:room]); n > 0 {
			l.Write(to, l.Scratch[:n])
		}
	}
	return 0
}

// Stat describes a stream that is a terminal as its device does, which is how a C
// library finds that.
func (s *Stream) Stat() abi.Stat {
	var room [len(TerminalPath)]byte
	ino, _ := s.set.Volume.Find(&fs.Identity{}, fs.Root, room[:copy(room[:], TerminalPath)], fs.Stop)
	stat := s.set.Volume.Stat(ino)
	stat.Mode, stat.SpecialDevice = abi.ModeDevice|0o620, uint64(abi.DeviceTerminal)
	return stat
}

func (s *Stream) hostTerminal() uint64 {
	which, _ := s.set.terminal(s.Channel % relay.Streams)
	return uint64(which)
}

// Settings returns those of the host's terminal.
func (s *Stream) Settings() (t relay.Terminal, e abi.Errno) {
	answer, e := s.set.Link.Ask(relay.GetTerminal, s.hostTerminal(), nil, nil, nil)
	copy(heap.Bytes(&t), answer)
	return t, e
}

// Configure changes them.
func (s *Stream) Configure(t *relay.Terminal) abi.Errno {
	if s.set.Branch {
		return 0
	}
	_, e := s.set.Link.Ask(relay.SetTerminal, s.hostTerminal(), heap.Bytes(t), nil, nil)
	return e
}

// Describe describes the object of f, which is a stream or a device.
func (s *Set) Describe(c *state.Codec, f *file.File, kind file.Kind) {
	if kind == file.KindDevice {
		if c.Reading && c.Check(f.Node != nil && f.Node.Inode() != nil) {
			f.Object = (*simple)(s)
		}
		return
	}
	var channel relay.Channel
	if stream, ok := f.Object.(*Stream); ok {
		channel = stream.Channel
	}
	state.Ints(c, &channel)
	if c.Reading && c.Check(channel <= anyTerminal) {
		s.Attach(f, channel)
	}
}

// DiscardInput forgets what has been typed, has reached the machine, and is unread.
func (s *Stream) DiscardInput() {
	if s.reads() && !s.set.Branch {
		s.set.Link.Discard()
	}
}
