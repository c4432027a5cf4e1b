package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/pipe"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/wait"
)

// This file sends SIGIO to the owner of a file.

// AsyncWatchers implements file.Signaller.
func (*System) AsyncWatchers(object file.Object) *wait.Queue {
	if p, ok := object.(*pipe.Pipe); ok {
		return p.AsyncWatchers()
	}
	if s, ok := object.(*socket.Socket); ok {
		return s.AsyncWatchers()
	}
	return nil
}

// HoldOwner implements file.Signaller.
func (s *System) HoldOwner(number abi.PID) bool { return s.holdID(number) != nil }

// ReleaseOwner implements file.Signaller.
func (s *System) ReleaseOwner(number abi.PID) { s.releaseID(s.FindID(number)) }

// Names reports whether id now stands for an owner of some kind.
func (id *ID) Names(kind abi.OwnerKind) bool {
	switch kind {
	case abi.OwnerThread:
		return id.Task != nil || id.Process != nil
	case abi.OwnerProcess:
		return id.Process != nil
	}
	return id.Members.First != nil
}

// SignalOwner implements file.Signaller.
func (s *System) SignalOwner(owner file.Owner) {
	info := abi.SignalInfo{Signal: abi.SIGIO, Cause: abi.CauseKernel}
	switch id := s.FindID(owner.PID); {
	case owner.Kind == abi.OwnerThread && id.Task.takesIO(owner):
		id.Task.Send(info)
	case owner.Kind == abi.OwnerProcess && id.Process != nil && id.Process.Tasks.Front().takesIO(owner):
		id.Process.Send(info)
	case owner.Kind == abi.OwnerGroup:
		for p := range id.Members.All {
			if p.Tasks.Front().takesIO(owner) {
				p.Send(info)
			}
		}
	}
}

// takesIO is the rule of kill, for the thread that named an owner. t may be nil.
func (t *Task) takesIO(from file.Owner) bool {
	return t != nil &&
		(from.UID == 0 || from.UID == t.RealUID || from.UID == t.SavedUID || from.RealUID == t.RealUID || from.RealUID == t.SavedUID)
}
