package relay

// Messages about the host's files, from the kernel. The payload of each is a
// FileArgs, a path, a NUL, and then any data.
//
// A path is absolute and clean, as programs see it, and lies at or below a Shown
// or an Out. The kernel follows symbolic links itself, and the host follows none
// below those.
//
// A file is known by its FileID, and a path only says where to look for it. If the
// path leads to another file or to none, and the host does not hold the file open,
// the error is ESTALE. A message about a name checks the name's directory likewise.
// A zero FileID accepts whatever the path leads to.
//
// The host acts on these messages in order. But a Sync, a Read, and any question
// about what is not below an Out may be answered late, so that a slow file holds up
// no other. All are questions, except that Write, Truncate, Release and LostEarlier
// have a tag of 0 and get no answer, and Open may.
const (
	Stat Kind = iota + 0x50 // of the name at the path, in the directory File; the answer is an Attributes, and then the target of a link
	List                    // of the directory File, from its entry number Offset on; the answer is any number of Entry, and empty at the end

	// Each of these two makes the host hold the regular file File open, until Release.
	Open    // the answer is an Opened
	Read    // the answer is an Attributes, and then the Size bytes at Offset, or as many as there are
	Release // of File

	Names   // the answer is the paths of File that are not below an Out, each with a NUL after it
	Barrier // answered once every earlier Write and Truncate has been made, or reported as Lost

	// The rest are only for what lies at or below an Out. Each change has an Edit.
	Locate   // the directory File, wherever it is now below an Out; the answer is its path
	Create   // in the directory File, a file, directory or link, by the type in Mode; the data is a link's target; the answer is an Attributes
	Remove   // from the directory File, a file or link, or with Mode saying so, an empty directory
	Rename   // from the directory File, to the path in the data, in the directory Target, replacing what is there
	HardLink // of File, at the path in the data, in the directory Target
	SetMode  // of File, to the bits 0777 of Mode
	SetTimes // of File: of access to Offset and of modification to Size, in nanoseconds since 1970
	Write    // the data, at Offset of File, which an Open with ForWriting has made the host hold
	Truncate // such a File to Size
	Sync     // answered once the host's disk has the file or directory File
	SyncAll  // answered once the host's disk has all that lies below every Out; the path is empty
	Room     // the answer is the Capacity of the disk that has File

	LostEarlier // the run has resumed from a checkpoint that came after a lost write, of which no program had been told
)

// Messages about the host's files, from the host.
const (
	// Lost says that a Write or Truncate has failed. ID is Linux's number for the
	// error, plus WasAwaited if it was that, and Value is the Edit. The payload is the file's Attributes, with the
	// message's File as their ID, and a Mode of 0 if the host has no such file.
	Lost Kind = iota + 0x70

	// LowSpace says with a Value of 1 that an Out's disk is nearly full, and with 0
	// that none is any more. While one is, each write waits for a Barrier, so that
	// the program that fills the disk gets the error at once.
	LowSpace
)

// WasAwaited is a bit of a Lost's ID.
const WasAwaited = 1 << 16

// MaxTransfer is the most bytes of one Read or Write, and of the answer to a List or Names.
const MaxTransfer = 128 << 10

// A FileID tells one file of the host from all others, in this run and in later ones.
type FileID struct {
	// Device is the same for a disk after the host has restarted, as its own number need not be.
	Device, Inode uint64
	// Born tells apart files that have had one inode number in turn. It is the time of
	// birth, or 0 if the disk keeps none. An overlay changes it when it first copies a
	// file up, so it is not compared for a directory at its path, and a file that the host
	// holds answers to both.
	Born int64
}

// An Edit is the kernel's number for one of its changes to the host's files. It only rises.
type Edit uint64

// A Version names the contents of a regular file. It is another after any change to
// them, even one that keeps the size and the time. A change of the file's names or mode
// gives it another Stamp, but a message that has the old one as Known is answered with that.
type Version struct {
	Stamp uint64 // from the file's status; never 0 in Attributes
	Edit  Edit   // of the Create, Write or Truncate that left the file as it is, or 0
}

// Is reports whether the version that the host has given is one that the kernel knew.
// After a write, the kernel knows only the Edit.
func (v Version) Is(known Version) bool {
	if v.Edit != 0 {
		return v.Edit == known.Edit
	}
	return v.Stamp == known.Stamp
}

// FileArgs start the payload of each message about a file.
type FileArgs struct {
	File, Target FileID
	Known        Version // of File, for Open, Read, Write and Truncate; zero if the kernel has none yet
	Edit         Edit
	Offset, Size uint64
	Mode         uint32 // as Linux's st_mode
	Flags        FileFlags
}

// FileFlags qualify a message about a file.
type FileFlags uint32

// The flags.
const (
	// ForWriting, in Open, is for a file of an Out that may be written from now on.
	// One that can only be read is opened all the same.
	ForWriting FileFlags = 1 << iota
	// Search, in Open, says to look below the Outs for a file that is not at its path.
	Search
	// Awaited, in Write and Truncate, says that the program is sure to be told of a
	// failure. The host then sends Lost, but neither tells the user nor fails the run.
	Awaited
)

// Attributes describe a file of the host. One that is not a regular file, a
// directory or a symbolic link is neither listed nor found.
type Attributes struct {
	ID      FileID
	Version Version
	// Created is the Edit that made the file in this run, unless it has since been
	// renamed over another. Replaced is the Edit that did that. Either may be 0.
	Created, Replaced Edit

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

// Opened describes a file that the host holds. It can always be read.
type Opened struct {
	Attributes
	WriteError uint32 // Linux's number for the error that each Write and Truncate would get, or 0
	_          uint32
}

// A Capacity is the size of the host's disk, in bytes.
type Capacity struct{ Total, Free uint64 }
