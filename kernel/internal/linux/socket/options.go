package socket

import (
	"math"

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

// The places in numbers of those that have an effect.
const (
	reuseAddress = iota
	reusePort
	onlyV6
	sendBuffer
	receiveBuffer
	freeBind = version3Numbers
)

// version3Numbers is how many of numbers a stream had before version 4.
const version3Numbers = 18

// A values says what an option may be set to.
type values uint8

const (
	truths    values = iota // anything, of which it keeps whether that is 0
	sizes                   // anything, which it doubles and brings within the bounds
	bounded                 // only what is within the bounds
	defaulted               // that, or -1 for the usual value
	octets                  // anything, of which it keeps the low byte
)

// numbers are the options whose value is an int. Checkpoints have them in this order.
var numbers = [...]struct {
	level, name        int32
	values             values
	usual, least, most int32
}{
	reuseAddress:  {abi.LevelSocket, 2, truths, 0, 0, 1},
	reusePort:     {abi.LevelSocket, 15, truths, 0, 0, 1},
	onlyV6:        {abi.LevelIPv6, 26, truths, 0, 0, 1},
	sendBuffer:    {abi.LevelSocket, 7, sizes, usualBuffer, leastBuffer, 2 * usualBuffer},
	receiveBuffer: {abi.LevelSocket, 8, sizes, usualBuffer, leastBuffer / 2, 2 * usualBuffer},

	{abi.LevelSocket, 6, truths, 0, 0, 1},               // SO_BROADCAST
	{abi.LevelSocket, 9, truths, 0, 0, 1},               // SO_KEEPALIVE
	{abi.LevelSocket, 12, bounded, 0, 0, math.MaxInt32}, // SO_PRIORITY
	{abi.LevelTCP, 1, truths, 0, 0, 1},                  // TCP_NODELAY
	{abi.LevelTCP, 3, truths, 0, 0, 1},                  // TCP_CORK
	{abi.LevelTCP, 4, bounded, 7200, 1, math.MaxInt16},  // TCP_KEEPIDLE
	{abi.LevelTCP, 5, bounded, 75, 1, math.MaxInt16},    // TCP_KEEPINTVL
	{abi.LevelTCP, 6, bounded, 9, 1, math.MaxInt8},      // TCP_KEEPCNT
	{abi.LevelTCP, 12, truths, 1, 0, 1},                 // TCP_QUICKACK
	{abi.LevelTCP, 18, bounded, 0, 0, math.MaxInt32},    // TCP_USER_TIMEOUT
	{abi.LevelIP, 1, octets, 0, 0, math.MaxUint8},       // IP_TOS
	{abi.LevelIP, 2, defaulted, 64, 1, math.MaxUint8},   // IP_TTL
	{abi.LevelIPv6, 67, defaulted, 0, 0, math.MaxUint8}, // IPV6_TCLASS

	freeBind: {abi.LevelIP, 15, truths, 0, 0, 1},

	{abi.LevelTCP, 9, bounded, 0, 0, math.MaxInt32},     // TCP_DEFER_ACCEPT
	{abi.LevelIPv6, 18, defaulted, 1, 0, math.MaxUint8}, // IPV6_MULTICAST_HOPS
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
func (s *Socket) aborts() bool { return s.protocol() == tcp && s.linger == [2]int32{1, 0} }

// number returns the place of an option in numbers.
func (s *Socket) number(level, name int32) (int, abi.Errno) {
	if s.isUnix() && level != abi.LevelSocket {
		return 0, abi.EOPNOTSUPP
	}
	for i := range numbers {
		if numbers[i].level == level && numbers[i].name == name && s.hasLevel(level) {
			return i, 0
		}
	}
	return 0, abi.ENOPROTOOPT
}

func (s *Socket) hasLevel(level int32) bool {
	switch level {
	case abi.LevelTCP:
		return s.protocol() == tcp
	case abi.LevelUDP:
		return s.protocol() == udp
	case abi.LevelIP:
		return s.Family == abi.FamilyIPv4 || s.Family == abi.FamilyIPv6
	case abi.LevelIPv6:
		return s.Family == abi.FamilyIPv6
	}
	return level == abi.LevelSocket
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
		return setTimeout(limit, raw)
	}
	if level == abi.LevelSocket && name == optionLinger {
		return s.setLinger(raw)
	}
	i, e := s.number(level, name)
	if e != 0 {
		return e
	}
	var value int32
	if level == abi.LevelIP && len(raw) > 0 && len(raw) < 4 { // those may also be one byte
		value = int32(raw[0])
	} else {
		e = fill(&value, raw)
	}
	switch option := &numbers[i]; {
	case e != 0 || i == onlyV6 && s.inBound.In():
		return abi.EINVAL
	case option.values == truths:
		value = truth(value != 0)
	case option.values == sizes:
		value = max(2*int32(min(uint32(value), uint32(option.most/2))), option.least)
	case option.values == octets:
		value &= option.most
	case option.values == defaulted && value == -1:
		value = option.usual
	case value < option.least || value > option.most:
		return abi.EINVAL
	}
	s.values[i] = value
	return 0
}

func setTimeout(limit *abi.Nanos, raw []byte) abi.Errno {
	var t abi.Timeval
	e := fill(&t, raw)
	n, ok := abi.Timeval{Sec: max(t.Sec, 0), Usec: t.Usec}.Nanos()
	switch {
	case e != 0 || !ok:
		return e.Or(abi.EDOM)
	case t.Sec < 0:
		*limit = 1 // the call is not to wait at all
	default:
		*limit = n
	}
	return 0
}

func (s *Socket) setLinger(raw []byte) abi.Errno {
	var linger [2]int32
	switch e := fill(&linger, raw); {
	case e != 0:
		return e
	case linger[0] == 0:
		s.linger[0] = 0
	default:
		s.linger = [2]int32{1, linger[1]}
	}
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
	case !s.hasLevel(level) && s.Family == abi.FamilyIPv4:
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
		value = [...]int32{unix: 0, tcp: abi.LevelTCP, udp: abi.LevelUDP, netlink: 0}[s.protocol()]
	case name == optionFamily:
		value = int32(s.Family)
	default:
		return nil, e
	}
	return room[:copy(room, heap.Bytes(&value))], 0
}
