package abi

// OpenFlags are the flags of open, and the status of an open file.
type OpenFlags uint32

// The bits of OpenFlags.
const (
	ReadOnly    OpenFlags = 0
	WriteOnly   OpenFlags = 1
	ReadWrite   OpenFlags = 2
	AccessMode  OpenFlags = 3
	Create      OpenFlags = 0x40
	Exclusive   OpenFlags = 0x80
	Truncate    OpenFlags = 0x200
	Append      OpenFlags = 0x400
	NonBlock    OpenFlags = 0x800
	DataSync    OpenFlags = 0x1000
	Async       OpenFlags = 0x2000
	Direct      OpenFlags = 0x4000
	LargeFile   OpenFlags = 0x8000
	Directory   OpenFlags = 0x10000
	NoFollow    OpenFlags = 0x20000
	NoAtime     OpenFlags = 0x40000
	CloseOnExec OpenFlags = 0x80000
	FullSync    OpenFlags = 0x100000
	PathOnly    OpenFlags = 0x200000
	Temporary   OpenFlags = 0x400000
)

// AtWorkingDir stands for the working directory, in the calls that end in "at".
const AtWorkingDir FD = -100

// AtFlags are the flags of those calls.
type AtFlags uint32

// The bits of AtFlags.
const (
	AtNoFollow    AtFlags = 0x100
	AtRemoveDir   AtFlags = 0x200
	AtEffective   AtFlags = 0x200
	AtFollow      AtFlags = 0x400
	AtNoAutomount AtFlags = 0x800
	AtEmptyPath   AtFlags = 0x1000
	AtStatxSync   AtFlags = 0x6000
)

// Flags of renameat2.
const (
	RenameNoReplace = 1
	RenameExchange  = 2
)

// A Mode is the type of a file and its permissions.
type Mode uint32

// The parts of a Mode.
const (
	MayExecute Mode = 1
	MayWrite   Mode = 2
	MayRead    Mode = 4

	ModeSticky  Mode = 0o1000
	ModeSetGID  Mode = 0o2000
	ModeSetUID  Mode = 0o4000
	Permissions Mode = 0o7777

	ModePipe      Mode = 0o010000
	ModeDevice    Mode = 0o020000
	ModeDirectory Mode = 0o040000
	ModeBlock     Mode = 0o060000
	ModeRegular   Mode = 0o100000
	ModeLink      Mode = 0o120000
	ModeSocket    Mode = 0o140000
)

// Type returns m without its permissions.
func (m Mode) Type() Mode { return m &^ Permissions }

// IsDir reports whether m is a directory's.
func (m Mode) IsDir() bool { return m.Type() == ModeDirectory }

// IsRegular reports whether m is a regular file's.
func (m Mode) IsRegular() bool { return m.Type() == ModeRegular }

// A Device is a major number in bits 8 and up, and a minor one below.
type Device uint32

// The character devices.
const (
	DeviceNull     Device = 1<<8 | 3
	DeviceZero     Device = 1<<8 | 5
	DeviceFull     Device = 1<<8 | 7
	DeviceRandom   Device = 1<<8 | 8
	DeviceURandom  Device = 1<<8 | 9
	DeviceTTY      Device = 5 << 8
	DeviceTerminal Device = 136 << 8
)

// Origins of lseek.
const (
	SeekSet = iota
	SeekCurrent
	SeekEnd
	SeekData
	SeekHole
)

// OwnerEx is struct f_owner_ex: who gets a file's SIGIO.
type OwnerEx struct {
	Kind OwnerKind
	PID  PID
}

// An OwnerKind says what the PID of an OwnerEx names.
type OwnerKind uint32

// The kinds.
const (
	OwnerThread OwnerKind = iota
	OwnerProcess
	OwnerGroup
)

// Commands of fcntl.
const (
	FcntlDup            = 0
	FcntlGetFD          = 1
	FcntlSetFD          = 2
	FcntlGetFlags       = 3
	FcntlSetFlags       = 4
	FcntlGetLock        = 5
	FcntlSetLock        = 6
	FcntlAwaitLock      = 7
	FcntlSetOwner       = 8
	FcntlGetOwner       = 9
	FcntlSetOwnerEx     = 15
	FcntlGetOwnerEx     = 16
	FcntlGetFileLock    = 36
	FcntlSetFileLock    = 37
	FcntlAwaitFileLock  = 38
	FcntlDupCloseOnExec = 1030
	FcntlSetPipeSize    = 1031
	FcntlGetPipeSize    = 1032
	FcntlAddSeals       = 1033
	FcntlGetSeals       = 1034
)

// Seals are what can no longer be done to a file.
type Seals uint8

// The seals.
const (
	SealSeal Seals = 1 << iota
	SealShrink
	SealGrow
	SealWrite
)

// Flags of memfd_create.
const (
	MemfdCloseOnExec = 1
	MemfdSealing     = 2
)

// Modes of fallocate.
const (
	AllocateKeepSize  = 1
	AllocatePunchHole = 2
)

// A LockType says what a lock is for.
type LockType uint16

// The types of lock.
const (
	ReadLock LockType = iota
	WriteLock
	Unlock
)

// Flock is struct flock.
type Flock struct {
	Type       LockType
	Origin     uint16
	_          uint32
	Start, Len int64
	PID        PID
	_          uint32
}

// Operations of flock.
const (
	FlockShared    = 1
	FlockExclusive = 2
	FlockNonBlock  = 4
	FlockUnlock    = 8
)

// Requests of ioctl.
const (
	IoctlGetTermios       = 0x5401
	IoctlSetTermios       = 0x5402 // and the next two, which wait for output first
	IoctlDrain            = 0x5409
	IoctlFlow             = 0x540a
	IoctlFlush            = 0x540b
	IoctlGetForeground    = 0x540f
	IoctlSetForeground    = 0x5410
	IoctlUnsent           = 0x5411
	IoctlGetWinsize       = 0x5413
	IoctlSetWinsize       = 0x5414
	IoctlReadable         = 0x541b
	IoctlNonBlock         = 0x5421
	IoctlGetSession       = 0x5429
	IoctlClearCloseOnExec = 0x5450
	IoctlSetCloseOnExec   = 0x5451
	IoctlAsync            = 0x5452
	IoctlGetTermios2      = 0x802c542a
	IoctlSetTermios2      = 0x402c542b // likewise
	IoctlClone            = 0x40049409
)

// Limits of the interface.
const (
	NameMax     = 255
	PathMax     = 4096       // bytes in a path, with its NUL
	PipeAtomic  = 4096       // the longest write that a pipe never splits
	IovecMax    = 1024       // buffers in one readv or writev
	TransferMax = 0x7ffff000 // bytes in one read or write
)

// Stat is struct stat.
type Stat struct {
	Device, Inode, Links        uint64
	Mode                        Mode
	UID                         UID
	GID                         GID
	_                           uint32
	SpecialDevice               uint64
	Size, BlockSize, Blocks     int64
	Accessed, Modified, Changed Timespec
	_                           [3]int64
}

// Statx is struct statx. Its times have the layout of a Timespec.
type Statx struct {
	Mask, BlockSize                        uint32
	_                                      uint64
	Links                                  uint32
	UID                                    UID
	GID                                    GID
	Mode                                   Mode
	Inode                                  uint64
	Size, Blocks                           int64
	_                                      uint64
	Accessed, _, Changed, Modified         Timespec
	Major, Minor, DeviceMajor, DeviceMinor uint32
	_                                      [14]uint64
}

// StatxBasic says that a Statx has all that a Stat does.
const StatxBasic = 0x7ff

// Statfs is struct statfs.
type Statfs struct {
	Type, BlockSize          uint64
	Blocks, Free, Available  uint64
	Files, FreeFiles, ID     uint64
	NameMax, Fragment, Flags uint64
	_                        [4]uint64
}

// Iovec is struct iovec.
type Iovec struct{ Base, Len uint64 }
