package linux_test

import (
	"testing"

	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

func hasEnded(m *linuxtest.Harness, system string) bool {
	return m.System.Catalog.Find([]byte(system)).System.Ended
}

// The program sleeps for 100 s in all.
func TestEachSystemsTimersRingByItsOwnClock(t *testing.T) {
	m := asleep(t)
	m.Pass(40 * abi.Second)
	m.Command(relay.Snapshot, "nasleep")
	m.Pass(1000 * abi.Second)
	m.Command(relay.Branch, "fasleep", "naged")
	m.Command(relay.Branch, "fasleep", "nyoung", "r")
	m.Pass(30 * abi.Second)
	m.Command(relay.Snapshot, "nof-young", "iyoung")
	m.Command(relay.Rollback, "fasleep", "r")
	m.Command(relay.Branch, "fof-young", "ncaught-up")
	for _, want := range []map[string]bool{
		{"aged": true, "caught-up": true, "young": false, "main": false},
		{"young": true, "main": false},
		{"main": true},
	} {
		m.Pass(25 * abi.Second)
		for system, ended := range want {
			linuxtest.Equal(m, "the end of "+system, hasEnded(m, system), ended)
		}
	}
	allSucceed(m)
	m.Finish()
}

func TestEachAllocationOfARewindingFailsInTurn(t *testing.T) {
	m := asleep(t)
	m.Command(relay.Snapshot, "nasleep")
	scarcely(m, relay.Rollback, "fasleep", "r")
	allSucceed(m)
	m.Finish()
}
