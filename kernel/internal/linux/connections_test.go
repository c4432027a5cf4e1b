package linux_test

import (
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/mmu"
)

// These are the races that a booted test cannot aim at: bytes that cross just after the host's survey.
func TestAConnectionIsKeptOnlyIfNothingHasCrossedSinceItsSurvey(t *testing.T) {
	const channel, port = uint32(relay.FirstConnection), 80
	type event struct {
		kind  relay.Kind
		value uint64
		data  string
	}
	surveyed := func(sent uint64) event { return event{kind: relay.Survey, value: sent} }
	ignored, echoed := event{kind: relay.Data, data: "i"}, event{kind: relay.Data, data: "echo"}
	for name, c := range map[string]struct {
		beforeSnapshot, beforeRollback []event
		kept                           bool
	}{
		"idle":                       {[]event{surveyed(0)}, []event{echoed, surveyed(4)}, true},
		"never surveyed":             {nil, []event{surveyed(0)}, false},
		"busy then":                  {[]event{surveyed(relay.Busy)}, []event{surveyed(0)}, false},
		"busy now":                   {[]event{surveyed(0)}, []event{surveyed(relay.Busy)}, false},
		"an answer on the link then": {[]event{echoed, surveyed(0)}, []event{surveyed(4)}, false},
		"an answer on the link now":  {[]event{surveyed(0)}, []event{echoed, surveyed(3)}, false},
		"a late request then":        {[]event{surveyed(0), ignored}, []event{surveyed(0)}, false},
		"a late request now":         {[]event{surveyed(0)}, []event{surveyed(0), ignored}, false},
	} {
		t.Run(name, func(t *testing.T) {
			m := linuxtest.New(t, sim.Config{})
			m.Must(m.Launch(func(p *thread) {
				buffer, listener := p.Map(1, abi.MapPrivate), p.Call("socket", abi.FamilyIPv4, abi.Stream, 0)
				p.Call("bind", listener, []int64{int64(abi.FamilyIPv4) | port<<24, 0}, 16)
				p.Call("listen", listener, 1)
				for client := p.Call("accept", listener, 0, 0); ; {
					switch n := p.Try("read", client, buffer, mmu.PageSize); {
					case n <= 0:
						p.Want("the read", n, -int64(abi.ECONNRESET))
						return
					case n > 1:
						p.Call("write", client, buffer, n)
					}
				}
			}))
			m.RunUntilIdle()
			play := func(events ...event) {
				for _, e := range events {
					m.Host.Post(relay.Header{Kind: e.kind, ID: channel, Value: e.value}, []byte(e.data))
					m.RunUntilIdle()
				}
			}
			play(event{kind: relay.Connect, value: port})
			play(c.beforeSnapshot...)
			m.Command(relay.Snapshot, "nopen")
			play(c.beforeRollback...)
			m.Command(relay.Rollback, "fopen", "k")
			linuxtest.Equal(m, "the server has lost its client", m.System.Main().Ended, !c.kept)
			m.Finish()
		})
	}
}
