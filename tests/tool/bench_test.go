package tool

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// The suites check their own premises. No time is judged here.
func TestBenchmarkRuns(t *testing.T) {
	dir := t.TempDir()
	saved, chart := filepath.Join(dir, "saved.json"), filepath.Join(dir, "chart.svg")
	rows := "snapshot of 1 MiB|^first store|fork, 1 GiB|rollback.*1G|touch of random|out of order|two CPUs|ceiling|must wake"
	RunTool(t, "bench", "-linux", "none", "-only", "core,program", "-rows", rows, "-rounds", "1", "-mem", "3G", "-save", saved).Want(t, 0,
		"BenchmarkSnapshot/resident=1G/on=pathcopy ",
		"BenchmarkFirstStore/on=pathcopy ",
		"BenchmarkFork/resident=1G/on=pathcopy-exec ",
		"BenchmarkRollbackKeep/resident=1G/on=pathcopy-exec ",
		"BenchmarkFork/resident=1G/on=host ",
		"Faults in two segments on two CPUs",
		"Snapshot of 1 MiB, and of 1 GiB",
		"A first touch of a random page takes")
	RunTool(t, "bench", "-load", saved, "-load", saved, "-targets", "-chart", chart).Want(t, 0,
		"the median of 2 separate runs", "| ≤ 2 ", "The runs agree within 25% on all ")
	if svg := string(OrFatal(os.ReadFile(chart))(t)); !strings.Contains(svg, "pathcopy: snapshot") {
		t.Errorf("the chart has no line for the snapshot:\n%s", svg)
	}
}

func TestRedisBenchmarkRuns(t *testing.T) {
	t.Parallel()
	chart := filepath.Join(t.TempDir(), "latency.svg")
	RunTool(t, "bench", "-linux", "none", "-only", "redis", "-keys", "1000", "-rounds", "1", "-mem", "3G", "-timeout", "3m", "-latency", chart).Want(t, 0,
		"BenchmarkRedisFork/on=pathcopy-exec 1 ", "BenchmarkRedisGET/on=host ", "| latest_fork_usec ")
	if svg := string(OrFatal(os.ReadFile(chart))(t)); !strings.Contains(svg, "pathcopy in QEMU: fork takes") {
		t.Errorf("the chart has no panel for this kernel:\n%s", svg)
	}
}

// The suite itself checks that each rollback undid the writes, and that the branches are alive.
func TestSystemsBenchmarkRuns(t *testing.T) {
	t.Parallel()
	RunTool(t, "bench", "-linux", "none", "-only", "systems", "-keys", "1000", "-files", "20", "-rounds", "1", "-timeout", "3m").Want(t, 0,
		"BenchmarkReset/on=pathcopy-exec 10 ", "BenchmarkSystem/op=branch/size=large/on=pathcopy-exec 80 ",
		"BenchmarkSystem/op=branch/out=many/on=pathcopy-exec 80 ", "BenchmarkSystem/op=rollback/memory=shared/on=pathcopy-exec 20 ",
		"A branch that has read 128 MiB of shared memory takes",
		"| Rollback until Redis answers", "Each of 1,000 idle branches of a warm Python takes")
}

func TestBenchmarkUsage(t *testing.T) {
	RunTool(t, "bench", "-only", "croe").Want(t, 2, `no suite "croe"`)
	RunTool(t, "bench", "-rounds", "0").Want(t, 2, "at least one")
	RunTool(t, "bench", "-only", "redis", "-keys", "0").Want(t, 2, "-keys")
	RunTool(t, "bench", "-latency", "waits.svg").Want(t, 2, "add -only redis")
	RunTool(t, "bench", "-rows", "no such row").Want(t, 2, "matches no row")
	RunTool(t, "bench", "-load", "doc.go").Want(t, 2, "not saved results")
	RunTool(t, "bench", "-load", "saved.json", "-runs", "3").Want(t, 2, "measures nothing")
	RunTool(t, "bench", "-versus", "no-such-tool exec").Want(t, 2, "no-such-tool")
	RunTool(t, "bench", "-cpus", "1").Want(t, 2, "at least -cpus 2")
	RunTool(t, "bench", "-linux", "no-such-image").Want(t, 2, "no-such-image")
}
