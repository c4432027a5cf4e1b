package cow

// An Error is a constant, so returning one allocates nothing. It reads
// "kind: cause", where kind is a word that a scenario can expect.
type Error string

func (e Error) Error() string { return string(e) }

// The ways in which an operation is refused.
const (
	ErrNoMemory     Error = "nomem: out of frames"
	ErrSegmentLimit Error = "nomem: the limit is 100,000 segments"
	ErrSpaceLimit   Error = "nomem: the limit is 50,000 spaces"
	ErrNoAuthority  Error = "denied: the holder has no authority to change this segment"
	ErrProtected    Error = "denied: the page's protection forbids it"
	ErrUnmapped     Error = "range: no segment is at this address"
	ErrOutside      Error = "range: past the end of the segment"
	ErrNotPages     Error = "range: the offset and length must be multiples of 4K"
	ErrSize         Error = "range: a segment's size is a whole number of GiB"
	ErrAddress      Error = "range: a segment lies at a multiple of 1G, and ends by 128T"
	ErrNoRoom       Error = "range: the space has no free addresses for that size"
	ErrSizesDiffer  Error = "range: the segments differ in size"
	ErrOverlap      Error = "exists: another segment is at that address"
)
