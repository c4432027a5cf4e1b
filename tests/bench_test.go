package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The suites check their own premises. No time is judged here.
func TestBenchmarkRuns(t *testing.T) {
	dir := t.TempDir()
	saved, chart := filepath.Join(dir, "saved.json"), filepath.Join(dir, "chart.svg")
	rows := "snapshot of 1 MiB|^first store|fork, 1 GiB|rollback.*1G|touch of random|out of order|two CPUs|ceiling|must wake"
	runTool(t, "bench", "-linux", "none", "-only", "core,program", "-rows", rows, "-rounds", "1", "-mem", "3G", "-save", saved).want(t, 0,
		"BenchmarkSnapshot/resident=1G/on=pathcopy ",
		"BenchmarkFirstStore/on=pathcopy ",
		"BenchmarkFork/resident=1G/on=pathcopy-exec ",
		"BenchmarkRollbackKeep/resident=1G/on=pathcopy-exec ",
		"BenchmarkFork/resident=1G/on=host ",
		"Faults in two segments on two CPUs",
		"Snapshot of 1 MiB, and of 1 GiB",
		"A first touch of a random page takes")
	runTool(t, "bench", "-load", saved, "-load", saved, "-targets", "-chart", chart).want(t, 0,
		"the median of 2 separate runs", "| ≤ 2 ", "The runs agree within 25% on all ")
	if svg := string(orFatal(os.ReadFile(chart))(t)); !strings.Contains(svg, "pathcopy: snapshot") {
		t.Errorf("the chart has no line for the snapshot:\n%s", svg)
	}
}

func TestRedisBenchmarkRuns(t *testing.T) {
	t.Parallel()
	chart := filepath.Join(t.TempDir(), "latency.svg")
	runTool(t, "bench", "-linux", "none", "-only", "redis", "-keys", "1000", "-rounds", "1", "-mem", "3G", "-timeout", "3m", "-latency", chart).want(t, 0,
		"BenchmarkRedisFork/on=pathcopy-exec 1 ", "BenchmarkRedisGET/on=host ", "| latest_fork_usec ")
	if svg := string(orFatal(os.ReadFile(chart))(t)); !strings.Contains(svg, "pathcopy in QEMU: fork takes") {
		t.Errorf("the chart has no panel for this kernel:\n%s", svg)
	}
}

// The suite itself checks that each rollback undid the writes, and that the branches are alive.
func TestSystemsBenchmarkRuns(t *testing.T) {
	t.Parallel()
	runTool(t, "bench", "-linux", "none", "-only", "systems", "-keys", "1000", "-files", "20", "-rounds", "1", "-timeout", "3m").want(t, 0,
		"BenchmarkReset/on=pathcopy-exec 10 ", "BenchmarkSystem/op=branch/size=large/on=pathcopy-exec 80 ",
		"| Rollback until Redis answers", "Each of 1,000 idle branches of a warm Python takes")
}

func TestBenchmarkUsage(t *testing.T) {
	runTool(t, "bench", "-only", "croe").want(t, 2, `no suite "croe"`)
	runTool(t, "bench", "-rounds", "0").want(t, 2, "at least one")
	runTool(t, "bench", "-only", "redis", "-keys", "0").want(t, 2, "-keys")
	runTool(t, "bench", "-latency", "waits.svg").want(t, 2, "add -only redis")
	runTool(t, "bench", "-rows", "no such row").want(t, 2, "matches no row")
	runTool(t, "bench", "-load", "bench_test.go").want(t, 2, "not saved results")
	runTool(t, "bench", "-load", "saved.json", "-runs", "3").want(t, 2, "measures nothing")
	runTool(t, "bench", "-versus", "no-such-tool exec").want(t, 2, "no-such-tool")
	runTool(t, "bench", "-cpus", "1").want(t, 2, "at least -cpus 2")
	runTool(t, "bench", "-linux", "no-such-image").want(t, 2, "no-such-image")
}
