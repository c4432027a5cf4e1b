package task_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

func TestATimerGoesOnOnceItsSignalIsTakenOrDiscarded(t *testing.T) {
	const millisecond = int64(abi.Millisecond)
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		onlyAlarm := []int64{int64(abi.SIGALRM.Set())}
		sleep := func() { p.Call("nanosleep", []int64{0, 10 * millisecond}, 0) }
		take := func() {
			p.Want("the signal", p.Try("rt_sigtimedwait", onlyAlarm, 0, []int64{0, 0}, 8), int64(abi.SIGALRM))
		}
		p.Call("rt_sigprocmask", 0, onlyAlarm, 0, 8)
		p.Call("timer_create", abi.ClockMonotonic, 0, p.Map(1, abi.MapPrivate))
		p.Call("timer_settime", 0, 0, []int64{0, millisecond, 0, millisecond}, 0)
		for range 2 {
			sleep()
			take()
			p.Want("the overrun, up to 8", min(p.Call("timer_getoverrun", 0), 8), 8)
		}
		sleep()
		p.Call("rt_sigaction", abi.SIGALRM, []int64{int64(abi.HandlerIgnore), 0, 0, 0}, 0, 8)
		p.Call("rt_sigaction", abi.SIGALRM, []int64{0, 0, 0, 0}, 0, 8)
		sleep()
		take()
	})
}
