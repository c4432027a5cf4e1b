package hostfs

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// A fileType is the top bits of a mode, which every Unix numbers alike.
type fileType uint32

const (
	regular   fileType = unix.S_IFREG
	directory fileType = unix.S_IFDIR
	symlink   fileType = unix.S_IFLNK
)

const (
	permissions = 0o777
	setID       = unix.S_ISUID | unix.S_ISGID
)

// An identity tells one file from all others that the host has at the moment.
type identity struct{ device, inode uint64 }

func identityOf(id relay.FileID) identity { return identity{id.Device, id.Inode} }

// anyFile accepts whatever a path leads to.
var anyFile relay.FileID

// A state is the part of a status that a change of contents shows in.
type state struct {
	size              uint64
	modified, changed int64
}

// sameButChanged reports whether two states differ at most in their ctime.
func (a state) sameButChanged(b state) bool { return a.size == b.size && a.modified == b.modified }

// A status is what stat says, in one form for every system.
type status struct {
	id identity
	state
	born, accessed        int64
	mode, links, uid, gid uint32
}

func statusOf(st *unix.Stat_t, born int64) status {
	return status{
		id: identity{uint64(st.Dev), st.Ino}, state: state{uint64(st.Size), st.Mtim.Nano(), st.Ctim.Nano()},
		born: born, accessed: st.Atim.Nano(), mode: uint32(st.Mode), links: uint32(st.Nlink), uid: st.Uid, gid: st.Gid,
	}
}

func (st *status) fileType() fileType { return fileType(st.mode & unix.S_IFMT) }

// stamp is the same in every run, and never 0. Any salt but 0 gives one that no status has.
func (st *status) stamp(salt uint64) uint64 {
	var b [40]byte
	for i, word := range [...]uint64{st.id.inode, st.size, uint64(st.modified), uint64(st.changed), salt} {
		binary.LittleEndian.PutUint64(b[8*i:], word)
	}
	return max(xxhash.Sum64(b[:]), 1)
}

// wantRegular gives the error for opening something that is not a regular file.
func (st *status) wantRegular() error {
	switch st.fileType() {
	case regular:
		return nil
	case directory:
		return unix.EISDIR
	case symlink:
		return unix.ELOOP
	}
	return unix.ENOENT
}

var attributesSize = binary.Size(relay.Attributes{})

// A lineage is the part of a file's attributes that comes from its record.
type lineage struct {
	version           relay.Version
	created, replaced relay.Edit
}

func (s *Server) attributes(st *status, l lineage) relay.Attributes {
	return relay.Attributes{
		ID:      s.devices.toMachine(relay.FileID{Device: st.id.device, Inode: st.id.inode, Born: st.born}),
		Version: l.version, Created: l.created, Replaced: l.replaced,
		Size: st.size, Accessed: st.accessed, Modified: st.modified, Changed: st.changed,
		Mode: st.mode &^ setID, Links: st.links, UID: st.uid, GID: st.gid,
	}
}
