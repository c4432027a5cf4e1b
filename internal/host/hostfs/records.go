package hostfs

import "sync"

const (
	maxRecords     = 1 << 18
	maxSummedUnits = 1 << 18 // 64 MiB of sums, for 32 GiB of files
)

// A recordTable has a record for each file that the machine has opened or changed.
// To forget one is safe: the file then seems to have changed, at worst.
type recordTable struct {
	mu               sync.Mutex
	byID             map[identity]*record
	units            int // of all records' sums
	limit, unitLimit int
}

// lock gives a file's record, which it makes if need be. The caller must unlock and put it.
func (t *recordTable) lock(st *status) *record {
	t.mu.Lock()
	rec := t.byID[st.id]
	if rec == nil {
		t.trim()
		rec = &record{table: t, id: st.id}
		t.byID[st.id] = rec
	}
	rec.users++
	t.mu.Unlock()

	rec.mu.Lock()
	if !rec.describes(st) {
		rec.reset(st)
	}
	return rec
}

// lockExisting is lock, but gives nil for a file that has no record.
func (t *recordTable) lockExisting(st *status) *record {
	t.mu.Lock()
	rec := t.byID[st.id]
	if rec != nil {
		rec.users++
	}
	t.mu.Unlock()
	if rec == nil {
		return nil
	}
	rec.mu.Lock()
	if !rec.describes(st) {
		rec.unlockAndPut()
		return nil
	}
	return rec
}

func (rec *record) unlockAndPut() {
	rec.mu.Unlock()
	rec.put()
}

func (rec *record) put() {
	t := rec.table
	t.mu.Lock()
	defer t.mu.Unlock()
	rec.users--
	if rec.users == 0 && rec.gone {
		t.drop(rec)
	}
}

// wasBornAt reports whether a file had another time of birth before it was copied up.
func (t *recordTable) wasBornAt(st *status, born int64) bool {
	rec := t.lockExisting(st)
	if rec == nil {
		return false
	}
	defer rec.unlockAndPut()
	return rec.firstBorn == born
}

// takeUnit accounts for one more unit of sums, if there is room. Idle files give way.
func (t *recordTable) takeUnit() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.units >= t.unitLimit {
		for _, rec := range t.byID {
			if rec.users == 0 && len(rec.sums) > 0 {
				t.units -= len(rec.sums)
				rec.sums, rec.sumsLost = nil, true
			}
			if t.units < t.unitLimit-t.unitLimit/8 {
				break
			}
		}
	}
	if t.units >= t.unitLimit {
		return false
	}
	t.units++
	return true
}

func (t *recordTable) returnUnits(n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.units -= n
}

// The methods below need t.mu. That also guards the whole of a record that has no users.

func (t *recordTable) drop(rec *record) {
	t.units -= len(rec.sums)
	delete(t.byID, rec.id)
}

// trim makes room in a full table. Records that hold an Edit go last, since nothing else remembers it.
func (t *recordTable) trim() {
	if len(t.byID) < t.limit {
		return
	}
	for _, spareEdits := range []bool{true, false} {
		for _, rec := range t.byID {
			if len(t.byID) < t.limit-t.limit/8 {
				return
			}
			if rec.users == 0 && !(spareEdits && rec.created|rec.replaced|rec.version.Edit != 0) {
				t.drop(rec)
			}
		}
	}
}
