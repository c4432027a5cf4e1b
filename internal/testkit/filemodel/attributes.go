package filemodel

import (
	"encoding/binary"
	"time"
)

// This file has the steps about a file's attributes.

// A status is Linux's struct stat.
type status struct {
	Device, Ino, Links         uint64
	Mode, UID, _, _            uint32
	_, Size, _, _              int64
	_, _, Seconds, Nanoseconds int64
	_, _                       int64
	_                          [3]int64
}

const statusSize = record(144)

// A target is a file, with either a descriptor or a place to reach it by.
type target struct {
	inode *inode
	fd    *descriptor
	place place
}

// anyTarget has no inode if the place is empty.
func (d *driver) anyTarget(s *state, places []place) (t target, ok bool) {
	if len(s.descriptors) > 0 && d.oneIn(2) {
		fd := oneOf(d, s.descriptors...)
		return target{inode: fd.inode, fd: fd}, true
	}
	p, ok := d.pick(s, places, regular, regular, regular, directory)
	if !ok {
		return t, false
	}
	return target{inode: d.at(s, p), place: p}, true
}

// anyToChange leaves out what has no name on the host, but for a file that main itself has removed.
func (d *driver) anyToChange(s *state) (t target, ok bool) {
	t, ok = d.anyTarget(s, d.certain(s, d.anyPlaces(s)))
	if !ok || t.inode == nil {
		return t, ok
	}
	lost := d.file(s, t.inode).gone || t.inode.isDir && d.links(s)[t.inode] == 0
	return t, !lost && s.mayChange(t.inode)
}

// reached checks the outcome of a call about a target.
func (d *driver) reached(s *state, t target, r reply) bool {
	switch {
	case t.fd == nil:
		return d.resolved(s, r, toFind(t.inode), t.place)
	case t.inode.isDir && t.inode.origin == inOut && d.links(s)[t.inode] == 0:
		return d.expect(r, success, eNOENT, eSTALE)
	}
	return d.expect(r, success, d.excuses(s, t.inode)...)
}

func (d *driver) stat(s *state) {
	if t, ok := d.anyTarget(s, d.anyPlaces(s)); ok {
		d.statOf(s, t)
	}
}

func (d *driver) statOf(s *state, t target) {
	var r reply
	if t.fd != nil {
		r = d.call(s, sysFstat, t.fd, statusSize)
	} else {
		r = d.call(s, sysFstatat, t.place.from, t.place.path, statusSize, 0)
	}
	if !d.reached(s, t, r) {
		return
	}
	var got status
	_, err := binary.Decode(r.data, binary.LittleEndian, &got)
	d.check(err)
	n, f := t.inode, d.file(s, t.inode)
	d.want(n, "being a directory", got.Mode&typeMask == typeDir, n.isDir)
	links := d.links(s)
	if n.origin == inOut && (f.stale || f.gone || n.isDir && links[n] == 0) {
		return // the attributes may be those of another time
	}
	d.checkIno(n, got.Ino, links)
	d.want(n, "the mode", int(got.Mode&^typeMask), f.mode)
	d.want(n, "the owner", int(got.UID), f.owner)
	if n.isDir {
		return
	}
	d.want(n, "the size", int(got.Size), f.size)
	d.checkTime(n, time.Unix(got.Seconds, got.Nanoseconds), f.mtime)
	if !n.displaced && s.knowsNamesIn(n) {
		d.want(n, "the count of links", int(got.Links), links[n])
	}
}

func (d *driver) want(n *inode, what string, got, want any) {
	if got != want {
		d.failf("for %v, %s is %v, and should be %v", n, what, got, want)
	}
}

// checkIno wants a file to keep its number for good, and no other of its file system to have it meanwhile.
func (d *driver) checkIno(n *inode, ino uint64, named map[*inode]int) {
	if n.machineIno == 0 {
		n.machineIno = ino
	}
	d.want(n, "the inode number", ino, n.machineIno)
	onHost := d.links(d.host)
	// The host may give the number of a file that has gone to another.
	lasts := func(n *inode) bool { return n.origin == inTmp || onHost[n] > 0 }
	for other := range named {
		if other != n && other.machineIno == ino && (other.origin == inOut) == (n.origin == inOut) && lasts(n) && lasts(other) {
			d.failf("%v and %v both have the inode number %d", n, other, ino)
		}
	}
}

func (d *driver) checkTime(n *inode, got time.Time, want *stamp) {
	switch {
	case want == nil:
	case want.nanoseconds != 0:
		d.want(n, "the time of modification", got.UnixNano(), want.nanoseconds)
	case got.UnixNano() < recent:
		d.failf("%v has been written, and its time of modification is still %d", n, got.UnixNano())
	case n.origin != inOut: // there, the machine's clock and the host's both have a say
		want.nanoseconds = got.UnixNano()
	}
}

func (d *driver) chmod(s *state) {
	t, ok := d.anyToChange(s)
	if !ok {
		return
	}
	mode := d.anyMode(kindOf(t.inode) == directory)
	var r reply
	if t.fd != nil {
		r = d.call(s, sysFchmod, t.fd, octal(mode))
	} else {
		r = d.call(s, sysFchmodat, t.place.from, t.place.path, octal(mode))
	}
	if d.reached(s, t, r) {
		d.file(s, t.inode).mode = mode
		d.changed(s, t.inode)
	}
}

// chown gives files away only where the test runs as root, since the program is the same user.
func (d *driver) chown(s *state) {
	fd := anyThat(d, s.descriptors, func(fd *descriptor) bool { return fd.inode.origin != inOut })
	owner := oneOf(d, 0, 1) // drawn for any user, so that a seed has the same steps
	if fd == nil {
		return
	}
	if d.user != 0 {
		owner = d.user
	}
	r := d.call(s, sysFchown, fd, owner, -1)
	if d.expect(r, success, d.excuses(s, fd.inode)...) {
		d.file(s, fd.inode).owner = owner
		d.changed(s, fd.inode)
	}
}

func (d *driver) utimes(s *state) {
	if t, ok := d.anyToChange(s); ok && kindOf(t.inode) != directory {
		d.setTime(s, t, d.anyTime())
	}
}

func timespecs(nanoseconds int64) []byte {
	one := binary.LittleEndian.AppendUint64(nil, uint64(nanoseconds/1e9))
	one = binary.LittleEndian.AppendUint64(one, uint64(nanoseconds%1e9))
	return append(one, one...)
}

func (d *driver) setTime(s *state, t target, to *stamp) {
	var r reply
	if t.fd != nil {
		r = d.call(s, sysUtimensat, t.fd, 0, timespecs(to.nanoseconds), 0)
	} else {
		r = d.call(s, sysUtimensat, t.place.from, t.place.path, timespecs(to.nanoseconds), 0)
	}
	if !d.reached(s, t, r) {
		return
	}
	f := d.file(s, t.inode)
	f.mtime = to
	if len(f.dirty) > 0 {
		f.mtime = nil // the host sets it again when those pages come
	}
	d.changed(s, t.inode)
}
