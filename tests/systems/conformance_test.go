//go:build conformance

package systems

import (
	"fmt"
	"math/rand/v2"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// The seed cannot decide which instants the commands meet, so each run takes new ones.
func TestConformanceOfPostgreSQLUnderPgbench(t *testing.T) {
	for _, cpus := range []int{1, 2, 2, 2, 3, 4, 4, 8} {
		seed := rand.Uint64N(1000)
		t.Run(fmt.Sprintf("cpus=%d,seed=%d", cpus, seed), func(t *testing.T) { underPgbench(t, seed, cpus, 25, true) })
	}
}

// The suite itself checks that each reset undid the last test, and that the branches answer.
func TestConformanceOfThePostgresBenchmark(t *testing.T) {
	RunTool(t, "bench", "-linux", "none", "-only", "postgres", "-keys", "1000", "-rounds", "1", "-timeout", "3m").Want(t, 0,
		"BenchmarkPostgresReset/size=large/on=pathcopy-exec 30 ", "BenchmarkPostgresTest/size=small/strategy=wal_log/on=host 3 ",
		"| The reset and 21 short statements, large", "| pgbench with 2 clients", "100 idle branches of PostgreSQL take")
}
