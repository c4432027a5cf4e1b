package control

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/catalog"
	"pathcopy/kernel/internal/linux/fs"
)

// This file has the commands that make and drop systems and snapshots.

func (s *Server) keep(system *catalog.System, name []byte) error {
	item := s.Catalog.Add(name)
	if item == nil {
		return errNoMemory
	}
	item.Snapshot = s.Catalog.Take(system)
	if item.Snapshot == nil {
		s.Catalog.Drop(item)
		return errNoMemory
	}
	return nil
}

// thaw makes a system from a snapshot, and brings it up to date with the host. A branch
// sees -out as of a generation, or with 0, as it is now.
func (s *Server) thaw(snap *catalog.Snapshot, branch bool, generation fs.Sequence) (*catalog.System, error) {
	system := s.Catalog.Thaw(snap, branch)
	if system == nil {
		return nil, errNoMemory
	}
	var e abi.Errno
	// The snapshot may be from before the resume that named an -out.
	for field, path := range s.Shown.All {
		if field == relay.Out && !branch && e == 0 {
			e = s.HostFiles.Show(&system.Volume, path, fs.Out)
		}
	}
	if e == 0 {
		e = s.HostFiles.Reconnect(&system.Volume, branch, generation)
	}
	if e == 0 {
		return system, nil
	}
	system.Free()
	if e == abi.ENOMEM || e == abi.ENOSPC {
		return nil, errNoMemory
	}
	return nil, s.Errorf("denied: the snapshot has no place for an -out directory (errno %d)", int(e))
}

// thawToRun is thaw for a system that is to Begin, with the clock that the request asks for.
func (s *Server) thawToRun(snap *catalog.Snapshot, branch bool, request relay.Request) (*catalog.System, error) {
	system, err := s.thaw(snap, branch, 0)
	if err != nil {
		return nil, err
	}
	if !request.Has(relay.RewindClock) {
		system.Clock.CatchUp()
	} else if !system.Clock.Rewind() {
		system.Free()
		return nil, errNoInstant
	}
	if !system.PublishClock() {
		system.Free()
		return nil, errNoMemory
	}
	return system, nil
}

const errNoInstant cow.Error = "denied: an earlier release took the snapshot and did not record when, so its clock cannot be rewound"

// branch returns a new system, which has yet to Begin.
func (s *Server) branch(snap *catalog.Snapshot, name []byte, request relay.Request) (item *catalog.Item, err error) {
	if item = s.Catalog.Add(name); item == nil {
		return nil, errNoMemory
	}
	item.System, err = s.thawToRun(snap, true, request)
	if err != nil {
		s.Catalog.Drop(item)
		return nil, err
	}
	return item, nil
}

func (s *Server) rollBack(item *catalog.Item, snap *catalog.Snapshot, request relay.Request) (outcome, error) {
	old := item.System
	// The host must have what shared mappings have stored, before the new system asks it.
	old.Volume.WriteBack()
	system, err := s.thawToRun(snap, item != s.Catalog.Main, request)
	if err != nil {
		return outcome{}, err
	}
	if request.Has(relay.KeepConnections) && snap.OfThisRun {
		system.Network.Adopt(&old.Network)
	}
	s.cutOff(old, "the system was rolled back")
	item.System = system
	if item == s.Catalog.Main {
		s.HostFiles.Main = &system.Volume
	}
	system.Begin()
	return outcome{old: old}, nil
}

func (s *Server) dropNamed(name []byte) (outcome, error) {
	switch item := s.Catalog.Find(name); item {
	case nil:
		return outcome{}, s.Errorf("missing: no snapshot or branch is named %s", name)
	case s.Catalog.Main:
		return outcome{}, s.Errorf("denied: %s cannot be dropped; stop ends the run", name)
	default:
		return s.drop(item), nil
	}
}

func (s *Server) drop(item *catalog.Item) (out outcome) {
	if item.System != nil {
		out, item.System = outcome{item.ID, item.System}, nil
		s.cutOff(out.old, "the branch was dropped")
	}
	s.Catalog.Drop(item)
	return out
}

// cutOff ends all that ties the host to a system that is about to go.
func (s *Server) cutOff(system *catalog.System, why string) {
	system.Network.HangUp()
	for j := range s.jobs.All {
		if j.system == system {
			j.end(0, why)
		}
	}
}
