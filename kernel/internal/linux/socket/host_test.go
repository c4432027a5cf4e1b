package socket_test

import (
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

const publishedPort = 80

// serveOneClient returns a machine whose program has been given a connection from the host.
func serveOneClient(t *testing.T, serve func(p *linuxtest.Thread, client int64)) *linuxtest.Harness {
	m := linuxtest.New(t, sim.Config{})
	m.Must(m.Launch(func(p *linuxtest.Thread) {
		listener := p.Call("socket", abi.FamilyIPv4, abi.Stream, 0)
		p.Call("bind", listener, v4(0, 0, 0, 0, publishedPort), sizeV4)
		p.Call("listen", listener, 1)
		client := p.Call("accept", listener, 0, 0)
		p.Call("close", listener)
		serve(p, client)
	}))
	m.RunUntilIdle()
	fromClient(m, relay.Connect, publishedPort, "")
	return m
}

func fromClient(m *linuxtest.Harness, kind relay.Kind, value uint64, data string) {
	m.Host.Post(relay.Header{Kind: kind, ID: uint32(relay.FirstConnection), Value: value}, []byte(data))
	m.RunUntilIdle()
}

func TestDisconnectingLetsGoOfAClientThatHasFinished(t *testing.T) {
	m := serveOneClient(t, func(p *linuxtest.Thread, client int64) {
		scratch := p.Map(1, abi.MapPrivate)
		p.Want("bytes before the end", p.Call("read", client, scratch, 1), 0)
		p.Call("shutdown", client, abi.ShutWrite)
		p.Call("connect", client, []int64{0, 0}, sizeV4)
		p.Call("nanosleep", []int64{1, 0}, 0)
		p.Refused(abi.ENOTCONN, "read", client, scratch, 1)
	})
	linuxtest.Equal(m, "a connection is open at first", m.System.Main().Network.Expecting(), true)
	fromClient(m, relay.Shut, 0, "")
	linuxtest.Equal(m, "a connection is open", m.System.Main().Network.Expecting(), false)
	m.Pass(2 * abi.Second)
	linuxtest.Equal(m, "the program has ended", m.System.Main().Ended, true)
	m.Finish()
}

func TestAClientsBytesAndItsLossInARollbackSendSIGIO(t *testing.T) {
	m := serveOneClient(t, func(p *linuxtest.Thread, client int64) {
		scratch := p.Map(1, abi.MapPrivate)
		p.Call("rt_sigprocmask", 0, onlySIGIO, 0, 8)
		p.Call("fcntl", client, abi.FcntlSetOwner, p.Call("getpid"))
		p.Call("fcntl", client, abi.FcntlSetFlags, abi.Async|abi.NonBlock)
		p.Call("rt_sigtimedwait", onlySIGIO, 0, 0, 8)
		p.Want("bytes read", p.Call("read", client, scratch, 8), 2)
		p.Call("rt_sigtimedwait", onlySIGIO, 0, 0, 8)
		p.Refused(abi.ECONNRESET, "read", client, scratch, 8)
	})
	fromClient(m, relay.Data, 0, "hi")
	m.Command(relay.Snapshot, "nopen")
	linuxtest.Equal(m, "the program has ended before the rollback", m.System.Main().Ended, false)
	m.Command(relay.Rollback, "fopen")
	linuxtest.Equal(m, "the program has ended", m.System.Main().Ended, true)
	m.Finish()
}
