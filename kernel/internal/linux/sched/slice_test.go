package sched_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/sched"
)

const stepsPerMillisecond = 20

// spin computes for about so many milliseconds, and counts them in the word at va.
func spin(p *linuxtest.Thread, va, milliseconds int64) {
	for step := range milliseconds * stepsPerMillisecond {
		p.Store(va, step/stepsPerMillisecond)
	}
}

func TestOnlyHeldOutputInterruptsAThreadThatIsAlone(t *testing.T) {
	for _, held := range []bool{false, true} {
		linuxtest.Explore(t, 2, 1, func(m *linuxtest.Harness) {
			m.Host.HoldsBack = held
			m.Run(func(p *linuxtest.Thread) {
				scratch := p.Map(1, abi.MapPrivate)
				spin(p, scratch, 10)
				p.Call("write", 1, scratch, 1)
				spin(p, scratch, 60)
			})
			if held && m.Alarms < 12 || !held && m.Alarms > 2 {
				m.Fatalf("with output held: %v, %d alarms have rung in 70 ms", held, m.Alarms)
			}
		})
	}
}

func TestAThreadThatWakesEndsALongSlice(t *testing.T) {
	const sleep = 30 * abi.Millisecond
	for cpus := 1; cpus <= 2; cpus++ {
		linuxtest.Explore(t, cpus, 3, func(m *linuxtest.Harness) {
			m.Run(func(p *linuxtest.Thread) {
				scratch := p.Map(1, abi.MapPrivate)
				progress := scratch + 64
				id := p.Go(func() {
					p.Call("sched_setaffinity", 0, 8, []int64{1})
					spin(p, progress, 70)
				})
				p.Call("sched_setaffinity", 0, 8, []int64{1 << (cpus - 1)})
				p.Call("nanosleep", []int64{0, int64(sleep)}, 0)
				p.Call("clock_gettime", abi.ClockProcess, scratch)
				if used := abi.Nanos(p.Load(scratch + 8)); used < sleep-2*sched.Slice {
					m.Fatalf("the process has run for %d ns, its clock says", used)
				}
				p.Call("sched_setaffinity", 0, 8, []int64{1})
				if ran := p.Load(progress); ran > 45 {
					m.Fatalf("the other thread has kept its CPU for %d ms", ran)
				}
				p.Join(id)
			})
		})
	}
}

func TestATimerOfCPUTimeRingsInALongSlice(t *testing.T) {
	linuxtest.Explore(t, 2, 1, func(m *linuxtest.Harness) {
		m.Run(func(p *linuxtest.Thread) {
			progress := p.Map(1, abi.MapShared)
			child := p.Fork(func() {
				spin(p, progress, 10)
				p.Call("setitimer", abi.TimerVirtual, []int64{0, 0, 0, 10_000}, 0)
				spin(p, progress, 60)
			})
			p.Want("the child's status", p.Wait(child, progress+8), int64(abi.SIGVTALRM))
			if ran := p.Load(progress); ran > 15 {
				m.Fatalf("a timer of 10 ms has rung after %d", ran)
			}
		})
	})
}
