package hostfs

import (
	"encoding/binary"
	"io"
	"os"
	"slices"
	"sync"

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

// A cursorTable has the cursors that no List is using, the least recently used first.
type cursorTable struct {
	mu   sync.Mutex
	idle []*cursor
}

// take gives a cursor of a directory that has not passed offset, or nil.
func (t *cursorTable) take(id identity, offset uint64) *cursor {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, c := range slices.Backward(t.idle) {
		// A listing from the start must see what has changed since the last.
		if c.id == id && offset > 0 && offset >= c.first && offset-c.first <= uint64(len(c.names)) {
			t.idle = slices.Delete(t.idle, i, i+1)
			return c
		}
	}
	return nil
}

func (t *cursorTable) put(c *cursor) {
	t.mu.Lock()
	var oldest *cursor
	if len(t.idle) == maxCursors {
		oldest = t.idle[0]
		t.idle = slices.Delete(t.idle, 0, 1)
	}
	t.idle = append(t.idle, c)
	t.mu.Unlock()
	if oldest != nil {
		oldest.dir.Close()
	}
}

// close needs the background to have ended.
func (t *cursorTable) close() {
	for _, c := range t.idle {
		c.dir.Close()
	}
	t.idle = nil
}

func (s *Server) list(r *request) error {
	c, err := s.cursorFor(r)
	if err != nil {
		return err
	}
	err = c.skipTo(r.Offset)
	if err == nil {
		r.answer, err = s.appendEntries(r.answer, c, r.path)
	}
	if err == io.EOF {
		err = nil
	}
	if err != nil || len(r.answer) == 0 {
		c.dir.Close()
	} else {
		s.cursors.put(c)
	}
	return err
}

func (s *Server) cursorFor(r *request) (*cursor, error) {
	p, st, err := s.walkToFile(r.path, r.File)
	if err != nil {
		return nil, err
	}
	defer p.close()
	if c := s.cursors.take(st.id, r.Offset); c != nil {
		return c, nil
	}
	fd, err := p.dir.openDirectory(p.name)
	if err != nil {
		return nil, err
	}
	opened, err := fd.stat()
	if err == nil && opened.id != st.id && r.File != anyFile {
		err = unix.ESTALE
	}
	if err != nil {
		fd.close()
		return nil, err
	}
	return &cursor{id: opened.id, dir: os.NewFile(uintptr(fd), r.path), fd: fd}, nil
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
		a, target, err := s.describe(place{dir: c.fd, name: name})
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
