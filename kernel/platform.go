package main

import (
	"sync/atomic"

	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

// platform implements scenario.Platform on the real machine.
type platform struct{}

func (*platform) Load(c *mmu.CPU, va mmu.Virt) (uint64, error) { return trap.Load(cpu.Of(c), va) }

func (*platform) Store(c *mmu.CPU, va mmu.Virt, value uint64) error {
	return trap.Store(cpu.Of(c), va, value)
}

func (*platform) ReadPage(c *mmu.CPU, to *mmu.Page, va mmu.Virt) error {
	_, err := trap.CopyIn(cpu.Of(c), to[:], va)
	return err
}

// A scenarioJob is a scenario.Job as a cpu.Job.
type scenarioJob struct{ job scenario.Job }

func (j *scenarioJob) Run(c *cpu.CPU) { j.job.Run(&c.CPU) }

var scenarioJobs [mmu.MaxCPUs]scenarioJob

func (*platform) Start(id mmu.CPUID, job scenario.Job) {
	scenarioJobs[id].job = job
	trap.Current().Start(cpu.All()[id], &scenarioJobs[id])
}

func (*platform) Serve(c *mmu.CPU, until *atomic.Bool) { cpu.Of(c).Serve(until) }
func (*platform) Wake(id mmu.CPUID)                    { cpu.All()[id].Wake() }
func (*platform) Print(text []byte)                    { console.Write(text) }

func (*platform) Key(c *mmu.CPU) byte {
	for turn := 0; ; turn++ {
		if key, ok := console.TryRead(); ok {
			return key
		}
		cpu.Of(c).Poll(turn)
	}
}
