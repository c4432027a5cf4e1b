// Package bench is the kernel's half of the benchmark. It times operations with
// the TSC and prints the samples; internal/host/bench does the statistics.
//
//	sample NAME UNIT VALUE ...
//	done
//
// The suite core waits for the host to ask for each burst of samples, so that it
// can take turns with Linux. The suite disk waits once, and scale not at all.
//
// Each measurement checks its own premise against the counters or the data, and
// ends the run if that does not hold.
package bench

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/text"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/trap"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

const (
	page = mmu.PageSize
	mib  = 1 << 20
	gib  = cow.GiB
)

var out text.Writer

type serial struct{}

func (serial) Print(text []byte) { console.Write(text) }

// Run runs one suite.
func Run(c *cpu.CPU, suite string) {
	out.Sink = serial{}
	b := bench{c}
	const cycles = 1e9
	report(series{name: "Frequency", unit: "Hz"}, cycles*uint64(clock.Second)/uint64(clock.FromCycles(cycles)))
	switch suite {
	case "core":
		b.serve()
	case "scale":
		b.scale()
	case "disk":
		b.disk()
		out.Printf("done\n")
		b.readWord(nil) // an empty line
		b.coldDisk()
	default:
		power.BailOut("the suites are core, scale and disk")
	}
	out.Printf("done\n")
}

// A bench is the operations on one CPU. None may fail.
type bench struct{ *cpu.CPU }

func must(err error) {
	if err != nil {
		power.BailOut(err.Error())
	}
}

func require(holds bool, otherwise string) {
	if !holds {
		power.BailOut(otherwise)
	}
}

func (b bench) space() *cow.Space {
	sp, err := memory.Spaces.NewSpace(&b.CPU.CPU)
	must(err)
	return sp
}

// resident returns a segment, in a space of its own that this CPU is in, whose
// first size bytes are populated.
func (b bench) resident(size cow.Offset) *cow.Segment {
	sp := b.space()
	s, err := memory.Spaces.NewSegment(&b.CPU.CPU, max(size, gib), cow.ReadWrite, cow.Placement{Space: sp})
	must(err)
	sp.Enter(&b.CPU.CPU)
	b.fill(s, size, 1)
	return s
}

// snapshot puts the snapshot beside s, as the command does by default.
func (b bench) snapshot(s *cow.Segment) *cow.Segment {
	snap, err := s.Snapshot(&b.CPU.CPU, cow.Placement{Space: s.Space()})
	must(err)
	return snap
}

func (b bench) drop(s *cow.Segment)    { s.Drop(&b.CPU.CPU) }
func (b bench) release(s *cow.Segment) { s.Space().Drop(&b.CPU.CPU) }

func (b bench) store(s *cow.Segment, off cow.Offset, word uint64) {
	must(trap.Store(b.CPU, s.Address(off), word))
}

func (b bench) timeStore(s *cow.Segment, off cow.Offset, word uint64) uint64 {
	va, start := s.Address(off), x86.TSC()
	err := trap.Store(b.CPU, va, word)
	elapsed := x86.TSC() - start
	must(err)
	return elapsed
}

func (b bench) load(s *cow.Segment, off cow.Offset) uint64 {
	word, err := trap.Load(b.CPU, s.Address(off))
	must(err)
	return word
}

// fill stores word in each page of the first size bytes.
func (b bench) fill(s *cow.Segment, size cow.Offset, word uint64) {
	for off := cow.Offset(0); off < size; off += page {
		b.store(s, off, word)
	}
}

// A series collects the samples of one measurement, and prints them afterwards so
// that the console stays out of the way. Of more samples than it has room for, it
// keeps a random choice in which each is as likely as any other.
type series struct {
	name    string
	where   string // if set, a last part of the name: a format for of
	of      uint64
	unit    string // cycles if empty
	n       uint64 // how many were added
	random  random
	samples [300]uint64
}

// A random is Knuth's MMIX generator.
type random uint64

func (r *random) below(n uint64) uint64 {
	*r = *r*6364136223846793005 + 1442695040888963407
	return uint64(*r) >> 32 % n
}

// since adds the time that has passed since start, and returns the time now.
func (s *series) since(start uint64) uint64 {
	s.add(x86.TSC() - start)
	return x86.TSC()
}

func (s *series) add(sample uint64) {
	const room = uint64(len(s.samples))
	at := s.n
	s.n++
	if at >= room {
		at = s.random.below(s.n)
	}
	if at < room {
		s.samples[at] = sample
	}
}

func (s *series) print() {
	if s.n == 0 {
		return
	}
	out.Printf("sample %s", s.name)
	if s.where != "" {
		out.Byte('/')
		out.Printf(s.where, s.of)
	}
	if s.unit == "" {
		s.unit = "cycles"
	}
	out.Printf(" %s", s.unit)
	for _, sample := range s.samples[:min(s.n, uint64(len(s.samples)))] {
		out.Printf(" %d", sample)
	}
	out.EndLine()
	s.n = 0
}

// report prints a measurement that has one sample.
func report(s series, sample uint64) {
	s.add(sample)
	s.print()
}
