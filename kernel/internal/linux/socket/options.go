package socket

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// Options are what setsockopt has set. Most concern packets, of which there are
// none, and are only kept to be read back.
type Options struct {
	ReceiveTimeout, SendTimeout abi.Nanos // 0 is none

	values [len(numbers)]int32
	linger [2]int32 // whether, and for how long
}

// The first of numbers, which have an effect.
const (
	reuseAddress = iota
	reusePort
	onlyV6
	sendBuffer
	receiveBuffer
)

// numbers are the options whose value is an int. Checkpoints have them in this order.
var numbers = [...]struct {
	level, name int32
	usual       int32
	truth       bool
}{
	reuseAddress:  {abi.LevelSocket, 2, 0, true},
	reusePort:     {abi.LevelSocket, 15, 0, true},
	onlyV6:        {abi.LevelIPv6, 26, 0, true},
	sendBuffer:    {abi.LevelSocket, 7, usualBuffer, false},
	receiveBuffer: {abi.LevelSocket, 8, usualBuffer, false},

	{abi.LevelSocket, 6, 0, true},   // SO_BROADCAST
	{abi.LevelSocket, 9, 0, true},   // SO_KEEPALIVE
	{abi.LevelSocket, 12, 0, false}, // SO_PRIORITY
	{abi.LevelTCP, 1, 0, true},      // TCP_NODELAY
	{abi.LevelTCP, 3, 0, true},      // TCP_CORK
	{abi.LevelTCP, 4, 7200, false},  // TCP_KEEPIDLE
	{abi.LevelTCP, 5, 75, false},    // TCP_KEEPINTVL
	{abi.LevelTCP, 6, 9, false},     // TCP_KEEPCNT
	{abi.LevelTCP, 12, 1, true},     // TCP_QUICKACK
	{abi.LevelTCP, 18, 0, false},    // TCP_USER_TIMEOUT
	{abi.LevelIP, 1, 0, false},      // IP_TOS
	{abi.LevelIP, 2, 64, false},     // IP_TTL
	{abi.LevelIPv6, 67, 0, false},   // IPV6_TCLASS
}

// The other options of LevelSocket.
const (
	optionType           = 3
	optionError          = 4
	optionLinger         = 13
	optionPeer           = 17
	optionReceiveTimeout = 20
	optionSendTimeout    = 21
	optionListening      = 30
	optionProtocol       = 38
	optionFamily         = 39
)

// The sizes of a buffer, as in Linux, which doubles what it is asked for.
const (
	leastBuffer = 4608
	usualBuffer = 212992
)

func (o *Options) reset() {
	for i := range numbers {
		o.values[i] = numbers[i].usual
	}
}

func (o *Options) has(option int) bool { return o.values[option] != 0 }
func (o *Options) sendBuffer() int     { return int(o.values[sendBuffer]) }

// aborts reports whether closing is to reset the connection.
func (s *Socket) aborts() bool { return !s.isUnix() && s.linger == [2]int32{1, 0} }

// number returns the place of an option in numbers.
func (s *Socket) number(level, name int32) (int, abi.Errno) {
	if s.isUnix() && level != abi.LevelSocket {
		return 0, abi.EOPNOTSUPP
	}
	for i := range numbers {
		if numbers[i].level == level && numbers[i].name == name && (level != abi.LevelIPv6 || s.Family == abi.FamilyIPv6) {
			return i, 0
		}
	}
	return 0, abi.ENOPROTOOPT
}

func (s *Socket) timeout(level, name int32) *abi.Nanos {
	switch {
	case level == abi.LevelSocket && name == optionReceiveTimeout:
		return &s.ReceiveTimeout
	case level == abi.LevelSocket && name == optionSendTimeout:
		return &s.SendTimeout
	}
	return nil
}

func fill[T any](value *T, raw []byte) abi.Errno {
	if copy(heap.Bytes(value), raw) < len(heap.Bytes(value)) {
		return abi.EINVAL
	}
	return 0
}

// SetOption is setsockopt.
func (s *Socket) SetOption(level, name int32, raw []byte) abi.Errno {
	if limit := s.timeout(level, name); limit != nil {
		var t abi.Timeval
		e := fill(&t, raw)
		if n, ok := t.Nanos(); e == 0 && ok {
			*limit = n
			return 0
		}
		return e.Or(abi.EDOM)
	}
	if level == abi.LevelSocket && name == optionLinger {
		linger := s.linger
		e := fill(&linger, raw)
		if e == 0 {
			s.linger = [2]int32{truth(linger[0] != 0), linger[1]}
		}
		return e
	}
	var value int32
	i, e := s.number(level, name)
	e = e.Or(fill(&value, raw))
	switch {
	case e != 0:
		return e
	case i == onlyV6 && s.Local.Port != 0:
		return abi.EINVAL
	case i == sendBuffer || i == receiveBuffer:
		value = max(2*int32(min(uint32(value), usualBuffer)), leastBuffer)
	case numbers[i].truth:
		value = truth(value != 0)
	case value < 0 || value == 0 && numbers[i].usual != 0:
		return abi.EINVAL
	}
	s.values[i] = value
	return 0
}

func truth(b bool) int32 {
	if b {
		return 1
	}
	return 0
}

// Option is getsockopt. It returns a part of room.
func (s *Socket) Option(level, name int32, room []byte) ([]byte, abi.Errno) {
	if limit := s.timeout(level, name); limit != nil {
		t := limit.Timeval()
		return room[:copy(room, heap.Bytes(&t))], 0
	}
	var value int32
	switch i, e := s.number(level, name); {
	case e == 0:
		value = s.values[i]
	case level == abi.LevelIPv6 && s.Family != abi.FamilyIPv6:
		return nil, abi.EOPNOTSUPP
	case level != abi.LevelSocket:
		return nil, e
	case name == optionLinger:
		return room[:copy(room, heap.Bytes(&s.linger))], 0
	case name == optionPeer:
		return room[:copy(room, heap.Bytes(&s.other))], 0
	case name == optionType:
		value = int32(s.Type)
	case name == optionError:
		value = int32(s.TakeError())
	case name == optionListening:
		value = truth(s.phase == listening)
	case name == optionProtocol:
		value = truth(!s.isUnix()) * abi.LevelTCP
	case name == optionFamily:
		value = int32(s.Family)
	default:
		return nil, e
	}
	return room[:copy(room, heap.Bytes(&value))], 0
}
