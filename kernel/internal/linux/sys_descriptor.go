package linux

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// This file has the calls that copy, close and describe descriptors.

func (p *process) close(fd abi.FD) result {
	d := p.descriptor(fd)
	if d == nil {
		return fail(abi.EBADF)
	}
	p.sys.releaseFile(d.file)
	*d = descriptor{}
	return 0
}

func (p *process) dup2(from, to abi.FD) result {
	if from == to && p.file(from) != nil {
		return result(to)
	}
	return p.dupTo(from, to, false)
}

func (p *process) dup3(from, to abi.FD, flags abi.OpenFlags) result {
	if from == to || flags&^abi.CloseOnExec != 0 {
		return fail(abi.EINVAL)
	}
	return p.dupTo(from, to, flags != 0)
}

func (p *process) dupTo(from, to abi.FD, closeOnExec bool) result {
	f := p.file(from)
	if f == nil || to < 0 || to >= p.descriptorLimit() {
		return fail(abi.EBADF)
	}
	if e := p.setDescriptor(to, descriptor{f, closeOnExec}); e != 0 {
		return fail(e)
	}
	return result(to)
}

func (p *process) fcntl(fd abi.FD, command uint32, value argument) result {
	const changeable = abi.NonBlock | abi.Append
	d := p.descriptor(fd)
	if d == nil {
		return fail(abi.EBADF)
	}
	switch f := d.file; command {
	case abi.FcntlDup, abi.FcntlDupCloseOnExec:
		if value.fd() < 0 || value.fd() >= p.descriptorLimit() {
			return fail(abi.EINVAL)
		}
		return p.addDescriptor(value.fd(), descriptor{f, command == abi.FcntlDupCloseOnExec})
	case abi.FcntlGetFD:
		if d.closeOnExec {
			return 1
		}
	case abi.FcntlSetFD:
		d.closeOnExec = value&1 != 0
	case abi.FcntlGetFlags:
		return result(f.flags)
	case abi.FcntlSetFlags:
		f.flags = f.flags&^changeable | abi.OpenFlags(value)&changeable
	case abi.FcntlGetPipeSize:
		if f.seekable() {
			return fail(abi.EBADF)
		}
		return pipeSize
	default:
		return fail(abi.EINVAL)
	}
	return 0
}

// isTerminal reports whether f leads to a terminal, which makes stdio buffer by lines.
func (s *System) isTerminal(f *opening) bool {
	return f.kind == hostStream && s.settings.Terminal[f.stream]
}

func (p *process) ioctl(fd abi.FD, request uint32, to mmu.Virt) result {
	s, f := p.sys, p.file(fd)
	var waiting int32
	switch {
	case f == nil:
		return fail(abi.EBADF)
	case request == abi.IoctlGetTermios && s.isTerminal(&f.opening):
		// The usual state of a terminal: it echoes, and passes on whole lines.
		return fail(put(p, to, &abi.Termios{Input: 0x500, Output: 5, Control: 0xbf, Local: 0x8a3b}))
	case request == abi.IoctlGetWinsize && s.isTerminal(&f.opening):
		return fail(put(p, to, &abi.Winsize{Rows: s.settings.Rows, Columns: s.settings.Columns}))
	case request != abi.IoctlReadable:
		return fail(abi.ENOTTY)
	case f.kind == pipeEnd:
		waiting = int32(f.pipe.size)
	case f.kind == regularFile:
		waiting = int32(int64(f.boot.contents.Size()) - f.offset)
	case f.kind == hostStream && f.stream == relay.Stdin:
		input, _ := s.input()
		waiting = int32(len(input))
	}
	return fail(put(p, to, &waiting))
}

func (p *process) fstat(fd abi.FD, to mmu.Virt) result {
	f := p.file(fd)
	if f == nil {
		return fail(abi.EBADF)
	}
	return p.storeStat(f, to)
}

func (p *process) storeStat(f *file, to mmu.Virt) result {
	const blockSize = 512
	s := p.sys
	stat := abi.Stat{
		Device: 1, Inode: f.inode, Links: 1, BlockSize: mmu.PageSize,
		UID: s.settings.UID, GID: s.settings.GID, Mode: abi.ModePipe | 0o600,
	}
	switch {
	case f.kind == regularFile:
		size := f.boot.contents.Size()
		stat.Mode, stat.Size, stat.Blocks = abi.ModeRegular|0o444, int64(size), int64(size.Pages()/blockSize)
	case f.seekable() || s.isTerminal(&f.opening):
		stat.Mode = abi.ModeDevice | 0o666
	}
	return fail(put(p, to, &stat))
}
