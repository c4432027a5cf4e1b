package linux_test

import (
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/kernel/internal/linux"
	"pathcopy/kernel/internal/linux/linuxtest"
)

func TestEveryKindOfObject(t *testing.T) {
	linuxtest.Explore(t, 3, 4, func(m *linuxtest.Harness) { m.Run(m.Busy()) })
}

// A call that is refused is made again, so the program's own checks show that it
// had changed nothing.
func TestEachAllocationOfACallFailsInTurn(t *testing.T) {
	m := linuxtest.New(t, sim.Config{RAM: 4 << 20})
	m.Scarce = true
	m.Run(m.Busy())
	for _, name := range []string{"open", "rename", "mmap", "pipe", "socket", "sendmsg", "epoll_ctl", "fork", "clone", "execve", "snapshot"} {
		if m.Refusals[name] == 0 {
			t.Errorf("%s was never refused: %v", name, m.Refusals)
		}
	}
	m.Finish()
}

func TestEachAllocationOfAStartFailsInTurn(t *testing.T) {
	for frames := 0; ; frames++ {
		m := linuxtest.Open(t, sim.Config{RAM: 4 << 20})
		m.Squeeze(frames, 0)
		err := m.LayOut()
		if err == nil {
			err = m.Launch(func(*thread) {})
		}
		m.Relent()
		m.Finish()
		if err == nil && frames > 0 {
			return
		}
		if err != linux.ErrNoMemory {
			t.Fatalf("with %d frames: %v", frames, err)
		}
	}
}
