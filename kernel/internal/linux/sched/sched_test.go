package sched_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/biglock"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// This file drives a Scheduler step by step, on CPUs that run nothing and with a
// clock that only the test moves. slice_test.go runs programs on it.

type fakeCPU struct {
	arch.CPU
	paging    mmu.CPU
	registers arch.Registers
	fpu       arch.FPU
	wakes     int
	alarm     abi.Nanos
	meanwhile func() // what happens during Idle
}

func (c *fakeCPU) Paging() *mmu.CPU           { return &c.paging }
func (c *fakeCPU) Registers() *arch.Registers { return &c.registers }
func (c *fakeCPU) SaveFPU(to *arch.FPU)       { *to = c.fpu }
func (c *fakeCPU) RestoreFPU(from *arch.FPU)  { c.fpu = *from }
func (c *fakeCPU) Began() abi.Nanos           { return 0 }
func (c *fakeCPU) Wake()                      { c.wakes++ }
func (c *fakeCPU) SetAlarm(at abi.Nanos)      { c.alarm = at }

func (c *fakeCPU) Idle() arch.Reason {
	c.meanwhile()
	return arch.Woken
}

// A bench is a scheduler whose first CPU has the lock.
type bench struct {
	arch.Platform
	sched.Scheduler
	t    *testing.T
	now  abi.Nanos
	cpus []fakeCPU
}

func (b *bench) Now() abi.Nanos { return b.now }

func newBench(t *testing.T, cpus int) *bench {
	b := &bench{t: t, cpus: make([]fakeCPU, cpus)}
	b.Lock, b.Timebase = new(biglock.Lock), &wait.Timebase{Source: b}
	for i := range b.cpus {
		b.Add(&b.cpus[i])
	}
	b.Lock.Acquire(&b.cpus[0].paging)
	b.pass(abi.Second)
	return b
}

func (b *bench) pass(d abi.Nanos) {
	b.now += d
	b.Timebase.Now()
	b.Timebase.Ring()
}

func (b *bench) worker(cpu int) *sched.Worker { return &b.Workers()[cpu] }

// ready returns a new thread that waits for a CPU.
func (b *bench) ready(name string) *sched.Thread {
	t := new(sched.Thread)
	t.Init(&b.Scheduler, name, new(int64))
	t.Wake()
	return t
}

// wantNext takes the thread off a CPU, and gives the CPU to the next, which must have the name. "" is none.
func (b *bench) wantNext(cpu int, want string) {
	b.t.Helper()
	w, got := b.worker(cpu), ""
	if w.Thread != nil {
		b.End(w)
	}
	if next := b.Next(w); next != nil {
		b.Begin(w, next)
		got = next.Owner.(string)
	}
	equal(b.t, "the next thread", got, want)
}

// whileHalted runs f on the first CPU, while another is idle.
func (b *bench) whileHalted(cpu int, deadline abi.Nanos, f func()) {
	first := &b.cpus[0].paging
	b.cpus[cpu].meanwhile = func() {
		b.Lock.Acquire(first)
		f()
		b.Lock.Release()
	}
	b.Idle(b.worker(cpu), deadline)
	b.Lock.Release()
	b.Lock.Acquire(first)
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func TestThreadsTakeTurnsInTheOrderInWhichTheyBecameReady(t *testing.T) {
	b := newBench(t, 1)
	one, two := b.ready("one"), b.ready("two")
	b.ready("three")
	one.Wake() // it is ready already, and keeps its place
	for _, name := range []string{"one", "two", "three", "one", "two"} {
		b.wantNext(0, name)
	}
	two.Park()
	for _, name := range []string{"three", "one", "three"} {
		b.wantNext(0, name)
	}
	two.Wake()
	for _, name := range []string{"one", "two", "three"} {
		b.wantNext(0, name)
	}
	equal(t, "the usage of two", two.Usage, sched.Usage{Yields: 1, Preemptions: 2})
}

func TestRegistersFollowAThreadToAnotherCPU(t *testing.T) {
	b := newBench(t, 2)
	one := b.ready("one")
	b.ready("two")
	b.wantNext(0, "one")
	b.cpus[0].registers.RAX, b.cpus[0].fpu[0] = 1, 2
	b.wantNext(0, "two")
	equal(t, "the RAX of two", b.cpus[0].registers.RAX, 0)
	equal(t, "the FPU of two", b.cpus[0].fpu, arch.FPU{})
	equal(t, "the saved RAX of one", one.Registers.RAX, 1)
	b.wantNext(1, "one")
	equal(t, "the RAX of one", b.cpus[1].registers.RAX, 1)
	equal(t, "the FPU of one", b.cpus[1].fpu[0], 2)
}

func TestAThreadGivesWayAtTheEndOfItsSliceOrWhenItYields(t *testing.T) {
	b := newBench(t, 1)
	w, one, two := b.worker(0), b.ready("one"), b.ready("two")
	b.wantNext(0, "one")
	b.pass(sched.Slice - 1)
	equal(t, "it must yield just before the end", b.MustYield(w), false)
	b.pass(1)
	equal(t, "it must yield at the end", b.MustYield(w), true)
	b.wantNext(0, "two")
	equal(t, "the time charged to one", one.Usage.System, sched.Slice)
	equal(t, "two must yield at once", b.MustYield(w), false)
	two.Yield()
	equal(t, "two must yield after Yield", b.MustYield(w), true)
}

func TestALongSliceEndsWhenTheNextOrdinaryOneWouldHave(t *testing.T) {
	b := newBench(t, 1)
	w := b.worker(0)
	b.ready("alone")
	b.wantNext(0, "alone")
	b.pass(sched.Slice)
	equal(t, "it must yield to nobody", b.MustYield(w), false)
	b.pass(5*sched.Slice + sched.Slice/2)
	b.ready("late")
	b.pass(sched.Slice/2 - 1)
	equal(t, "it must yield just before the end", b.MustYield(w), false)
	b.pass(1)
	equal(t, "it must yield at the end", b.MustYield(w), true)
}

func TestAWakeUpThatComesBeforeAThreadHasLeftItsCPUIsNotLost(t *testing.T) {
	b := newBench(t, 2)
	sleeper := b.ready("sleeper")
	b.wantNext(1, "sleeper")
	sleeper.Interrupt()
	equal(t, "a wake-up is pending", sleeper.WakePending, true)
	equal(t, "the interrupts of its CPU", b.cpus[1].wakes, 1)

	sleeper.Park()
	sleeper.Wake()
	b.wantNext(0, "") // it must not be on two CPUs
	b.wantNext(1, "sleeper")

	sleeper.Park()
	b.wantNext(1, "")
	equal(t, "the busy CPUs", b.Busy, 0)
}

func TestAHaltedCPUIsWokenOnceAndOnlyAfterAThreadHasWaited(t *testing.T) {
	b := newBench(t, 2)
	b.ready("waker")
	b.wantNext(0, "waker")
	b.whileHalted(1, abi.Forever, func() {
		b.ready("woken")
		for _, wakes := range []int{0, 1, 1} {
			equal(t, "the waker must yield", b.MustYield(b.worker(0)), false)
			equal(t, "the wake-ups of the halted CPU", b.cpus[1].wakes, wakes)
			b.pass(sched.Slice / 4)
		}
	})
	b.wantNext(1, "woken")
}

func TestAThreadKeepsItsCPUIfAHaltedOneCanTakeTheNext(t *testing.T) {
	b := newBench(t, 2)
	b.ready("one")
	b.ready("two")
	b.wantNext(0, "one")
	b.whileHalted(1, abi.Forever, func() {
		b.pass(sched.Slice)
		equal(t, "it must yield", b.MustYield(b.worker(0)), false)
		equal(t, "the wake-ups of the halted CPU", b.cpus[1].wakes, 1)
	})
}

func TestAThreadRunsOnlyOnItsOwnCPUs(t *testing.T) {
	b := newBench(t, 3)
	bound := b.ready("bound")
	bound.ExcludedCPUs = b.All() &^ (1 << 2)
	b.ready("free")
	b.whileHalted(1, abi.Forever, func() {
		b.whileHalted(2, abi.Forever, func() { b.wantNext(0, "free") })
	})
	equal(t, "the wake-ups of a CPU that it may not use", b.cpus[1].wakes, 0)
	equal(t, "the wake-ups of its own", b.cpus[2].wakes, 1)
	b.wantNext(1, "")
	b.wantNext(2, "bound")

	bound.ExcludedCPUs = 1 << 2
	bound.Yield()
	equal(t, "it must leave a CPU that it has lost, though nobody waits", b.MustYield(b.worker(2)), true)
	b.wantNext(2, "")
	b.wantNext(1, "bound")
}

func TestOneHaltedCPUWatchesForTheNextTimer(t *testing.T) {
	b := newBench(t, 4)
	soon := b.now + abi.Millisecond
	var clock wait.Clock
	clock.Open(b.Timebase)
	clock.Start(new(wait.Timer), soon, b.ready("sleeper"))
	b.whileHalted(1, abi.Forever, func() {
		b.whileHalted(2, abi.Forever, func() {
			b.whileHalted(3, soon-1, func() {})
		})
	})
	equal(t, "the alarm of the first to halt", b.cpus[1].alarm, soon)
	equal(t, "the alarm of the second", b.cpus[2].alarm, 0)
	equal(t, "the alarm of one with an earlier deadline", b.cpus[3].alarm, soon-1)
}
