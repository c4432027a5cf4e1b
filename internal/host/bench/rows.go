package bench

import "slices"

// A row is one ratio of the report: how many times as long the second measure
// takes as the first. Of two rates, it is the first over the second.
type row struct {
	title         string
	first, second measure
	target        target
}

// onHost gives what the host itself does in Linux's place, or the zero measure.
func (r row) onHost() measure {
	if r.second.System != linux {
		return measure{}
	}
	return onHost(r.second.Name)
}

// A target is a bound on a ratio. The zero target is none.
type target struct {
	atLeast, atMost float64
	overHost        float64 // the least ratio against the host itself
}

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

// againstLinux and mechanism make the row for one name, in the program and in ring 0.
func againstLinux(title, name string, t target) row {
	return row{title, ourProgram(name), onLinux(name), t}
}
func mechanism(title, name string, t target) row { return row{title, kernel(name), onLinux(name), t} }

var (
	snapshot       = kernel("Snapshot/resident=1G")
	snapshotInvlpg = kernel("SnapshotInvlpg/resident=1G")
	snapshotIPI    = kernel("SnapshotIPI/resident=1G")
	fork           = onLinux("Fork/resident=1G")
	forkHuge       = onLinux("ForkHuge/resident=1G")
)

var sections = slices.Concat(headlineSections, []section{ownSection, versusSection()},
	scaleSections, []section{diskSection}, programsSections, []section{redisSection, aflSection()}, systemsSections, postgresSections)

var headlineSections = []section{
	{"The mechanism, with 1 GiB resident", "pathcopy", "Linux", []row{
		{"Snapshot with a whole flush, against fork", snapshot, fork, atLeast(10_000)},
		{"The same, against fork with huge pages", snapshot, forkHuge, atLeast(500)},
		{"Snapshot after one store, against fork", snapshotInvlpg, fork, atLeast(10_000)},
		{"The same, against fork with huge pages", snapshotInvlpg, forkHuge, atLeast(500)},
		{"Snapshot that must wake another CPU, against fork", snapshotIPI, fork, target{}},
		mechanism("First store after it", "FirstStore", atLeast(7)),
		mechanism("Each later fault, on the next 32 pages", "LaterFault", atLeast(4)),
		mechanism("Each later fault, out of order in one table", "UnorderedFault", target{}),
		mechanism("Stores 2 MiB apart, each copying a table", "ScatteredFault", target{}),
		mechanism("Snapshot, store, drop, against fork, store, exit, wait", "Cycle", atLeast(3000)),
	}},
	{"One binary: fork and rollback", "pathcopy", "Linux", []row{
		againstLinux("fork, 1 GiB", "Fork/resident=1G", atLeast(1000)),
		againstLinux("fork, 1 MiB", "Fork/resident=1M", atLeast(1)),
		againstLinux("fork, store, exit, wait, 1 GiB", "Cycle", target{}),
		againstLinux("A fork server's round of 16 pages, 1 GiB", "ForkServer/resident=1G", target{}),
		{"Rollback and 16 pages, against a fork server, 1 GiB", ourProgram("Rollback/resident=1G"), onLinux("ForkServer/resident=1G"), atLeast(1500)},
		{"The same, keeping pages", ourProgram("RollbackKeep/resident=1G"), onLinux("ForkServer/resident=1G"), atLeast(2000)},
		againstLinux("A fork server's round of 16 pages, 1 MiB", "ForkServer/resident=1M", target{}),
		{"Rollback and 16 pages, against a fork server, 1 MiB", ourProgram("Rollback/resident=1M"), onLinux("ForkServer/resident=1M"), atLeast(10)},
		{"The same, keeping pages", ourProgram("RollbackKeep/resident=1M"), onLinux("ForkServer/resident=1M"), atLeast(10)},
	}},
	{"One binary: stores after a fork", "pathcopy", "Linux", []row{
		againstLinux("First store", "FirstStore", target{}),
		againstLinux("The mean store to the next 32 pages", "LaterStore", target{}),
		againstLinux("Each later fault, out of order in one table", "UnorderedFault", atLeast(2)),
		againstLinux("Stores 2 MiB apart, each copying a table", "ScatteredFault", atLeast(2.5)),
		againstLinux("The mean store to random pages", "RandomStore", target{}),
	}},
	{"One binary: new memory", "pathcopy", "Linux", []row{
		againstLinux("First touch of 1 GiB", "Populate", target{}),
		{"The same, against huge pages", ourProgram("Populate"), onLinux("PopulateHuge"), atLeast(1)},
		againstLinux("Freeing 1 GiB", "Free", target{}),
		{"The same, against huge pages", ourProgram("Free"), onLinux("FreeHuge"), atLeast(1)},
		againstLinux("The mean first touch of random pages", "RandomTouch", target{}),
		againstLinux("The mean first touch of pages 64 KiB apart", "StridedTouch", target{}),
	}},
	{"One binary: calls and computation", "pathcopy", "Linux", []row{
		againstLinux("A null system call", "NullCall", atLeast(1)),
		againstLinux("clock_gettime", "Clock", atLeast(1)),
		againstLinux("Plain computation: a sieve of primes", "Sieve", target{}),
		againstLinux("Plain computation: qsort", "Sort", target{}),
	}},
}

var ownSection = section{"pathcopy against itself", "first", "second", []row{
	{"Snapshot of 1 MiB, and of 1 GiB", kernel("Snapshot/resident=1M"), snapshot, atMost(2)},
	{"Faults in two segments on two CPUs, and on one", kernel("Faults/cpus=2"), kernel("Faults/cpus=1"), target{}},
	{"Snapshot and 64 loads: invlpg at the ceiling, and CR3", kernel("Ceiling/by=invlpg"), kernel("Ceiling/by=cr3"), target{}},
}}

// eagerRow is in no table. It lets -rows ask for the break-even.
var eagerRow = row{title: "The eager copy", first: kernel("Written"), second: kernel("Written")}

// versusSection has each of the program's measures, under its own name.
func versusSection() section {
	s := section{title: "This build against the other", first: "this", second: "other"}
	for _, headline := range headlineSections {
		for _, r := range headline.rows {
			r = row{title: r.first.Name, first: r.first, second: measure{other, r.first.Name}}
			if r.first.System == program && !slices.Contains(s.rows, r) {
				s.rows = append(s.rows, r)
			}
		}
	}
	return s
}
