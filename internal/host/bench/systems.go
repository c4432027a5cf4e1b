package bench

import (
	"context"
	"time"
)

// runSystems times commands about whole systems, as a client on the host sees them.
// Its parts run one after another, so that few machines hold memory at once.
func (r *runner) runSystems(ctx context.Context, rounds int) error {
	if err := need("systems", map[string]string{"redis-server": "redis-server", "python3": "python3"}); err != nil {
		return err
	}
	for _, part := range []func(context.Context, int) error{r.timeResets, r.timeSizes, r.weighBranches} {
		if err := part(ctx, rounds); err != nil {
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

var systemsSections = []section{
	{"A whole system that runs Redis", "pathcopy", "the other way", []row{
		{"Rollback until Redis answers, against restarting the host's Redis", ourProgram("Reset"), onHost("Reset"), atLeast(1000)},
		againstLinux("Snapshot, against QEMU's savevm", "SystemSnapshot", atLeast(500)),
		againstLinux("Rollback, against QEMU's loadvm", "SystemRollback", atLeast(500)),
	}},
	{"A small system, and a large one", "small", "large", []row{
		bySize("snapshot"), bySize("rollback"), bySize("branch"),
	}},
}
