package tests

import "testing"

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

func TestBenchmarkUsage(t *testing.T) {
	runTool(t, "bench", "-only", "croe").want(t, 2, `no suite "croe"`)
	runTool(t, "bench", "-cpus", "1").want(t, 2, "at least -cpus 2")
	runTool(t, "bench", "-linux", "no-such-image").want(t, 2, "no-such-image")
}
