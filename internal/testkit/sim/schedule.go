package sim

import (
	"fmt"
	"iter"
	"runtime/debug"
	"strings"
	"sync/atomic"

	"pathcopy/mmu"
	"pathcopy/scenario"
)

// A scheduler lets one CPU run at a time. CPU 0 is the test's own goroutine, and
// it resumes the others' coroutines whenever it is not its turn.
type scheduler struct {
	now     uint64 // counts the steps of all CPUs
	running mmu.CPUID
	quantum int // steps until the next switch
	jobs    int // from Go, that have not ended
	idle    atomic.Bool
}

// A state is what a CPU is doing when another gets its turn.
type state string

const (
	ready    state = ""
	spinning state = "spins"  // until another CPU has taken a step
	asleep   state = "sleeps" // until it is woken
)

// A thread is a CPU as the scheduler sees it.
type thread struct {
	state   state
	since   uint64
	stalled uint64 // it runs before then only if no other CPU can
	woken   bool
	job     scenario.Job

	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	stop   func()
}

// poweredOff is the panic that unwinds a CPU when its machine is closed.
type poweredOff struct{}

func (c *cpu) boot() {
	c.state = asleep
	c.resume, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			switch p := recover(); p.(type) {
			case nil, poweredOff:
			case string, error: // it goes on in CPU 0's goroutine, which has another stack
				panic(fmt.Sprintf("CPU %d of %+v: %v\n%s", c.ID, c.m.config, p, debug.Stack()))
			default: // as rapid ends a test
				panic(p)
			}
		}()
		c.yield, c.state = yield, ready
		c.m.Serve(&c.CPU, new(atomic.Bool))
	})
}

func (c *cpu) canRun() bool {
	switch c.state {
	case spinning:
		return c.interrupted || c.since != c.m.now
	case asleep:
		return c.interrupted || c.woken
	}
	return true
}

// wait gives the turn away until c can run again, and takes any interrupt.
func (c *cpu) wait(s state) {
	c.state, c.since = s, c.m.now
	c.switchAway()
	c.state = ready
	if c.interrupted {
		c.takeInterrupt()
	}
}

// reschedule may give the turn away. Both quanta and stalls are mostly short and
// sometimes long: some races need CPUs in lockstep, and others need one to stand
// still while the rest do whole operations.
func (c *cpu) reschedule() {
	m := c.m
	m.quantum--
	if m.quantum > 0 || len(m.cpus) == 1 {
		return
	}
	if m.oneIn(8) {
		c.stalled = m.now + uint64(m.someSteps(9))
	}
	c.switchAway()
}

func (m *Machine) someSteps(scales int) int { return m.random.IntN(2 << m.random.IntN(scales)) }

func (c *cpu) switchAway() {
	m := c.m
	m.running, m.quantum = m.pick(), m.someSteps(5)
	for m.running != c.ID {
		if c.ID == 0 {
			m.cpus[m.running].resume()
		} else if !c.yield(struct{}{}) {
			panic(poweredOff{})
		}
	}
}

// pick returns a CPU that can run, and ends the test if there is none.
func (m *Machine) pick() mmu.CPUID {
	var best *cpu
	equals := 0
	for _, c := range m.cpus {
		switch {
		case !c.canRun():
		case best == nil || max(c.stalled, m.now) < max(best.stalled, m.now):
			best, equals = c, 1
		case c.stalled <= m.now:
			equals++
			if m.oneIn(equals) {
				best = c
			}
		}
	}
	if best == nil {
		var states []string
		for _, c := range m.cpus {
			states = append(states, fmt.Sprintf("CPU %d %s", c.ID, c.state))
		}
		m.Fatalf("sim: deadlock: %s", strings.Join(states, ", "))
	}
	return best.ID
}

// Start hands a job to a CPU that has none waiting.
func (m *Machine) Start(id mmu.CPUID, job scenario.Job) {
	if m.cpus[id].job != nil {
		m.Fatalf("sim: CPU %d has a job waiting already", id)
	}
	m.cpus[id].job = job
	m.Wake(id)
}

// Wake makes a CPU that is in Serve look at its flag again.
func (m *Machine) Wake(id mmu.CPUID) {
	m.cpus[m.running].step()
	m.cpus[id].woken = true
	m.cpus[m.running].step()
}

// Serve runs the jobs that c is handed, and sleeps between them, until the flag is set.
func (m *Machine) Serve(on *mmu.CPU, until *atomic.Bool) {
	for c := m.cpus[on.ID]; !until.Load(); {
		if job := c.job; job != nil {
			c.job = nil
			job.Run(on)
			continue
		}
		for c.progress(); !c.woken; {
			c.wait(asleep)
		}
		c.woken = false
	}
}

type jobFunc func(*mmu.CPU)

func (f jobFunc) Run(c *mmu.CPU) { f(c) }

// Go starts f on a CPU other than 0, and does not wait for it.
func (m *Machine) Go(id mmu.CPUID, f func(*mmu.CPU)) {
	m.jobs++
	m.idle.Store(false)
	m.Start(id, jobFunc(func(c *mmu.CPU) {
		f(c)
		m.jobs--
		if m.jobs == 0 {
			m.idle.Store(true)
			m.Wake(0)
		}
	}))
}

// Wait returns once all that Go has started has ended. CPU 0 calls it.
func (m *Machine) Wait() {
	if m.jobs > 0 {
		m.Serve(m.CPU(0), &m.idle)
	}
}

// Together runs the first function on CPU 0, the next on CPU 1 and so on, all at
// the same time, and waits for them.
func (m *Machine) Together(first func(*mmu.CPU), others ...func(*mmu.CPU)) {
	for i, f := range others {
		m.Go(mmu.CPUID(i+1), f)
	}
	first(m.CPU(0))
	m.Wait()
}

// On runs f on one CPU, and waits for it.
func (m *Machine) On(id mmu.CPUID, f func(*mmu.CPU)) {
	if id == 0 {
		f(m.CPU(0))
		return
	}
	var done atomic.Bool
	m.Start(id, jobFunc(func(c *mmu.CPU) {
		f(c)
		done.Store(true)
		m.Wake(0)
	}))
	m.Serve(m.CPU(0), &done)
}
