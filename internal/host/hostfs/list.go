package hostfs

import (
	"encoding/binary"
	"io"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

const (
	maxCursors = 64
	namesAhead = 512 // read from the host at a time
)

var entrySize = binary.Size(relay.Entry{})

// A cursor is a listing under way. Without it, each List would read the
// directory from its start, and a large one would take quadratic time.
type cursor struct {
	id    identity
	dir   *os.File
	fd    descriptor // dir's
	first uint64     // the number of names[0]
	names []string   // from the start of the last answer, which the kernel may have used only in part
}

func (s *Server) list(r *request) error {
	c, err := s.cursorAt(r.path, r.Offset)
	if err != nil {
		return err
	}
	if err = c.skipTo(r.Offset); err == nil {
		s.answer, err = s.appendEntries(s.answer, c, r.path)
	}
	if err != nil && err != io.EOF || len(s.answer) == 0 {
		c.dir.Close()
		if err == io.EOF {
			return nil
		}
		return err
	}
	if len(s.cursors) == maxCursors {
		s.cursors[0].dir.Close()
		s.cursors = slices.Delete(s.cursors, 0, 1)
	}
	s.cursors = append(s.cursors, c)
	return nil
}

// cursorAt gives a cursor that has not passed offset, and is not in s.cursors.
func (s *Server) cursorAt(path string, offset uint64) (*cursor, error) {
	p, err := s.find(path)
	if err != nil {
		return nil, err
	}
	defer p.close()
	st, err := p.stat()
	if err != nil {
		return nil, err
	}
	id := identityOf(&st)
	for i, c := range slices.Backward(s.cursors) {
		// A listing from the start must see what has changed since the last.
		if c.id == id && offset > 0 && offset >= c.first && offset-c.first <= uint64(len(c.names)) {
			s.cursors = slices.Delete(s.cursors, i, i+1)
			return c, nil
		}
	}
	fd, err := p.dir.openAt(p.name, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	return &cursor{id: id, dir: os.NewFile(uintptr(fd), path), fd: fd}, nil
}

func (c *cursor) readAhead() error {
	names, err := c.dir.Readdirnames(namesAhead)
	c.names = append(c.names, names...)
	return err
}

func (c *cursor) skipTo(offset uint64) error {
	for {
		n := min(offset-c.first, uint64(len(c.names)))
		c.first, c.names = c.first+n, c.names[n:]
		if c.first == offset {
			return nil
		}
		if err := c.readAhead(); err != nil {
			return err
		}
	}
}

// appendEntries fills an answer, and gives io.EOF if the directory ends first.
func (s *Server) appendEntries(answer []byte, c *cursor, path string) ([]byte, error) {
	for i := 0; ; i++ {
		if i == len(c.names) {
			if err := c.readAhead(); err != nil {
				return answer, err
			}
		}
		name := c.names[i]
		a, target, err := place{dir: c.fd, name: name}.describe()
		if err != nil {
			continue // it has gone, or is of a type that is not shown
		}
		if len(answer)+entrySize+len(name)+len(target) > relay.MaxTransfer {
			return answer, nil
		}
		answer = appendWire(answer, &relay.Entry{
			Attributes: s.mapOwner(path+"/"+name, a), Next: c.first + uint64(i) + 1, NameSize: uint32(len(name)), TargetSize: uint32(len(target)),
		})
		answer = append(append(answer, name...), target...)
	}
}
