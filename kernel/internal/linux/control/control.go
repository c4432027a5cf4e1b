// Package control carries out the commands of "pathcopy ctl".
//
// A command that is refused has changed nothing. So a rollback first makes a whole
// new system from the snapshot, and only then lets go of the old one.
//
// It may import every package of the Linux layer but checkpoint and calls.
package control

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/catalog"
	"pathcopy/kernel/internal/linux/task"
)

// A Server takes the host's commands, one at a time. It must not move.
type Server struct {
	*task.Kernel
	Catalog *catalog.Catalog
	// Shown is the boot's request, which says what the host shows.
	Shown relay.Request

	Stopped bool // a command has ended the run

	header  relay.Header // of the command that waits, whose Kind is otherwise 0
	request [relay.MaxPayload]byte

	jobs   index.Tree[job] // by tag
	active list.List[job]  // those that may have something to do
	spent  list.List[job]  // those that have ended, and whose branch is yet to be dropped
}

// The host adds its advice to this.
const errNoMemory cow.Error = "nomem: the machine has too little free memory"

// Handle implements link.Listener.
func (s *Server) Handle(h relay.Header, payload []byte) {
	switch {
	case h.Kind == relay.Command:
		s.header = h
		copy(s.request[:], payload)
	case h.Kind > relay.Command:
		if j := s.jobs.Find(jobKey(h.ID)); j != nil {
			j.handle(h, payload)
		}
	case h.Kind != relay.Connect:
		s.HostConnections.Handle(h, payload)
	default:
		if system := s.Catalog.System(relay.SystemID(h.Value >> 32)); system != nil {
			system.Network.AcceptFromHost(relay.Channel(h.ID), uint16(h.Value), uint16(h.Value>>16))
		} else {
			s.Link.Say(relay.Close, h.ID, relay.Reset)
		}
	}
}

// Due reports whether Execute has work.
func (s *Server) Due() bool { return s.header.Kind != 0 || s.spent.First != nil }

// An outcome is what a command leaves to be done.
type outcome struct {
	id  relay.SystemID  // for the answer
	old *catalog.System // to be freed while the answer travels
}

// Execute does that work, and reports whether there was a command. No task has a CPU.
func (s *Server) Execute() bool {
	for s.spent.First != nil {
		j := s.spent.Front()
		s.drop(j.branch).old.Free()
		j.free()
	}
	h := s.header
	if h.Kind == 0 {
		return false
	}
	s.HostFiles.Settle(false)
	out, err := s.carryOut(h)
	if err == errNoMemory && relay.Verb(h.Value) != relay.Diff && s.Heap.Reclaim() {
		out, err = s.carryOut(h)
	}
	var room [512]byte
	reason := room[:0]
	if err != nil {
		reason = room[:copy(room[:], err.Error())]
	}
	s.header = relay.Header{}
	s.Link.Post(relay.Done, h.ID, uint64(out.id), reason, nil, nil)
	s.Link.Push()
	s.Memories.DeferFreeing(relay.Verb(h.Value) == relay.Rollback)
	out.old.Free()
	s.Memories.DeferFreeing(false)
	return true
}

func (s *Server) carryOut(h relay.Header) (out outcome, err error) {
	verb, request := relay.Verb(h.Value), relay.Request(s.request[:h.Size])
	name, from := request.Text(relay.Name), request.Text(relay.From)
	in, err := s.system(request.Text(relay.In))
	var snap *catalog.Snapshot
	if err == nil && (from != nil || verb == relay.Rollback || verb == relay.Branch || verb == relay.Diff) {
		snap, err = s.snapshot(from)
	}
	if err == nil && (verb == relay.Snapshot || verb == relay.Branch) {
		err = s.mayTake(name)
	}
	if err == nil && (verb == relay.Snapshot || verb == relay.Branch || verb == relay.Run) && !s.Heap.MakeSpare() {
		err = errNoMemory
	}
	if err != nil {
		return out, err
	}

	switch verb {
	case relay.Snapshot:
		err = s.keep(in.System, name)
	case relay.Rollback:
		return s.rollBack(in, snap, request)
	case relay.Branch:
		in, err = s.branch(snap, name, request)
		if err == nil {
			out.id = in.ID
			in.System.Begin()
		}
	case relay.Run:
		err = s.run(in, snap, request)
	case relay.Diff:
		err = s.diff(snap, in.System)
	case relay.Census:
		s.census()
	case relay.Drop:
		return s.dropNamed(name)
	case relay.Stop:
		s.Stopped = true
	case relay.Find:
		out.id = in.ID
	case relay.Probe:
		out.id = probe(in.System, request.Text(relay.Port))
	default:
		err = s.Errorf("range: this kernel has no command %d", int(verb))
	}
	return out, err
}

func (s *Server) system(name []byte) (*catalog.Item, error) {
	switch item := s.Catalog.Find(name); {
	case name == nil:
		return s.Catalog.Main, nil
	case item == nil:
		return nil, s.Errorf("missing: no system is named %s", name)
	case item.System == nil:
		return nil, s.Errorf("denied: %s is a snapshot, not a system; branch it first", name)
	default:
		return item, nil
	}
}

func (s *Server) snapshot(name []byte) (*catalog.Snapshot, error) {
	switch item := s.Catalog.Find(name); {
	case item == nil:
		return nil, s.Errorf("missing: no snapshot is named %s", name)
	case item.Snapshot == nil:
		return nil, s.Errorf("denied: %s is a system, not a snapshot", name)
	default:
		return item.Snapshot, nil
	}
}

func (s *Server) mayTake(name []byte) error {
	switch {
	case len(name) == 0 || len(name) > relay.MaxName:
		return s.Errorf("range: a name has 1 to %d bytes", relay.MaxName)
	case s.Catalog.Find(name) != nil:
		return s.Errorf("exists: the name %s is taken", name)
	}
	return nil
}

// Close ends every job, before the systems go.
func (s *Server) Close() {
	for j := range s.jobs.All {
		j.end(0, "the run was stopped")
	}
	for j := range s.spent.All {
		j.free()
	}
}
