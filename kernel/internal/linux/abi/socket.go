package abi

// A Family is a kind of address.
type Family uint16

// The families.
const (
	FamilyNone    Family = 0
	FamilyUnix    Family = 1
	FamilyIPv4    Family = 2
	FamilyIPv6    Family = 10
	FamilyNetlink Family = 16
)

// A SocketType says what a socket carries.
type SocketType uint8

// The types.
const (
	Stream   SocketType = 1
	Datagram SocketType = 2
	Raw      SocketType = 3
	Packets  SocketType = 5
)

// SocketTypeMask selects the SocketType from the flags that come with it.
const SocketTypeMask = 0xf

// The levels of options, which are also the numbers of protocols.
const (
	LevelIP     = 0
	LevelSocket = 1
	LevelTCP    = 6
	LevelUDP    = 17
	LevelIPv6   = 41
)

// MessageFlags are the flags of send and receive.
type MessageFlags uint32

// The bits of MessageFlags.
const (
	MessageUrgent      MessageFlags = 1
	MessagePeek        MessageFlags = 2
	MessageControlCut  MessageFlags = 8
	MessageCut         MessageFlags = 0x20
	MessageDontWait    MessageFlags = 0x40
	MessageWaitAll     MessageFlags = 0x100
	MessageErrorQueue  MessageFlags = 0x2000
	MessageNoSignal    MessageFlags = 0x4000
	MessageMore        MessageFlags = 0x8000
	MessageFastOpen    MessageFlags = 0x20000000
	MessageCloseOnExec MessageFlags = 0x40000000
)

// Directions of shutdown.
const (
	ShutRead = iota
	ShutWrite
	ShutBoth
)

// Msghdr is struct msghdr.
type Msghdr struct {
	Name                 uint64
	NameSize, _          uint32
	Vector, VectorSize   uint64
	Control, ControlSize uint64
	Flags                MessageFlags
	_                    uint32
}

// Cmsghdr is struct cmsghdr.
type Cmsghdr struct {
	Size        uint64
	Level, Type int32
}

// ControlRights is the Type of a Cmsghdr that carries descriptors, and MaxRights
// the most that one message has.
const (
	ControlRights = 1
	MaxRights     = 253
)

// The requests of ioctl that ask about interfaces.
const (
	IoctlInterfaceName     = 0x8910
	IoctlInterfaceList     = 0x8912
	IoctlInterfaceFlags    = 0x8913
	IoctlInterfaceAddress  = 0x8915
	IoctlInterfaceMask     = 0x891b
	IoctlInterfaceMTU      = 0x8921
	IoctlInterfaceHardware = 0x8927
	IoctlInterfaceIndex    = 0x8933
)

// Ifreq is struct ifreq.
type Ifreq struct {
	Name  [16]byte
	Value [24]byte
}

// Ifconf is struct ifconf.
type Ifconf struct {
	Size, _ int32
	Buffer  uint64
}

// Ucred is struct ucred.
type Ucred struct {
	PID PID
	UID UID
	GID GID
}
