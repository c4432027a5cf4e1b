package cpu

import "sync/atomic"

// A Job is work for one CPU.
type Job interface{ Run(c *CPU) }

// Start posts job to another CPU, which runs it the next time that it serves.
// If the last job posted there has not begun, Start waits until it has. Only
// one CPU at a time may post to the same CPU.
func (c *CPU) Start(on *CPU, job Job) {
	for turn := 0; on.posted.Load(); turn++ {
		c.Relax(turn)
	}
	on.job = job
	on.posted.Store(true)
	on.Wake()
}

// Serve runs the jobs posted to c, and halts between them, until the flag is
// set. Whoever sets it from another CPU must then call c.Wake. A job may itself serve.
func (c *CPU) Serve(until *atomic.Bool) {
	for !until.Load() {
		if !c.posted.Load() {
			c.Idle()
			continue
		}
		job := c.job
		c.posted.Store(false)
		job.Run(c)
	}
}
