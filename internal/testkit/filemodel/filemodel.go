// Package filemodel tests files in the booted kernel against a model. It makes random
// calls under /tmp, a -dir and an -out, through the server in testdata/server.c. Between
// them come snapshots, rollbacks, branches, resumes and changes by the host.
//
// In the model, a snapshot is a copy of every file and descriptor. Where the manual
// allows one answer, the model wants that. Where a file may have been lost to the host,
// it wants the true bytes or an error. It takes no step whose outcome is left open.
//
// It imports only control, relay and toolrun, and runs the built tool.
package filemodel

import (
	"context"
	"encoding/binary"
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

// patience bounds each step, and is far above what one needs on a busy host.
const patience = 60 * time.Second

// A plan is what a seed decides before the boot.
type plan struct {
	cpus        int
	checkpoints bool // they are written all the time, and the run is at times killed and resumed
}

func (p plan) String() string {
	if p.checkpoints {
		return fmt.Sprintf("-cpus %d, checkpoints", p.cpus)
	}
	return fmt.Sprintf("-cpus %d", p.cpus)
}

// A driver takes the steps, and keeps the model.
type driver struct {
	plan
	tool, dir string
	user      int
	life, ctx context.Context // of the test, and of the step under way
	source    *rand.ChaCha8
	random    *rand.Rand
	run       *toolrun.Run

	paths              [areas]string
	roots              [areas]*inode
	host               *state // what the host itself has
	systems, snapshots []*state
	displaced          []*inode // the files of the -dir that the tool must go on holding
	serial             int

	history      []string
	counts       map[string]int
	bytesChecked int
}

// Run boots the kernel and takes that many random steps. It returns a line about what it
// did. The seed decides the steps, as far as the kernel answers alike where it has a choice.
func Run(ctx context.Context, tool string, seed uint64, steps int) (summary string, err error) {
	dir, err := os.MkdirTemp("", "files-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	d := &driver{
		plan: plan{cpus: [...]int{2, 1, 4}[seed/2%3], checkpoints: seed%2 == 1},
		tool: tool, dir: dir, user: os.Getuid(), life: ctx, source: rand.NewChaCha8(key), counts: map[string]int{},
	}
	d.random = rand.New(d.source)

	err = d.step(d.begin)
	for i := 0; i < steps && err == nil; i++ {
		err = d.step(d.choose(i))
	}
	if err == nil {
		err = d.step(d.end)
	}
	var printed string
	if d.run != nil {
		printed = d.run.Kill()
	}
	for _, s := range d.systems {
		s.hangUp()
	}
	if err != nil {
		report := fmt.Sprintf("%v\n--- the last steps\n%s\n--- the tool's last lines\n%s", err, d.lastSteps(err), printed)
		return "", fmt.Errorf("seed %d (%v): %s", seed, d.plan, strings.ReplaceAll(report, dir+"/", ""))
	}
	var counts []string
	for _, verb := range slices.Sorted(maps.Keys(d.counts)) {
		counts = append(counts, fmt.Sprint(d.counts[verb], " ", verb))
	}
	return fmt.Sprintf("seed %d passed (%v), with %d MiB checked: %s", seed, d.plan, d.bytesChecked>>20, strings.Join(counts, ", ")), nil
}

// A failure ends a step, as a panic.
type failure struct{ error }

func (d *driver) failf(format string, args ...any) { panic(failure{fmt.Errorf(format, args...)}) }

func (d *driver) check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func (d *driver) step(do func()) (err error) {
	ctx, cancel := context.WithTimeoutCause(d.life, patience, fmt.Errorf("nothing came for %v", patience))
	defer cancel()
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case failure:
			err = cause
		default:
			panic(cause)
		}
	}()
	d.ctx = ctx
	do()
	return nil
}

func (d *driver) path(name string) string { return filepath.Join(d.dir, name) }

func (d *driver) newName(prefix string) string {
	d.serial++
	return fmt.Sprint(prefix, d.serial)
}

func (d *driver) begin() {
	d.check(toolrun.Compile(d.ctx, "musl-gcc", serverSource, d.path("server")))
	d.paths = [areas]string{"/tmp/own", d.path("dir"), d.path("out")}
	d.host = &state{files: map[*inode]*file{}}
	for a := range areas {
		d.roots[a] = d.newFile(d.host, a, true, 0o755)
	}
	d.check(os.MkdirAll(filepath.Join(d.paths[inDir], attic), 0o755))
	d.check(os.Mkdir(d.paths[inOut], 0o755))
	d.populate(inDir, 40)
	d.populate(inOut, 12)

	s := &state{name: relay.Main, files: map[*inode]*file{}, marks: map[entry]mark{}}
	for n, f := range d.host.files {
		if n.origin != inOut {
			s.files[n] = f.clone()
		}
	}
	d.systems = []*state{s}
	d.boot(d.path("server"))
	d.check(d.run.AwaitText(d.ctx, "ready"))
	d.publish(s)
	d.connect(s)
	d.must(s, sysMkdirat, atCwd, d.paths[inTmp], octal(0o755))
	// The host changes only the names that every snapshot has looked up.
	for _, p := range d.placesIn(s, inDir) {
		if n := d.at(s, p); n != nil && d.oneIn(2) {
			d.statOf(s, target{inode: n, place: p})
		}
	}
}

// choose returns step i. The slow ones come at fixed times, so that a short run has them too.
func (d *driver) choose(i int) func() {
	const period = 500
	switch {
	case i%period == period/2:
		return d.squeeze
	case i%period == period*3/4 && d.checkpoints:
		return d.resume
	}
	in := func(do func(*state)) func() {
		return func() {
			s := d.anySystem()
			d.tidy(s)
			do(s)
		}
	}
	steps := []struct {
		weight int
		do     func()
	}{
		{10, in(d.create)}, {20, in(d.open)}, {6, in(d.close)}, {10, in(d.cat)},
		{22, in(d.read)}, {16, in(d.write)}, {4, in(d.disguise)}, {5, in(d.truncate)}, {1, in(d.fsync)},
		{3, in(d.mkdir)}, {8, in(d.remove)}, {10, in(d.rename)}, {4, in(d.link)}, {6, in(d.list)},
		{12, in(d.stat)}, {3, in(d.chmod)}, {1, in(d.chown)}, {4, in(d.utimes)},
		{9, in(d.mmap)}, {2, in(d.munmap)}, {18, in(d.load)}, {14, in(d.store)}, {2, in(d.msync)},
		{6, d.snapshot}, {5, d.rollback}, {2, d.branch}, {1, d.drop}, {5, d.diff},
		{3, d.hostChangesDir}, {1, d.hostChangesOutMeanwhile}, {2, d.checkHost},
	}
	total := 0
	for _, s := range steps {
		total += s.weight
	}
	for at := d.random.IntN(total); ; steps = steps[1:] {
		at -= steps[0].weight
		if at < 0 {
			return steps[0].do
		}
	}
}

// tidy lets go of the files of which nothing is promised, and of what is over the limits.
func (d *driver) tidy(s *state) {
	for _, fd := range slices.Clone(s.descriptors) {
		if d.file(s, fd.inode).unknown {
			d.closeDescriptor(s, fd)
		}
	}
	for _, m := range slices.Clone(s.mappings) {
		if d.file(s, m.inode).unknown {
			d.unmap(s, m)
		}
	}
	if len(s.descriptors) > maxDescriptors {
		d.close(s)
	}
	if len(s.mappings) > maxMappings {
		d.munmap(s)
	}
}

// end reads all that every system and snapshot has, and stops the run.
func (d *driver) end() {
	for _, s := range d.systems {
		d.checkAll(s)
	}
	for _, snapshot := range slices.Clone(d.snapshots) {
		s := d.branchOf(snapshot)
		d.checkAll(s)
		d.dropState(s)
	}
	d.record("stop", "stop")
	d.check(d.run.Finish(d.ctx))
	for _, f := range d.host.files {
		f.dirty = nil
	}
	d.compareHost()
}

func (d *driver) checkAll(s *state) {
	d.tidy(s)
	for _, fd := range s.descriptors {
		if !fd.inode.isDir && !fd.inode.unreadable {
			d.readAll(s, fd)
		}
	}
	for _, m := range s.mappings {
		if m.isReadable() {
			d.loadRange(s, m, m.first*pageSize, m.pages*pageSize)
		}
	}
	for a := range areas {
		d.listTop(s, a)
		for _, p := range d.placesIn(s, a) {
			switch kindOf(d.at(s, p)) {
			case regular:
				d.catAt(s, p)
			case directory:
				d.listAt(s, p)
			}
		}
	}
}
