package hostfs

import (
	"sync"

	"golang.org/x/sys/unix"
)

const (
	maxHolds         = 16 << 10
	spareDescriptors = 1 << 10 // for walks, listings and the rest of the tool
)

func holdLimit() int {
	var limit unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limit)
	if err != nil {
		return maxHolds
	}
	return int(min(maxHolds, limit.Cur-min(spareDescriptors, limit.Cur/2)))
}

// A hold keeps a file open. It enters the table in the order of the messages, though
// the background may open the file later, so a Release cancels exactly the Opens and
// Reads that came before it. The file is closed once the hold has left the table and
// no request uses it.
type hold struct {
	id      identity
	opening sync.Mutex
	file    *file // set once, under both opening and the table's lock
	users   int
}

type holdTable struct {
	mu    sync.Mutex
	byID  map[identity]*hold
	open  int // how many of those have a file
	limit int
}

// reserve gives a file's hold, which may have no file yet. The caller must call done.
func (t *holdTable) reserve(id identity) *hold {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.byID[id]
	if h == nil {
		h = &hold{id: id}
		t.byID[id] = h
	}
	h.users++
	return h
}

// use is reserve for a file that is open already, and otherwise gives nil.
func (t *holdTable) use(id identity) *hold {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.byID[id]
	if h == nil || h.file == nil {
		return nil
	}
	h.users++
	return h
}

func (t *holdTable) has(id identity) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.byID[id]
	return h != nil && h.file != nil
}

func (t *holdTable) done(h *hold) {
	t.mu.Lock()
	h.users--
	if h.users == 0 && h.file == nil && t.byID[h.id] == h {
		t.remove(h)
	}
	t.unlockAndSettle(h)
}

// fill gives a reserved hold its file. In a full table, that serves only the requests under way.
func (t *holdTable) fill(h *hold, f *file) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.byID[h.id] != h:
	case t.open < t.limit:
		t.open++
	default:
		t.remove(h)
	}
	h.file = f
}

// replace holds f in place of any other descriptor of its file. The caller must call done.
func (t *holdTable) replace(id identity, f *file) (*hold, error) {
	t.mu.Lock()
	old := t.byID[id]
	defer t.unlockAndSettle(old)
	if t.open >= t.limit && (old == nil || old.file == nil) {
		if t.limit == maxHolds {
			return nil, unix.ENFILE
		}
		return nil, unix.EMFILE
	}
	t.remove(old)
	t.byID[id] = &hold{id: id, file: f, users: 1}
	t.open++
	return t.byID[id], nil
}

func (t *holdTable) release(id identity) {
	t.mu.Lock()
	h := t.byID[id]
	t.remove(h)
	t.unlockAndSettle(h)
}

// evict closes one idle file that is held only for reading, if there is one.
func (t *holdTable) evict() bool {
	t.mu.Lock()
	var victim *hold
	for _, h := range t.byID {
		if h.users == 0 && !h.file.forWriting {
			victim = h
			break
		}
	}
	t.remove(victim)
	t.unlockAndSettle(victim)
	return victim != nil
}

// close needs the background to have ended.
func (t *holdTable) close() {
	for id := range t.byID {
		t.release(id)
	}
}

// The methods below need t.mu, and accept nil.

func (t *holdTable) remove(h *hold) {
	if h == nil {
		return
	}
	delete(t.byID, h.id)
	if h.file != nil {
		t.open--
	}
}

// unlockAndSettle closes the file of a hold that nothing refers to any more.
func (t *holdTable) unlockAndSettle(h *hold) {
	unused := h != nil && h.users == 0 && h.file != nil && t.byID[h.id] != h
	t.mu.Unlock()
	if unused {
		h.file.close()
	}
}
