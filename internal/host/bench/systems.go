package bench

import (
	"context"
	"slices"
	"time"
)

// A systemsPart is one set of machines of the suite systems.
type systemsPart struct {
	run       func(*runner, context.Context, int) error
	section   section // of a part with no table, one row that lets -rows ask for it
	needs     map[string]string
	withLinux bool
}

var systemsParts = []systemsPart{
	{run: (*runner).timeResets, section: resetsSection, needs: map[string]string{"redis-server": "redis-server"}, withLinux: true},
	{run: (*runner).timeSizes, section: sizesSection},
	{run: (*runner).timeOutFiles, section: outFilesSection},
	{run: (*runner).timeSharedMemory, section: sharedMemorySection},
	{run: (*runner).weighSharedRead, section: section{rows: []row{{title: "A branch reads shared memory", first: sharedRead}}}},
	{run: (*runner).weighBranches, section: section{rows: []row{{title: "Idle branches", first: idleBranch}}}, needs: map[string]string{"python3": "python3"}},
}

// chosenParts lists the parts of the suite systems that have a row which the plan asks for.
func (p *Plan) chosenParts() []systemsPart {
	return slices.DeleteFunc(slices.Clone(systemsParts), func(part systemsPart) bool {
		return !p.has("systems") || !slices.ContainsFunc(part.section.rows, func(r row) bool {
			return p.Rows == nil || p.Rows.MatchString(r.title) || p.Rows.MatchString(r.first.Name) || p.Rows.MatchString(r.second.Name)
		})
	})
}

// runSystems times commands about whole systems, as a client on the host sees them.
// Its parts run one after another, so that few machines hold memory at once.
func (r *runner) runSystems(ctx context.Context, rounds int) error {
	for _, part := range r.chosenParts() {
		if err := need("systems", part.needs); err != nil {
			return err
		}
	}
	for _, part := range r.chosenParts() {
		if err := part.run(r, ctx, rounds); err != nil {
			return err
		}
	}
	return nil
}

// timed adds the time that an action takes to the turn under way.
func (r *runner) timed(m measure, action func() error) error {
	began := time.Now()
	err := action()
	r.results.add(m, inMicroseconds, microseconds(time.Since(began)))
	return err
}

// inOrder stops at the first step that fails.
func inOrder(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// commandsPerBurst is how often a burst sends each command to this kernel.
const commandsPerBurst = 10

var (
	systemsSections = []section{resetsSection, sizesSection, outFilesSection, sharedMemorySection}

	resetsSection = section{"A whole system that runs Redis", "pathcopy", "the other way", []row{
		{"Rollback until Redis answers, against restarting the host's Redis", ourProgram("Reset"), onHost("Reset"), atLeast(1000)},
		againstLinux("Snapshot, against QEMU's savevm", "SystemSnapshot", atLeast(500)),
		againstLinux("Rollback, against QEMU's loadvm", "SystemRollback", atLeast(500)),
	}}
	sizesSection = section{"A small system, and a large one", "small", "large", []row{
		byShape("snapshot", small, large, atMost(2)),
		byShape("rollback", small, large, atMost(2)),
		byShape("branch", small, large, atMost(2)),
	}}
	outFilesSection = section{"Few known files under an -out, and many", "few", "many", []row{
		byShape("rollback", fewOutFiles, manyOutFiles, atMost(2)),
		byShape("branch", fewOutFiles, manyOutFiles, atMost(2)),
	}}
	sharedMemorySection = section{"Private memory in use, and shared memory", "private", "shared", []row{
		byShape("snapshot", privateMemory, sharedMemory, atMost(3)),
		byShape("rollback", privateMemory, sharedMemory, atMost(3)),
	}}
)
