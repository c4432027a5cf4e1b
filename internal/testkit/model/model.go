// Package model writes random scenarios that check their own results.
//
// It follows each command in a plain model of the language, in which a snapshot
// is an eager copy and there are no tables, and writes down what the model says
// that every load, refusal and count of pages must be. So a scenario passes
// wherever the real thing agrees with the model: on the simulated machine, or in
// the booted kernel.
//
// It imports nothing else of pathcopy.
package model

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Options say what a scenario may use.
type Options struct {
	CPUs int
	// Layers, if there is a disk, begins the name of each layer. Scenarios that
	// share a disk need different ones.
	Layers string
}

// Seeded returns the scenario of a seed, of about so many steps.
func Seeded(seed uint64, steps int, o Options) string {
	return Scenario(seed, slices.Repeat([]uint64{seed | 1<<63}, steps), o)
}

// Scenario returns a scenario that has a seed for its kinds of command, and one
// for each step. A step whose seed is 0 is left out, so a failure can be shrunk.
func Scenario(seed uint64, steps []uint64, o Options) string {
	source := rand.NewPCG(seed, 0)
	w := &writer{Options: o, choose: rand.New(source).IntN, written: map[uint64]bool{}, churners: map[int]*segment{}}
	w.spaces = []string{"main"}
	// Each scenario leaves out some kinds of command, and so has more of the others.
	var choices []func(*writer)
	for _, kind := range kinds {
		if kind.always || !w.oneIn(3) {
			choices = append(choices, slices.Repeat([]func(*writer){kind.write}, kind.weight)...)
		}
	}
	for i, step := range steps {
		if step == 0 {
			continue
		}
		source.Seed(step, uint64(i)+1)
		if len(w.segments) == 0 {
			w.newSegment()
		}
		pick(w, choices...)(w)
	}
	w.stop()
	for _, s := range w.segments {
		w.audit(s)
	}
	w.auditLayers()
	return w.text.String()
}

var kinds = []struct {
	write  func(*writer)
	weight int
	always bool
}{
	{(*writer).write, 8, true},
	{(*writer).read, 2, true},
	{(*writer).snapshot, 4, true},
	{(*writer).drop, 3, true},
	{(*writer).newSegment, 1, true},
	{(*writer).check, 2, true},
	{(*writer).auditOne, 1, true},
	{(*writer).fill, 4, false},
	{(*writer).compare, 2, false},
	{(*writer).copy, 1, false},
	{(*writer).restore, 3, false},
	{(*writer).rewind, 1, false},
	{(*writer).protect, 3, false},
	{(*writer).discard, 3, false},
	{(*writer).newSpace, 1, false},
	{(*writer).fork, 2, false},
	{(*writer).inherit, 2, false},
	{(*writer).merge, 2, false},
	{(*writer).limit, 1, false},
	{(*writer).switchCPU, 4, false},
	{(*writer).churn, 2, false},
	{(*writer).save, 4, false},
	{(*writer).load, 2, false},
	{(*writer).checkpoint, 2, false},
}

// A writer is a scenario so far, and the machine as the model has it at the end of that.
type writer struct {
	Options
	choose func(n int) int
	text   strings.Builder
	serial int

	machine
	cpu      int
	churners map[int]*segment // by CPU
	limited  bool             // to no frames at all
	written  map[uint64]bool  // each aligned word that has been stored to, in any segment
	// vague says that the identities of frames are no longer exactly those of the real ones.
	vague bool
	disk
}

func (w *writer) printf(format string, args ...any) { fmt.Fprintf(&w.text, format+"\n", args...) }

// command writes a command that must fail with an error, or pass if that is "".
// It reports whether it passes.
func (w *writer) command(err, format string, args ...any) bool {
	if err == "" {
		w.printf(format, args...)
	} else {
		w.printf("! %s\nexpect error=%s", fmt.Sprintf(format, args...), err)
	}
	return err == ""
}

func (w *writer) expectPages(least, most int) {
	if least == most {
		w.printf("expect pages=%d", most)
	} else {
		w.printf("expect pages>=%d pages<=%d", least, most)
	}
}

func (w *writer) fresh() identity {
	w.serial++
	return identity(w.serial)
}

func (w *writer) newName(prefix string) string { return fmt.Sprint(prefix, w.fresh()) }

func pick[T any](w *writer, from ...T) T { return from[w.choose(len(from))] }

func (w *writer) oneIn(n int) bool { return w.choose(n) == n-1 }

// somePage returns a page of c, or its end. It is near where a table or a GiB
// ends, so that commands often meet, and do so where mistakes are likely.
func (w *writer) somePage(c *contents) uint64 {
	landmark := pick[uint64](w, 0, 0, tableSpan, tableSpan, 2*tableSpan, gib, c.size)
	shift := pick[int64](w, 0, 0, 1, -1, 2, -2, 3)
	return uint64(min(max(0, int64(landmark)+shift*pageSize), int64(c.size)))
}

// someWord returns the offset of a word, which may reach past the end of c.
func (w *writer) someWord(c *contents) uint64 {
	return w.somePage(c) + pick[uint64](w, 0, 0, 0, 8, 1, pageSize-8, pageSize-7, pageSize-1)
}

// someValue is often small, so that pages come to be equal, or zeros.
func (w *writer) someValue() uint64 {
	if w.oneIn(2) {
		return uint64(w.fresh()) * 0x0123_4567_89ab_cdef
	}
	return pick[uint64](w, 1, 0, 2)
}

// somePages returns whole pages of c: none, a few, or whole tables and GiB.
func (w *writer) somePages(c *contents) span {
	a, b := w.somePage(c), w.somePage(c)
	if w.oneIn(2) {
		b = min(c.size, a+pick[uint64](w, 1, 2, 5, 40, 512)*pageSize)
	}
	return span{min(a, b), max(a, b)}
}
