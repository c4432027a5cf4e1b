package sockets

import (
	"path/filepath"
	"testing"

	. "pathcopy/tests/internal/harness"
)

func TestDatagramsOwnersAndHalfClosesAreKept(t *testing.T) {
	t.Parallel()
	const check, kept = "touch /tmp/go; until test -e /tmp/verdict; do sleep 0.05; done; cat /tmp/verdict", "all is kept\n"
	disk := filepath.Join(t.TempDir(), "disk")
	first := StartControlled(t, "-disk", disk, "-v", "-checkpoint", "50ms", Glibc.Program(t, "kept-sockets"))
	first.Await(`(?s)ready.*pages written.*pages written`)
	first.Cmd.Process.Kill()
	first.Finish()

	resumed := StartControlled(t, "-disk", disk, "-resume")
	Eventually(t, "the run answers", func() bool { return resumed.Ctl("list").Status == 0 })
	resumed.Do("snapshot waiting", "branch waiting other")
	resumed.Sh("main", check, kept)
	resumed.Do("rollback waiting")
	resumed.Sh("main", "test ! -e /tmp/verdict && { "+check+"; }", kept)
	resumed.Sh("other", "test ! -e /tmp/verdict && { "+check+"; }", kept)
	resumed.Cmd.Process.Kill()
	resumed.Finish()
}
