package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
)

// maxLinks is the most symbolic links that one path may go through.
const maxLinks = 40

// A Place is where a path ends: a name in a directory, and the file there, if any.
type Place struct {
	Dir, Ino Ino
	Slash    bool // the path ends in one, and so can only name a directory
	size     int
	name     [abi.NameMax]byte
}

// Name returns the last part of the path. It is empty for the root.
func (p *Place) Name() []byte { return p.name[:p.size] }

// ordinary reports whether the name can be made or removed.
func (p *Place) ordinary() bool {
	return p.size > 0 && string(p.Name()) != "." && string(p.Name()) != ".."
}

// Last says what a walk does if the path ends at a symbolic link.
type Last uint8

// The choices.
const (
	Stop        Last = iota // the link is the file, for a call that makes or removes names
	StopOrSlash             // likewise, unless the path ends in a slash
	Follow
)

// Find returns the file at a path, which is relative to the directory from.
func (v *Volume) Find(who *Identity, from Ino, path []byte, last Last) (Ino, abi.Errno) {
	var p Place
	switch e := v.Walk(who, from, path, last, &p); {
	case e != 0:
		return 0, e
	case p.Ino == 0:
		v.missed(p.Dir, p.Name())
		return 0, abi.ENOENT
	case p.Slash && !v.Mode(p.Ino).IsDir():
		return 0, abi.ENOTDIR
	}
	return p.Ino, 0
}

// Walk is Find for a path whose last part need not exist.
func (v *Volume) Walk(who *Identity, from Ino, path []byte, last Last, p *Place) abi.Errno {
	if len(path) == 0 {
		return abi.ENOENT
	}
	// What is left of the path lies at the end of a buffer, so a link's text can go before it.
	rest := v.walked[len(v.walked)-len(path):]
	copy(rest, path)
	*p = Place{Dir: from, Ino: from}
	for links := 0; len(rest) > 0; {
		if rest[0] == '/' {
			p.Dir, p.Ino, p.size, rest = Root, Root, 0, skipSlashes(rest)
			continue
		}
		name, after := cutName(rest)
		if e := v.step(who, p, name); e != 0 {
			return e
		}
		final := len(skipSlashes(after)) == 0
		p.Slash = len(after) > 0
		if p.Ino == 0 && !final {
			v.missed(p.Dir, rest)
			return abi.ENOENT
		}
		rest = skipSlashes(after)
		if final && (last == Stop || last == StopOrSlash && !p.Slash) || v.Mode(p.Ino).Type() != abi.ModeLink {
			continue
		}
		links++
		if links > maxLinks {
			return abi.ELOOP
		}
		text, leadsTo, e := v.Follow(who, p.Ino)
		switch {
		case e != 0:
			return e
		case leadsTo != 0:
			p.Ino = leadsTo
		case len(text) == 0:
			return abi.ENOENT
		case len(text)+len(after) > len(v.walked):
			return abi.ENAMETOOLONG
		default:
			p.Ino, rest = p.Dir, v.walked[len(v.walked)-len(after)-len(text):]
			copy(rest, text)
		}
	}
	v.noteName(p)
	return 0
}

// noteName makes a file that has several names go by the one at p, if its backing may yet
// be asked for it by name. The one that it went by may have been removed there.
func (v *Volume) noteName(p *Place) {
	i := v.Inode(p.Ino)
	if i == nil || i.Source == Memory || i.Mode.IsDir() || i.Parent == p.Dir && i.Name.Is(p.Name()) {
		return
	}
	d := v.Dentry(p.Dir, p.Name())
	if d != nil && d.Ino == p.Ino && (v.writer(i) != nil || !d.Local) && v.Reserve() {
		v.Move(p.Ino, Name{p.Dir, d.Name})
	}
}

// step moves p on to a name in the directory at which it stands.
func (v *Volume) step(who *Identity, p *Place, name []byte) abi.Errno {
	switch mode := v.Mode(p.Ino); {
	case mode == 0:
		return abi.ENOENT
	case !mode.IsDir():
		return abi.ENOTDIR
	}
	e := v.May(who, p.Ino, abi.MayExecute)
	if e == 0 {
		p.Dir, p.size = p.Ino, copy(p.name[:], name)
		p.Ino, e = v.Lookup(who, p.Dir, name)
	}
	return e
}

func cutName(path []byte) (name, after []byte) {
	end := 0
	for end < len(path) && path[end] != '/' {
		end++
	}
	return path[:end], path[end:]
}

func skipSlashes(path []byte) []byte {
	for len(path) > 0 && path[0] == '/' {
		path = path[1:]
	}
	return path
}

// Follow returns the text of a symbolic link, and if it is magic, the file that it leads to.
func (v *Volume) Follow(who *Identity, link Ino) (text []byte, leadsTo Ino, e abi.Errno) {
	if i := v.Inode(link); i != nil {
		return i.Target.Bytes(), 0, 0
	}
	e = v.May(who, link, abi.MayRead)
	if e == 0 {
		text, leadsTo = v.Synthetic.Follow(who.PID, link)
	}
	return text, leadsTo, e
}

// missed tells the host of a path that it may have and has not shown.
func (v *Volume) missed(dir Ino, rest []byte) {
	if i := v.Inode(dir); i != nil && i.Source == Memory && v.Link.HasHost() {
		if path := v.PathTo(&v.path, dir, rest); path != nil {
			v.Link.Post(relay.Missed, 0, 0, path[:len(path)-1], nil, nil)
		}
	}
}

// Path returns the absolute path that a file has or last had, or nil if that is
// too long or has gone. It lasts until v is next used.
func (v *Volume) Path(ino Ino) []byte {
	if ino >= FirstSynthetic {
		return v.Synthetic.Path(ino)
	}
	return v.PathIn(&v.path, ino)
}

// PathIn is Path for a caller that may have interrupted another use of the volume.
func (v *Volume) PathIn(room *PathRoom, ino Ino) []byte {
	path := v.PathTo(room, ino, nil)
	return path[:max(0, len(path)-1)]
}

// A PathRoom holds a path and a NUL.
type PathRoom = [abi.PathMax + 1]byte

// PathTo writes the path of a file, or of a name in it, at the end of room, with a NUL after it.
// It returns nil if that is too long or has gone.
func (v *Volume) PathTo(room *PathRoom, ino Ino, name []byte) []byte {
	return v.buildPath(room, ino, name, false)
}

// OriginPath is PathTo for the path by which the file's backing knows it.
func (v *Volume) OriginPath(room *PathRoom, ino Ino, name []byte) []byte {
	return v.buildPath(room, ino, name, true)
}

func (v *Volume) buildPath(room *PathRoom, ino Ino, name []byte, origin bool) []byte {
	start := len(room) - 1
	room[start] = 0
	for more := true; ; {
		if name = skipSlashes(name); len(name) > 0 {
			start -= 1 + len(name)
			if start < 1 {
				return nil
			}
			room[start] = '/'
			copy(room[start+1:], name)
		}
		if !more || ino == Root {
			break
		}
		switch i := v.Inode(ino); {
		case i == nil:
			return nil
		case origin && i.Origin.Path != nil:
			name, more = i.Origin.Path.Bytes(), false
		case len(skipSlashes(i.Name.Bytes())) == 0:
			return nil
		default:
			name, ino = i.Name.Bytes(), i.Parent
		}
	}
	if start == len(room)-1 {
		start--
		room[start] = '/'
	}
	return room[start:]
}
