package abi

// Events are the conditions that poll and epoll wait for.
type Events uint16

// The bits of Events.
const (
	PollIn       Events = 1 | 0x40 // POLLIN and POLLRDNORM
	PollUrgent   Events = 2
	PollOut      Events = 4 | 0x100 // POLLOUT and POLLWRNORM
	PollError    Events = 8
	PollHangUp   Events = 0x10
	PollInvalid  Events = 0x20
	PollOutBand  Events = 0x200
	PollNormal   Events = 0x40 | 0x100 // POLLRDNORM and POLLWRNORM
	PollReadShut Events = 0x2000
)

// PollFD is struct pollfd.
type PollFD struct {
	FD            FD
	Wanted, Found Events
}

// Operations of epoll_ctl.
const (
	EpollAdd = iota + 1
	EpollDelete
	EpollModify
)

// Flags beside the Events of an EpollEvent.
const (
	EpollExclusive = 1 << 28
	EpollOneShot   = 1 << 30
	EpollEdge      = 1 << 31
)

// EpollEvent is struct epoll_event, which is packed.
type EpollEvent struct {
	Events uint32
	Data   [8]byte
}

// EventSemaphore is a flag of eventfd2.
const EventSemaphore = 1
