// Package selftest checks, on the booted machine, the parts of the kernel that
// no scenario can reach, and provokes crashes on request. It may import any of
// the kernel's hardware packages.
package selftest

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
)

var checks = [...]struct {
	name string
	run  func(c *cpu.CPU) bool
}{
	{"a snapshot as the first act stops the stores of every CPU", snapshotStopsEveryCPU},
	{"a vector copy that faults half way ends with the right bytes", vectorCopySurvivesFault},
	{"a refused access returns its error", refusalsComeBack},
	{"a block copy stops at the first refused page", copyStopsAtRefusal},
	{"an alarm ends a halt, and not early", alarmEndsIdle},
	{"user registers survive page faults", userRegistersSurvive},
	{"an alarm takes the CPU back from user code", alarmEndsUser},
	{"a shootdown leaves user code running, and a wake does not", shootdownResumesUser},
	{"floating-point state is saved and restored", fpuStateTravels},
}

// Each check starts in a space of its own that holds one segment of zeros.
var (
	space   *cow.Space
	segment *cow.Segment
)

// Run runs every check and prints TAP.
func Run(c *cpu.CPU) {
	console.WriteString("TAP version 13\n1..")
	console.WriteDecimal(uint64(len(checks) + len(programs)))
	console.WriteString("\n# cpus ")
	console.WriteDecimal(uint64(len(cpu.All())))
	console.EndLine()
	for i, check := range checks {
		setUp(c)
		report(i+1, check.name, check.run(c))
		space.Drop(&c.CPU)
	}
	for i := range programs {
		setUp(c)
		report(len(checks)+i+1, programs[i].name, programs[i].check(c))
		space.Drop(&c.CPU)
	}
}

func setUp(c *cpu.CPU) {
	space = must(memory.Spaces.NewSpace(&c.CPU))
	segment = must(memory.Spaces.NewSegment(&c.CPU, 1<<30, cow.ReadWrite|cow.Exec, cow.Placement{Space: space}))
	space.Enter(&c.CPU)
}

func report(number int, name string, ok bool) {
	if !ok {
		console.WriteString("not ")
	}
	console.WriteString("ok ")
	console.WriteDecimal(uint64(number))
	console.WriteString(" - ")
	console.WriteString(name)
	console.EndLine()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic("selftest: a step that cannot fail was refused")
	}
	return value
}

func snapshot(c *cpu.CPU) *cow.Segment {
	return must(segment.Snapshot(&c.CPU, cow.Placement{Space: space}))
}

func pageOf(c *cpu.CPU) cow.Offset { return cow.Offset(c.ID) * mmu.PageSize }

// increment adds one to the running CPU's own page.
func increment(c *cpu.CPU) {
	space.Enter(&c.CPU)
	va := segment.Address(pageOf(c))
	must(0, trap.Store(c, va, must(trap.Load(c, va))+1))
}

func onEveryCPU(c *cpu.CPU, work func(*cpu.CPU)) {
	for _, other := range cpu.All() {
		send(c, other, work)
	}
	for _, other := range cpu.All() {
		await(c, other)
	}
}

// snapshotStopsEveryCPU fails if any CPU misses the shootdown, or lacks CR0.WP.
func snapshotStopsEveryCPU(c *cpu.CPU) bool {
	onEveryCPU(c, increment)
	kept := snapshot(c)
	onEveryCPU(c, increment)
	for _, other := range cpu.All() {
		if must(trap.Load(c, kept.Address(pageOf(other)))) != 1 || must(trap.Load(c, segment.Address(pageOf(other)))) != 2 {
			return false
		}
	}
	return true
}

func pattern() (p [256]byte) {
	for i := range p {
		p[i] = byte(i + 1)
	}
	return p
}

func vectorCopySurvivesFault(c *cpu.CPU) bool {
	want := pattern()
	// Each round puts the page boundary, and so the fault, before another register.
	for before := cow.Offset(0); before < cow.Offset(len(want)); before += 16 {
		boundary := (before + 1) * mmu.PageSize
		must(0, trap.Store(c, segment.Address(boundary-8), 1))
		faults, va := c.Counters.Faults, segment.Address(boundary-before)
		must(0, trap.StoreVectors(c, va, &want))
		var got [len(want)]byte
		must(trap.CopyIn(c, got[:], va))
		if got != want || c.Counters.Faults == faults {
			return false
		}
	}
	return true
}

func refusalsComeBack(c *cpu.CPU) bool {
	must(0, segment.Protect(&c.CPU, mmu.PageSize, mmu.PageSize, cow.Read))
	straddling := segment.Address(mmu.PageSize - 4)
	_, unmapped := trap.Load(c, 0)
	_, outside := trap.Load(c, mmu.LowerHalfEnd-4)
	return unmapped == cow.ErrUnmapped && outside == trap.ErrAddress &&
		trap.Store(c, straddling, ^uint64(0)) == cow.ErrProtected && must(trap.Load(c, straddling)) == 0
}

func copyStopsAtRefusal(c *cpu.CPU) bool {
	const room = 203
	must(0, segment.Protect(&c.CPU, mmu.PageSize, mmu.PageSize, cow.None))
	want, va := pattern(), segment.Address(mmu.PageSize-room)
	var got [len(want)]byte
	written, writeErr := trap.CopyOut(c, va, want[:])
	read, readErr := trap.CopyIn(c, got[:], va)
	clear(want[room:])
	return written == room && read == room && writeErr == cow.ErrProtected && readErr == cow.ErrProtected && got == want
}

func alarmEndsIdle(c *cpu.CPU) bool {
	at := clock.Now() + 3*clock.Millisecond
	c.SetAlarm(at)
	c.Nap(clock.Microsecond) // borrows the timer, and must not lose the alarm
	for c.Idle() != cpu.Alarm {
	}
	return clock.Now() >= at
}
