package linux

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that move bytes through a descriptor, or wait to.

func (p *process) read(fd abi.FD, t transfer) result {
	f := p.file(fd)
	switch {
	case f == nil || !f.readable():
		return fail(abi.EBADF)
	case !t.more():
		return t.result(0)
	case f.kind == hostStream:
		return p.readHost(f, &t)
	case f.kind == pipeEnd:
		return p.readPipe(f, &t)
	}
	outcome := p.readAt(f, &t, f.offset)
	if f.kind == regularFile {
		f.offset += t.done
	}
	return outcome
}

func (p *process) pread(fd abi.FD, t transfer, offset int64) result {
	switch f := p.file(fd); {
	case offset < 0:
		return fail(abi.EINVAL)
	case f != nil && !f.seekable():
		return fail(abi.ESPIPE)
	case f == nil || !f.readable():
		return fail(abi.EBADF)
	default:
		return p.readAt(f, &t, offset)
	}
}

// readAt reads a file that never blocks.
func (p *process) readAt(f *file, t *transfer, offset int64) result {
	switch f.kind {
	case randomDevice:
		return p.readRandom(t)
	case zeroDevice:
		for piece := t.next(cow.Write); len(piece) > 0; piece = t.next(cow.Write) {
			clear(piece)
			t.skip(int64(len(piece)))
		}
	case regularFile:
		for t.put(p.sys.vm.Bytes(f.boot.contents, vm.Size(offset+t.done))) > 0 {
		}
	}
	return t.result(0)
}

func (p *process) write(fd abi.FD, t transfer) result {
	f := p.file(fd)
	t.skip(p.call.progress)
	switch {
	case f == nil || !f.writable():
		return fail(abi.EBADF)
	case !t.more():
		return t.result(0)
	case f.kind == hostStream:
		return p.writeHost(f, &t)
	case f.kind == pipeEnd:
		return p.writePipe(f, &t)
	}
	return result(t.left) // a device swallows it
}

// wouldBlock is the result of a transfer that cannot go on until q is woken.
func (p *process) wouldBlock(f *file, t *transfer, q *queue) result {
	if f.flags&abi.NonBlock != 0 || t.done > 0 && p.interrupted() {
		return t.result(abi.EAGAIN)
	}
	p.call.progress = t.done
	return p.blockRestartable(q)
}

func (p *process) readHost(f *file, t *transfer) result {
	s := p.sys
	input, end := s.input()
	if len(input) == 0 && !end {
		return p.wouldBlock(f, t, &s.hostWaiters)
	}
	if n := t.put(input); n > 0 || end {
		s.host.Consume(n)
		s.inputRead += uint64(n)
	}
	return t.result(0)
}

// input is Host.Input, and sees to it that a request for more gets sent.
func (s *System) input() ([]byte, bool) {
	input, end := s.host.Input()
	if len(input) == 0 && !end {
		s.needHost()
	}
	return input, end
}

func (p *process) writeHost(f *file, t *transfer) result {
	s := p.sys
	if s.host.Broken(f.stream) {
		return p.brokenPipe(t)
	}
	s.needHost()
	if room := s.host.Room(); t.fits(room) {
		for room > 0 && t.more() {
			piece := t.next(cow.Read)
			piece = piece[:min(len(piece), room)]
			s.host.Write(f.stream, piece)
			t.skip(int64(len(piece)))
			room -= len(piece)
		}
	}
	if t.more() {
		return p.wouldBlock(f, t, &s.hostWaiters)
	}
	return t.result(0)
}

func (p *process) lseek(fd abi.FD, offset int64, origin uint32) result {
	f := p.file(fd)
	switch {
	case f == nil:
		return fail(abi.EBADF)
	case origin > abi.SeekEnd:
		return fail(abi.EINVAL)
	case !f.seekable():
		return fail(abi.ESPIPE)
	case f.kind != regularFile:
		return 0
	case origin == abi.SeekCurrent:
		offset += f.offset
	case origin == abi.SeekEnd:
		offset += int64(f.boot.contents.Size())
	}
	if offset < 0 {
		return fail(abi.EINVAL)
	}
	f.offset = offset
	return result(offset)
}

func (p *process) poll(array mmu.Virt, count uint32, milliseconds int32) (found result) {
	if count > uint32(p.descriptorLimit()) {
		return fail(abi.EINVAL)
	}
	for range count {
		var entry abi.PollFD
		if get(p, array, &entry) != 0 {
			return fail(abi.EFAULT)
		}
		if entry.Found = p.events(entry.FD, entry.Wanted); entry.Found != 0 {
			found++
		}
		if put(p, array, &entry) != 0 {
			return fail(abi.EFAULT)
		}
		array += mmu.Virt(len(bytesOf(&entry)))
	}
	if found > 0 || milliseconds >= 0 && p.timedOut(abi.Nanos(milliseconds)*abi.Millisecond) {
		return found
	}
	return p.block(&p.sys.pollers)
}

// events returns those of the wanted events that hold for fd, and any trouble.
func (p *process) events(fd abi.FD, wanted abi.Events) abi.Events {
	s, f := p.sys, p.file(fd)
	switch {
	case fd < 0:
		return 0
	case f == nil:
		return abi.PollInvalid
	case f.kind == pipeEnd:
		return f.pipe.events(f.writable()) & (wanted | abi.PollError | abi.PollHangUp)
	case f.kind != hostStream:
		return wanted & (abi.PollIn | abi.PollOut)
	case f.stream != relay.Stdin && s.host.Broken(f.stream):
		return abi.PollError
	case f.stream != relay.Stdin && s.host.Room() >= abi.PipeAtomic:
		return wanted & abi.PollOut
	case f.stream == relay.Stdin && wanted&abi.PollIn != 0:
		if input, end := s.input(); len(input) > 0 || end {
			return wanted & abi.PollIn
		}
	}
	return 0
}
