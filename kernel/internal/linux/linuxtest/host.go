package linuxtest

import (
	"bytes"
	"slices"

	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/mmu"
)

// A Host is the other end of the link. It has files in memory, and answers each question at once.
type Host struct {
	HoldsBack bool // the port says that it has not passed on all, unless that is urgent

	Files     map[string]*HostFile // by absolute path
	Reads     int                  // of their contents
	Written   int                  // bytes
	Questions int                  // about files
	Notices   []string
	Said      []Message // about commands and jobs

	// Slow, if set, picks the questions about files whose answers wait for Hurry.
	Slow func(kind relay.Kind, path string) bool
	// HurriesWhenAwaited lets the kernel wait in place for those, which is otherwise a failure.
	HurriesWhenAwaited bool

	lastInode           uint64
	held                map[relay.FileID]*HostFile
	heard, unsent, late []byte
}

// A Message is one that the kernel has sent.
type Message struct {
	relay.Header
	Payload []byte
}

// Send implements link.Port.
func (h *Host) Send(p []byte) {
	for h.heard = append(h.heard, p...); len(h.heard) >= relay.HeaderSize; {
		header := relay.ParseHeader(h.heard)
		end := relay.HeaderSize + header.Size
		if len(h.heard) < end {
			return
		}
		h.act(header, h.heard[relay.HeaderSize:end])
		h.heard = h.heard[end:]
	}
}

// Receive implements link.Port.
func (h *Host) Receive() (p []byte) {
	p, h.unsent = h.unsent, nil
	return p
}

// Await implements link.Port.
func (h *Host) Await(int) {
	if !h.HurriesWhenAwaited || len(h.late) == 0 {
		panic("linuxtest: the kernel waits for an answer that the host does not have")
	}
	h.Hurry()
}

// Push implements link.Port.
func (h *Host) Push(urgent bool) bool { return h.HoldsBack && !urgent }

// Listen implements link.Port.
func (h *Host) Listen(bool) {}

// RouteInterrupts implements link.Port.
func (h *Host) RouteInterrupts(*mmu.CPU) {}

// Post sends the kernel a message.
func (h *Host) Post(header relay.Header, payload []byte) {
	var b [relay.HeaderSize]byte
	header.Size = len(payload)
	header.Put(b[:])
	h.unsent = append(append(h.unsent, b[:]...), payload...)
}

func (h *Host) act(header relay.Header, payload []byte) {
	var answer []byte
	var e abi.Errno
	switch kind := header.Kind; {
	case kind == relay.Hello:
		answer = heap.Bytes(&relay.Settings{Now: 1e18, Umask: 0o022})
	case kind == relay.Notice:
		h.Notices = append(h.Notices, string(payload))
	case kind == relay.Data:
		h.Post(relay.Header{Kind: relay.Taken, ID: header.ID, Value: uint64(len(payload))}, nil)
		return
	case kind == relay.GetTerminal || kind == relay.SetTerminal:
		e = abi.EIO
	case kind >= relay.Command:
		h.Said = append(h.Said, Message{header, slices.Clone(payload)})
		return
	case kind >= relay.Stat:
		var args relay.FileArgs
		name, data, _ := bytes.Cut(payload[copy(heap.Bytes(&args), payload):], []byte{0})
		answer, e = h.serve(kind, &args, string(name), data)
		if header.ID != 0 {
			h.Questions++
		}
		if h.Slow != nil && h.Slow(kind, string(name)) {
			h.unsent, h.late = h.late, h.unsent
			defer func() { h.unsent, h.late = h.late, h.unsent }()
		}
	case kind != relay.Flush:
		return
	}
	if header.ID != 0 {
		h.Post(relay.Header{Kind: relay.Answer, ID: header.ID, Value: uint64(e)}, answer)
	}
}

// Hurry sends the answers that Slow has picked.
func (h *Host) Hurry() { h.unsent, h.late = append(h.unsent, h.late...), nil }
