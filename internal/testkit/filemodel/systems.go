package filemodel

import (
	"bufio"
	"fmt"
	"maps"
	"net"
	"slices"

	"pathcopy/internal/testkit/toolrun"
)

// This file has the steps about whole systems.

const (
	maxSystems   = 3
	maxSnapshots = 4
)

func (d *driver) anySystem() *state {
	return oneOf(d, d.main(), oneOf(d, d.systems...), d.systems[len(d.systems)-1])
}

func (d *driver) boot(args ...string) {
	flags := []string{"-cpus", fmt.Sprint(d.cpus), "-mem", "96M", "-timeout", "1h", "-dir", d.paths[inDir], "-out", d.paths[inOut]}
	if d.checkpoints {
		flags = append(flags, "-disk", d.path("disk"), "-checkpoint", "100ms")
	}
	run, err := toolrun.Start(d.life, d.tool, d.dir, append(flags, args...), nil)
	d.check(err)
	d.run = run
}

func (d *driver) publish(s *state) {
	picked, err := d.run.Publish(d.ctx, s.name, fmt.Sprint("0:", serverPort))
	d.check(err)
	s.address = picked[0]
}

func (d *driver) connect(s *state) {
	s.hangUp()
	conn, err := net.Dial("tcp4", s.address)
	d.check(err)
	s.server = &server{conn, bufio.NewReader(conn)}
}

func (s *state) hangUp() {
	if s.server != nil {
		s.server.Close()
	}
}

func (d *driver) snapshot() {
	if len(d.snapshots) == maxSnapshots {
		d.dropState(oneOf(d, d.snapshots[0], oneOf(d, d.snapshots...)))
	}
	s, snapshot := d.anySystem(), &state{name: d.newName("s")}
	d.record("snapshot", "snapshot %s -in %s", snapshot.name, s.name)
	d.check(d.run.Snapshot(d.ctx, snapshot.name, s.name))
	snapshot.become(s)
	d.snapshots = append(d.snapshots, snapshot)
	for _, f := range s.files {
		f.stored = false
	}
	for _, n := range d.namelessInOut() {
		n.frozen = n.frozen || s.files[n] == nil && s.holds(n)
	}
}

// namelessInOut lists the files of the -out that the host has only as long as the tool holds them.
func (d *driver) namelessInOut() (all []*inode) {
	links := d.links(d.host)
	for n := range d.host.files {
		if n.origin == inOut && links[n] == 0 {
			all = append(all, n)
		}
	}
	return all
}

func (d *driver) rollback() {
	if len(d.snapshots) == 0 {
		return
	}
	s, snapshot := d.anySystem(), oneOf(d, d.snapshots[len(d.snapshots)-1], oneOf(d, d.snapshots...))
	if s != d.main() {
		d.flush()
	} else if d.oneIn(3) {
		d.flush()
		for range 1 + d.random.IntN(3) {
			d.hostChangesOut(true)
		}
	}
	d.record("rollback", "rollback %s -in %s", snapshot.name, s.name)
	d.check(d.run.Rollback(d.ctx, snapshot.name, s.name))
	d.restore(s, snapshot)
	d.connect(s)
}

func (d *driver) branch() {
	if len(d.snapshots) == 0 {
		return
	}
	if len(d.systems) >= maxSystems {
		d.dropState(oneOf(d, d.systems[1:]...))
	}
	d.branchOf(oneOf(d, d.snapshots...))
}

func (d *driver) branchOf(snapshot *state) *state {
	d.flush()
	s := &state{name: d.newName("b")}
	d.record("branch", "branch %s %s", snapshot.name, s.name)
	d.check(d.run.Branch(d.ctx, snapshot.name, s.name))
	d.systems = append(d.systems, s)
	d.restore(s, snapshot)
	d.publish(s)
	d.connect(s)
	return s
}

// restore makes a system what a snapshot holds, but for the -out.
func (d *driver) restore(s, snapshot *state) {
	s.become(snapshot)
	switch {
	case s == d.main():
		d.returnToHost(s)
	case !snapshot.isBranch():
		d.takeView(s)
	}
	d.release()
	d.forget()
}

// takeView gives a branch the -out as the host has it now.
func (d *driver) takeView(s *state) {
	d.serial++
	s.view = d.serial
	for n, onHost := range d.host.files {
		if n.origin == inOut && s.files[n] == nil {
			f := onHost.clone()
			f.stale, f.gone, f.changed = f.stale || f.gone, false, false
			f.mapped = s.maps(n)
			s.files[n] = f
		}
	}
}

// returnToHost gives main the host's own -out, whatever a branch had made of it.
func (d *driver) returnToHost(s *state) {
	for _, f := range d.host.files {
		f.dirty = nil // a rollback loses no store
	}
	if !s.isBranch() {
		return
	}
	links, linksOnHost := d.links(s), d.links(d.host)
	for n, f := range maps.Clone(s.files) {
		switch {
		case n.origin != inOut:
		case n.isDir && (f.memory || links[n] == 0):
			f.unknown, f.entries = true, nil
		case links[n] == 0:
			// If the host has no name for it either, it may be the branch's copy or the file that the tool holds.
			f.unknown, f.memory = f.unknown || !f.memory && linksOnHost[n] == 0, true
		case f.memory: // the branch made it, and the host never had it
			f.stale = true
		default:
			onHost := d.host.files[n]
			onHost.stale = onHost.stale || f.stale && (linksOnHost[n] == 0 || f.mapped)
			n.unreadable = n.unreadable || onHost.gone && f.mapped // in a branch, every mapping is private from the host
			delete(s.files, n)
			s.offer(n, onHost.contents)
		}
		if n.origin == inOut && s.files[n] != nil && linksOnHost[n] > 0 {
			s.split(n)
		}
	}
	for e := range s.marks {
		if e.dir.origin == inOut {
			delete(s.marks, e)
		}
	}
	s.view, s.staleNames = 0, false
}

// split makes main's copy of a file another file than the one that the host has under a name.
func (s *state) split(n *inode) {
	other := &inode{number: n.number, origin: n.origin, isDir: n.isDir}
	s.files[other] = s.files[n]
	s.files[other].stale = true // what it has yet to fetch is that file's, which may change or move
	delete(s.files, n)
	for _, fd := range s.descriptors {
		if fd.inode == n {
			fd.inode = other
		}
	}
	for _, m := range s.mappings {
		if m.inode == n {
			m.inode = other
		}
	}
}

func (d *driver) drop() {
	if others := d.states()[1:]; len(others) > 0 {
		d.dropState(oneOf(d, others...))
	}
}

func (d *driver) dropState(s *state) {
	d.record("drop", "drop %s", s.name)
	d.check(d.run.Drop(d.ctx, s.name))
	s.hangUp()
	isIt := func(other *state) bool { return other == s }
	d.systems, d.snapshots = slices.DeleteFunc(d.systems, isIt), slices.DeleteFunc(d.snapshots, isIt)
	d.release()
	d.forget()
}

// squeeze fills the memory with one file, which evicts all that the host can give again, and frees it.
func (d *driver) squeeze() {
	const lump = 4 << 20
	s := d.anySystem()
	d.record("squeeze", "%s takes all the memory", s.name)
	fd := d.must(s, sysMemfd, "hog", 0).value
	kept := len(d.history)
	for full := false; !full; {
		d.history = d.history[:kept]
		r := d.call(s, sysWrite, fd, scratch{}, lump)
		full = r.errno == eNOSPC || !d.expect(r, success)
	}
	d.must(s, sysClose, fd)
	if d.checkpoints { // one that is being written keeps the file
		d.check(d.run.AwaitCheckpoint(d.ctx))
	}
}

// resume kills the tool once the disk has all that was done, lets the host change its files, and resumes the run.
func (d *driver) resume() {
	d.awaitPosted()
	d.record("resume", "the tool is killed after a checkpoint")
	d.check(d.run.AwaitCheckpoint(d.ctx))
	d.run.Kill()
	d.checkpointed()
	d.compareHost()
	for range d.random.IntN(4) {
		d.hostChangesOut(true)
	}
	for range d.random.IntN(3) {
		d.hostChangesDir()
	}
	d.toolHasLetGo()
	d.boot("-resume")
	d.check(d.run.AwaitSocket(d.ctx))
	for _, s := range d.systems {
		d.publish(s)
		d.connect(s)
	}
}

// checkpointed notes what the disk has that does not depend on the host.
func (d *driver) checkpointed() {
	for _, f := range d.host.files {
		f.dirty = nil
	}
	for _, s := range d.states() {
		for n, f := range s.files {
			f.kept = n.origin == inDir && s.maps(n) && !d.mayFail(s, n)
			f.mirrored, f.dirty = false, nil
		}
		// The kernel need not have known that these had no name.
		for _, n := range d.namelessInOut() {
			if !n.isDir && s.files[n] == nil && s.holds(n) && !d.host.files[n].gone && (n.frozen || s == d.main()) {
				d.detach(s, n).stale = true
			}
		}
	}
}

// toolHasLetGo follows the end of a run, with which the host loses each file that has no name.
func (d *driver) toolHasLetGo() {
	for _, n := range d.displaced {
		n.released = true
	}
	for _, n := range d.namelessInOut() {
		d.host.files[n].gone, d.host.files[n].stale = true, false
		for _, s := range d.states() {
			s.disturb(n)
			n.unreadable = n.unreadable || d.host.files[n].mapped && s != d.main() && s.holds(n) && !s.isBranch()
			isPrivate := func(m *mapping) bool { return m.inode == n && !m.shared }
			n.unreadable = n.unreadable || slices.ContainsFunc(s.mappings, isPrivate) && (s.files[n] == nil || !s.files[n].memory)
		}
	}
	for _, s := range d.states() {
		s.staleNames = s.staleNames || s.isBranch() // the new tool cannot tell which files main has made since
	}
	d.main().staleNames = false
}
