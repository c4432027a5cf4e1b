package recorder

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

// This file sends the steps of a program.

// An act is one such step.
type act struct {
	open    bool
	kind    tracelog.Action
	pid     abi.PID
	name    task.Name
	number  uint64
	call    string   // the system call that the process is in
	address mmu.Virt // of a Store
	ended   clock.Time
}

// A sum is what the CPU has done since a step began or ended.
type sum struct {
	began   clock.Time
	from    mmu.Counters
	why     tracelog.Reasons
	length  int // of all that has been printed
	printed [4 << 10]byte
}

func (s *sum) keep(text []byte) {
	copy(s.printed[min(s.length, len(s.printed)):], text)
	s.length += len(text)
}

// reads are the sums that held only first reads of files. They would stand between
// every few stores, so they are put off, and make one step at the end.
type reads struct {
	cost   cost
	events totals
}

// A cost has the counters in the order of scenario.CostNames.
type cost [8]uint64

// turn is how long a thread keeps the CPU after each step. Recording takes longer than
// a time slice, so without this the processes would take turns at every fault.
const turn = 100 * abi.Millisecond

// drainInto empties l, and adds its events to t.
func (l *log) drainInto(t *totals) {
	l.catchUp()
	for kind, n := range l.totals {
		t[kind] += n
	}
	l.totals, l.n = totals{}, 0
}

func (p *program) restartSum() {
	p.log().drainInto(&p.events)
	s := &p.sum
	s.began, s.from, s.why, s.length = clock.Now(), p.cpu.Counters, 0, 0
}

func (p *program) cost() cost {
	now, from := &p.cpu.Counters, &p.sum.from
	return cost{
		now.Faults - now.Spurious - (from.Faults - from.Spurious), now.Copied - from.Copied, now.Tables - from.Tables,
		now.Allocated - from.Allocated, now.Freed - from.Freed,
		now.Invlpg - from.Invlpg, now.Flushes - from.Flushes, now.IPIs - from.IPIs,
	}
}

// begin sends what the host must know before t's step changes it: the tables, and where t stands.
func (p *program) begin(t *task.Task, kind tracelog.Action) {
	a := act{open: true, kind: kind, pid: t.Process.PID(), name: t.Name}
	if p.inCall {
		a.call = abi.Call(t.Registers.RAX).Name()
	}
	var handle task.SnapshotID
	if kind == tracelog.Rollback || kind == tracelog.Release {
		handle = task.SnapshotID(t.Registers.RDI)
	}
	changed := p.focus.choose(p.system.Main(), t.Process, handle)
	if kind == tracelog.Fork || kind == tracelog.Snapshot {
		changed = p.focus.makeRoom() || changed
	}
	if !p.sendSum() && (p.stale || changed) {
		p.sendGraph(tracelog.Baseline, false)
	}
	p.site.send(&p.r.out, p.cpu, t)
	p.r.out.flush()
	p.act = a
	p.acts++
	p.restartSum()
}

// sendSum makes a step of what has happened since the last, and reports whether there was
// anything to tell. Mapping and unmapping alone are not worth one.
func (p *program) sendSum() bool {
	const faults, copied = 0, 1
	switch cost, quiet := p.cost(), p.sum.length == 0; {
	case quiet && p.sum.why == tracelog.NotAStore:
		for i, n := range cost {
			p.reads.cost[i] += n
		}
		p.log().drainInto(&p.reads.events)
		p.restartSum()
		return false
	case quiet && cost[faults]+cost[copied] == 0 && p.sum.why&tracelog.TooManyActs == 0:
		return false
	}
	p.act = act{kind: tracelog.Summed, number: uint64(p.sum.why), ended: clock.Now()}
	p.acts++
	p.end()
	return true
}

// sendReads sends the step that was put off, if there is one.
func (p *program) sendReads() {
	p.restartSum()
	if p.reads.cost != (cost{}) {
		p.act = act{kind: tracelog.Reads, ended: clock.Now()}
		p.log().totals = p.reads.events
		p.send(p.reads.cost)
	}
}

// end sends the step that is under way.
func (p *program) end() {
	if p.act.kind == tracelog.Store && !p.reviewStore() {
		p.act.open, p.stale = false, true
		return
	}
	p.send(p.cost())
}

func (p *program) send(cost cost) {
	a, out, l := &p.act, &p.r.out, p.log()
	out.record(tracelog.Act)
	out.put(uint64(p.cpu.ID), uint64(a.kind), uint64(a.pid))
	putText(out, a.name.Bytes())
	out.put(a.number)
	putText(out, a.call)
	if a.kind == tracelog.Store {
		out.put(uint64(a.address))
		p.site.sendPlace(out)
	}
	l.catchUp()
	events, unsent := l.events[:l.n], l.totals
	p.r.sendTotals(int(p.cpu.ID), &unsent, len(events))
	for i := range events {
		p.r.sendEvent(&events[i])
	}
	if p.focus.n > 0 { // else every process has ended
		p.sendGraph(tracelog.Graph, !a.kind.IsSum())
	}

	kept := min(p.sum.length, len(p.sum.printed))
	p.r.sendPrinted(p.sum.printed[:kept], p.sum.length-kept)
	out.record(tracelog.End)
	out.put(uint64(p.sum.began), uint64(a.ended), uint64(len(cost)))
	out.put(cost[:]...)
	out.put(0, 0, 0)
	out.flush()

	a.open = false
	p.restartSum()
	p.system.Scheduler.ExtendSlice(&p.system.Scheduler.Workers()[0], p.system.Timebase.Now()+turn)
}

// reviewStore brings a refused fault up to date with what the Linux layer has made
// of it. It returns false if the fault was spurious.
func (p *program) reviewStore() bool {
	l := p.log()
	if l.n == 0 || l.events[0].kind != tracelog.Fault {
		return false
	}
	if e := &l.events[0]; e.refusal != nil {
		now := pathTo(p.cpu, p.focus.subject().Tables(), p.act.address)
		if now[mmu.Data].Has(mmu.Writable) && cow.AccessOf(now[mmu.Data])&cow.Write != 0 {
			e.refusal, e.after = nil, now
		}
	}
	return true
}

// sendGraph sends the tables of the focus, and for a Store its path.
func (p *program) sendGraph(as tracelog.Record, compare bool) {
	var (
		segment *cow.Segment
		pins    = p.r.pins[:0]
	)
	p.r.folder.Only = p.focus.spaces(p.system.Main())
	if a := &p.act; a.open && a.kind == tracelog.Store {
		segment, pins = p.focus.subject().SegmentAt(a.address), p.r.pins[:2*len(cow.Path{})]
		for level, e := 0, &p.log().events[0]; level < len(e.before); level++ {
			pins[2*level], pins[2*level+1] = e.before[level].Frame(), e.after[level].Frame()
		}
	}
	p.r.folder.Fold(compare, pins)
	p.r.sendGraph(p.cpu, as, segment, cow.Offset(p.act.address%cow.GiB))
	p.stale = false
}
