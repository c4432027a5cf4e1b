package linux

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// pipeSize is how many bytes a pipe holds, as in Linux.
const pipeSize = 64 << 10

// A pipe is a ring of bytes, whose pages get their frames on first use.
type pipe struct {
	pages            [pipeSize / mmu.PageSize]mmu.Frame
	start, size      int
	readers, writers int // open files
	waiters          queue
	written          bool // to the checkpoint that is being taken
}

func (p *process) pipe2(to mmu.Virt, flags abi.OpenFlags) result {
	s := p.sys
	if flags&^(abi.NonBlock|abi.CloseOnExec) != 0 {
		return fail(abi.EINVAL)
	}
	ring := s.pipePool.New(s.vm.CPU)
	if ring == nil {
		return fail(abi.ENOMEM)
	}
	ring.readers++ // it must last to the end of this call, whatever fails
	o := opening{kind: pipeEnd, flags: flags & abi.NonBlock, inode: s.nextInode()}
	reader := p.install(s.newFile(o, ring, nil), flags)
	o.flags |= abi.WriteOnly
	writer := p.install(s.newFile(o, ring, nil), flags)
	outcome := min(reader, writer, 0)
	if outcome == 0 {
		outcome = fail(put(p, to, &[2]abi.FD{abi.FD(reader), abi.FD(writer)}))
	}
	if outcome != 0 {
		p.close(abi.FD(reader))
		p.close(abi.FD(writer))
	}
	ring.readers--
	s.freePipeIfUnused(ring)
	return outcome
}

func (s *System) freePipeIfUnused(ring *pipe) {
	if ring.readers+ring.writers > 0 {
		return
	}
	for _, frame := range &ring.pages {
		if frame != 0 {
			s.cpu.Frames().Free(s.vm.CPU, frame)
		}
	}
	s.pipePool.Free(ring)
}

func (s *System) pipeChanged(ring *pipe) {
	wakeAll(&ring.waiters)
	wakeAll(&s.pollers)
}

// ringAt returns up to n bytes of a pipe, from the given distance past its
// start to the end of that page. It returns nothing if no frame is left.
func (s *System) ringAt(ring *pipe, distance, n int) []byte {
	at := (ring.start + distance) % pipeSize
	frame := &ring.pages[at/mmu.PageSize]
	if *frame == 0 {
		if *frame, _ = s.cpu.Frames().Alloc(s.vm.CPU); *frame == 0 {
			return nil
		}
	}
	page := s.cpu.Frames().Page(*frame)[at%mmu.PageSize:]
	return page[:min(len(page), n)]
}

func (p *process) readPipe(f *file, t *transfer) result {
	s, ring := p.sys, f.pipe
	if ring.size == 0 && ring.writers > 0 {
		return p.wouldBlock(f, t, &ring.waiters)
	}
	for ring.size > 0 && t.more() {
		n := t.put(s.ringAt(ring, 0, ring.size))
		ring.start, ring.size = (ring.start+n)%pipeSize, ring.size-n
	}
	if ring.size == 0 {
		ring.start = 0 // a pipe that never fills then needs few frames
	}
	s.pipeChanged(ring)
	return t.result(0)
}

func (p *process) writePipe(f *file, t *transfer) result {
	s, ring := p.sys, f.pipe
	if ring.readers == 0 {
		return p.brokenPipe(t)
	}
	if !t.fits(pipeSize - ring.size) {
		return p.wouldBlock(f, t, &ring.waiters)
	}
	for ring.size < pipeSize && t.more() {
		room := s.ringAt(ring, ring.size, pipeSize-ring.size)
		if room == nil {
			t.fault = abi.ENOMEM
			break
		}
		n := copy(room, t.next(cow.Read))
		t.skip(int64(n))
		ring.size += n
	}
	s.pipeChanged(ring)
	if t.more() {
		return p.wouldBlock(f, t, &ring.waiters)
	}
	return t.result(0)
}

// fits reports whether a write may go on when there is room for n bytes. A
// short one goes whole or not at all, so that those of several writers never mix.
func (t *transfer) fits(n int) bool {
	return int64(n) >= t.left || n > 0 && t.done+t.left > abi.PipeAtomic
}

func (p *process) brokenPipe(t *transfer) result {
	p.send(abi.SignalInfo{Signal: abi.SIGPIPE, Cause: abi.CauseUser, Origin: p.origin()})
	return t.result(abi.EPIPE)
}

func (ring *pipe) events(writer bool) (events abi.Events) {
	switch {
	case writer && pipeSize-ring.size >= abi.PipeAtomic:
		events = abi.PollOut
	case !writer && ring.size > 0:
		events = abi.PollIn
	}
	if ring.readers == 0 {
		events |= abi.PollError
	}
	if ring.writers == 0 {
		events |= abi.PollHangUp
	}
	return events
}
