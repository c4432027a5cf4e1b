// Package pipe is pipes and FIFOs. It imports mmu, abi, buffer, file, heap,
// state, vm and wait.
package pipe

import (
	"math/bits"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/buffer"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// A pipe holds so many pages, full or not, as in Linux.
const (
	usualPages = 16
	maxPages   = 256
)

// A Pipe is the Object of both its ends.
type Pipe struct {
	state.Mark
	Bytes buffer.Queue
	// Feeder, if set, is told whenever a reader looks for bytes. It is no part of a snapshot.
	Feeder interface{ Want() }

	pages    int
	reading  side
	writing  side
	watchers wait.Queue
	async    wait.Queue
}

type side struct {
	files int
	opens fs.Offset // how many files have ever been opened on it
}

// Attach makes f, which has no Object, an end of p, or of a new pipe if p is nil. A
// FIFO's file gets the pipe that its node has. It returns the pipe, or nil.
func Attach(f *file.File, p *Pipe) *Pipe {
	if p == nil && f.Node != nil {
		p, _ = f.Node.Attached.(*Pipe)
	}
	if p == nil {
		if p = heap.New[Pipe](f.Heap()); p == nil {
			return nil
		}
		p.pages = usualPages
	}
	// The file's Offset counts the times that its other side had been opened and closed.
	other := p.opposite(f)
	f.Offset = other.opens - fs.Offset(other.files)
	for _, s := range p.sidesOf(f) {
		if s != nil {
			s.opens++
		}
	}
	p.count(f)
	p.watchers.Notify(abi.PollUrgent)
	return p
}

// Join makes two files the ends of a new pipe, and reports whether there was memory for that.
func Join(a, b *file.File) bool {
	p := Attach(a, nil)
	if p != nil {
		Attach(b, p)
		b.Inode = a.Inode
	}
	return p != nil
}

func (p *Pipe) sidesOf(f *file.File) (sides [2]*side) {
	if f.Readable() {
		sides[0] = &p.reading
	}
	if f.Writable() {
		sides[1] = &p.writing
	}
	return sides
}

func (p *Pipe) opposite(f *file.File) *side {
	if f.Readable() {
		return &p.writing
	}
	return &p.reading
}

func (p *Pipe) count(f *file.File) {
	f.Object = p
	if f.Node != nil {
		f.Node.Attached = p
	}
	for _, s := range p.sidesOf(f) {
		if s != nil {
			s.files++
		}
	}
}

// OtherSideOpened reports whether f's other side has been open at any time since f was.
// Until then, PollUrgent announces each file that opens.
func (p *Pipe) OtherSideOpened(f *file.File) bool { return p.opposite(f).opens > f.Offset }

// Kind implements file.Object.
func (*Pipe) Kind() file.Kind { return file.KindPipe }

// Watchers implements file.Object.
func (p *Pipe) Watchers() *wait.Queue { return &p.watchers }

// AsyncWatchers is told of each event that is worth a SIGIO.
func (p *Pipe) AsyncWatchers() *wait.Queue { return &p.async }

// Waiting implements file.Object.
func (p *Pipe) Waiting(f *file.File) (int, abi.Errno) {
	p.want(f)
	return p.Bytes.Len, 0
}

// Close implements file.Object.
func (p *Pipe) Close(f *file.File) {
	for _, s := range p.sidesOf(f) {
		if s != nil {
			s.files--
			if s.files == 0 {
				p.watchers.Notify(wait.Anything)
			}
		}
	}
	if (p.reading.files == 0) != (p.writing.files == 0) {
		p.async.Notify(wait.Anything)
	}
	if p.reading.files+p.writing.files > 0 {
		return
	}
	if f.Node != nil {
		f.Node.Attached = nil
	}
	p.Bytes.Clear(f.Heap())
	heap.Free(f.Heap(), p)
}

func (p *Pipe) want(f *file.File) {
	if p.Feeder != nil && f.Readable() {
		p.Feeder.Want()
	}
}

func (p *Pipe) full() bool { return p.Bytes.Pieces >= p.pages }

// Events implements file.Object.
func (p *Pipe) Events(f *file.File, wanted abi.Events) (events abi.Events) {
	if wanted&abi.PollIn != 0 {
		p.want(f)
	}
	if f.Readable() && p.Bytes.Len > 0 {
		events |= abi.PollIn
	}
	if f.Readable() && p.writing.files == 0 && (f.Node == nil || p.OtherSideOpened(f)) {
		events |= abi.PollHangUp
	}
	if f.Writable() && !p.full() {
		events |= abi.PollOut
	}
	if f.Writable() && p.reading.files == 0 {
		events |= abi.PollError
	}
	return events
}

// Read implements file.Object. A page that cannot be delivered whole stays.
func (p *Pipe) Read(f *file.File, t *vm.Transfer) abi.Errno {
	if t.Left > 0 && p.Bytes.Len == 0 && p.writing.files > 0 {
		p.want(f)
		return abi.EAGAIN
	}
	wasFull := p.full()
	for p.Bytes.First != nil && t.More() {
		data, packet := p.Bytes.First.Bytes(), p.Bytes.First.Packet
		want := int(min(int64(len(data)), t.Left))
		if n := t.Put(data); n < want {
			t.Abandon(n)
			break
		}
		if packet {
			p.Bytes.Drop(f.Heap(), len(data))
			break
		}
		p.Bytes.Drop(f.Heap(), want)
	}
	if wasFull && !p.full() {
		p.watchers.Notify(abi.PollOut)
	}
	if t.Done > 0 {
		p.async.Notify(abi.PollOut)
	}
	return 0
}

// Write implements file.Object. Whole pages go in pieces of their own, and the
// odd bytes join the last piece if they fit. So a short write is never split.
func (p *Pipe) Write(f *file.File, t *vm.Transfer) (e abi.Errno) {
	if t.Left > 0 && p.reading.files == 0 {
		return abi.EPIPE
	}
	before := p.Bytes.Len
	fill := func(room []byte) int {
		want := int(min(int64(len(room)), t.Left))
		if n := t.Get(room); n < want {
			t.Abandon(n)
			return 0
		}
		return want
	}
	if odd := int(t.Left % mmu.PageSize); t.Done == 0 && odd > 0 && odd <= len(p.Bytes.Room()) {
		p.Bytes.Commit(fill(p.Bytes.Room()[:odd]))
	}
	for e == 0 && t.More() {
		switch last := p.Bytes.Last; {
		case p.full():
			e = abi.EAGAIN
		case !p.Bytes.AddPiece(f.Heap(), fill):
			e = abi.ENOMEM
		case p.Bytes.Last != last:
			p.Bytes.Last.Packet = f.Flags&abi.Direct != 0
		}
	}
	if p.Bytes.Len > before {
		p.watchers.Notify(abi.PollIn)
		p.async.Notify(abi.PollIn)
	}
	return e
}

// Size returns how many bytes p can hold.
func (p *Pipe) Size() int { return p.pages * mmu.PageSize }

// Resize makes that at least size.
func (p *Pipe) Resize(size uint32) abi.Errno {
	pages := 1 << bits.Len32((max(size, 1)-1)/mmu.PageSize)
	switch {
	case size > 1<<31:
		return abi.EINVAL
	case pages > maxPages:
		return abi.EPERM
	case pages < p.Bytes.Pieces:
		return abi.EBUSY
	}
	p.pages = pages
	p.watchers.Notify(abi.PollOut)
	return 0
}

// Describe describes the pipe of f.
func Describe(c *state.Codec, f *file.File) {
	p, _ := f.Object.(*Pipe)
	if state.Shared(c, &p) {
		state.Ints(c, &p.pages)
		state.Ints(c, &p.reading.opens, &p.writing.opens)
		p.Bytes.Describe(c)
		c.Check(p.pages > 0 && p.pages <= maxPages)
	}
	c.Check(p != nil && (f.Readable() || f.Writable()))
	if c.Reading && p != nil {
		p.count(f)
	}
}
