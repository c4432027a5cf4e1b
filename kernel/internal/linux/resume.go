package linux

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/store"
)

// ErrFormat refuses a checkpoint whose stream this kernel cannot read.
const ErrFormat Error = "corrupt: the checkpoint has a newer version of the format, and needs a newer pathcopy"

// A decoder reads one checkpoint's stream, which it does not trust.
type decoder struct {
	*store.Resumption
	vm  vm.Loader
	err error
}

// member reports whether a list goes on. After a failure none does.
func (d *decoder) member() bool { return d.err == nil && d.Word() != 0 }

// need records a failure unless ok, and reports whether all is still well.
func (d *decoder) need(ok bool, failure error) bool {
	if !ok && d.err == nil {
		d.err = failure
	}
	return d.err == nil
}

func (d *decoder) valid(ok bool) bool { return d.need(ok, store.ErrCheckpoint) }
func (d *decoder) got(ok bool) bool   { return d.need(ok, cow.ErrNoMemory) }

// Resume brings back the processes of the disk's checkpoint, and goes on writing
// checkpoints there. Every process that was in a call makes it again.
func (s *System) Resume(disk *store.Store) error {
	now, realtime := s.now(), s.time+s.epoch
	if err := disk.Resume(s.vm.CPU, s.memory, store.ProgramKind, s.rebuild); err != nil {
		return err
	}
	// The clocks skip the time since the checkpoint, for the run that was cut
	// short may have shown any of it. They never go back, though the host's may.
	s.time += max(0, realtime-(s.time+s.epoch))
	s.clockOffset = s.time - now
	if s.settings.Interval != 0 {
		s.interval = abi.Nanos(s.settings.Interval)
	}
	s.store, s.saved, s.checkpointAt = disk, true, s.now()+s.interval
	s.deadlineAt, s.mergeAt = s.time, s.time+mergePeriod
	for p := range s.processes.All {
		p.wake()
	}
	return nil
}

func (s *System) rebuild(from *store.Resumption) error {
	d := decoder{Resumption: from, vm: s.vm.Loader(from)}
	if d.Word() != formatVersion {
		return ErrFormat
	}
	d.Bytes(bytesOf(&s.world))
	d.valid(int(s.directory.size) <= len(s.directory.bytes) && s.lastPID > 0 &&
		s.time >= 0 && s.time < abi.Forever && s.interval > 0)
	for d.member() {
		s.rebuildBootFile(&d)
	}
	d.valid(s.bootFiles.First != nil)
	for number := uint64(1); d.member(); number++ {
		s.rebuildFile(&d, number)
	}
	for d.member() && d.valid(s.processPool.Len() < maxProcesses) {
		if p := s.newProcess(); d.got(p != nil) {
			p.rebuild(&d)
		}
	}
	for f := range s.files.All {
		s.releaseFile(f) // its descriptors hold it now
	}
	return d.err
}

func (s *System) rebuildBootFile(d *decoder) {
	f := s.newBootFile()
	if !d.got(f != nil) {
		return
	}
	f.inode = d.Word()
	if size := d.Word(); d.valid(size <= uint64(len(f.path.bytes))) {
		f.path.size = uint16(size)
		d.Bytes(f.path.text())
		f.contents, d.err = d.vm.Object()
		d.valid(f.contents != nil)
	}
}

func (s *System) rebuildFile(d *decoder, number uint64) {
	var o opening
	var ring *pipe
	var boot *bootFile
	d.Bytes(bytesOf(&o))
	if !d.valid(o.kind < fileKinds && o.stream < relay.Streams && o.offset >= 0) {
		return
	}
	switch o.kind {
	case regularFile:
		for f := range s.bootFiles.All {
			if f.inode == o.inode {
				boot = f
			}
		}
		d.valid(boot != nil)
	case pipeEnd:
		ring = s.rebuildPipe(d, o.inode)
	}
	if d.err == nil {
		if f := s.newFile(o, ring, boot); d.got(f != nil) {
			f.number = number
		}
	}
	if ring != nil {
		s.freePipeIfUnused(ring)
	}
}

func (s *System) rebuildPipe(d *decoder, inode uint64) *pipe {
	for n := s.files.Last; n != nil; n = n.Prev {
		if f := n.Member; f.pipe != nil && f.inode == inode {
			return f.pipe
		}
	}
	ring := s.pipePool.New(s.vm.CPU)
	start, size := d.Word(), d.Word()
	if !d.got(ring != nil) || !d.valid(start < pipeSize && size <= pipeSize) {
		return ring
	}
	for ring.start = int(start); ring.size < int(size); {
		piece := s.ringAt(ring, ring.size, int(size)-ring.size)
		if !d.got(piece != nil) {
			break
		}
		d.Bytes(piece)
		ring.size += len(piece)
	}
	return ring
}

func (p *process) rebuild(d *decoder) {
	d.Bytes(bytesOf(&p.record))
	p.queued, p.lends = 0, false
	parent := p.sys.find(abi.PID(d.Word()))
	if !d.valid(parent != p && p.pid > initPID && p.limits[abi.LimitFiles].Max <= maxDescriptors &&
		p.limits[abi.LimitFiles].Current <= maxDescriptors && p.stackBottom <= vm.End && aligned(p.stackBottom)) {
		return
	}
	if parent != nil {
		parent.adopt(p)
	}
	switch {
	case p.dead:
		return
	case !p.borrows:
		p.memory, d.err = d.vm.Memory()
	case d.valid(parent != nil && !parent.dead && !parent.lends):
		p.memory, parent.lends = parent.memory, true
	}
	for d.member() {
		p.rebuildDescriptor(d)
	}
	for d.member() {
		var info abi.SignalInfo
		if d.Bytes(bytesOf(&info)); d.valid(info.Signal.Valid()) {
			d.got(p.enqueue(info))
		}
	}
	for d.member() {
		if snap := p.sys.snapshotPool.New(p.sys.vm.CPU); d.got(snap != nil) {
			p.snapshots.Add(&snap.node, snap)
			d.Bytes(bytesOf(&snap.moment))
			snap.memory, d.err = d.vm.Memory()
			d.valid(snap.stackBottom <= vm.End && aligned(snap.stackBottom))
		}
	}
}

func (p *process) rebuildDescriptor(d *decoder) {
	var entry savedDescriptor
	d.Bytes(bytesOf(&entry))
	for f := range p.sys.files.All {
		if f.number == entry.file && uint32(entry.fd) < maxDescriptors {
			d.got(p.setDescriptor(entry.fd, descriptor{f, entry.closeOnExec}) == 0)
			return
		}
	}
	d.valid(false)
}
