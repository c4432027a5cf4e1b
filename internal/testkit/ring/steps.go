package ring

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"pathcopy/internal/host/control"
	"pathcopy/internal/testkit/toolrun"
	"pathcopy/internal/wire/relay"
)

const (
	maxSystems   = 4
	maxSnapshots = 6

	ringHasEnded = 3 // the status of a probe
)

// A driver gives the commands, and knows what they should have led to.
type driver struct {
	plan
	tool, dir string
	random    *rand.Rand
	machine   *toolrun.Run
	life      context.Context
	fail      context.CancelCauseFunc

	systems, snapshots map[string]*lineage
	made               int  // how many names have been given out
	squeezed           bool // now, so a command may be refused
	usedAtFirst        uint64

	history []string
	counts  map[string]int
}

// A lineage is what the driver knows of a system or a snapshot.
type lineage struct {
	digest  uint64
	starved bool // it has lacked memory since its last probe, so its ring may have ended
}

// mix is the function of that name in ring.c.
func mix(a, b uint64) uint64 { return (a^b^a>>29)*0x9e3779b97f4a7c15 + 1 }

func names(of map[string]*lineage) []string { return slices.Sorted(maps.Keys(of)) }

func oneOf[T any](d *driver, choices ...T) T { return choices[d.random.IntN(len(choices))] }

func (d *driver) anyOf(of map[string]*lineage) string { return oneOf(d, names(of)...) }

func (d *driver) newName(prefix string) string {
	d.made++
	return fmt.Sprint(prefix, d.made)
}

func (d *driver) record(verb string, args ...string) {
	d.counts[verb]++
	d.history = append(d.history, verb+" "+strings.Join(args, " "))
}

func (d *driver) program(args ...string) []control.Text {
	return control.Texts(append([]string{d.path("ring")}, args...))
}

// pick returns step i of n.
func (d *driver) pick(i, n int) func(context.Context) error {
	const squeezePeriod = 40
	switch {
	case d.checkpoints && i == n/2:
		return d.crash
	case d.squeezes && i%squeezePeriod == squeezePeriod/4:
		return d.squeeze
	}
	return oneOf(d, d.command, d.command, d.command, d.command, d.command, d.command, d.probeAny, d.probeAny, d.probeSnapshot, d.echo)
}

// command gives one command, at once or after some time.
func (d *driver) command(ctx context.Context) error {
	time.Sleep(time.Duration(oneOf(d, 0, 1, 1, 10) * d.random.IntN(int(2*time.Millisecond))))
	do := d.snapshot
	if len(d.snapshots) > 0 {
		do = oneOf(d, d.snapshot, d.snapshot, d.snapshot, d.rollback, d.rollback, d.rollback, d.branch, d.diff, d.list)
	}
	err := do(ctx)
	if e, ok := errors.AsType[*control.Error](err); ok && e.Kind == "nomem" && d.squeezed {
		d.record("refused")
		return d.list(ctx)
	}
	return err
}

// inherit returns the lineage of a copy.
func (d *driver) inherit(from *lineage) *lineage {
	return &lineage{from.digest, from.starved || d.squeezed}
}

func (d *driver) snapshot(ctx context.Context) error {
	if len(d.snapshots) == maxSnapshots {
		if err := d.dropNamed(ctx, d.anyOf(d.snapshots)); err != nil {
			return err
		}
	}
	name, in := d.newName("s"), d.anyOf(d.systems)
	d.record("snapshot", name, "-in", in)
	err := d.machine.Snapshot(ctx, name, in)
	if err == nil {
		d.snapshots[name] = d.inherit(d.systems[in])
	}
	return err
}

func (d *driver) rollback(ctx context.Context) error {
	return d.rollBackTo(ctx, d.anyOf(d.snapshots), d.anyOf(d.systems))
}

func (d *driver) rollBackTo(ctx context.Context, snapshot, in string) error {
	d.record("rollback", snapshot, "-in", in)
	err := d.machine.Rollback(ctx, snapshot, in)
	if err == nil {
		d.systems[in] = d.inherit(d.snapshots[snapshot])
	}
	return err
}

func (d *driver) branch(ctx context.Context) error {
	if len(d.systems) == maxSystems {
		branches := slices.DeleteFunc(names(d.systems), func(name string) bool { return name == relay.Main })
		return d.dropNamed(ctx, oneOf(d, branches...))
	}
	snapshot, name := d.anyOf(d.snapshots), d.newName("b")
	d.record("branch", snapshot, name)
	err := d.machine.Branch(ctx, snapshot, name)
	if err == nil {
		d.systems[name] = d.inherit(d.snapshots[snapshot])
	}
	return err
}

func (d *driver) dropNamed(ctx context.Context, name string) error {
	d.record("drop", name)
	delete(d.systems, name)
	delete(d.snapshots, name)
	return d.machine.Drop(ctx, name)
}

// diff wants a mark to show in each of the ring's processes, and no change to a file that the ring leaves alone.
func (d *driver) diff(ctx context.Context) error {
	const processes = 4
	snapshot, in := d.anyOf(d.snapshots), d.anyOf(d.systems)
	d.record("diff", snapshot, "-in", in)
	diff, err := d.machine.Diff(ctx, snapshot, in)
	then, now := d.snapshots[snapshot], d.systems[in]
	if err != nil || then.starved || now.starved {
		return err
	}
	for _, f := range diff.Files {
		if path := string(f.Path); !strings.HasPrefix(path, "/tmp/") || path == "/tmp/owner" || path == d.path("ring") {
			return fmt.Errorf("the diff says that %s was %s", path, f.Change)
		}
	}
	changed := slices.DeleteFunc(slices.Clone(diff.Processes), func(p control.ProcessChange) bool { return p.Change == control.Unchanged })
	if then.digest != now.digest && len(changed) < processes {
		return fmt.Errorf("a mark has passed every process, and the diff has only %+v", changed)
	}
	return nil
}

func (d *driver) list(ctx context.Context) error {
	d.record("list")
	listing, err := d.machine.List(ctx)
	if err != nil {
		return err
	}
	sorted := func(items []control.Item) (all []string) {
		for _, item := range items {
			if item.Name != origin && item.Name != hog {
				all = append(all, item.Name)
			}
		}
		slices.Sort(all)
		return all
	}
	got, want := fmt.Sprint(sorted(listing.Systems), sorted(listing.Snapshots)), fmt.Sprint(names(d.systems), names(d.snapshots))
	if got != want {
		return fmt.Errorf("the list has %s, and should have %s", got, want)
	}
	return nil
}

// sendMark reports whether the ring that p names still runs. If so, l gets the mark.
func (d *driver) sendMark(ctx context.Context, p control.Program, l *lineage) (runs bool, err error) {
	mark := d.random.Uint64() | 1
	p.Args = d.program("probe", fmt.Sprint(mark))
	d.record("probe", p.In+p.From)
	r, err := d.run(ctx, p)
	switch {
	case err != nil:
		return false, fmt.Errorf("a mark did not come round the ring of %s: %w", p.In+p.From, err)
	case r.status == ringHasEnded && l.starved:
		d.record("starved", p.In+p.From)
		return false, nil
	case r != result{stdout: fmt.Sprint(l.digest)}:
		return false, fmt.Errorf("the probe of %s gave %+v, and its digest should be %d", p.In+p.From, r, l.digest)
	}
	*l = lineage{digest: mix(l.digest, mark)}
	return true, nil
}

// probe starts a ring anew that has ended for lack of memory.
func (d *driver) probe(ctx context.Context, name string) error {
	if runs, err := d.sendMark(ctx, control.Program{In: name}, d.systems[name]); runs || err != nil {
		return err
	}
	d.systems[name] = &lineage{}
	if err := d.machine.Rollback(ctx, origin, name); err != nil {
		return err
	}
	return d.probe(ctx, name)
}

func (d *driver) probeAny(ctx context.Context) error { return d.probe(ctx, d.anyOf(d.systems)) }

func (d *driver) probeSnapshot(ctx context.Context) error {
	if len(d.snapshots) == 0 {
		return nil
	}
	return d.probeBranchOf(ctx, d.anyOf(d.snapshots))
}

// probeBranchOf drops a snapshot whose ring has ended for lack of memory.
func (d *driver) probeBranchOf(ctx context.Context, snapshot string) error {
	runs, err := d.sendMark(ctx, control.Program{From: snapshot}, d.inherit(d.snapshots[snapshot]))
	if !runs && err == nil {
		return d.dropNamed(ctx, snapshot)
	}
	d.snapshots[snapshot].starved = false
	return err
}

func (d *driver) checkAll(ctx context.Context) error {
	err := d.list(ctx)
	for _, name := range names(d.systems) {
		if err == nil {
			err = d.probe(ctx, name)
		}
	}
	for _, name := range names(d.snapshots) {
		if err == nil {
			err = d.probeBranchOf(ctx, name)
		}
	}
	return err
}

// echo gives commands while a job copies its input. Only the loss of its system may cut that short.
func (d *driver) echo(ctx context.Context) error {
	in := d.anyOf(d.systems)
	system, input := d.systems[in], fmt.Sprint(d.random.Perm(1+d.random.IntN(40_000)))
	d.record("echo", "-in", in)
	wait, err := d.start(ctx, control.Program{In: in, Args: d.program("echo")}, input)
	if err != nil {
		return err
	}
	commands := make(chan error)
	go func() { commands <- errors.Join(d.command(ctx), d.command(ctx)) }()
	r, err := wait()
	if err := <-commands; err != nil {
		return err
	}
	_, cutShort := errors.AsType[*control.Error](err)
	if cutShort && d.systems[in] != system && strings.HasPrefix(input, r.stdout) || err == nil && r == (result{stdout: input}) {
		return nil
	}
	return fmt.Errorf("an echo of %d bytes gave %d, status %d, %q and the error %v", len(input), len(r.stdout), r.status, r.stderr, err)
}

// hog is the branch whose file takes the memory.
const hog = "hog"

// squeeze gives commands while memory is short. A ring may end of that, but none may break.
func (d *driver) squeeze(ctx context.Context) error {
	listing, err := d.machine.List(ctx)
	if err == nil {
		err = d.machine.Branch(ctx, origin, hog)
	}
	if err != nil {
		return err
	}
	d.squeezed = true
	for _, system := range d.systems {
		system.starved = true
	}
	spare := fmt.Sprint(oneOf(d, 0, 50, 300, 1000))
	d.record("squeeze", spare)
	_, err = d.run(ctx, control.Program{In: hog, Args: d.program("hog", spare)}) // which may be killed
	for range 12 {
		if err == nil {
			err = d.command(ctx)
		}
	}
	d.squeezed = false
	if err == nil {
		err = d.machine.Drop(ctx, hog)
	}
	if err == nil {
		err = d.awaitMemory(ctx, listing.TotalBytes/2)
	}
	if err != nil {
		return err
	}
	return d.checkAll(ctx)
}

// crash kills the tool once the disk has all that the commands have done, and resumes the run.
func (d *driver) crash(ctx context.Context) error {
	d.record("crash")
	if err := d.machine.AwaitCheckpoint(ctx); err != nil {
		return err
	}
	d.machine.Kill()
	if err := d.boot("-resume"); err != nil {
		return err
	}
	if err := d.machine.AwaitSocket(ctx); err != nil {
		return err
	}
	return d.checkAll(ctx)
}
