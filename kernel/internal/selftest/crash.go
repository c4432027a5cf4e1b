package selftest

import (
	"unsafe"

	"pathcopy/boot"
	"pathcopy/cow"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/power"
	"pathcopy/mmu"
)

// The compiler cannot see through variables, so the mistakes below survive it.
var (
	zero    int
	nowhere *int
	small   [4]int
	ret         = [...]byte{0xc3}
	anyZero any = 0
)

var crashes = [...]struct {
	name    string
	provoke func(c *cpu.CPU)
}{
	{"index", crashIndex},
	{"nil", crashNil},
	{"divide", func(*cpu.CPU) { zero = 1 / zero }},
	{"shift", func(*cpu.CPU) { zero = 1 << (zero - 1) }},
	{"assertion", func(*cpu.CPU) { console.WriteString(anyZero.(string)) }},
	{"panic", func(*cpu.CPU) { panic("asked for on the command line") }},
	{"error", func(*cpu.CPU) { panic(cow.ErrNoMemory) }},
	{"stack", func(*cpu.CPU) { recurse() }},
	{"text-write", func(*cpu.CPU) { text, _, _ := boot.Sections(); poke(boot.KernelBase + mmu.Virt(text.Start)) }},
	{"alias-write", func(*cpu.CPU) { text, _, _ := boot.Sections(); poke(boot.DirectMap + mmu.Virt(text.Start)) }},
	{"rodata-write", func(*cpu.CPU) { _, rodata, _ := boot.Sections(); poke(boot.KernelBase + mmu.Virt(rodata.Start)) }},
	{"low-write", func(*cpu.CPU) { poke(mmu.Virt(boot.LoadAddress)) }},
	{"non-canonical", func(*cpu.CPU) { poke(mmu.LowerHalfEnd) }},
	{"data-exec", func(*cpu.CPU) { jumpTo(unsafe.Pointer(&ret)) }},
	{"ram-exec", func(*cpu.CPU) { jumpTo(boot.Pointer(boot.DirectMap)) }},
}

// Crash makes the named mistake on the last CPU, to show the crash report and
// the protection that catches it.
func Crash(c *cpu.CPU, name string) {
	for _, crash := range crashes {
		if crash.name == name {
			runOn(c, cpu.All()[len(cpu.All())-1], crash.provoke)
			power.BailOut("the mistake went unnoticed")
		}
	}
	console.WriteString("# the kinds of crash:")
	for _, crash := range crashes {
		console.WriteString(" ")
		console.WriteString(crash.name)
	}
	power.BailOut("no such kind of crash")
}

func crashIndex(*cpu.CPU) { zero = element(zero + len(small)) }
func element(i int) int   { return small[i] }

func crashNil(*cpu.CPU) { zero = dereference(nowhere) }

//go:noinline
func dereference(p *int) int { return *p }

//go:noinline
func recurse() {
	if zero == 0 {
		recurse()
	}
}

func poke(va mmu.Virt) { *(*byte)(boot.Pointer(va)) = 0 }

var target unsafe.Pointer

// jumpTo calls code. A func value is a pointer to the code's address.
func jumpTo(code unsafe.Pointer) {
	target = code
	value := &target
	(*(*func())(unsafe.Pointer(&value)))()
}
