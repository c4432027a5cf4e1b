// Package hostfs serves the host's files to a machine that it does not trust:
// the messages of relay/files.go.
//
// Its safety rests on one rule. A path is only ever walked from the descriptor
// of a granted directory, one name at a time, with no ".." and through no
// symbolic link. No link or rename can then lead out of what was granted.
//
// It may import relay.
package hostfs

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// A Grant lets the machine use a directory or a file of the host.
type Grant struct {
	Path string // where programs see it; absolute and clean
	Host string // where it is; absolute, and through no symbolic link
	Out  bool   // it may be changed

	// Owner, if set, is who the files of the tool's own user and group are said to belong to.
	Owner *Owner
}

// A Peer is where a server's messages go. Its methods must not block or keep
// their arguments, and any goroutine may call them.
type Peer interface {
	Send(h relay.Header, payload []byte) // to the kernel; it fills in h.Size
	Notify(line string)                  // to the user
}

// A Server answers one kernel. One goroutine at a time may use it.
type Server struct {
	peer     Peer
	roots    map[string]*root // by Path
	handles  map[relay.Handle]*file
	cursors  []*cursor // the least recently used first
	disks    diskWatch
	lastLost string // the path of the last loss that the user was told of
	anyLost  bool
	answer   []byte // reused for each answer

	syncSlots chan struct{}
	syncs     sync.WaitGroup
}

// New opens the grants, and reads nothing below them.
func New(grants []Grant, peer Peer) (*Server, error) {
	s := &Server{
		peer: peer, roots: map[string]*root{}, handles: map[relay.Handle]*file{},
		answer: make([]byte, 0, relay.MaxPayload), syncSlots: make(chan struct{}, maxSyncs),
		disks: diskWatch{threshold: tightBelow},
	}
	for _, g := range grants {
		r, err := openRoot(g)
		if err != nil {
			s.Close()
			return nil, fmt.Errorf("cannot show %s: %w", g.Host, err)
		}
		s.roots[g.Path] = r
		if g.Out {
			s.disks.outs = append(s.disks.outs, r)
		}
	}
	return s, nil
}

// Start tells a kernel that has begun to listen whether a disk is nearly full.
func (s *Server) Start() { s.disks.check(s.peer) }

// Close waits for each Sync under way, and lets go of every file.
func (s *Server) Close() {
	s.syncs.Wait()
	for _, f := range s.handles {
		f.close()
	}
	for _, c := range s.cursors {
		c.dir.Close()
	}
	for _, r := range s.roots {
		r.dir.close()
	}
	s.handles, s.cursors, s.roots = nil, nil, nil
}

// A request is a message from the kernel, taken apart.
type request struct {
	relay.FileArgs
	tag  uint32
	path string
	data []byte
}

// An operation leaves what it has to say in Server.answer.
type operation func(*Server, *request) error

var operations = map[relay.Kind]operation{
	relay.Stat:     (*Server).stat,
	relay.List:     (*Server).list,
	relay.Read:     (*Server).read,
	relay.Create:   (*Server).create,
	relay.Remove:   (*Server).remove,
	relay.Rename:   (*Server).rename,
	relay.HardLink: (*Server).hardLink,
	relay.SetMode:  (*Server).setMode,
	relay.SetTimes: (*Server).setTimes,
	relay.Open:     (*Server).open,
	relay.Release:  (*Server).release,
	relay.Write:    (*Server).write,
	relay.Truncate: (*Server).truncate,
	relay.Sync:     (*Server).sync,
	relay.Room:     (*Server).room,
}

// ErrMalformed is the error for a message that no correct kernel sends.
var ErrMalformed = errors.New("a malformed message about a file")

// errLater says that the operation will send its own answer.
var errLater = errors.New("to be answered later")

// Serve acts on one message. A failure of the operation goes to the kernel; the
// only error is ErrMalformed.
func (s *Server) Serve(h relay.Header, payload []byte) error {
	act, known := operations[h.Kind]
	changesData := h.Kind == relay.Write || h.Kind == relay.Truncate
	if !known || h.ID == 0 && !changesData && h.Kind != relay.Release {
		return ErrMalformed
	}
	r := request{tag: h.ID}
	n, err := binary.Decode(payload, binary.LittleEndian, &r.FileArgs)
	path, data, ended := bytes.Cut(payload[n:], []byte{0})
	if err != nil || !ended {
		return ErrMalformed
	}
	r.path, r.data = string(path), data

	s.answer = s.answer[:0]
	err = act(s, &r)
	if changesData || h.Kind == relay.Remove || h.Kind == relay.Release {
		s.disks.note(s.peer, len(data), err)
	}
	switch {
	case err == errLater:
	case r.tag != 0:
		s.reply(r.tag, s.answer, err)
	case err != nil && changesData:
		s.lose(&r, err)
	}
	return nil
}

func (s *Server) reply(tag uint32, answer []byte, err error) {
	if err != nil {
		answer = nil
	}
	s.peer.Send(relay.Header{Kind: relay.Answer, ID: tag, Value: uint64(linuxNumber(err))}, answer)
}

// lose reports the failure of a change that the program believes to be made.
func (s *Server) lose(r *request, err error) {
	s.peer.Send(relay.Header{Kind: relay.Lost, ID: uint32(linuxNumber(err)), Value: uint64(r.Handle)}, nil)
	path, told := r.path, false
	if f := s.handles[r.Handle]; f != nil {
		path, told = f.path, f.toldLost
		f.lost, f.toldLost = err, true
	}
	if !told && path != s.lastLost {
		s.peer.Notify(fmt.Sprintf("a write to %s did not reach the host: %v", path, err))
	}
	s.lastLost, s.anyLost = path, true
}

// LostWrites reports whether any change that had no answer has failed.
func (s *Server) LostWrites() bool { return s.anyLost }

// An errorNumber is an errno as x86-64 Linux numbers it.
type errorNumber uint32

func linuxNumber(err error) errorNumber {
	if err == nil {
		return 0
	}
	errno, ok := errors.AsType[unix.Errno](err)
	if !ok {
		errno = unix.EIO
	}
	return translate(errno)
}

// appendWire appends one of relay's structures.
func appendWire(b []byte, structure any) []byte {
	b, err := binary.Append(b, binary.LittleEndian, structure)
	if err != nil {
		panic(err) // each has a fixed size
	}
	return b
}
