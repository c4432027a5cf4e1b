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

// saver is the part of a Run that takes checkpoints.
type saver struct {
	describer    checkpoint.Describer
	store        *store.Store
	checkpointAt abi.Nanos // or 0
	saving       bool
	saved        bool        // the disk has a checkpoint of this run
	saveFailure  error       // of the last checkpoint
	pinning      atomic.Bool // the checkpoint that is being written holds frames; cleared without the lock
}

// KeepIn makes the run write checkpoints to disk, at the interval in its
// settings. The first comes before the program starts.
func (r *Run) KeepIn(disk *store.Store) {
	r.store, r.checkpointAt, r.Volumes.Checkpointing = disk, 1, true
	r.describer.Interval = abi.Nanos(r.Link.Settings.Interval)
}

func (r *Run) checkpointDue() bool {
	return (r.due(r.checkpointAt) || r.HostFiles.WantsCheckpoint) && !r.saving
}

// checkpoint stops every task for as long as a snapshot takes. w then writes
// that to the disk while the other CPUs run them.
func (r *Run) checkpoint(w *sched.Worker) {
	c, workers := w.Paging(), r.Scheduler.Workers()
	r.saving = true
	r.pause(w)
	frozen, err := r.freeze(c)
	if r.saved { // until the disk has this run, a resume would bring back another
		r.pauses--
	}
	r.Scheduler.StopWatching(w)
	r.Link.RouteInterrupts(workers[(w.Number+1)%len(workers)].Paging())
	r.Scheduler.InterruptAll()

	var pages uint64
	if err == nil {
		r.pinning.Store(true)
		r.Lock.Release()
		pages, err = frozen.Commit(c)
		r.pinning.Store(false)
		r.Lock.Acquire(c)
	}
	r.HostFiles.EndCheckpoint(err == nil)
	// With less than a slice between checkpoints, no task might ever run.
	r.saving, r.checkpointAt = false, r.Timebase.After(max(r.describer.Interval, sched.Slice))
	switch {
	case err != nil && !r.saved:
		r.over, r.failure = true, err
	case err != nil && (r.saveFailure == nil || err.Error() != r.saveFailure.Error()):
		r.Link.Tell("a checkpoint failed, and the one before it stands: %s", err.Error())
	case err == nil && r.Link.Settings.Verbose:
		r.Link.Tell("checkpoint: %d pages written", pages)
	}
	if !r.saved {
		r.pauses--
	}
	r.saved, r.saveFailure = true, err
}

func (r *Run) freeze(c *mmu.CPU) (*store.Checkpoint, error) {
	r.HostFiles.Settle(false)
	r.HostFiles.BeginCheckpoint()
	if !r.Catalog.Clean() && !(r.Heap.Reclaim() && r.Catalog.Clean()) {
		return nil, cow.ErrNoMemory
	}
	// A resumed run never repeats what it wrote before now, so that must be out.
	r.Link.Flush()
	return r.store.Freeze(c, r.Catalog.Memory, store.ProgramKind, func(to *store.Checkpoint) { r.describer.Write(to) })
}

// Resume brings back the systems and snapshots of the checkpoint on the disk that KeepIn has
// named. The request says what the host shows now. Every task that was in a call makes it again.
func (r *Run) Resume(request relay.Request) error {
	clock, d := &r.Timebase, &r.describer
	sinceBoot, realtime, interval := clock.Now(), clock.Real(), d.Interval
	err := r.store.Resume(r.Heap.CPU(), r.Catalog.Memory, store.ProgramKind, func(from *store.Resumption) error {
		return d.Read(from, func() error { return r.LayOut(request) })
	})
	if err != nil {
		return err
	}
	// The clocks skip the time since the checkpoint, for the run that was cut
	// short may have shown any of it. They never go back, though the host's may.
	clock.Time += max(0, realtime-(clock.Time+clock.Epoch))
	clock.Offset = clock.Time - sinceBoot
	clock.Publish()
	if err := r.reconnect(request); err != nil {
		return err
	}
	if interval != 0 {
		d.Interval = interval
	}
	r.saved, r.checkpointAt = true, clock.After(d.Interval)
	for item := range r.Catalog.All {
		if item.System == nil {
			continue
		}
		if !item.System.PublishClock() {
			return ErrNoMemory
		}
		item.System.Begin()
	}
	return nil
}

// reconnect brings the first system up to date with what the host shows now.
func (r *Run) reconnect(request relay.Request) error {
	host, v := &r.HostFiles, &r.Main().Volume
	if missing := host.CheckShown(v); missing != nil {
		return r.Errorf("missing: the run writes to %s; give -out for that again", missing.Bytes())
	}
	if host.Reconnect(v, false, 0) != 0 {
		return ErrNoMemory
	}
	if err := r.show(request, false); err != nil {
		return err
	}
	// That may have made an -out of a -dir in which files are open.
	if host.Reconnect(v, false, v.Generation) != 0 {
		return ErrNoMemory
	}
	host.BeginCheckpoint()
	host.EndCheckpoint(true)
	return nil
}
