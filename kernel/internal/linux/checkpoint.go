package linux

import (
	"sync/atomic"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/store"
)

// A checkpoint's stream is, in order: its version; the world; the boot files; the
// open files, with their pipes; and the processes, parents first. In each list a
// 1 comes before every member, and a 0 at the end. resume.go reads it back.

// formatVersion must rise whenever the stream changes, or a struct that is
// written as it lies in memory, and resume.go must go on reading the old form.
// layout_test.go pins those structs, and tests/ resumes a disk of version 1.
const formatVersion = 1

// saver is the part of a System that takes checkpoints.
type saver struct {
	store       *store.Store
	saving      bool
	saved       bool  // the disk has a checkpoint of this run
	saveFailure error // of the last checkpoint
	afterSave   queue
	pinning     atomic.Bool // the checkpoint that is being written holds frames; cleared without the lock
}

// KeepIn makes the run write checkpoints to disk, at the interval in its
// settings. The first comes before the program starts.
func (s *System) KeepIn(disk *store.Store) { s.store, s.checkpointAt = disk, 1 }

func (s *System) checkpointDue() bool { return s.due(s.checkpointAt) && !s.saving }

// checkpoint stops every process for as long as a snapshot takes. w then writes
// that to the disk while the other CPUs run them.
func (s *System) checkpoint(w *worker) {
	c := w.cpu
	c.Enter(nil)
	s.saving, s.paused = true, true
	s.interruptAll()
	for turn := 0; s.busy > 0; turn++ {
		s.release()
		c.Relax(turn)
		s.acquire(c)
	}
	// A resumed run never repeats what it wrote before now, so that must be out.
	s.host.Flush()
	s.needHost()
	frozen, err := s.store.Freeze(&c.CPU, s.memory, store.ProgramKind, s.describe)
	s.paused = !s.saved // until the disk has this run, a resume would bring back another
	if s.watcher == w {
		s.watcher = nil
	}
	s.interruptAll()

	var pages uint64
	if err == nil {
		s.pinning.Store(true)
		s.release()
		pages, err = frozen.Commit(&c.CPU)
		s.pinning.Store(false)
		s.acquire(c)
	}
	// With less than a slice between checkpoints, no process might ever run.
	s.saving, s.paused, s.checkpointAt = false, false, s.now()+max(s.interval, timeSlice)
	wakeAll(&s.afterSave)
	if err != nil && !s.saved {
		s.over, s.failure = true, err
		return
	}
	s.explainCheckpoint(pages, err)
	s.saved, s.saveFailure = true, err
}

// awaitPinnedFrames returns once no checkpoint holds a frame. It is for a call that
// has run out of them half way, and so cannot park. Commit does not need the lock.
func (s *System) awaitPinnedFrames() {
	for turn := 0; s.pinning.Load(); turn++ {
		s.cpu.Relax(turn)
	}
}

// An encoder writes one checkpoint's stream.
type encoder struct {
	*store.Checkpoint
	vm vm.Saver
}

func (e *encoder) member() { e.PutWord(1) }
func (e *encoder) end()    { e.PutWord(0) }

func (s *System) describe(to *store.Checkpoint) {
	e := encoder{to, s.vm.Saver(to)}
	s.now()
	e.PutWord(formatVersion)
	e.PutBytes(bytesOf(&s.world))
	for f := range s.bootFiles.All {
		e.member()
		e.PutWord(f.inode)
		e.PutWord(uint64(f.path.size))
		e.PutBytes(f.path.text())
		e.vm.Object(f.contents)
	}
	e.end()
	s.describeFiles(&e)
	for p := range s.processes.All {
		e.member()
		p.describe(&e)
	}
	e.end()
}

// describeFiles writes the open files. The inode ties each to its boot file, or
// to the other end of its pipe. A pipe's bytes follow the first of its ends.
func (s *System) describeFiles(e *encoder) {
	var count uint64
	for f := range s.files.All {
		if f.pipe != nil {
			f.pipe.written = false
		}
	}
	for f := range s.files.All {
		count++
		f.number = count
		e.member()
		e.PutBytes(bytesOf(&f.opening))
		if ring := f.pipe; ring != nil && !ring.written {
			ring.written = true
			e.PutWord(uint64(ring.start))
			e.PutWord(uint64(ring.size))
			for done := 0; done < ring.size; {
				piece := s.ringAt(ring, done, ring.size-done)
				e.PutBytes(piece)
				done += len(piece)
			}
		}
	}
	e.end()
}

func (p *process) describe(e *encoder) {
	e.PutBytes(bytesOf(&p.record))
	e.PutWord(uint64(p.getppid()))
	if p.dead {
		return
	}
	if !p.borrows {
		e.vm.Memory(p.memory)
	}
	for fd, d := range p.openFiles {
		e.member()
		entry := savedDescriptor{fd, d.closeOnExec, d.file.number}
		e.PutBytes(bytesOf(&entry))
	}
	e.end()
	for q := range p.signals.All {
		e.member()
		e.PutBytes(bytesOf(&q.info))
	}
	e.end()
	for snap := range p.snapshots.All {
		e.member()
		e.PutBytes(bytesOf(&snap.moment))
		e.vm.Memory(snap.memory)
	}
	e.end()
}

type savedDescriptor struct {
	fd          abi.FD
	closeOnExec bool
	file        uint64
}
