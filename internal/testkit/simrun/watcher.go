package main

import (
	"fmt"
	"strings"
	"sync/atomic"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

// A watcher follows a scenario line by line, and looks at what the language
// cannot: the TLBs, and the tables in the middle of a fault.
type watcher struct {
	name        string
	tlbs, order bool

	m        *sim.Machine
	line     atomic.Pointer[string] // "NUMBER: TEXT", which the timer reads too
	churning bool

	// The page that the running command names, and its frame before the command.
	page cow.Place
	was  mmu.Frame
}

func (w *watcher) watch(m *sim.Machine) {
	w.m, w.churning = m, false
	w.line.Store(new("0: (before the first line)"))
	for _, c := range m.CPUs() {
		h := &hardware{watcher: w}
		c.Intercept(h, &h.Hardware)
	}
}

func (w *watcher) BeginFile(*mmu.CPU, []byte)           {}
func (w *watcher) EndFile(*mmu.CPU, bool, bool, []byte) {}
func (w *watcher) EndScript(*mmu.CPU)                   {}

func (w *watcher) BeginStep(_ *mmu.CPU, step *scenario.Step) {
	w.line.Store(new(fmt.Sprintf("%d: %s", step.Line, step.Text)))
	w.churning = w.churning || strings.HasPrefix(string(step.Text), "churn")
	if w.order && !w.churning && step.Segment != nil && step.Segment.Holds(step.Offset, 1) {
		w.page = cow.Place{Segment: step.Segment, Offset: step.Offset}
		w.was, _ = w.translate()
	}
}

func (w *watcher) EndStep(_ *mmu.CPU, step *scenario.Step) {
	w.page = cow.Place{}
	w.churning = w.churning && string(step.Text) != "stop"
	if w.tlbs && !w.churning && !step.Meta && !step.Failed { // a churn may be half way through a fault
		w.m.CheckTLBs()
	}
}

// translate walks to the page with no lock, as a CPU does.
func (w *watcher) translate() (f mmu.Frame, writable bool) {
	e := w.page.Segment.Root(w.page.Offset)
	writable = e.Has(mmu.Writable)
	for level := mmu.Directory; level > mmu.Data; level-- {
		e = w.m.Frames.Table(e.Frame())[level.Index(uint64(w.page.Offset))]
		writable = writable && e.Has(mmu.Writable)
	}
	return e.Frame(), writable
}

// hardware shows a watcher each shootdown as it begins.
type hardware struct {
	mmu.Hardware
	watcher *watcher
}

func (h *hardware) Interrupt(to mmu.CPUID) {
	if w := h.watcher; w.page.Segment != nil {
		if f, writable := w.translate(); writable && f != w.was {
			w.Fatalf("the copy in frame %#x is writable before the shootdown, while CPU %d may still read the old frame %#x", f, to, w.was)
		}
	}
	h.Hardware.Interrupt(to)
}
