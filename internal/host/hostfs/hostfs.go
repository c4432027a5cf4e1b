// Package hostfs serves the host's files to a machine that it does not trust:
// the messages of relay/files.go.
//
// Its safety rests on one rule. A path is only ever walked from the descriptor
// of a granted directory, one name at a time, with no ".." and through no
// symbolic link. No link or rename can then lead out of what was granted.
//
// Locks are taken in this order: summing or a hold's, a record's, and then one table's. The
// tables' are never held over a system call. Only Serve locks two records at once.
//
// It may import relay.
package hostfs

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// maxBackground is how many questions may be under way. One more holds up the messages after it.
const maxBackground = 256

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
	peer    Peer
	roots   rootTable
	devices deviceTable
	holds   holdTable
	records recordTable
	cursors cursorTable

	// The background does not use these.
	census   *census
	disks    diskWatch
	lastLost string // the path of the last loss that the user was told of
	anyLost  bool

	slots      chan struct{}
	background sync.WaitGroup
	closing    atomic.Bool
	summing    sync.Mutex
}

// New opens the grants, and reads nothing below them.
func New(grants []Grant, peer Peer) (*Server, error) {
	s := &Server{
		peer: peer, roots: newRootTable(), slots: make(chan struct{}, maxBackground),
		holds:   holdTable{byID: map[identity]*hold{}, limit: holdLimit()},
		records: recordTable{byID: map[identity]*record{}, limit: maxRecords, unitLimit: maxSummedUnits},
	}
	for _, g := range grants {
		err := s.roots.add(g)
		if err != nil {
			s.Close()
			return nil, fmt.Errorf("cannot show %s: %w", g.Host, err)
		}
	}
	s.devices = newDeviceTable(s.roots.all)
	s.disks = diskWatch{outs: s.roots.outs, threshold: lowSpaceBelow}
	return s, nil
}

// Start tells a kernel that has begun to listen whether a disk is nearly full.
func (s *Server) Start() { s.disks.check(s.peer) }

// Close waits for each question under way, and lets go of every file.
func (s *Server) Close() {
	s.closing.Store(true)
	s.background.Wait()
	s.holds.close()
	s.cursors.close()
	s.roots.close()
}

// A request is a message from the kernel, taken apart. Its FileIDs have the host's own numbers for devices.
type request struct {
	relay.FileArgs
	tag    uint32
	path   string
	data   []byte // valid only until Serve returns
	hold   *hold  // in use until the request is finished
	answer []byte
}

var requests = sync.Pool{New: func() any { return &request{answer: make([]byte, 0, relay.MaxPayload)} }}

// An operation leaves what it has to say in the request's answer. It must be safe
// to repeat after it has failed for want of a descriptor.
type operation func(*Server, *request) error

var operations = map[relay.Kind]operation{
	relay.Stat:        inOrderIfOut((*Server).stat),
	relay.List:        inOrderIfOut((*Server).list),
	relay.Open:        (*Server).open,
	relay.Read:        (*Server).read,
	relay.Release:     (*Server).release,
	relay.Names:       (*Server).names,
	relay.Barrier:     func(*Server, *request) error { return nil }, // changes are made in order
	relay.Locate:      (*Server).findDirectory,
	relay.Create:      (*Server).create,
	relay.Remove:      (*Server).remove,
	relay.Rename:      (*Server).rename,
	relay.HardLink:    (*Server).hardLink,
	relay.SetMode:     (*Server).setMode,
	relay.SetTimes:    (*Server).setTimes,
	relay.Write:       (*Server).write,
	relay.Truncate:    (*Server).truncate,
	relay.Sync:        (*Server).sync,
	relay.SyncAll:     (*Server).syncAll,
	relay.Room:        (*Server).room,
	relay.LostEarlier: (*Server).lostEarlier,
}

// ErrMalformed is the error for a message that no correct kernel sends.
var ErrMalformed = errors.New("a malformed message about a file")

// errLater says that the request now belongs to the background.
var errLater = errors.New("to be answered later")

// Serve acts on one message. A failure of the operation goes to the kernel; the
// only error is ErrMalformed.
func (s *Server) Serve(h relay.Header, payload []byte) error {
	act, known := operations[h.Kind]
	changesData := h.Kind == relay.Write || h.Kind == relay.Truncate
	posted := changesData || h.Kind == relay.Release || h.Kind == relay.LostEarlier
	if !known || h.Kind != relay.Open && posted != (h.ID == 0) {
		return ErrMalformed
	}
	var args relay.FileArgs
	n, err := binary.Decode(payload, binary.LittleEndian, &args)
	path, data, ended := bytes.Cut(payload[n:], []byte{0})
	if err != nil || !ended {
		return ErrMalformed
	}
	args.File, args.Target = s.devices.toHost(args.File), s.devices.toHost(args.Target)
	r := requests.Get().(*request)
	*r = request{FileArgs: args, tag: h.ID, path: string(path), data: data, answer: r.answer}

	err = s.attempt(r, act)
	if err == errLater {
		return nil
	}
	if posted || h.Kind == relay.Remove {
		s.disks.note(s.peer, len(data), err)
	}
	if changesData && err != nil {
		s.lose(r, err)
	}
	s.finish(r, err)
	return nil
}

// attempt gives up files that are held only for reading, while act lacks descriptors.
func (s *Server) attempt(r *request, act operation) error {
	for {
		r.answer = r.answer[:0]
		err := act(s, r)
		if !outOfDescriptors(err) || !s.holds.evict() {
			return err
		}
	}
}

func outOfDescriptors(err error) bool { return err == unix.EMFILE || err == unix.ENFILE }

func (s *Server) finish(r *request, err error) {
	if r.hold != nil {
		s.holds.done(r.hold)
	}
	if err != nil {
		r.answer = r.answer[:0]
	}
	if r.tag != 0 {
		s.peer.Send(relay.Header{Kind: relay.Answer, ID: r.tag, Value: uint64(linuxNumber(err))}, r.answer)
	}
	requests.Put(r)
}

// later hands a request to the background, and gives errLater.
func (s *Server) later(r *request, act operation) error {
	s.slots <- struct{}{}
	s.background.Go(func() {
		s.finish(r, s.attempt(r, act))
		<-s.slots
	})
	return errLater
}

// inOrderIfOut leaves to the background a question that no later message can affect.
func inOrderIfOut(act operation) operation {
	return func(s *Server, r *request) error {
		if s.roots.isReadOnly(r.path) {
			return s.later(r, act)
		}
		return act(s, r)
	}
}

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
