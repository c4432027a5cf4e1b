// Package newc reads a boot archive, in cpio's "newc" format, in place and
// without allocating. It imports nothing else of pathcopy.
package newc

// An Archive is the bytes of a cpio file.
type Archive []byte

// A Member is a regular file. Its slices point into the archive.
type Member struct {
	Name, Data []byte
	Executable bool
}

// A header is a magic number and thirteen fields of eight hex digits. The name
// follows it and the data the name, each padded to a multiple of four bytes.
const (
	headerSize    = 6 + 13*8
	fieldMode     = 1
	fieldFileSize = 6
	fieldNameSize = 11

	typeMask    = 0o170000
	typeRegular = 0o100000
)

// Is reports whether data begins as an archive does.
func Is(data []byte) bool {
	return len(data) >= 6 && (string(data[:6]) == "070701" || string(data[:6]) == "070702")
}

// Each calls visit with the regular files of a, in order, until it returns
// false. It reports whether what it read was sound; a whole archive is sound only
// if it ends in a trailer.
func (a Archive) Each(visit func(Member) bool) bool {
	for at := 0; ; {
		r, ok := a.recordAt(at)
		switch {
		case !ok:
			return false
		case r.isTrailer():
			return true
		case r.regular && !(at == 0 && r.isIndex()) && !visit(r.Member):
			return true
		}
		at = r.next
	}
}

// Find returns the data of the member with the given name. It is a binary search
// if a has an index, and otherwise reads every header before that member.
func (a Archive) Find(name []byte) (data []byte, ok bool) {
	name = trim(name)
	if first, sound := a.recordAt(0); sound && first.isIndex() {
		return a.search(first.Data, name)
	}
	a.Each(func(m Member) bool {
		if string(m.Name) == string(name) {
			data, ok = m.Data, true
		}
		return !ok
	})
	return data, ok
}

// A record is a member of any type, or the trailer.
type record struct {
	Member
	regular bool
	next    int // the offset of the following record
}

func (r *record) isTrailer() bool { return string(r.Name) == "TRAILER!!!" }

// recordAt reports false unless a whole record starts at that offset.
func (a Archive) recordAt(at int) (r record, ok bool) {
	if at+headerSize > len(a) || !Is(a[at:]) {
		return r, false
	}
	mode, nameSize, size := field(a[at:], fieldMode), field(a[at:], fieldNameSize), field(a[at:], fieldFileSize)
	name := at + headerSize
	data := align(name + nameSize)
	if mode < 0 || nameSize < 1 || size < 0 || name+nameSize > len(a) {
		return r, false
	}
	r.Name = trim(a[name : name+nameSize-1])
	if r.isTrailer() {
		return r, true
	}
	if data+size > len(a) {
		return r, false
	}
	r.Data, r.regular, r.next = a[data:data+size:data+size], mode&typeMask == typeRegular, align(data+size)
	r.Executable = mode&0o111 != 0
	return r, true
}

func align(n int) int { return (n + 3) &^ 3 }

// field returns a number of the header, or -1 if it is not hex.
func field(header []byte, index int) (n int) {
	for _, b := range header[6+8*index:][:8] {
		switch lower := b | 0x20; {
		case '0' <= b && b <= '9':
			n = n<<4 | int(b-'0')
		case 'a' <= lower && lower <= 'f':
			n = n<<4 | int(lower-'a'+10)
		default:
			return -1
		}
	}
	return n
}

// trim removes the leading "./" or "/" that archivers leave on a name.
func trim(name []byte) []byte {
	for len(name) > 0 && name[0] == '/' || len(name) > 1 && string(name[:2]) == "./" {
		name = name[1:]
	}
	return name
}
