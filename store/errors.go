package store

import "pathcopy/cow"

// Why a disk cannot be opened. It is left untouched.
const (
	ErrBlank     cow.Error = "missing: the disk is blank, and holds no store yet"
	ErrTooSmall  cow.Error = "nospace: the disk is not a pathcopy store, and at under 64 KiB is too small to become one"
	ErrForeign   cow.Error = "corrupt: the disk is not a pathcopy store, and is not blank"
	ErrNewer     cow.Error = "corrupt: the store has a newer version of the format, and needs a newer pathcopy"
	ErrRecords   cow.Error = "corrupt: both copies of the store's commit record are damaged"
	ErrTruncated cow.Error = "corrupt: the disk is shorter than the store on it, so it has been truncated"
)

// Why an operation failed. The store is as it was before.
const (
	ErrNoSpace       cow.Error = "nospace: the disk is full"
	ErrNoMemory      cow.Error = "nomem: no frame is left for the disk's buffers"
	ErrCorrupt       cow.Error = "corrupt: a block is damaged" // see Store.Culprit
	ErrCatalog       cow.Error = "corrupt: both copies of the list of layers are damaged"
	ErrCheckpoint    cow.Error = "corrupt: a block of the checkpoint is damaged"
	ErrNoLayer       cow.Error = "missing: no layer has that name"
	ErrLayerExists   cow.Error = "exists: a layer has that name, and only force replaces it"
	ErrHasChildren   cow.Error = "busy: the layer has children; delete or flatten them first"
	ErrName          cow.Error = "range: the name of a layer is 1 to 255 bytes, with no space or control character"
	ErrSize          cow.Error = "range: a layer holds whole pages of a segment of 1 to 1024 GiB"
	ErrTooManyLayers cow.Error = "nospace: a store holds at most 65536 layers"
	ErrPastParent    cow.Error = "range: the image is larger than the segment of its parent"
	ErrNoCheckpoint  cow.Error = "missing: the disk holds no checkpoint"
	ErrOtherKind     cow.Error = "mismatch: the checkpoint is of another kind: a scenario's is for resume, a program's for exec -resume"
)

// What a Device says of a write that has failed. After ErrWrite, the store finds
// out whether ErrHostFull is the cause.
const (
	ErrWrite    cow.Error = "io: the disk reported an error in a write; if it is a file, its file system may be full"
	ErrHostFull cow.Error = "nospace: the file system that holds the disk is full"
)

// Damage that VerifyHead finds, and that has lost nothing.
const (
	ErrHeader     cow.Error = "corrupt: the header is damaged, though it can still be read"
	ErrOneRecord  cow.Error = "corrupt: one copy of the commit record is damaged; the other is whole, and the next change mends it"
	ErrOneCatalog cow.Error = "corrupt: one copy of the list of layers is damaged; the other is whole, and the next change to a layer mends it"
)
