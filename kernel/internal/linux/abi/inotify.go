package abi

// An InotifyMask is the events that a watch asks for, with its options, or those of one event.
type InotifyMask uint32

// The events.
const (
	InAccess InotifyMask = 1 << iota
	InModify
	InAttrib
	InCloseWrite
	InCloseNoWrite
	InOpen
	InMovedFrom
	InMovedTo
	InCreate
	InDelete
	InDeleteSelf
	InMoveSelf

	InAllEvents = InMoveSelf<<1 - 1
)

// The bits that only an event has.
const (
	InUnmount  InotifyMask = 0x2000
	InOverflow InotifyMask = 0x4000
	InIgnored  InotifyMask = 0x8000
	InIsDir    InotifyMask = 0x40000000
)

// The options of a watch.
const (
	InOnlyDir       InotifyMask = 0x01000000
	InDontFollow    InotifyMask = 0x02000000
	InExcludeUnlink InotifyMask = 0x04000000
	InMaskCreate    InotifyMask = 0x10000000
	InMaskAdd       InotifyMask = 0x20000000
	InOneShot       InotifyMask = 0x80000000
)

// A WatchID is a watch descriptor.
type WatchID int32

// InotifyEvent is struct inotify_event. A name follows it, padded with NULs.
type InotifyEvent struct {
	Watch    WatchID
	Mask     InotifyMask
	Cookie   uint32
	NameSize uint32
}
