package recorder

import (
	"pathcopy/internal/wire/tracelog"
	"pathcopy/kernel/internal/clock"
	"pathcopy/scenario"
)

// This file writes the records of a step, all but its graph.

func (r *Recorder) sendBegin(step *scenario.Step) {
	r.steps++
	r.out.record(tracelog.Begin)
	r.out.put(uint64(r.cpu), 0, uint64(step.Line))
	putText(&r.out, step.Text)
	r.out.put(bit(step.Meta), uint64(len(step.Rounds)))
	for _, round := range step.Rounds {
		r.out.put(round.N, round.Of)
	}
}

// sendGapBegin begins the step that stands for the gap, and counts its events.
func (r *Recorder) sendGapBegin() {
	r.out.record(tracelog.Begin)
	r.out.put(uint64(r.gap.cpu), r.gap.commands, uint64(r.gap.line), 0, 0, 0)
	for id := range r.logs {
		r.sendTotals(id, &r.logs[id].dropped, 0)
	}
}

// sendTotals begins a CPU's record, unless it has done nothing, and resets t.
func (r *Recorder) sendTotals(cpu int, t *totals, events int) {
	if *t == (totals{}) {
		return
	}
	r.out.record(tracelog.Events)
	r.out.put(uint64(cpu))
	r.out.put(t[:]...)
	r.out.put(uint64(events))
	*t = totals{}
}

// sendEvents empties every CPU's log.
func (r *Recorder) sendEvents() {
	for id := range r.logs {
		l := &r.logs[id]
		events := l.events[:l.n]
		r.sendTotals(id, &l.totals, len(events))
		for i := range events {
			r.sendEvent(&events[i])
		}
		l.n = 0
	}
}

func (r *Recorder) sendEvent(e *event) {
	r.out.put(uint64(e.kind), uint64(e.at), e.address)
	if e.kind != tracelog.Fault {
		return
	}
	r.out.put(uint64(e.took), uint64(e.rip))
	putText(&r.out, e.code[:e.codeLength])
	r.out.put(e.errorCode)
	r.out.putError(e.refusal)
	for level := range e.before {
		r.out.put(uint64(e.before[level]), uint64(e.after[level]))
	}
}

func (r *Recorder) sendPrinted(text []byte, omitted int) {
	if len(text) > 0 {
		r.out.record(tracelog.Printed)
		putText(&r.out, text)
		r.out.put(uint64(omitted))
	}
}

func (r *Recorder) sendEnd(step *scenario.Step, ended clock.Time) {
	r.sendPrinted(step.Printed, step.Omitted)
	r.out.record(tracelog.End)
	r.out.put(uint64(r.began), uint64(ended), uint64(len(step.Cost)))
	r.out.put(step.Cost...)
	r.out.put(bit(step.Failed))
	r.out.putError(step.Err)
	putText(&r.out, step.Why)
	r.out.flush()
}

// sendGapEnd ends the step that stands for the gap, and so the gap.
func (r *Recorder) sendGapEnd() {
	g := &r.gap
	r.out.record(tracelog.End)
	r.out.put(uint64(g.began), uint64(g.ended), uint64(g.costs))
	r.out.put(g.cost[:g.costs]...)
	r.out.put(0, 0, 0)
	r.out.flush()
	*g = gap{}
}
