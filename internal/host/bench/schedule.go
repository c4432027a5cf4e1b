package bench

import (
	"fmt"
	"slices"
	"strings"
)

// A heapSize is in mebibytes.
type heapSize int

const gibibyte heapSize = 1024

var heapSizes = []heapSize{1, 4, 16, 64, 256, gibibyte}

func (s heapSize) String() string {
	if s == gibibyte {
		return "1 GiB"
	}
	return fmt.Sprintf("%d MiB", s)
}

// name gives the name of an operation's samples at this size.
func (s heapSize) name(operation string) string {
	if s == gibibyte {
		return operation + "/resident=1G"
	}
	return fmt.Sprintf("%s/resident=%dM", operation, s)
}

// A trial lists the bursts of one turn. Those to be compared stand side by side.
type trial []measure

// A stage is the trials that share a heap. The program can hold just one, since
// whatever it holds adds to the cost of Linux's fork. The kernel keeps one of each size.
type stage struct {
	size           heapSize
	repeats        int // how many turns each trial has in a round
	populate, free trial
	trials         []trial
	rare           []trial // too long for every round
}

const (
	// window is how many cycles a burst lasts. Linux takes about as long to fork 1 GiB
	// once, and a shared host keeps one speed for many times as long.
	window = 100_000_000

	repeats      = 3 // for sizes that have rows; one turn will do for a point of a chart
	rareInterval = 5 // in rounds
)

// everywhere has the program's burst between those of its two baselines.
func everywhere(name string) trial { return trial{onLinux(name), ourProgram(name), onHost(name)} }

func withKernel(name string) trial { return append(trial{kernel(name)}, everywhere(name)...) }

// schedule lists what one round does.
func schedule() (stages []stage) {
	for _, size := range heapSizes {
		server := size.name("ForkServer")
		s := stage{size: size, repeats: 1, populate: everywhere("Populate"), free: everywhere("Free"), trials: []trial{
			append(trial{kernel(size.name("Snapshot"))}, everywhere(size.name("Fork"))...),
			{ourProgram(size.name("RollbackKeep")), onLinux(server), ourProgram(size.name("Rollback")), onHost(server), ourProgram(server)},
		}}
		switch size {
		case 1:
			s.repeats = repeats
			for _, name := range []string{"NullCall", "Clock", "Sieve", "Sort", "RandomTouch", "StridedTouch"} {
				s.trials = append(s.trials, everywhere(name))
			}
		case gibibyte:
			s.repeats = repeats
			s.trials[0] = trial{kernel(heapSize(1).name("Snapshot")), snapshot, fork, ourProgram(fork.Name), onHost(fork.Name)}
			s.trials = append(s.trials,
				trial{snapshotInvlpg, fork, snapshotIPI, onHost(fork.Name)},
				withKernel("FirstStore"), withKernel("UnorderedFault"), withKernel("ScatteredFault"), withKernel("Cycle"),
				everywhere("RandomStore"), trial{kernel("Ceiling")})
			s.rare = []trial{{kernel("Written")}, {kernel("Populate")}}
		}
		stages = append(stages, s)
	}
	huge := func(name string) trial { return trial{onLinux(name + "Huge"), ourProgram(name), onHost(name + "Huge")} }
	return append(stages, stage{size: gibibyte, repeats: repeats, populate: huge("Populate"), free: huge("Free"), trials: []trial{
		{snapshotInvlpg, forkHuge, snapshot, onHost(forkHuge.Name)},
		{kernel("Faults")},
	}})
}

// request gives the line that asks a worker for a burst.
func (s stage) request(m measure) string {
	size := s.size
	for _, named := range heapSizes {
		if m.Name == named.name(m.operation()) {
			size = named
		}
	}
	return fmt.Sprintf("%s %d %d", m.operation(), size, window)
}

func (m measure) operation() string {
	operation, _, _ := strings.Cut(m.Name, "/")
	return operation
}

// source gives the entry of a trial that yields m's samples.
func (m measure) source() measure {
	switch operation := m.operation(); {
	case operation == "LaterFault" || operation == "LaterStore":
		m.Name = "FirstStore"
	case !strings.Contains(m.Name, "/resident="):
		m.Name = operation
	}
	return m
}

// narrow leaves only the bursts that are wanted. A side keeps the bursts that make
// and free its heap if it has any other.
func (s stage) narrow(wanted func(measure) bool) stage {
	needsHeap := map[system]bool{}
	keep := func(trials []trial) (kept []trial) {
		for _, t := range trials {
			if t = slices.DeleteFunc(slices.Clone(t), func(m measure) bool { return !wanted(m) }); len(t) > 0 {
				kept = append(kept, t)
			}
			for _, m := range t {
				needsHeap[m.System] = true
			}
		}
		return kept
	}
	s.trials, s.rare = keep(s.trials), keep(s.rare)
	if s.size == gibibyte { // smaller heaps have no rows for these
		keep([]trial{s.populate, s.free})
	}
	idle := func(m measure) bool { return !needsHeap[m.System] }
	s.populate, s.free = slices.DeleteFunc(slices.Clone(s.populate), idle), slices.DeleteFunc(slices.Clone(s.free), idle)
	return s
}

// inTurn reverses the order in every second turn, so that no side always follows the same other.
func inTurn[S ~[]E, E any](sides S, turn int) S {
	sides = slices.Clone(sides)
	if turn%2 == 1 {
		slices.Reverse(sides)
	}
	return sides
}

// turns lists the turns of one round, counted from 0.
func (s stage) turns(round int) []trial {
	turns := []trial{inTurn(s.populate, round)}
	for _, t := range s.trials {
		for turn := range s.repeats {
			turns = append(turns, inTurn(t, round+turn))
		}
	}
	turns = append(turns, inTurn(s.free, round))
	if round%rareInterval == 0 {
		turns = append(turns, s.rare...)
	}
	return turns
}
