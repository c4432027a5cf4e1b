package filemodel

import "slices"

// This file has the steps that go by a descriptor.

const maxDescriptors = 12

func (d *driver) anyReadable(s *state) *descriptor {
	return anyThat(d, s.descriptors, func(fd *descriptor) bool { return !fd.inode.isDir && !fd.inode.unreadable })
}

func (d *driver) anyWritable(s *state) *descriptor {
	return anyThat(d, s.descriptors, func(fd *descriptor) bool { return fd.writable && s.mayChange(fd.inode) })
}

func (d *driver) close(s *state) {
	if len(s.descriptors) > 0 {
		d.closeDescriptor(s, oneOf(d, s.descriptors...))
	}
}

func (d *driver) closeDescriptor(s *state, fd *descriptor) {
	r := d.call(s, sysClose, fd)
	if !d.file(s, fd.inode).unknown {
		d.expect(r, success, d.excuses(s, fd.inode)...)
	}
	s.descriptors = slices.DeleteFunc(s.descriptors, func(other *descriptor) bool { return other == fd })
	d.letGo(s, fd.inode)
}

// letGo follows the end of a descriptor or a mapping.
func (d *driver) letGo(s *state, n *inode) {
	f := d.file(s, n)
	f.kept = f.kept && s.maps(n)
	if !s.holds(n) && s.writesThrough(n) {
		f.dirty = nil
	}
	d.release()
}

// used checks the outcome of reading or changing a file's bytes.
func (d *driver) used(s *state, n *inode, r reply) bool {
	if d.file(s, n).gone {
		return d.expect(r, eSTALE)
	}
	return d.expect(r, success, d.excuses(s, n)...)
}

func (d *driver) read(s *state) {
	fd := d.anyReadable(s)
	if fd == nil {
		return
	}
	switch size := d.anyLength(); d.random.IntN(4) {
	case 0:
		d.readAll(s, fd)
	case 1:
		r := d.call(s, sysRead, fd, upTo(size), size)
		d.checkRead(s, fd.inode, r, fd.offset, size)
		fd.offset += r.value
	default:
		at := d.anyOffset(d.file(s, fd.inode).size)
		r := d.call(s, sysPread, fd, upTo(size), size, at)
		d.checkRead(s, fd.inode, r, at, size)
	}
}

func (d *driver) readAll(s *state, fd *descriptor) {
	size := d.file(s, fd.inode).size + 1
	r := d.call(s, sysPread, fd, upTo(size), size, 0)
	d.checkRead(s, fd.inode, r, 0, size)
}

func (d *driver) checkRead(s *state, n *inode, r reply, at, size int) {
	if !d.used(s, n, r) {
		return
	}
	want := d.file(s, n).read(at, size)
	if d.mayFail(s, n) && r.value > 0 {
		want = want[:min(len(want), r.value)] // it stopped short of what has been lost
	}
	if text := difference(at, r.data, want); text != "" {
		d.failf("in %v, %s", n, text)
	}
	d.bytesChecked += len(want)
}

// modified follows a change of a file's bytes.
func (d *driver) modified(s *state, n *inode, to contents) {
	f := d.file(s, n)
	f.contents, f.mtime = to, new(stamp)
	d.changed(s, n)
}

// failedToModify follows a change that was refused. As on Linux, that may have set the time all the same.
func (d *driver) failedToModify(s *state, n *inode) {
	f := d.file(s, n)
	f.mtime, f.changed = nil, true
}

func (d *driver) write(s *state) {
	fd := d.anyWritable(s)
	if fd == nil {
		return
	}
	size, data := d.file(s, fd.inode).size, d.anyBytes(d.anyLength())
	at := fd.offset
	switch {
	case fd.appends:
		at = size
	case d.oneIn(2):
		at = d.anyOffset(size)
		d.writeAt(s, fd, at, data[:min(len(data), maxSize-at)])
		return
	}
	if at+len(data) > maxSize {
		return
	}
	r := d.call(s, sysWrite, fd, data, len(data))
	if d.checkWrite(s, fd.inode, r, at, data) {
		fd.offset = at + r.value
	}
}

func (d *driver) writeAt(s *state, fd *descriptor, at int, data []byte) {
	if !fd.appends {
		r := d.call(s, sysPwrite, fd, data, len(data), at)
		d.checkWrite(s, fd.inode, r, at, data)
	}
}

func (d *driver) checkWrite(s *state, n *inode, r reply, at int, data []byte) bool {
	if !d.used(s, n, r) {
		d.failedToModify(s, n)
		return false
	}
	if r.value != len(data) && (r.value == 0 || r.value > len(data) || !d.mayFail(s, n)) {
		d.failf("%d bytes of %d were written", r.value, len(data))
	}
	d.modified(s, n, d.file(s, n).written(at, data[:r.value]))
	return true
}

// disguise rewrites some bytes, with others or with the same, and keeps the size and the time.
func (d *driver) disguise(s *state) {
	fd := anyThat(d, s.descriptors, func(fd *descriptor) bool {
		f := d.file(s, fd.inode)
		return fd.writable && s.mayChange(fd.inode) && !f.gone && f.size > 0 && f.mtime != nil && f.mtime.given
	})
	if fd == nil {
		return
	}
	f := d.file(s, fd.inode)
	at, before := d.random.IntN(f.size), f.mtime
	data := f.read(at, d.anyLength())
	if d.oneIn(2) {
		data[d.random.IntN(len(data))]++
	}
	d.writeAt(s, fd, at, data)
	d.setTime(s, target{inode: fd.inode, fd: fd}, before)
}

func (d *driver) truncate(s *state) {
	fd := d.anyWritable(s)
	if fd == nil {
		return
	}
	f := d.file(s, fd.inode)
	size := d.anyOffset(f.size)
	r := d.call(s, sysFtruncate, fd, size)
	if d.used(s, fd.inode, r) {
		d.modified(s, fd.inode, f.resized(size))
	} else {
		d.failedToModify(s, fd.inode)
	}
}

func (d *driver) fsync(s *state) {
	if fd := d.anyReadable(s); fd != nil {
		d.fsyncOf(s, fd)
	}
}

func (d *driver) fsyncOf(s *state, fd *descriptor) {
	r := d.call(s, sysFsync, fd)
	if d.expect(r, success, d.excuses(s, fd.inode)...) {
		d.file(s, fd.inode).dirty = nil
	}
}
