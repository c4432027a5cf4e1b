package linuxtest

import (
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// A HostFile is a regular file, a directory or a symbolic link. One that is under several paths has hard links.
type HostFile struct {
	Directory bool
	Target    string
	Data      []byte
	Full      bool // every write to it is lost

	id      relay.FileID
	edited  relay.Version // by the kernel's latest write
	created relay.Edit
}

// Held returns how many files the kernel has the host hold open.
func (h *Host) Held() int { return len(h.held) }

func (h *Host) idOf(f *HostFile) relay.FileID {
	if f.id.Inode == 0 {
		h.lastInode++
		f.id = relay.FileID{Device: 1, Inode: h.lastInode}
	}
	return f.id
}

// at returns the file at a path, unless that is not the one expected.
func (h *Host) at(name string, expected relay.FileID) *HostFile {
	if f := h.Files[name]; f != nil && (expected == relay.FileID{} || h.idOf(f) == expected) {
		return f
	}
	return nil
}

func (h *Host) pathsOf(id relay.FileID) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(h.Files)), func(name string) bool { return h.Files[name].id != id })
}

func (h *Host) serve(kind relay.Kind, args *relay.FileArgs, name string, data []byte) ([]byte, abi.Errno) {
	switch kind {
	case relay.Barrier, relay.SyncAll:
	case relay.Release:
		delete(h.held, args.File)
	case relay.Names:
		return []byte(strings.Join(append(h.pathsOf(args.File), ""), "\x00")), 0
	case relay.Locate:
		if paths := h.pathsOf(args.File); len(paths) > 0 {
			return []byte(paths[0]), 0
		}
		return nil, abi.ESTALE
	case relay.Stat, relay.Create, relay.Remove, relay.Rename:
		if args.File != (relay.FileID{}) && h.at(path.Dir(name), args.File) == nil {
			return nil, abi.ESTALE
		}
		return h.serveName(kind, args, name, string(data))
	default:
		return h.serveFile(kind, args, name, data)
	}
	return nil, 0
}

func (h *Host) serveName(kind relay.Kind, args *relay.FileArgs, name, data string) ([]byte, abi.Errno) {
	f := h.Files[name]
	switch {
	case kind == relay.Create && f != nil:
		return nil, abi.EEXIST
	case kind == relay.Create:
		f = &HostFile{Directory: abi.Mode(args.Mode).IsDir(), Target: data, created: args.Edit}
		h.Files[name] = f
		f.edit(args.Edit)
	case f == nil:
		return nil, abi.ENOENT
	case kind == relay.Remove:
		delete(h.Files, name)
	case kind == relay.Rename:
		for old, moved := range maps.Clone(h.Files) {
			if rest, below := strings.CutPrefix(old+"/", name+"/"); below {
				delete(h.Files, old)
				h.Files[path.Join(data, rest)] = moved
			}
		}
	}
	a := h.attributes(f)
	return append(heap.Bytes(&a), f.Target...), 0
}

func (h *Host) serveFile(kind relay.Kind, args *relay.FileArgs, name string, data []byte) ([]byte, abi.Errno) {
	f := h.held[args.File]
	if paths := h.pathsOf(args.File); f == nil && args.Flags&relay.Search != 0 && len(paths) > 0 {
		name = paths[0]
	}
	if f == nil {
		f = h.at(name, args.File)
	}
	if f == nil {
		return nil, abi.ESTALE
	}
	if kind == relay.Open || kind == relay.Read {
		if h.held == nil {
			h.held = map[relay.FileID]*HostFile{}
		}
		h.held[args.File] = f
	}
	a := h.attributes(f)
	switch kind {
	case relay.List:
		return h.list(name, args.Offset), 0
	case relay.Open:
		return heap.Bytes(&relay.Opened{Attributes: a}), 0
	case relay.Read:
		h.Reads++
		return slices.Concat(heap.Bytes(&a), f.Data[min(args.Offset, a.Size):min(args.Offset+args.Size, a.Size)]), 0
	case relay.HardLink:
		h.Files[string(data)] = f
	case relay.Write, relay.Truncate:
		h.write(f, kind, args, data)
	case relay.Sync:
	default:
		return nil, abi.EPERM
	}
	return nil, 0
}

func (h *Host) write(f *HostFile, kind relay.Kind, args *relay.FileArgs, data []byte) {
	switch {
	case f.Full:
	case kind == relay.Truncate:
		f.resize(args.Size)
	default:
		f.resize(max(uint64(len(f.Data)), args.Offset+uint64(len(data))))
		h.Written += copy(f.Data[args.Offset:], data)
	}
	f.edit(args.Edit)
	if f.Full {
		a := h.attributes(f)
		h.Post(relay.Header{Kind: relay.Lost, ID: uint32(abi.ENOSPC), Value: uint64(args.Edit)}, heap.Bytes(&a))
	}
}

func (h *Host) list(dir string, from uint64) (answer []byte) {
	for i, name := range slices.Sorted(maps.Keys(h.Files)) {
		if base := path.Base(name); uint64(i) >= from && path.Dir(name) == dir {
			f := h.Files[name]
			entry := relay.Entry{Attributes: h.attributes(f), Next: uint64(i + 1), NameSize: uint32(len(base)), TargetSize: uint32(len(f.Target))}
			answer = slices.Concat(answer, heap.Bytes(&entry), []byte(base+f.Target))
		}
	}
	return answer
}

func (h *Host) attributes(f *HostFile) relay.Attributes {
	a := relay.Attributes{ID: h.idOf(f), Version: relay.Version{Stamp: f.stamp()}, Created: f.created, Mode: uint32(abi.ModeRegular | 0o644), Size: uint64(len(f.Data))}
	for _, other := range h.Files {
		if other == f {
			a.Links++
		}
	}
	if a.Version.Stamp == f.edited.Stamp {
		a.Version = f.edited
	}
	switch {
	case f.Target != "":
		a.Mode, a.Size = uint32(abi.ModeLink|0o777), uint64(len(f.Target))
	case f.Directory:
		a.Mode, a.Links = uint32(abi.ModeDirectory|0o755), 2
	}
	return a
}

func (f *HostFile) stamp() uint64 { return xxhash.Sum64(f.Data) | 1 }

func (f *HostFile) edit(edit relay.Edit) { f.edited = relay.Version{Stamp: f.stamp(), Edit: edit} }

func (f *HostFile) resize(size uint64) {
	data := make([]byte, size)
	copy(data, f.Data)
	f.Data = data
}
