package selftest

import (
	"sync/atomic"

	"pathcopy/kernel/internal/cpu"
	"pathcopy/mmu"
)

// A remoteCall is a job whose sender waits for it.
type remoteCall struct {
	work func(*cpu.CPU)
	from *cpu.CPU
	done atomic.Bool
}

var remoteCalls [mmu.MaxCPUs]remoteCall

func (call *remoteCall) Run(c *cpu.CPU) {
	call.work(c)
	call.done.Store(true)
	call.from.Wake()
}

// send starts work on another CPU.
func send(c, on *cpu.CPU, work func(*cpu.CPU)) {
	call := &remoteCalls[on.ID]
	call.work, call.from = work, c
	call.done.Store(false)
	c.Start(on, call)
}

// await waits for the work that was sent to a CPU.
func await(c, on *cpu.CPU) { c.Serve(&remoteCalls[on.ID].done) }

// runOn runs work on any CPU, and waits for it.
func runOn(c, on *cpu.CPU, work func(*cpu.CPU)) {
	send(c, on, work)
	await(c, on)
}
