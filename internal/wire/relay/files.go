package relay

// Messages about the host's files, from the kernel. The payload of each is a
// FileArgs, a path, a NUL, and then any data.
//
// A path is absolute and clean, as programs see it, and lies at or below a Shown
// or an Out. The kernel follows symbolic links itself, and the host follows none
// below those. The host acts on these messages in order; only Sync may finish late.
//
// An operation on a file's contents names it by its Handle if that is not 0, and
// otherwise by its path. All are questions, except that Write, Truncate and
// Release may have a tag of 0, and then get no answer.
const (
	Stat Kind = iota + 0x50 // the answer is an Attributes, and then the target of a link
	List                    // of a directory, from its entry number Offset on; the answer is any number of Entry, and empty at the end
	Read                    // the answer is an Attributes, and then the Size bytes at Offset, or as many as there are

	// The rest are only for what lies at or below an Out.
	Create   // a file, directory or link, by the type in Mode, that does not exist yet; the data is a link's target; the answer is an Attributes
	Remove   // a file or link, or with Mode saying so, an empty directory
	Rename   // to the path in the data, replacing what is there
	HardLink // at the path in the data
	SetMode  // to the bits 0777 of Mode
	SetTimes // of access to Offset and of change to Size, in nanoseconds since 1970
	Open     // gives Handle to the regular file at the path, which it keeps through renaming and removal; the answer is an Opened
	Release  // of Handle
	Write    // the data, at Offset
	Truncate // to Size
	Sync     // answered once the host's disk has the file or directory
	Room     // the answer is a Capacity
)

// Messages about the host's files, from the host.
const (
	// Lost says that a Write or Truncate with no tag has failed. Value is the
	// Handle, and ID is Linux's number for the error.
	Lost Kind = iota + 0x70

	// Tight says with a Value of 1 that an Out's disk is nearly full, and with 0
	// that none is any more. While one is, the kernel waits for the answer to
	// each Write, so that the program that fills it gets the error at once.
	Tight
)

// MaxTransfer is the most bytes of one Read or Write, and of the answer to a List.
const MaxTransfer = 128 << 10

// A Handle is the kernel's name for a file that the host keeps open.
type Handle uint64

// FileArgs start the payload of each message about a file.
type FileArgs struct {
	Handle       Handle
	Offset, Size uint64
	Mode         uint32 // as Linux's st_mode
	_            uint32
}

// Attributes describe a file of the host. One that is not a regular file, a
// directory or a symbolic link is neither listed nor found.
type Attributes struct {
	Device, Inode               uint64
	Size                        uint64
	Accessed, Modified, Changed int64  // nanoseconds since 1970
	Mode                        uint32 // as Linux's st_mode
	Links, UID, GID             uint32
}

// An Entry is one name of a directory, never "." or "..". The name and then the
// target of a link follow it, with no padding.
type Entry struct {
	Attributes
	Next                 uint64 // the Offset from which List goes on after this entry
	NameSize, TargetSize uint32
}

// Opened says what a Handle is good for. It can always be read.
type Opened struct {
	WriteError uint32 // Linux's number for the error that each Write and Truncate would get, or 0
}

// A Capacity is the size of the host's disk, in bytes.
type Capacity struct{ Total, Free uint64 }
