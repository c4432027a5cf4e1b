package newc

import "encoding/binary"

// IndexName is the name of the index, which an archive may have as its first
// member. The index has the offset of every other member, in order of name, so
// that a kernel with no heap can find each of many files quickly.
const IndexName = ".pathcopy/index"

// IndexEntrySize is the number of bytes of a little-endian offset in the index.
const IndexEntrySize = 4

func (r *record) isIndex() bool { return string(r.Name) == IndexName }

// FillIndex completes an archive whose first member is an index of the right
// size, and whose other members are regular files in order of name.
func (a Archive) FillIndex() {
	index, _ := a.recordAt(0)
	at := index.next
	for entries := index.Data; len(entries) > 0; entries = entries[IndexEntrySize:] {
		binary.LittleEndian.PutUint32(entries, uint32(at))
		r, _ := a.recordAt(at)
		at = r.next
	}
}

func (a Archive) search(index, name []byte) (data []byte, ok bool) {
	for low, high := 0, len(index)/IndexEntrySize; low < high; {
		middle := (low + high) / 2
		r, sound := a.recordAt(int(binary.LittleEndian.Uint32(index[middle*IndexEntrySize:])))
		switch {
		case !sound || !r.regular:
			return nil, false
		case string(r.Name) == string(name):
			return r.Data, true
		case string(r.Name) < string(name):
			low = middle + 1
		default:
			high = middle
		}
	}
	return nil, false
}
