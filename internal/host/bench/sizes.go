package bench

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"pathcopy/internal/host/control"
)

//go:embed guest/holder.c
var holderSource []byte

// A shape is what a system holds.
type shape struct {
	name             string // its part of a measure's name
	mebibytes, files int
	shared           bool // the memory
	reads            bool // all of the memory, before each snapshot and in a branch
	outFiles         int  // which it has looked up
}

// A holder is a machine that runs guest/holder.c.
type holder struct {
	*worker
	shape
	ctl   *control.Client
	count int // what the program should hold now
}

// The names of the shapes that are compared.
const (
	small, large                = "size=small", "size=large"
	fewOutFiles, manyOutFiles   = "out=few", "out=many"
	privateMemory, sharedMemory = "memory=private", "memory=shared"
)

// largeMebibytes is 1 GiB, and shrinks with Keys.
func (p *Plan) largeMebibytes() int { return max(10, p.Keys*1024/1_000_000) }

func (r *runner) timeSizes(ctx context.Context, rounds int) error {
	return r.timeShapes(ctx, rounds, "a small system and a large one",
		shape{name: small, mebibytes: 10, files: 10},
		shape{name: large, mebibytes: r.largeMebibytes(), files: min(10_000, r.Files)})
}

func (r *runner) timeOutFiles(ctx context.Context, rounds int) error {
	return r.timeShapes(ctx, rounds, "few known files under an -out, and many",
		shape{name: fewOutFiles, mebibytes: 10, files: 10, outFiles: 10},
		shape{name: manyOutFiles, mebibytes: 10, files: 10, outFiles: min(5000, r.Files)})
}

func (r *runner) timeSharedMemory(ctx context.Context, rounds int) error {
	return r.timeShapes(ctx, rounds, "private memory and shared memory",
		shape{name: privateMemory, mebibytes: r.largeMebibytes(), files: 10, reads: true},
		shape{name: sharedMemory, mebibytes: r.largeMebibytes(), files: 10, reads: true, shared: true})
}

// startHolder waits until the system has its shape. The caller must end it.
func (r *runner) startHolder(ctx context.Context, s shape) (*holder, error) {
	const forTheRest = 256 << 20
	compiled, err := r.compile(ctx, "holder", holderSource)
	if err != nil {
		return nil, err
	}
	// In a directory of its own, which is all that the machine is shown.
	dir, err := os.MkdirTemp(r.scratch, "holder")
	if err != nil {
		return nil, err
	}
	if err := os.Rename(compiled, filepath.Join(dir, "holder")); err != nil {
		return nil, err
	}
	j := job{script: fmt.Sprintf("exec %q/holder", dir), dir: dir, control: dir + ".sock", memory: uint64(s.mebibytes)<<20*9/8 + forTheRest}
	if s.shared {
		j.script += " -s"
	}
	if s.reads {
		j.script += " -r"
	}
	if s.outFiles > 0 {
		j.out = dir + ".out"
		j.script += fmt.Sprintf(" -o %q", j.out)
		if err := makeEmptyFiles(j.out, s.outFiles); err != nil {
			return nil, err
		}
	}
	j.script += fmt.Sprint(" ", s.mebibytes, " ", s.files)
	fmt.Fprintf(r.Log, "starting a system of %d MiB and %d files\n", s.mebibytes, s.files+s.outFiles)
	w, err := r.startWorker(ctx, program, r.jobProcess(program, j))
	if err != nil {
		return nil, err
	}
	return &holder{worker: w, shape: s, ctl: control.NewClient(j.control)}, nil
}

func (h *holder) end() {
	h.ctl.Close()
	h.stop()
}

func makeEmptyFiles(dir string, count int) error {
	err := os.Mkdir(dir, 0o777)
	for i := 0; i < count && err == nil; i++ {
		err = os.WriteFile(filepath.Join(dir, strconv.Itoa(i)), nil, 0o666)
	}
	return err
}

// timeShapes has systems take turns at the same commands.
func (r *runner) timeShapes(ctx context.Context, rounds int, what string, shapes ...shape) error {
	turnsPerRound := 8
	if slices.ContainsFunc(shapes, func(s shape) bool { return s.reads }) {
		turnsPerRound = 2 // reading takes far longer than the commands
	}
	var holders []*holder
	for _, s := range shapes {
		h, err := r.startHolder(ctx, s)
		if err != nil {
			return err
		}
		defer h.end()
		holders = append(holders, h)
	}
	for round := range rounds {
		r.beginRound(round, rounds, what)
		for turn := range turnsPerRound {
			r.results.nextTurn()
			for _, h := range inTurn(holders, turn) {
				for range commandsPerBurst {
					if err := r.timeCommands(ctx, h); err != nil {
						return fmt.Errorf("in the system with %s: %w", h.name, err)
					}
				}
			}
		}
	}
	return nil
}

// timeCommands has the system change before the snapshot, and again before the rollback.
func (r *runner) timeCommands(ctx context.Context, h *holder) error {
	timed := func(command string, send func() error) func() error {
		return func() error { return r.timed(shaped(command, h.name), send) }
	}
	h.count++
	steps := []func() error{
		func() error { return h.ask(fmt.Sprint(h.count-1, " before")) },
		timed("snapshot", func() error { return h.ctl.Snapshot(ctx, "before", "") }),
		func() error { return h.ask(fmt.Sprint(h.count, " after")) },
		timed("rollback", func() error { return h.ctl.Rollback(ctx, "before", "") }),
	}
	if !h.reads { // or the branch would read all its memory
		steps = append(steps,
			timed("branch", func() error { return h.ctl.Branch(ctx, "before", "twig") }),
			func() error { return h.ctl.Drop(ctx, "twig") })
	}
	return inOrder(append(steps, func() error { return h.ctl.Drop(ctx, "before") })...)
}

const (
	readMebibytes    = 128
	sharedReadTarget = 2 << 20 // bytes; the page tables that map them take an eighth of that
)

var sharedRead = ourProgram("BranchRead/" + sharedMemory)

// weighSharedRead finds the memory that a branch takes by reading shared memory. That
// is a count and not a time, so it is taken once.
func (r *runner) weighSharedRead(ctx context.Context, _ int) error {
	h, err := r.startHolder(ctx, shape{mebibytes: readMebibytes, files: 1, shared: true, reads: true})
	if err != nil {
		return err
	}
	defer h.end()
	r.beginRound(0, 1, "a branch reads shared memory")
	var before, after control.Listing
	err = inOrder(
		func() error { return h.ctl.Snapshot(ctx, "full", "") },
		func() (err error) { before, err = settle(ctx, h.ctl); return err },
		func() error { return h.ctl.Branch(ctx, "full", "reader") },
		h.listen,
		func() (err error) { after, err = settle(ctx, h.ctl); return err })
	r.results.add(sharedRead, inBytes, float64(before.FreeBytes)-float64(after.FreeBytes))
	return err
}

func shaped(command, shape string) measure { return ourProgram("System/op=" + command + "/" + shape) }

func byShape(command, first, second string, t target) row {
	return row{command, shaped(command, first), shaped(command, second), t}
}
