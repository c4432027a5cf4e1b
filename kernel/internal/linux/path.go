package linux

import (
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/vm"
)

// There are no directories. A program's files have the absolute paths that they
// have on the host, and a path is resolved by its spelling alone.

// A path is absolute and clean. The root is empty, and no other ends in a slash.
type path struct {
	size  uint16
	bytes [4000]byte
}

func (p *path) text() []byte { return p.bytes[:p.size] }

func (p *path) is(text string) bool { return string(p.text()) == text }

// follow moves p along a path, and reports whether the outcome fits.
func (p *path) follow(text []byte) bool {
	if len(text) > 0 && text[0] == '/' {
		p.size = 0
	}
	for start, end := 0, 0; start < len(text); start = end + 1 {
		for end = start; end < len(text) && text[end] != '/'; {
			end++
		}
		if !p.step(text[start:end]) {
			return false
		}
	}
	return true
}

func (p *path) step(name []byte) bool {
	switch {
	case len(name) == 0 || string(name) == ".":
	case string(name) == "..":
		for p.size > 0 {
			if p.size--; p.bytes[p.size] == '/' {
				break
			}
		}
	case int(p.size)+1+len(name) > len(p.bytes):
		return false
	default:
		p.bytes[p.size] = '/'
		p.size += 1 + uint16(copy(p.bytes[p.size+1:], name))
	}
	return true
}

// A bootFile is a file from the boot archive. The first is the program.
type bootFile struct {
	node     list.Node[bootFile]
	contents *vm.Object
	inode    uint64
	path     path
}

func (s *System) newBootFile() *bootFile {
	f := s.bootFilePool.New(s.vm.CPU)
	if f != nil {
		s.bootFiles.Add(&f.node, f)
	}
	return f
}

// AddFile lets programs open data at the absolute path that name has, less the
// first slash. The program must be added first.
func (s *System) AddFile(name, data []byte) error {
	if len(data) > relay.MaxFileSize {
		return ErrFileSize
	}
	f := s.newBootFile()
	if f == nil {
		return ErrNoMemory
	}
	if !f.path.follow(name) {
		return ErrPathSize
	}
	if f.contents, _ = s.vm.NewFile(data); f.contents == nil {
		return ErrNoMemory
	}
	f.inode = s.nextInode()
	return nil
}

func (s *System) findBootFile(p *path) *bootFile {
	for f := range s.bootFiles.All {
		if string(f.path.text()) == string(p.text()) {
			return f
		}
	}
	return nil
}
