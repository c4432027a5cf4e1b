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
	LargeFile   OpenFlags = 0x8000
	Directory   OpenFlags = 0x10000
	CloseOnExec OpenFlags = 0x80000
)

// AtWorkingDir stands for the working directory, in the calls that end in "at".
const AtWorkingDir FD = -100

// AtEmptyPath makes newfstatat with an empty path describe its descriptor.
const AtEmptyPath = 0x1000

// Modes of access.
const (
	MayExecute = 1
	MayWrite   = 2
	MayRead    = 4
)

// Origins of lseek.
const (
	SeekSet = iota
	SeekCurrent
	SeekEnd
)

// Commands of fcntl.
const (
	FcntlDup            = 0
	FcntlGetFD          = 1
	FcntlSetFD          = 2
	FcntlGetFlags       = 3
	FcntlSetFlags       = 4
	FcntlDupCloseOnExec = 1030
	FcntlGetPipeSize    = 1032
)

// Requests of ioctl.
const (
	IoctlGetTermios = 0x5401
	IoctlGetWinsize = 0x5413
	IoctlReadable   = 0x541b
)

// File types in Stat.Mode.
const (
	ModePipe    = 0o010000
	ModeDevice  = 0o020000
	ModeRegular = 0o100000
)

// Limits of the interface.
const (
	PathMax     = 4096       // bytes in a path, with its NUL
	PipeAtomic  = 4096       // the longest write that a pipe never splits
	IovecMax    = 1024       // buffers in one readv or writev
	TransferMax = 0x7ffff000 // bytes in one read or write
)

// Stat is struct stat.
type Stat struct {
	Device, Inode, Links        uint64
	Mode, UID, GID, _           uint32
	SpecialDevice               uint64
	Size, BlockSize, Blocks     int64
	Accessed, Modified, Changed Timespec
	_                           [3]int64
}

// Iovec is struct iovec.
type Iovec struct{ Base, Len uint64 }

// Termios is the kernel's struct termios.
type Termios struct {
	Input, Output, Control, Local uint32
	Line                          uint8
	Characters                    [19]uint8
}

// Winsize is struct winsize.
type Winsize struct{ Rows, Columns, _, _ uint16 }

// Events are the conditions that poll waits for.
type Events uint16

// The bits of Events.
const (
	PollIn      Events = 1 | 0x40  // POLLIN and POLLRDNORM
	PollOut     Events = 4 | 0x100 // POLLOUT and POLLWRNORM
	PollError   Events = 8
	PollHangUp  Events = 0x10
	PollInvalid Events = 0x20
)

// PollFD is struct pollfd.
type PollFD struct {
	FD            FD
	Wanted, Found Events
}
