package bench

import "slices"

// A row is one ratio of the report: how many times as long the second measure
// takes as the first. Of two rates, it is the first over the second.
type row struct {
	title         string
	first, second measure
	target        target
}

// A target is a bound on a ratio. The zero target is none.
type target struct{ atLeast, atMost float64 }

func atLeast(ratio float64) target { return target{atLeast: ratio} }
func atMost(ratio float64) target  { return target{atMost: ratio} }

type section struct {
	title         string
	first, second string // the headings of the two columns
	rows          []row
}

func kernel(name string) measure     { return measure{inKernel, name} }
func ourProgram(name string) measure { return measure{program, name} }
func onLinux(name string) measure    { return measure{linux, name} }
func onHost(name string) measure     { return measure{host, name} }

var (
	snapshot = kernel("Snapshot/resident=1G")
	fork     = onLinux("Fork/resident=1G")
)

var sections = slices.Concat(kernelSections, programsSections, redisSections, []section{aflSection()})

var kernelSections = []section{
	{"The mechanism, with 1 GiB resident", "pathcopy", "Linux", []row{
		{"Snapshot with a CR3 write, against fork", snapshot, fork, atLeast(10_000)},
		{"The same, against fork with huge pages", snapshot, onLinux("ForkHuge/resident=1G"), atLeast(500)},
		{"Snapshot with one invlpg, against fork", kernel("SnapshotInvlpg/resident=1G"), fork, atLeast(10_000)},
		{"The same, against fork with huge pages", kernel("SnapshotInvlpg/resident=1G"), onLinux("ForkHuge/resident=1G"), atLeast(500)},
		{"Snapshot that must wake another CPU, against fork", kernel("SnapshotIPI/resident=1G"), fork, target{}},
		{"First store after it", kernel("FirstStore"), onLinux("FirstStore"), atLeast(6)},
		{"Each later fault", kernel("LaterFault"), onLinux("LaterFault"), atLeast(3)},
		{"Snapshot, store, drop, against fork, store, exit, wait", kernel("Cycle"), onLinux("Cycle"), atLeast(3000)},
	}},
	{"One binary on both kernels", "pathcopy", "Linux", []row{
		{"fork, 1 GiB", ourProgram("Fork/resident=1G"), fork, atLeast(1000)},
		{"fork, 1 MiB", ourProgram("Fork/resident=1M"), onLinux("Fork/resident=1M"), atLeast(1)},
		{"First store after it", ourProgram("FirstStore"), onLinux("FirstStore"), target{}},
		{"Each later fault", ourProgram("LaterFault"), onLinux("LaterFault"), atLeast(2)},
		{"fork, store, exit, wait, 1 GiB", ourProgram("Cycle"), onLinux("Cycle"), target{}},
		{"Rollback and 16 pages, against a fork server, 1 GiB", ourProgram("Rollback/resident=1G"), onLinux("ForkServer/resident=1G"), atLeast(500)},
		{"The same, keeping pages", ourProgram("RollbackKeep/resident=1G"), onLinux("ForkServer/resident=1G"), atLeast(2000)},
		{"Rollback and 16 pages, against a fork server, 1 MiB", ourProgram("Rollback/resident=1M"), onLinux("ForkServer/resident=1M"), atLeast(10)},
		{"The same, keeping pages", ourProgram("RollbackKeep/resident=1M"), onLinux("ForkServer/resident=1M"), atLeast(10)},
	}},
	{"Where the lead is small, or Linux wins", "pathcopy", "Linux", []row{
		{"Stores 2 MiB apart, each copying a table", ourProgram("ScatteredFault"), onLinux("ScatteredFault"), target{}},
		{"First touch of 1 GiB", ourProgram("Populate"), onLinux("Populate"), target{}},
		{"The same, against huge pages", ourProgram("Populate"), onLinux("PopulateHuge"), target{}},
		{"Freeing 1 GiB", ourProgram("Free"), onLinux("Free"), target{}},
		{"The same, against huge pages", ourProgram("Free"), onLinux("FreeHuge"), target{}},
	}},
	{"pathcopy against itself", "first", "second", []row{
		{"Snapshot of 1 MiB, and of 1 GiB", kernel("Snapshot/resident=1M"), snapshot, atMost(2)},
		{"Faults in two segments on two CPUs, and on one", kernel("Faults/cpus=2"), kernel("Faults/cpus=1"), atLeast(1.6)},
		{"Snapshot and 64 loads: invlpg at the ceiling, and CR3", kernel("Ceiling/by=invlpg"), kernel("Ceiling/by=cr3"), target{}},
	}},
	scaling("Beside 1,000 live snapshots of a full GiB, and 10,000", "live=1000", "live=10000"),
	scaling("At the end of a chain 1,000 deep, and 10,000", "depth=1000", "depth=10000"),
	scaling("With 1 GiB resident, and 10 GiB", "resident=1G", "resident=10G"),
	diskSection,
}

func scaling(title, few, many string) section {
	s := section{title: title, first: "first", second: "second"}
	for _, op := range []string{"snapshot", "store", "diff", "restore", "drop"} {
		name := "Scale/op=" + op + "/"
		s.rows = append(s.rows, row{op, kernel(name + few), kernel(name + many), target{}})
	}
	return s
}
