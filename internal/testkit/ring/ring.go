// Package ring tests snapshots of whole systems in the booted kernel. The program in
// testdata/ring.c checks that all the parts of its system are of one instant, while
// a driver snapshots, rolls back and branches that system at random.
//
// The driver probes a system by sending a mark round its ring. That shows that every
// thread still runs, and returns a digest of the earlier marks. The driver knows the
// digest of each system and snapshot, so it can tell exactly where a rollback has led.
//
// It imports only control and toolrun, and runs the built tool.
package ring

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"pathcopy/internal/testkit/toolrun"
	"pathcopy/internal/wire/relay"
)

//go:embed testdata/ring.c
var source string

// patience bounds each step. It catches a ring that has stopped, and is far above
// what a step needs on a busy host.
const patience = 60 * time.Second

var errStuck = fmt.Errorf("nothing came for %v", patience)

// A plan is what a seed decides before the boot. Any 28 seeds in a row have every
// number of CPUs with every mixture of the first two truths.
type plan struct {
	cpus        int
	checkpoints bool // they are written all the time, and the run is killed and resumed
	squeezes    bool // at times a file takes all the free memory
	compiler    string
}

func planFor(seed uint64) plan {
	return plan{2 + int(seed%7), seed&1 != 0, seed&2 != 0, [...]string{"gcc", "musl-gcc"}[seed/4%2]}
}

func (p plan) String() string {
	text := fmt.Sprintf("%d CPUs, %s", p.cpus, p.compiler)
	if p.checkpoints {
		text += ", checkpoints"
	}
	if p.squeezes {
		text += ", little memory"
	}
	return text
}

// Run boots the kernel and takes that many random steps. It returns a line about what
// it did. The seed decides the machine and the steps, but not the instants that they meet.
func Run(ctx context.Context, tool string, seed uint64, steps int) (summary string, err error) {
	dir, err := os.MkdirTemp("", "ring-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	d := &driver{
		plan: planFor(seed), tool: tool, dir: dir, random: rand.New(rand.NewPCG(seed, 0)),
		systems: map[string]*lineage{relay.Main: {}}, snapshots: map[string]*lineage{}, counts: map[string]int{},
	}
	d.life, d.fail = context.WithCancelCause(ctx)
	defer d.fail(nil)

	err = d.step(d.begin)
	for i := 0; i < steps && err == nil; i++ {
		err = d.step(d.pick(i, steps))
	}
	if err == nil {
		err = d.step(d.end)
	}
	var printed string
	if d.machine != nil {
		printed = d.machine.Kill()
	}
	if cause := context.Cause(d.life); cause != nil {
		err = cause
	}
	if err != nil {
		return "", fmt.Errorf("seed %d (%v): %w\n--- the last commands\n%s\n--- the tool's last lines\n%s",
			seed, d.plan, err, strings.Join(d.history[max(0, len(d.history)-15):], "\n"), printed)
	}
	var counts []string
	for _, verb := range slices.Sorted(maps.Keys(d.counts)) {
		counts = append(counts, fmt.Sprint(d.counts[verb], " ", verb))
	}
	return fmt.Sprintf("seed %d passed (%v): %s", seed, d.plan, strings.Join(counts, ", ")), nil
}

func (d *driver) step(do func(context.Context) error) error {
	ctx, cancel := context.WithTimeoutCause(d.life, patience, errStuck)
	defer cancel()
	return do(ctx)
}

func (d *driver) path(name string) string { return filepath.Join(d.dir, name) }

func (d *driver) boot(args ...string) (err error) {
	flags := []string{"-cpus", fmt.Sprint(d.cpus), "-mem", "64M", "-timeout", "1h"}
	if d.checkpoints {
		flags = append(flags, "-disk", d.path("disk"), "-checkpoint", "50ms")
	}
	d.machine, err = toolrun.Start(d.life, d.tool, d.dir, append(flags, args...), func(line string) {
		if strings.HasPrefix(line, "BROKEN") {
			d.fail(errors.New(line))
		}
	})
	return err
}

// origin is a snapshot from before the ring's start. It stays to the end.
const origin = "origin"

func (d *driver) begin(ctx context.Context) error {
	if err := toolrun.Compile(ctx, d.compiler, source, d.path("ring")); err != nil {
		return err
	}
	if err := d.boot(d.path("ring")); err != nil {
		return err
	}
	err := d.machine.AwaitText(ctx, "ready")
	if err == nil {
		err = d.machine.Snapshot(ctx, origin, "")
	}
	if err != nil {
		return err
	}
	listing, err := d.machine.List(ctx)
	d.usedAtFirst = listing.TotalBytes - listing.FreeBytes
	return errors.Join(err, d.probe(ctx, relay.Main))
}

// end checks all that is left, drops it, and wants the memory back.
func (d *driver) end(ctx context.Context) error {
	if err := d.checkAll(ctx); err != nil {
		return err
	}
	err := d.machine.Rollback(ctx, origin, "")
	for _, name := range append(names(d.snapshots), names(d.systems)...) {
		if name != relay.Main && err == nil {
			err = d.dropNamed(ctx, name)
		}
	}
	if err == nil {
		const spares = 512 << 10 // the kernel keeps some records and empty pages for reuse
		err = d.awaitMemory(ctx, d.usedAtFirst+spares)
	}
	if err != nil {
		return err
	}
	return d.machine.Finish(ctx)
}

// awaitMemory waits because a checkpoint keeps what has been dropped until it is written.
func (d *driver) awaitMemory(ctx context.Context, most uint64) error {
	var used uint64
	var failure error
	err := d.machine.Await(ctx, "memory to come back", func() bool {
		listing, err := d.machine.List(ctx)
		failure = err
		if err == nil {
			used = listing.TotalBytes - listing.FreeBytes
		}
		return used <= most || err != nil || !d.checkpoints
	})
	err = errors.Join(err, failure)
	if used > most {
		return errors.Join(fmt.Errorf("%d KiB are in use, and at most %d should be", used>>10, most>>10), err)
	}
	return err
}
