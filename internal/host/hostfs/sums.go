package hostfs

import (
	"maps"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"pathcopy/internal/wire/relay"
)

// A rename and a rewrite that keeps the size and the time look alike: only the ctime
// changes. To tell them apart, a record has a sum of each page that the kernel has
// read or written. A sum is for a page so that a small write need not read much to
// make it anew. The methods here need the record's lock.

const (
	pageSize     = 4 << 10
	unitSize     = relay.MaxTransfer
	pagesPerUnit = unitSize / pageSize
)

// unitSums has 0 for a page that the kernel has not seen.
type unitSums [pagesPerUnit]uint64

// sumOf takes a short page to end in zeros, so that its sum stays true as the file grows.
func sumOf(page []byte) uint64 {
	if len(page) < pageSize {
		var whole [pageSize]byte
		copy(whole[:], page)
		return max(xxhash.Sum64(whole[:]), 1)
	}
	return max(xxhash.Sum64(page[:pageSize]), 1)
}

func (rec *record) clearSums() {
	rec.table.returnUnits(len(rec.sums))
	rec.sums, rec.sumsLost, rec.inherited, rec.summing = nil, false, false, false
}

func (rec *record) loseSums() {
	rec.clearSums()
	rec.sumsLost = true
}

// sumAt gives the place for a page's sum, or nil if there is none to be had.
func (rec *record) sumAt(page uint64) *uint64 {
	unit := rec.sums[page/pagesPerUnit]
	if unit == nil {
		if rec.sumsLost || !rec.table.takeUnit() {
			return nil
		}
		if rec.sums == nil {
			rec.sums = map[uint64]*unitSums{}
		}
		unit = new(unitSums)
		rec.sums[page/pagesPerUnit] = unit
	}
	return &unit[page%pagesPerUnit]
}

// A transfer is bytes that the kernel has read or written.
type transfer struct {
	offset  uint64
	data    []byte
	atEnd   bool // the file has nothing after them
	written bool
}

// addSums leaves alone the sum of a page that is only read, which a later write may have made.
func (rec *record) addSums(fd descriptor, t transfer) {
	end := t.offset + uint64(len(t.data))
	for start := t.offset &^ (pageSize - 1); start < end && len(t.data) > 0; start += pageSize {
		sum := rec.sumAt(start / pageSize)
		switch {
		case sum == nil:
			rec.loseSums()
			return
		case *sum != 0 && !t.written:
		case start >= t.offset && (start+pageSize <= end || t.atEnd):
			*sum = sumOf(t.data[start-t.offset:])
		default:
			rec.sumFromFile(fd, start, sum)
		}
	}
}

func (rec *record) sumFromFile(fd descriptor, start uint64, sum *uint64) {
	var page [pageSize]byte
	_, err := fd.readAt(page[:], start)
	*sum = sumOf(page[:])
	if err != nil {
		rec.loseSums()
	}
}

// truncateSums follows a file that has shrunk.
func (rec *record) truncateSums(fd descriptor, size uint64) {
	if size == 0 {
		rec.clearSums()
		return
	}
	last := (size - 1) / pageSize
	before := len(rec.sums)
	maps.DeleteFunc(rec.sums, func(unit uint64, _ *unitSums) bool { return unit > last/pagesPerUnit })
	rec.table.returnUnits(before - len(rec.sums))
	if unit := rec.sums[last/pagesPerUnit]; unit != nil {
		clear(unit[last%pagesPerUnit+1:])
		if sum := &unit[last%pagesPerUnit]; *sum != 0 {
			rec.sumFromFile(fd, last*pageSize, sum)
		}
	}
}

// verifySums reports whether every byte that the kernel has is sure to be in the file still.
func (rec *record) verifySums(fd descriptor, st *status) bool {
	if rec.sumsLost || rec.inherited {
		return false
	} else if len(rec.sums) == 0 {
		return true
	}
	time.Sleep(untilNextTick(st))
	buffer := make([]byte, unitSize)
	for _, unit := range slices.Sorted(maps.Keys(rec.sums)) {
		n, err := fd.readAt(buffer, unit*unitSize)
		if err != nil {
			return false
		}
		clear(buffer[n:])
		for i, sum := range rec.sums[unit] {
			if sum != 0 && sum != sumOf(buffer[i*pageSize:]) {
				return false
			}
		}
	}
	return true
}
