package linuxtest

import (
	"bytes"
	"maps"
	"path"
	"slices"

	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/mmu"
)

// A Host is the other end of the link. It has files in memory, whose contents the
// kernel may change and whose names it may not, and answers each question at once.
type Host struct {
	HoldsBack bool // the port says that it has not passed on all, unless that is urgent

	Files   map[string]*HostFile // by absolute path
	Reads   int                  // of their contents
	Notices []string
	Said    []Message // about commands and jobs

	handles       map[relay.Handle]*HostFile
	heard, unsent []byte
}

// A Message is one that the kernel has sent.
type Message struct {
	relay.Header
	Payload []byte
}

// A HostFile is a regular file, a directory or a symbolic link.
type HostFile struct {
	Directory bool
	Target    string
	Data      []byte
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
	panic("linuxtest: the kernel waits for an answer that the host does not have")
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
		answer, e = h.serve(kind, args, string(name), data)
	case kind != relay.Flush:
		return
	}
	if header.ID != 0 {
		h.Post(relay.Header{Kind: relay.Answer, ID: header.ID, Value: uint64(e)}, answer)
	}
}

func (h *Host) serve(kind relay.Kind, args relay.FileArgs, name string, data []byte) ([]byte, abi.Errno) {
	f := h.Files[name]
	if name == "" {
		f = h.handles[args.Handle]
	}
	if f == nil {
		return nil, abi.ENOENT
	}
	a := f.attributes()
	switch kind {
	case relay.Stat:
		return append(heap.Bytes(&a), f.Target...), 0
	case relay.List:
		return h.list(name, args.Offset), 0
	case relay.Read:
		h.Reads++
		return slices.Concat(heap.Bytes(&a), f.Data[min(args.Offset, a.Size):min(args.Offset+args.Size, a.Size)]), 0
	case relay.Open:
		if h.handles == nil {
			h.handles = map[relay.Handle]*HostFile{}
		}
		h.handles[args.Handle] = f
	case relay.Release:
		delete(h.handles, args.Handle)
	case relay.Write:
		f.resize(max(a.Size, args.Offset+uint64(len(data))))
		copy(f.Data[args.Offset:], data)
	case relay.Truncate:
		f.resize(args.Size)
	case relay.Sync:
	default:
		return nil, abi.EPERM
	}
	return nil, 0
}

func (h *Host) list(dir string, from uint64) (answer []byte) {
	for i, name := range slices.Sorted(maps.Keys(h.Files)) {
		if base := path.Base(name); uint64(i) >= from && path.Dir(name) == dir {
			f := h.Files[name]
			entry := relay.Entry{Attributes: f.attributes(), Next: uint64(i + 1), NameSize: uint32(len(base)), TargetSize: uint32(len(f.Target))}
			answer = slices.Concat(answer, heap.Bytes(&entry), []byte(base+f.Target))
		}
	}
	return answer
}

func (f *HostFile) attributes() relay.Attributes {
	if f.Target != "" {
		return relay.Attributes{Mode: uint32(abi.ModeLink | 0o777), Links: 1, Size: uint64(len(f.Target))}
	}
	if f.Directory {
		return relay.Attributes{Mode: uint32(abi.ModeDirectory | 0o755), Links: 2}
	}
	return relay.Attributes{Mode: uint32(abi.ModeRegular | 0o644), Links: 1, Size: uint64(len(f.Data))}
}

func (f *HostFile) resize(size uint64) {
	data := make([]byte, size)
	copy(data, f.Data)
	f.Data = data
}
