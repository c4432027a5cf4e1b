package linux

import (
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
)

// A file is an open file, which dup and fork share between descriptors.
type file struct {
	users  int
	pipe   *pipe     // of a pipeEnd
	boot   *bootFile // of a regularFile
	node   list.Node[file]
	number uint64 // in the checkpoint that is being written or read
	opening
}

// An opening is the part of a file that holds no pointer.
type opening struct {
	kind   fileKind
	stream relay.Stream // of a hostStream
	flags  abi.OpenFlags
	offset int64
	inode  uint64
}

type fileKind uint8

const (
	hostStream fileKind = iota
	pipeEnd
	regularFile
	nullDevice
	zeroDevice
	randomDevice
	fileKinds
)

func (f *file) readable() bool { return f.flags&abi.AccessMode != abi.WriteOnly }
func (f *file) writable() bool { return f.flags&abi.AccessMode != abi.ReadOnly }
func (f *file) seekable() bool { return f.kind != hostStream && f.kind != pipeEnd }

func (s *System) nextInode() uint64 {
	s.lastInode++
	return s.lastInode
}

// newFile returns a file with one user, or nil.
func (s *System) newFile(o opening, pipe *pipe, boot *bootFile) *file {
	f := s.filePool.New(s.vm.CPU)
	if f != nil {
		*f = file{users: 1, pipe: pipe, boot: boot, opening: o}
		s.files.Add(&f.node, f)
		s.countFile(f, +1)
	}
	return f
}

// countFile records that f has been opened, or with -1 closed.
func (s *System) countFile(f *file, change int) {
	switch {
	case f.kind == hostStream && f.writable():
		s.outputs += change
	case f.kind == pipeEnd && f.writable():
		f.pipe.writers += change
	case f.kind == pipeEnd:
		f.pipe.readers += change
	}
}

func (s *System) releaseFile(f *file) {
	if f.users--; f.users > 0 {
		return
	}
	if s.countFile(f, -1); f.kind == pipeEnd {
		s.pipeChanged(f.pipe)
		s.freePipeIfUnused(f.pipe)
	}
	f.node.Leave()
	s.filePool.Free(f)
}

// maxDescriptors bounds a process's descriptors, as Linux does by default.
const maxDescriptors = 1024

// descriptors is a process's table of them. It comes in chunks, so that a fork
// copies only those in use.
type descriptors [maxDescriptors / chunkSize]*descriptorChunk

const chunkSize = 32

type descriptorChunk [chunkSize]descriptor

type descriptor struct {
	file        *file // nil if it is closed
	closeOnExec bool  // nothing execs, but programs read it back
}

// descriptor returns the entry of an open descriptor, or nil.
func (p *process) descriptor(fd abi.FD) *descriptor {
	if uint32(fd) >= maxDescriptors || p.files[fd/chunkSize] == nil {
		return nil
	}
	if d := &p.files[fd/chunkSize][fd%chunkSize]; d.file != nil {
		return d
	}
	return nil
}

// file returns what a descriptor names, or nil.
func (p *process) file(fd abi.FD) *file {
	if d := p.descriptor(fd); d != nil {
		return d.file
	}
	return nil
}

// openFiles yields p's open descriptors.
func (p *process) openFiles(yield func(abi.FD, *descriptor) bool) {
	for i, chunk := range &p.files {
		for j := 0; chunk != nil && j < chunkSize; j++ {
			if chunk[j].file != nil && !yield(abi.FD(i*chunkSize+j), &chunk[j]) {
				return
			}
		}
	}
}

func (p *process) descriptorLimit() abi.FD { return abi.FD(p.limits[abi.LimitFiles].Current) }

// setDescriptor makes fd one more user of a file, and closes what it named.
func (p *process) setDescriptor(fd abi.FD, d descriptor) abi.Errno {
	s, chunk := p.sys, &p.files[fd/chunkSize]
	if *chunk == nil {
		if *chunk = s.chunkPool.New(s.vm.CPU); *chunk == nil {
			return abi.ENOMEM
		}
	}
	d.file.users++
	old := (*chunk)[fd%chunkSize].file
	if (*chunk)[fd%chunkSize] = d; old != nil {
		s.releaseFile(old)
	}
	return 0
}

// addDescriptor uses the first free descriptor from lowest on, and returns it.
func (p *process) addDescriptor(lowest abi.FD, d descriptor) result {
	for fd := lowest; fd < p.descriptorLimit(); fd++ {
		if p.descriptor(fd) != nil {
			continue
		}
		if e := p.setDescriptor(fd, d); e != 0 {
			return fail(e)
		}
		return result(fd)
	}
	return fail(abi.EMFILE)
}

// install gives a new file its first descriptor, or else closes it. f may be nil.
func (p *process) install(f *file, flags abi.OpenFlags) result {
	if f == nil {
		return fail(abi.ENOMEM)
	}
	fd := p.addDescriptor(0, descriptor{f, flags&abi.CloseOnExec != 0})
	p.sys.releaseFile(f)
	return fd
}

func (p *process) inheritFiles(parent *process) abi.Errno {
	for fd, d := range parent.openFiles {
		if e := p.setDescriptor(fd, *d); e != 0 {
			return e
		}
	}
	return 0
}

func (p *process) closeAll() {
	for _, d := range p.openFiles {
		p.sys.releaseFile(d.file)
	}
	for i, chunk := range &p.files {
		if chunk != nil {
			p.sys.chunkPool.Free(chunk)
			p.files[i] = nil
		}
	}
}
