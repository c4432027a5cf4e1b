// Simrun runs one scenario on the simulated machine, again and again with
// different seeds, and prints the TAP of the first run that fails, or of the last.
// The lab's grader builds it from the student's code.
//
// Whatever stops the machine, be it the simulator, a panic or a hang, is
// reported as a failure of the line that was running.
package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"pathcopy/internal/testkit/sim"
)

func main() {
	w := new(watcher)
	seeds := flag.Int("seeds", 1, "run with this `number` of seeds, which decide how the CPUs interleave")
	cpus := flag.Int("cpus", 2, "the `number` of CPUs")
	check := flag.Bool("check", false, "check the tables after every command")
	timeout := flag.Duration("timeout", time.Minute, "call it a hang after this `time`")
	flag.BoolVar(&w.tlbs, "tlbs", false, "hold every TLB against the tables after every command")
	flag.BoolVar(&w.order, "order", false, "require that a copy is not writable before its shootdown")
	flag.Parse()
	w.name = flag.Arg(0)
	script, err := os.ReadFile(w.name)
	if err != nil {
		fmt.Fprintln(os.Stderr, "simrun:", err)
		os.Exit(2)
	}

	time.AfterFunc(*timeout, func() { w.Fatalf("it hangs: the scenario had not ended after %v", *timeout) })
	debug.SetPanicOnFault(true)
	defer func() {
		if p := recover(); p != nil {
			w.panicked(fmt.Sprint(p))
		}
	}()
	var tap string
	passed := true
	for seed := 0; seed < *seeds && passed; seed++ {
		m := sim.New(w, sim.Config{CPUs: *cpus, Seed: uint64(seed)})
		r := m.Runner(script)
		w.watch(m)
		r.Observe(w)
		if *check {
			r.CheckEveryCommand()
		}
		passed, tap = r.RunAll(m.CPU(0), []byte(w.name)), m.Console.String()
		m.Close()
		// Damage at the end of a file is for the caller to judge, so go on past it.
		passed = passed || !*check && strings.Contains(tap, "(at the end of the file)") && seed < *seeds-1
	}
	fmt.Print(tap)
	if !passed {
		os.Exit(1)
	}
}

// Helper, Cleanup and Fatalf make a watcher the machine's [sim.Test].

func (w *watcher) Helper()        {}
func (w *watcher) Cleanup(func()) {}

func (w *watcher) Fatalf(format string, args ...any) {
	why, _, _ := strings.Cut(strings.TrimPrefix(fmt.Sprintf(format, args...), "sim: "), "\n")
	stacks := make([]byte, 1<<20)
	w.fail(why, string(stacks[:runtime.Stack(stacks, true)]))
}

var otherCPU = regexp.MustCompile(`^(CPU \d+) of \{.*?\}`)

// panicked reports a panic. That of a CPU other than 0 brings its own stack.
func (w *watcher) panicked(message string) {
	why, stack, _ := strings.Cut(message, "\n")
	w.fail("panic: "+otherCPU.ReplaceAllString(why, "$1"), stack+string(debug.Stack()))
}

var kernelFrame = regexp.MustCompile(`(?m)^pathcopy/((?:cow|mmu)\.\S+)\(.*\n\t.*/((?:cow|mmu)/\w+\.go:\d+)`)

func (w *watcher) fail(why, stack string) {
	const shownFrames = 6
	fmt.Printf("TAP version 13\n1..1\nnot ok 1 - %s\n# %s:%s\n#   %s\n", w.name, w.name, *w.line.Load(), why)
	for _, frame := range kernelFrame.FindAllStringSubmatch(stack, shownFrames) {
		fmt.Printf("#     in %s  %s\n", frame[1], frame[2])
	}
	os.Exit(1)
}
