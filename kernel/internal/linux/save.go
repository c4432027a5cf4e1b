package linux

import (
	"sync/atomic"

	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/checkpoint"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/mmu"
	"pathcopy/store"
)

// saver is the part of a System that takes checkpoints.
type saver struct {
	describer    checkpoint.Describer
	store        *store.Store
	checkpointAt abi.Nanos // or 0
	paused       bool      // no task may run
	saving       bool
	saved        bool        // the disk has a checkpoint of this run
	saveFailure  error       // of the last checkpoint
	pinning      atomic.Bool // the checkpoint that is being written holds frames; cleared without the lock
}

// KeepIn makes the run write checkpoints to disk, at the interval in its
// settings. The first comes before the program starts.
func (s *System) KeepIn(disk *store.Store) {
	s.store, s.checkpointAt, s.Volume.Keeping = disk, 1, true
	s.describer.Interval = abi.Nanos(s.Link.Settings.Interval)
}

func (s *System) checkpointDue() bool { return s.due(s.checkpointAt) && !s.saving }

// checkpoint stops every task for as long as a snapshot takes. w then writes
// that to the disk while the other CPUs run them.
func (s *System) checkpoint(w *sched.Worker) {
	c, workers := w.Paging(), s.Scheduler.Workers()
	c.Enter(nil)
	s.saving, s.paused = true, true
	s.Scheduler.InterruptAll()
	for turn := 0; s.Scheduler.Busy > 0; turn++ {
		s.Heap.Release()
		w.Relax(turn)
		s.Heap.Acquire(c)
	}
	frozen, err := s.freeze(c)
	s.paused = !s.saved // until the disk has this run, a resume would bring back another
	s.Scheduler.StopWatching(w)
	s.Link.Deputize(workers[(w.Number+1)%len(workers)].Paging())
	s.Scheduler.InterruptAll()

	var pages uint64
	if err == nil {
		s.pinning.Store(true)
		s.Heap.Release()
		pages, err = frozen.Commit(c)
		s.pinning.Store(false)
		s.Heap.Acquire(c)
	}
	// With less than a slice between checkpoints, no task might ever run.
	s.saving, s.paused, s.checkpointAt = false, false, s.Clock.After(max(s.describer.Interval, sched.Slice))
	switch {
	case err != nil && !s.saved:
		s.over, s.failure = true, err
	case err != nil && (s.saveFailure == nil || err.Error() != s.saveFailure.Error()):
		s.Link.Tell("a checkpoint failed, and the one before it stands: %s", err.Error())
	case err == nil && s.Link.Settings.Verbose:
		s.Link.Tell("checkpoint: %d pages written", pages)
	}
	s.saved, s.saveFailure = true, err
}

func (s *System) freeze(c *mmu.CPU) (*store.Checkpoint, error) {
	if s.Volume.Settle() != 0 {
		return nil, cow.ErrNoMemory
	}
	// A resumed run never repeats what it wrote before now, so that must be out.
	s.Link.Flush()
	return s.store.Freeze(c, s.memory, store.ProgramKind, func(to *store.Checkpoint) { s.describer.Write(to) })
}

// Resume brings back the system of the checkpoint on the disk that KeepIn has
// named. The request says what the host shows now. Every task that was in a call makes it again.
func (s *System) Resume(request relay.Request) error {
	clock, d := &s.Clock, &s.describer
	sinceBoot, realtime, interval := clock.Now(), clock.Real(), d.Interval
	err := s.store.Resume(s.Heap.CPU(), s.memory, store.ProgramKind, func(from *store.Resumption) error {
		return d.Read(from, func() error { return s.LayOut(request) })
	})
	if err != nil {
		return err
	}
	// The clocks skip the time since the checkpoint, for the run that was cut
	// short may have shown any of it. They never go back, though the host's may.
	clock.Time += max(0, realtime-(clock.Time+clock.Epoch))
	clock.Offset = clock.Time - sinceBoot
	switch missing, e := s.Volume.Reconnect(); {
	case missing != nil:
		return s.Errorf("missing: the run writes to %s; give -out for that again", missing.Bytes())
	case e != 0:
		return ErrNoMemory
	}
	if interval != 0 {
		d.Interval = interval
	}
	s.saved, s.checkpointAt, s.MergeAt = true, clock.After(d.Interval), clock.After(mergePeriod)
	s.WakeAll()
	return s.show(request, false)
}
