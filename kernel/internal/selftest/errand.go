package selftest

import (
	"sync/atomic"

	"pathcopy/kernel/internal/cpu"
	"pathcopy/mmu"
)

// errand is a job whose sender waits for it.
type errand struct {
	work func(*cpu.CPU)
	from *cpu.CPU
	done atomic.Bool
}

var errands [mmu.MaxCPUs]errand

func (e *errand) Run(c *cpu.CPU) {
	e.work(c)
	e.done.Store(true)
	e.from.Wake()
}

// send starts work on another CPU.
func send(c, on *cpu.CPU, work func(*cpu.CPU)) {
	e := &errands[on.ID]
	e.work, e.from = work, c
	e.done.Store(false)
	c.Start(on, e)
}

// await waits for the work that was sent to a CPU.
func await(c, on *cpu.CPU) { c.Serve(&errands[on.ID].done) }

// runOn runs work on any CPU, and waits for it.
func runOn(c, on *cpu.CPU, work func(*cpu.CPU)) {
	send(c, on, work)
	await(c, on)
}
