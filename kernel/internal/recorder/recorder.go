// Package recorder records scenarios, a session at the prompt, or a Linux program,
// for -trace: each CPU's faults and invalidations, and the page tables after each
// step. It sends them to the host as it goes, in the format of internal/wire/tracelog.
//
// Neither mmu nor cow knows of it. It stands between the page fault handler and
// cow, and between each CPU and its hardware, and reads the tables from outside.
// It may import scenario, cow, mmu, fold, wire, text, clock, memory, power, trap, x86
// and the Linux layer.
package recorder

import (
	"pathcopy/internal/wire/graph"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/fold"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

// A Recorder is a scenario.Observer.
type Recorder struct {
	out    port
	logs   []log // by CPU
	folder fold.Folder
	pins   [maxPinnedFaults * 2 * graph.Levels]mmu.Frame

	steps   int            // sent of this file
	running *scenario.Step // nil between steps
	cpu     mmu.CPUID      // where the last step began,
	began   clock.Time     // and when
	sent    bool           // the host knows that it has begun
	gap     gap

	program program
}

// A gap is the commands that have run since the last one that was sent.
type gap struct {
	commands     uint64
	line         int // of the last
	cpu          mmu.CPUID
	began, ended clock.Time
	costs        int
	cost         [16]uint64
}

// Start takes all the memory that recording needs, and begins. The other CPUs are idle.
func Start(c *mmu.CPU) *Recorder {
	frames, cpus := c.Frames(), c.Machine().CPUs()
	nFrames := int(frames.End())
	marks, logs, self := mmu.NewArray[fold.Mark](c, nFrames), mmu.NewArray[log](c, len(cpus)), mmu.NewArray[Recorder](c, 1)
	if marks == nil || logs == nil || self == nil {
		power.BailOut("too little memory to record a trace; raise -mem (QEMU's -m)")
	}
	r := &self[0]
	r.logs = logs
	r.folder.Init(&memory.Spaces, frames, marks)
	for i, each := range cpus {
		logs[i].cpu, logs[i].root = each, c.Machine().KernelRoot
		each.Intercept(&logs[i], &logs[i].below)
	}
	trap.Watcher = r
	return r
}

// BeginFile starts afresh.
func (r *Recorder) BeginFile(_ *mmu.CPU, name []byte) {
	r.steps, r.gap, r.program.acts = 0, gap{}, 0
	r.folder.Forget()
	for i := range r.logs {
		r.logs[i].reset()
	}
	r.out.record(tracelog.File)
	putText(&r.out, name)
	r.out.put(uint64(len(r.logs)))
	r.out.flush()
}

// wants reports whether a step is worth sending even if it does not fail.
func (r *Recorder) wants(step *scenario.Step) bool {
	for _, round := range step.Rounds {
		if round.N > tracelog.FirstRounds && round.N < round.Of {
			return false
		}
	}
	return r.steps < tracelog.MaxSteps
}

// BeginStep tells the host before the command runs, in case it never ends.
func (r *Recorder) BeginStep(c *mmu.CPU, step *scenario.Step) {
	r.cpu, r.sent = c.ID, r.wants(step)
	if r.sent {
		r.closeGap(c)
		r.sendBegin(step)
		r.out.flush()
	}
	r.running, r.began = step, clock.Now()
}

// EndStep sends what a step did, or adds it to the gap.
func (r *Recorder) EndStep(c *mmu.CPU, step *scenario.Step) {
	ended := clock.Now()
	r.pause(c)
	if r.sent || step.Failed {
		afterGap := r.announce()
		pins := r.pinned()
		r.sendEvents()
		if !step.Meta || afterGap {
			r.folder.Fold(!afterGap, pins)
			r.sendGraph(c, tracelog.Graph, step.Segment, step.Offset)
		}
		r.sendEnd(step, ended)
	} else {
		r.widenGap(step, ended)
	}
	r.running = nil
	r.resume()
}

// announce sends the beginning of the running step if it was to be dropped, and
// reports whether a gap came before it. The tables at the end of that are lost.
func (r *Recorder) announce() (afterGap bool) {
	if r.sent {
		return false
	}
	afterGap = r.gap.commands > 0
	if afterGap {
		r.sendGapBegin()
		r.sendGapEnd()
	}
	r.sendBegin(r.running)
	return afterGap
}

func (r *Recorder) widenGap(step *scenario.Step, ended clock.Time) {
	g := &r.gap
	g.commands++
	if g.commands == 1 {
		g.cpu, g.began = r.cpu, r.began
	}
	g.line, g.ended = step.Line, ended
	if !step.Meta {
		g.costs = len(step.Cost)
		for i, n := range step.Cost {
			g.cost[i] += n
		}
	}
	for i := range r.logs {
		r.logs[i].drop()
	}
}

// closeGap sends the gap, if there is one, as a step of its own.
func (r *Recorder) closeGap(c *mmu.CPU) {
	if r.gap.commands == 0 {
		return
	}
	r.pause(c)
	r.sendGapBegin()
	r.folder.Fold(false, nil)
	r.sendGraph(c, tracelog.Graph, nil, 0)
	r.sendGapEnd()
	r.resume()
}

// EndScript shows the tables at the end, if the last steps were dropped.
func (r *Recorder) EndScript(c *mmu.CPU) { r.closeGap(c) }

// EndFile sends the verdict.
func (r *Recorder) EndFile(_ *mmu.CPU, passed, skipped bool, why []byte) {
	r.out.record(tracelog.Verdict)
	r.out.put(bit(passed), bit(skipped))
	putText(&r.out, why)
	r.out.flush()
}

// Crashed sends the events of the step that crashed. Its tables are not to be trusted.
func (r *Recorder) Crashed() {
	if r.running != nil && !r.out.busy {
		r.announce()
		r.sendEvents()
		r.out.flush()
	}
}

// pause holds up every fault. Between commands nothing else changes the tables
// or adds to a log, so both stand still until resume.
func (r *Recorder) pause(c *mmu.CPU) {
	for i := range r.logs {
		r.logs[i].inFault.Acquire(c)
		r.logs[i].catchUp()
	}
}

func (r *Recorder) resume() {
	for i := range r.logs {
		r.logs[i].inFault.Release()
	}
}

// maxPinnedFaults is the most faults that a step can have and still show each on its own.
const maxPinnedFaults = 2

// pinned returns the frames on the paths of the step's faults, before and after.
func (r *Recorder) pinned() []mmu.Frame {
	faults, n := uint64(0), 0
	for i := range r.logs {
		faults += r.logs[i].totals[tracelog.Fault]
	}
	for i := 0; i < len(r.logs) && faults <= maxPinnedFaults; i++ {
		for j := range r.logs[i].n {
			e := &r.logs[i].events[j]
			for level := 0; e.kind == tracelog.Fault && level < len(e.before); level++ {
				r.pins[n], r.pins[n+1] = e.before[level].Frame(), e.after[level].Frame()
				n += 2
			}
		}
	}
	return r.pins[:n]
}
