package recorder

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// A log is what one CPU has done since the last step: the first few events, and
// a count of all. As that CPU's mmu.Hardware it sees every invalidation.
type log struct {
	below   mmu.Hardware
	root    mmu.Frame // in CR3
	inFault mmu.Lock
	cpu     *mmu.CPU
	faults  uint64 // how much of the CPU's counter of faults has been logged

	totals  totals
	dropped totals // in the gap
	n       int
	events  [tracelog.MaxEvents]event
}

type totals [tracelog.EventKinds]uint64

type event struct {
	kind    tracelog.Event
	at      clock.Time
	address uint64

	// The rest is for a fault.
	took          clock.Time
	rip           mmu.Virt
	errorCode     uint64
	refusal       error
	before, after cow.Path
	codeLength    int
	code          [15]byte // a program's instruction; the host has the kernel's
}

// add counts an event, and returns its place in the log if there is room.
func (l *log) add(kind tracelog.Event, address uint64) (e *event) {
	wereOn := x86.DisableInterrupts() // the answer to a shootdown adds events too
	l.totals[kind]++
	if n := l.n; n < len(l.events) {
		e, l.n = &l.events[n], n+1
		*e = event{kind: kind, at: clock.Now(), address: address}
	}
	x86.RestoreInterrupts(wereOn)
	return e
}

// catchUp counts the times that the kernel has called the fault handler itself,
// as a system call does before it writes to a shared page. No trap shows those,
// yet a step's counters include them.
func (l *log) catchUp() {
	l.totals[tracelog.Fault] += l.counted() - l.faults
	l.faults = l.counted()
}

// counted returns the CPU's faults as a step's counter has them, with no spurious ones.
func (l *log) counted() uint64 { return l.cpu.Counters.Faults - l.cpu.Counters.Spurious }

// forgetFault takes back the fault that was added when the log had n events.
func (l *log) forgetFault(n int) {
	l.totals[tracelog.Fault]--
	if n < l.n {
		copy(l.events[n:], l.events[n+1:l.n])
		l.n--
	}
}

// drop keeps only the count of the events so far.
func (l *log) drop() {
	for kind, n := range l.totals {
		l.dropped[kind] += n
	}
	l.totals, l.n = totals{}, 0
}

func (l *log) reset() {
	l.totals, l.dropped, l.n, l.faults = totals{}, totals{}, 0, l.counted()
}

func (l *log) LoadRoot(pml4 mmu.Frame) {
	kind := tracelog.Switch
	if pml4 == l.root {
		kind = tracelog.Flush
	}
	l.root = pml4
	l.add(kind, uint64(pml4.Phys()))
	l.below.LoadRoot(pml4)
}

func (l *log) Invalidate(va mmu.Virt) {
	l.add(tracelog.Invlpg, uint64(va))
	l.below.Invalidate(va)
}

func (l *log) Interrupt(to mmu.CPUID) {
	l.add(tracelog.Interrupt, uint64(to))
	l.below.Interrupt(to)
}

func (l *log) Relax(turn int) { l.below.Relax(turn) }

// Fault handles a page fault in place of cow.
func (r *Recorder) Fault(c *mmu.CPU, va mmu.Virt, want cow.Access, rip mmu.Virt, errorCode uint64) error {
	if p := &r.program; p.cpu == c {
		return p.fault(va, want, rip, errorCode)
	}
	return r.logs[c.ID].fault(va, want, rip, errorCode)
}

// fault handles a page fault, and records it with the path before and after.
func (l *log) fault(va mmu.Virt, want cow.Access, rip mmu.Virt, errorCode uint64) error {
	c := l.cpu
	l.inFault.Acquire(c)
	n, spurious := l.n, c.Counters.Spurious
	e := l.add(tracelog.Fault, uint64(va))
	if e != nil {
		e.rip, e.errorCode, e.before = rip, errorCode, pathTo(c, c.Space(), va)
		if code := pathTo(c, c.Space(), rip)[mmu.Data]; code != 0 {
			e.codeLength = copy(e.code[:], c.Frames().Page(code.Frame())[rip%mmu.PageSize:])
		}
	}
	err := memory.Spaces.Fault(c, va, want)
	if e != nil {
		e.took, e.refusal, e.after = clock.Now()-e.at, err, pathTo(c, c.Space(), va)
	}
	if c.Counters.Spurious == spurious {
		l.faults++
	} else {
		l.forgetFault(n)
	}
	l.inFault.Release()
	return err
}

// pathTo returns the entries on the way to va in a space, or zeros if it is in
// no segment. Like the CPU's own walk it needs no lock: interrupts are off, and
// no table on the way is freed before c has answered a shootdown. Or else the space is
// a traced program's, which only c changes.
func pathTo(c *mmu.CPU, space *mmu.AddressSpace, va mmu.Virt) (p cow.Path) {
	frames := c.Frames()
	if space == nil || va >= mmu.LowerHalfEnd || !frames.Table(space.PML4())[va.Index(mmu.PML4)].Has(mmu.Present) {
		return p
	}
	p[mmu.Directory] = *space.Slot(va)
	for level := mmu.Directory; level > mmu.Data && p[level] != 0; level-- {
		p[level-1] = frames.Table(p[level].Frame())[va.Index(level)]
	}
	return p
}
