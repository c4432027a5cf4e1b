package hostfs

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pathcopy/internal/wire/relay"
)

// clockTick is longer than the host's clock for files takes to move on. Two changes
// within one tick may leave the same ctime.
const clockTick = 20 * time.Millisecond

// unverified is a ctime that no file has.
const unverified = math.MinInt64

// A record tells the server's own changes of a file from others', and a change of its
// contents from one of its names or mode. The server holds mu from before each of its
// changes until it has seen the result, so whoever holds mu and finds the file in
// another state has found a change from outside.
type record struct {
	table *recordTable
	id    identity
	users int          // guarded by the table's lock
	files atomic.Int32 // that are open, and so keep the inode number from being used again

	mu sync.Mutex
	lineage
	born, firstBorn int64
	seen            state    // in which the contents are known to be those of version
	aliases         []uint64 // the Stamps that they had before changes of the status alone
	ownChange       bool     // the server brought seen about
	opened          bool     // the kernel may have bytes of the file from this run
	gone            bool
	upsets          uint64 // counts what spoils a read under way: changes from outside, and truncation

	sums      map[uint64]*unitSums // of the bytes that the kernel has of version, by unit
	sumsLost  bool                 // some are missing for good
	inherited bool                 // the kernel has bytes from an earlier run, with no sums yet
	queued    bool                 // the background is to make those
	summing   bool                 // it or a Read has set about that
}

// awaitsSums reports, once, whether the kernel has bytes of the file that have yet to be summed.
func (rec *record) awaitsSums() bool {
	rec.mu.Lock()
	defer rec.mu.Unlock()
	first := rec.inherited && !rec.queued
	rec.queued = rec.queued || first
	return first
}

// describes reports whether the record is of this file, not of an earlier one with its number.
func (rec *record) describes(st *status) bool {
	return rec.version.Stamp != 0 && (st.born == rec.born || st.born == rec.firstBorn || rec.files.Load() > 0)
}

// reset makes the record that of a file that the server knows nothing about.
func (rec *record) reset(st *status) {
	rec.lineage = lineage{}
	rec.born, rec.firstBorn, rec.opened, rec.gone = st.born, st.born, false, false
	rec.restart(st)
}

// restart begins a version that the server did not make.
func (rec *record) restart(st *status) {
	rec.version, rec.aliases = relay.Version{Stamp: st.stamp(0)}, nil
	rec.seen, rec.ownChange = st.state, false
	rec.upsets++
	rec.clearSums()
}

// restamp follows a change of the status alone. The contents take the Stamp that a later run will
// give them, and still answer to those that they have had.
func (rec *record) restamp(st *status) {
	rec.addAlias(rec.version.Stamp)
	rec.version.Stamp = st.stamp(0)
}

func (rec *record) addAlias(stamp uint64) {
	const most = 64
	if slices.Contains(rec.aliases, stamp) {
		return
	}
	if len(rec.aliases) == most {
		rec.aliases = slices.Delete(rec.aliases, 1, 2) // the first is that of whoever has had it open longest
	}
	rec.aliases = append(rec.aliases, stamp)
}

// lineageFor names the version as the kernel knows it, if it does.
func (rec *record) lineageFor(known relay.Version) lineage {
	l := rec.lineage
	if !l.version.Is(known) && (known.Stamp == l.version.Stamp || slices.Contains(rec.aliases, known.Stamp)) {
		l.version = relay.Version{Stamp: known.Stamp}
	}
	return l
}

// refresh takes account of changes from outside, and gives the file's status.
func (rec *record) refresh(fd descriptor, known relay.Version) (status, error) {
	st, err := fd.stat()
	if err != nil {
		return st, err
	}
	rec.born, rec.gone = st.born, st.links == 0
	switch {
	case st.state == rec.seen:
	case rec.opened && st.sameButChanged(rec.seen) && rec.verifySums(fd, &st):
		rec.seen, rec.ownChange = st.state, false
		rec.restamp(&st)
		rec.upsets++
	default:
		rec.restart(&st)
	}
	if !rec.opened {
		rec.opened, rec.inherited = true, rec.version.Is(known)
	}
	return st, nil
}

// untilNextTick gives how long it is until any change must give the file another ctime.
func untilNextTick(st *status) time.Duration {
	age := time.Since(time.Unix(0, st.changed))
	if age.Abs() >= clockTick {
		return 0
	}
	return clockTick - age
}

// edited begins a version that the server has made. edit is 0 if the kernel does
// not know what the rest of the file holds.
func (rec *record) edited(after *status, edit relay.Edit) {
	var salt uint64
	if edit == 0 && after.changed == rec.seen.changed {
		salt = rand.Uint64() // the status alone may repeat an earlier Stamp
	}
	rec.version, rec.aliases = relay.Version{Stamp: after.stamp(salt), Edit: edit}, nil
	rec.seen, rec.ownChange = after.state, true
}

// lineageAt is for Stat and List, which read no data. So after a change from outside, even
// of the ctime alone, they give the status's own Stamp.
func (s *Server) lineageAt(p place, st *status) lineage {
	var l lineage
	if rec := s.records.lockExisting(st); rec != nil {
		defer rec.unlockAndPut()
		if st.state != rec.seen { // st may be from the middle of one of the server's changes
			if again, err := p.stat(); err == nil && again.id == st.id {
				*st = again
			}
		}
		l = rec.lineage
		if st.state == rec.seen {
			return l
		}
		if rec.opened && st.sameButChanged(rec.seen) {
			rec.addAlias(st.stamp(0)) // the next refresh drops it, unless the bytes prove to be the same
		}
	}
	l.version = relay.Version{Stamp: st.stamp(0)}
	return l
}

// A statusChange is a change by the server to a file's names, mode or times, which
// leaves its version as it was. The file's record is locked until end.
type statusChange struct {
	record *record
	fd     descriptor // -1 if the file cannot be watched
	pinned bool       // fd is the change's own
}

// keepVersion begins a statusChange of what is at p.
func (s *Server) keepVersion(p place, st *status) statusChange {
	c := statusChange{record: s.records.lock(st), fd: -1}
	fd, before, err := p.pin()
	if err != nil {
		return c
	} else if before.id != st.id {
		fd.close()
		return c
	}
	c.fd, c.pinned = fd, true
	c.record.beforeStatusChange(&before)
	return c
}

// keepVersionOf begins a statusChange of an open file.
func (s *Server) keepVersionOf(f *file) (statusChange, error) {
	before, err := f.fd.stat()
	if err != nil {
		return statusChange{}, err
	}
	c := statusChange{record: s.records.lock(&before), fd: f.fd}
	c.record.beforeStatusChange(&before)
	return c, nil
}

func (rec *record) beforeStatusChange(st *status) {
	switch {
	case st.state == rec.seen:
	case rec.opened && st.sameButChanged(rec.seen):
		rec.seen.changed = unverified // which this change must not hide from the next refresh
	default:
		rec.restart(st)
	}
}

func (c statusChange) end() {
	rec := c.record
	defer rec.unlockAndPut()
	if c.fd < 0 {
		return
	} else if c.pinned {
		defer c.fd.close()
	}
	after, err := c.fd.stat()
	if err != nil {
		return
	}
	rec.born, rec.gone = after.born, after.links == 0
	rec.seen.modified = after.modified
	if rec.seen.changed != unverified && rec.seen.changed != after.changed {
		rec.seen.changed, rec.ownChange = after.changed, true
		rec.restamp(&after)
	}
}
