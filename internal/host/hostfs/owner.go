package hostfs

import (
	"os"

	"pathcopy/internal/wire/relay"
)

// An Owner is a user and a group, as the machine numbers them.
type Owner struct{ UID, GID uint32 }

var toolOwner = Owner{uint32(os.Getuid()), uint32(os.Getgid())}

// mapOwner gives the attributes of the file at a path with the owner that its grant
// asks for, as an ID-mapped mount does.
func (s *Server) mapOwner(path string, a relay.Attributes) relay.Attributes {
	r, _, err := s.roots.of(path)
	if err != nil || r.Owner == nil {
		return a
	}
	if a.UID == toolOwner.UID {
		a.UID = r.Owner.UID
	}
	if a.GID == toolOwner.GID {
		a.GID = r.Owner.GID
	}
	return a
}
