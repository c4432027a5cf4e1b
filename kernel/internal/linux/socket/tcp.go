package socket

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A tcpState is what is left of TCP's states (RFC 9293, 3.3.2) when every segment
// arrives at once. With none of its flags, a connected socket is ESTABLISHED.
type tcpState struct {
	sentFIN    bool // FIN-WAIT-2
	gotFIN     bool // CLOSE-WAIT
	ended      bool // CLOSED, by both of those or by a reset. Its bytes can still be read
	connecting bool // connect has yet to report its outcome
}

func (s *Socket) listenTCP() abi.Errno {
	if !s.takePort() {
		return abi.EADDRINUSE
	}
	if s.clashes() {
		s.releasePort()
		return abi.EADDRINUSE
	}
	return 0
}

// listenerAt returns the socket that takes connections to an address, or nil.
func (n *Network) listenerAt(to Address) *Socket {
	key := portKey(tcp, to.Port)
	exact := n.find(key, func(s *Socket) bool { return s.phase == listening && s.Local.IP == to.IP })
	if exact != nil {
		return exact
	}
	return n.find(key, func(s *Socket) bool { return s.phase == listening && s.covers(to.IP) })
}

// connectTCP keeps the outcome for later if the caller will not wait, as Linux does.
func (s *Socket) connectTCP(raw []byte, waits bool) abi.Errno {
	switch {
	case familyOf(raw) == abi.FamilyNone:
		s.disconnectTCP()
		return 0
	case s.connecting:
	case s.phase != fresh:
		return abi.EISCONN
	default:
		e := s.handshake(raw)
		if e != 0 {
			return e
		}
		s.announce(wait.Anything)
		if !waits {
			s.connecting = true
			return abi.EINPROGRESS
		}
	}
	s.connecting = false
	if !s.ended {
		return 0
	}
	e := s.TakeError().Or(abi.ECONNABORTED)
	s.disconnectTCP()
	return e
}

// handshake leaves s connected, and ended if it was refused. An error means that it did not try.
func (s *Socket) handshake(raw []byte) abi.Errno {
	to, e := s.parseIP(raw)
	if e != 0 {
		return e
	}
	from, e := s.route(&to)
	if e != 0 {
		return e
	}
	if !s.takePort() || s.keepsPort && s.net.joined(Address{IP: from, Port: s.Local.Port}, to) {
		return abi.EADDRNOTAVAIL
	}
	var end *Socket
	if listener := s.net.listenerAt(to); listener != nil && listener.waiting < maxBacklog {
		end = listener.admit(to, Address{IP: from, Port: s.Local.Port})
		if end == nil {
			return abi.ENOBUFS
		}
	}
	s.phase, s.Local.IP, s.Remote, s.trouble = connected, from, to, 0
	if end == nil {
		s.end(abi.ECONNREFUSED)
	} else {
		join(s, end)
	}
	return 0
}

// joined reports whether there is a connection between two addresses.
func (n *Network) joined(local, remote Address) bool {
	return n.findOnPort(tcp, local.Port, func(s *Socket) bool {
		return s.phase == connected && !s.ended && s.Local == local && s.Remote == remote
	}) != nil
}

// disconnectTCP makes s a new socket again, but for what bind has given it.
func (s *Socket) disconnectTCP() {
	s.hangUp(true)
	switch {
	case s.phase == listening:
		s.releasePort()
	case s.Connected():
		s.end(abi.ECONNRESET)
	}
	s.stopListening()
	s.purge()
	s.phase, s.tcpState, s.fromHost, s.Remote = fresh, tcpState{}, fromHost{}, anyAddress(s.Family)
	s.noMoreIn, s.noMoreOut = false, false
	s.releaseIP()
	s.announce(wait.Anything)
}

func (s *Socket) shutdownTCP(in, out bool) abi.Errno {
	if s.phase == listening {
		if in {
			s.disconnectTCP()
		}
		return 0
	}
	s.shut(in, out)
	if !s.Connected() {
		return abi.ENOTCONN
	}
	s.connecting = false
	if out && !s.sentFIN {
		s.sentFIN = true
		s.shutChannel()
		if s.peer != nil {
			s.peer.receiveFIN()
		}
		if s.gotFIN {
			s.end(0)
		}
	}
	return 0
}

func (s *Socket) receiveFIN() {
	if s.gotFIN || s.ended {
		return
	}
	s.gotFIN, s.noMoreIn = true, true
	if s.sentFIN {
		s.end(0)
	}
	s.announce(wait.Anything)
}

func (s *Socket) receiveReset() {
	switch {
	case s.ended:
		return
	case s.gotFIN:
		s.end(abi.EPIPE)
	default:
		s.end(abi.ECONNRESET)
	}
	s.announce(wait.Anything)
}

func (s *Socket) end(trouble abi.Errno) {
	s.ended, s.noMoreIn, s.noMoreOut, s.trouble = true, true, true, trouble
	s.setPeer(nil)
	s.releasePort()
}

func (s *Socket) sendTCP(t *vm.Transfer, m *Message) abi.Errno {
	switch to := s.peer; {
	case (s.phase != connected || s.noMoreOut) && t.Done > 0:
		return abi.EPIPE // the count will hide it, so any trouble stays for the next call
	case s.phase != connected || s.noMoreOut || s.trouble != 0:
		return s.TakeError().Or(abi.EPIPE)
	case t.Left == 0:
		return 0
	case s.channel != 0:
		return s.sendToHost(t)
	case to != nil && !(to.sentFIN && to.noMoreIn):
		return s.sendStream(to, t, m)
	case to != nil:
		to.receiveReset()
	}
	// Nobody will read them: the bytes go out, and a reset comes back.
	t.Skip(min(t.Left, int64(s.sendBuffer())))
	s.receiveReset()
	return 0
}

// nothingTCP is the outcome of receiving when no byte waits.
func (s *Socket) nothingTCP(t *vm.Transfer) abi.Errno {
	switch {
	case s.phase == listening:
		return abi.ENOTCONN
	case s.gotFIN || s.trouble != 0 && t.Done > 0:
		return 0
	case s.trouble != 0:
		return s.TakeError()
	case s.noMoreIn:
		return 0
	case s.phase != connected:
		return abi.ENOTCONN
	}
	return abi.EAGAIN
}
