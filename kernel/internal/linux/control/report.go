package control

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/catalog"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/fs/diff"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the commands that only look.

func send[T any](s *Server, kind relay.Record, record T, text []byte) {
	s.Link.Post(relay.Part, s.header.ID, uint64(kind), heap.Bytes(&record), text, nil)
}

// probe returns the Value of a Probe's Done.
func probe(system *catalog.System, digits []byte) relay.SystemID {
	var port uint16
	for _, digit := range digits {
		port = 10*port + uint16(digit-'0')
	}
	if system.Network.ListensForHost(port) {
		return 1
	}
	return 0
}

func (s *Server) census() {
	tally := s.Catalog.Memory.NewTally()
	for item := range s.Catalog.All {
		var record relay.Item
		switch {
		case item.Name == nil:
			continue
		case item.Snapshot != nil:
			record = item.Snapshot.Summary
		default:
			record = item.System.Summary()
		}
		record.Private, record.Snapshot = item.Private(tally), item.Snapshot != nil
		send(s, relay.ItemRecord, record, item.Name.Bytes())
	}
	u := s.Heap.Usage()
	send(s, relay.MemoryRecord, relay.Memory{Total: uint64(u.Total) * mmu.PageSize, Free: uint64(u.Free) * mmu.PageSize}, nil)
}

// diff makes a system of the snapshot, which never runs, and holds the two against each other.
func (s *Server) diff(snap *catalog.Snapshot, now *catalog.System) error {
	// It is a branch, so that it changes nothing on the host. Beside another, it sees the same -out.
	var generation fs.Sequence
	if now.Volume.Branch {
		generation = now.Volume.Generation
	}
	then, err := s.thaw(snap, true, generation)
	if err != nil {
		return err
	}
	e := now.Volume.Clean()
	if e == 0 {
		e = diff.Volumes(&then.Volume, &now.Volume, s)
	}
	for p := range then.Processes.All {
		if !p.Zombie() && twin(p, now) == nil {
			s.tellOf(p, relay.Removed)
		}
	}
	for p := range now.Processes.All {
		switch old := twin(p, then); {
		case p.Zombie() || e != 0:
		case old == nil:
			s.tellOf(p, relay.Made)
		default:
			s.tellOf(p, relay.Changed)
			e = s.diffPages(old.Memory, p.Memory)
		}
	}
	then.Free()
	switch e {
	case 0:
		return nil
	case abi.ENOMEM, abi.ENOSPC:
		return errNoMemory
	}
	return s.Errorf("io: a file of the host's can no longer be read as it was (errno %d)", int(e))
}

// twin returns the process that p is in another system, if it lives there, or nil.
func twin(p *task.Process, other *catalog.System) *task.Process {
	if q := other.Process(p.PID()); q != nil && !q.Zombie() && q.StartedAt == p.StartedAt {
		return q
	}
	return nil
}

func (s *Server) tellOf(p *task.Process, change relay.Change) {
	send(s, relay.ProcessChangeRecord, relay.ProcessChange{PID: uint32(p.PID()), Change: change}, p.Tasks.Front().Name.Bytes())
}

// FileDiffers implements diff.Reporter.
func (s *Server) FileDiffers(path []byte, change relay.FileChange) {
	send(s, relay.FileChangeRecord, change, path)
}

func (s *Server) diffPages(then, now *vm.Memory) abi.Errno {
	var run relay.PageRun
	flush := func() {
		if run.Pages > 0 {
			send(s, relay.PageRunRecord, run, nil)
		}
	}
	e := vm.Diff(then, now, func(va mmu.Virt) {
		if uint64(va) != run.Address+run.Pages*mmu.PageSize {
			flush()
			run = relay.PageRun{Address: uint64(va)}
		}
		run.Pages++
	})
	flush()
	return e
}
