package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The suites check their own premises. No time is judged here.
func TestBenchmarkRuns(t *testing.T) {
	runTool(t, "bench", "-linux", "none", "-only", "core,program", "-rounds", "1").want(t, 0,
		"BenchmarkSnapshot/resident=1G/on=pathcopy 300 ",
		"BenchmarkFirstStore/on=pathcopy 300 ",
		"BenchmarkFork/resident=1G/on=pathcopy-exec 200 ",
		"BenchmarkRollbackKeep/resident=1G/on=pathcopy-exec 1000 ",
		"Faults in two segments on two CPUs",
		"The eager copy of 1 GiB wins once")
}

func TestRedisBenchmarkRuns(t *testing.T) {
	t.Parallel()
	chart := filepath.Join(t.TempDir(), "latency.svg")
	runTool(t, "bench", "-linux", "none", "-only", "redis", "-keys", "1000", "-rounds", "1", "-mem", "3G", "-timeout", "3m", "-latency", chart).want(t, 0,
		"BenchmarkRedisFork/on=pathcopy-exec 1 ", "BenchmarkRedisGET/on=host 1 ", "Redis, against the host itself")
	if svg := string(orFatal(os.ReadFile(chart))(t)); !strings.Contains(svg, "pathcopy in QEMU: fork takes") {
		t.Errorf("the chart has no panel for this kernel:\n%s", svg)
	}
}

func TestBenchmarkUsage(t *testing.T) {
	runTool(t, "bench", "-only", "croe").want(t, 2, `no suite "croe"`)
	runTool(t, "bench", "-rounds", "0").want(t, 2, "at least one")
	runTool(t, "bench", "-only", "redis", "-keys", "0").want(t, 2, "-keys")
	runTool(t, "bench", "-latency", "waits.svg").want(t, 2, "add -only redis")
	runTool(t, "bench", "-cpus", "1").want(t, 2, "at least -cpus 2")
	runTool(t, "bench", "-linux", "no-such-image").want(t, 2, "no-such-image")
}
