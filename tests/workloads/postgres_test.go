package workloads

import (
	"path/filepath"
	"testing"

	. "pathcopy/tests/internal/harness"
)

func TestPostgreSQLRunsAsOnLinux(t *testing.T) {
	t.Parallel()
	script, dir := Workload(t, "postgres.sh"), OpenDirectory(t)
	seeded := filepath.Join(dir, "seeded")
	run := func(launch Launcher, cluster string) Result {
		return Capture(t, launch(t, "sh", "-c", script, "sh", cluster))
	}
	first := run(HostAsOrdinaryUser, seeded).Want(t, 0, "Workers Launched: 2\n", "processed: 60/60\n", "\n120\n", "complaints in the log: 0\n")
	WantSameResult(t, run(MachineWith("-user", OrdinaryUser), "/tmp/cluster"), first)

	// The machine goes first, since it leaves the seed as it is.
	again := run(MachineWith("-user", OrdinaryUser, "-dir", seeded), seeded)
	WantSameResult(t, again, run(HostAsOrdinaryUser, seeded).Want(t, 0, "\n 2\n"))
}
