package hostfs

import (
	"encoding/binary"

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

func typeOf(st *unix.Stat_t) fileType { return fileType(st.Mode & unix.S_IFMT) }

const (
	permissions = 0o777
	setID       = unix.S_ISUID | unix.S_ISGID
)

// An identity tells one file of the host from all others.
type identity struct{ device, inode uint64 }

func identityOf(st *unix.Stat_t) identity { return identity{uint64(st.Dev), st.Ino} }

func attributes(st *unix.Stat_t) relay.Attributes {
	return relay.Attributes{
		Device: uint64(st.Dev), Inode: st.Ino, Size: uint64(st.Size),
		Accessed: st.Atim.Nano(), Modified: st.Mtim.Nano(), Changed: st.Ctim.Nano(),
		Mode: uint32(st.Mode) &^ setID, Links: uint32(st.Nlink), UID: st.Uid, GID: st.Gid,
	}
}

var attributesSize = binary.Size(relay.Attributes{})

// describe gives the attributes of what is at p, and its target if it is a link.
func (p place) describe() (a relay.Attributes, target []byte, err error) {
	st, err := p.stat()
	if err != nil || typeOf(&st) != symlink {
		return attributes(&st), nil, err
	}
	target = make([]byte, maxPath)
	n, err := unix.Readlinkat(int(p.dir), p.name, target)
	return attributes(&st), target[:max(n, 0)], err
}

func (s *Server) stat(r *request) error {
	if r.Handle != 0 {
		return s.withFile(r, s.findReadable, func(f *file) error {
			st, err := f.fd.stat()
			s.answer = appendWire(s.answer, s.mapOwner(f.path, attributes(&st)))
			return err
		})
	}
	p, err := s.find(r.path)
	if err != nil {
		return err
	}
	defer p.close()
	a, target, err := p.describe()
	s.answer = append(appendWire(s.answer, s.mapOwner(r.path, a)), target...)
	return err
}

func (s *Server) read(r *request) error {
	if r.Size > relay.MaxTransfer {
		return unix.EINVAL
	}
	return s.withFile(r, s.findReadable, func(f *file) error {
		data := s.answer[attributesSize : attributesSize+int(r.Size)]
		got := 0
		for got < len(data) {
			n, err := unix.Pread(int(f.fd), data[got:], int64(r.Offset)+int64(got))
			if err == unix.EINTR {
				continue
			} else if err != nil {
				return err
			} else if n == 0 {
				break
			}
			got += n
		}
		// Taken after the data, the attributes show any change that the data may.
		st, err := f.fd.stat()
		s.answer = appendWire(s.answer, s.mapOwner(f.path, attributes(&st)))[:attributesSize+got]
		return err
	})
}

// findReadable opens the regular file at a path, for reading.
func (s *Server) findReadable(path string) (*file, error) {
	p, err := s.find(path)
	if err != nil {
		return nil, err
	}
	defer p.close()
	fd, err := p.openRegular(unix.O_RDONLY)
	return &file{fd: fd, path: path}, err
}

// wantRegular gives the error for opening something that is not a regular file.
func wantRegular(st *unix.Stat_t) error {
	switch typeOf(st) {
	case regular:
		return nil
	case directory:
		return unix.EISDIR
	case symlink:
		return unix.ELOOP
	}
	return unix.ENOENT
}
