package bench

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"pathcopy/internal/host/control"
)

//go:embed guest/holder.c
var holderSource []byte

// A holder is a machine that runs guest/holder.c.
type holder struct {
	*worker
	ctl   *control.Client
	size  string
	count int // what the program should hold now
}

// timeSizes has a small system and a large one take turns at the same commands.
// The large one shrinks with Keys and Files.
func (r *runner) timeSizes(ctx context.Context, rounds int) error {
	const turnsPerRound = 8
	compiled, err := r.compile(ctx, "holder", holderSource)
	if err != nil {
		return err
	}
	// In a directory of its own, which is all that the machines are shown.
	dir, err := os.MkdirTemp(r.scratch, "holder")
	if err != nil {
		return err
	}
	if err := os.Rename(compiled, filepath.Join(dir, "holder")); err != nil {
		return err
	}
	var holders []*holder
	for _, s := range []struct {
		name             string
		mebibytes, files int
	}{
		{"small", 10, 10},
		{"large", max(10, r.Keys*1024/1_000_000), min(10_000, r.Files)},
	} {
		fmt.Fprintf(r.Log, "starting a system of %d MiB and %d files\n", s.mebibytes, s.files)
		socket := filepath.Join(r.scratch, s.name+".sock")
		j := job{script: fmt.Sprintf("exec %q/holder %d %d", dir, s.mebibytes, s.files), dir: dir, control: socket, memory: r.redisMemory()}
		w, err := r.startWorker(ctx, program, r.jobProcess(program, j))
		if err != nil {
			return err
		}
		defer w.stop()
		h := &holder{worker: w, ctl: control.NewClient(socket), size: s.name}
		defer h.ctl.Close()
		holders = append(holders, h)
	}
	for round := range rounds {
		r.beginRound(round, rounds, "a small system and a large one")
		for turn := range turnsPerRound {
			r.results.nextTurn()
			for _, h := range inTurn(holders, turn) {
				for range commandsPerBurst {
					if err := r.timeCommands(ctx, h); err != nil {
						return fmt.Errorf("in the %s system: %w", h.size, err)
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
		return func() error { return r.timed(sized(command, h.size), send) }
	}
	h.count++
	return inOrder(
		func() error { return h.ask(strconv.Itoa(h.count - 1)) },
		timed("snapshot", func() error { return h.ctl.Snapshot(ctx, "before", "") }),
		func() error { return h.ask(strconv.Itoa(h.count)) },
		timed("rollback", func() error { return h.ctl.Rollback(ctx, "before", "") }),
		timed("branch", func() error { return h.ctl.Branch(ctx, "before", "twig") }),
		func() error { return h.ctl.Drop(ctx, "twig") },
		func() error { return h.ctl.Drop(ctx, "before") })
}

func sized(command, size string) measure { return ourProgram("System/op=" + command + "/size=" + size) }

func bySize(command string) row {
	return row{command, sized(command, "small"), sized(command, "large"), atMost(2)}
}
