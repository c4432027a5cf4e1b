// Mutants shows that the tests can fail. It finds each invalidation, each
// write-protection and each count update in cow and mmu, takes them out of a copy
// one at a time, and reports any whose loss no test notices.
//
// It runs at the top of the source tree, and imports nothing else of pathcopy.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"sync"
	"time"
)

var (
	mutated = []string{"cow", "mmu"}
	tested  = []string{"cow", "mmu", "scenario"} // in the order in which they run
)

func main() {
	only := flag.String("only", "", "try only the mutants whose description matches this `regexp`")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *only)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "mutants:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, only string) error {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "pathcopy-mutants-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	mutants, overlay, err := writeCopy(dir, mutated)
	if err != nil {
		return err
	}
	mutants = slices.DeleteFunc(mutants, func(m mutant) bool { return !wanted.MatchString(m.String()) })
	if len(mutants) == 0 {
		return fmt.Errorf("no mutant matches %q", only)
	}
	s := suite{dir: dir, timeout: 10 * time.Minute}
	if err := s.prepare(ctx, overlay); err != nil {
		return err
	}
	survivors := s.tryAll(ctx, mutants)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	fmt.Printf("%d mutants, %d caught, %d survived\n", len(mutants), len(mutants)-survivors, survivors)
	if survivors > 0 {
		return fmt.Errorf("no test notices the loss of the lines marked SURVIVED")
	}
	return nil
}

// A suite is the tests, compiled against the copy.
type suite struct {
	dir     string
	timeout time.Duration // for the tests of one package
}

// prepare compiles the tests, and shows that they pass with no mutant switched on.
func (s *suite) prepare(ctx context.Context, overlay string) error {
	build := exec.CommandContext(ctx, "go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", s.dir+"/")
	for _, pkg := range tested {
		build.Args = append(build.Args, "./"+pkg)
	}
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot compile the copy: %w\n%s", err, out)
	}
	start := time.Now()
	if out, err := s.try(ctx, 0); err != nil {
		return fmt.Errorf("the tests fail with nothing taken out: %w\n%s", err, out)
	}
	s.timeout = 5 * time.Since(start) // so that only a hang reaches it
	return nil
}

// try runs the tests with one mutant switched on, up to the first that fails.
func (s *suite) try(ctx context.Context, id int) (out []byte, err error) {
	for _, pkg := range tested {
		test := exec.CommandContext(ctx, filepath.Join(s.dir, pkg+".test"), "-test.v", "-test.failfast", "-test.timeout", s.timeout.String())
		test.Dir = pkg
		test.Env = append(os.Environ(), fmt.Sprint(selector, "=", id), "RAPID_SHRINKTIME=0s")
		if out, err = test.CombinedOutput(); err != nil {
			break
		}
	}
	return out, err
}

// tryAll prints the fate of each mutant, and returns how many survived.
func (s *suite) tryAll(ctx context.Context, mutants []mutant) (survivors int) {
	var running sync.WaitGroup
	var printing sync.Mutex
	slots := make(chan struct{}, runtime.GOMAXPROCS(0))
	for _, m := range mutants {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			out, err := s.try(ctx, m.id)
			printing.Lock()
			defer printing.Unlock()
			if err == nil {
				survivors++
				fmt.Printf("SURVIVED %v\n", m)
			} else if ctx.Err() == nil {
				fmt.Printf("caught   %v  (%s)\n", m, catcher(out))
			}
		})
	}
	running.Wait()
	return survivors
}

var (
	failed  = regexp.MustCompile(`(?m)^--- FAIL: (\S+)`)
	started = regexp.MustCompile(`(?ms).*^=== RUN +(\S+)`)
	hung    = regexp.MustCompile(`(?m)^panic: test timed out`)
)

// catcher returns the test that failed, crashed or hung.
func catcher(out []byte) string {
	name := func(pattern *regexp.Regexp) string {
		if match := pattern.FindSubmatch(out); match != nil {
			return string(match[1])
		}
		return ""
	}
	if hung.Match(out) {
		return name(started) + " hangs"
	}
	return cmp.Or(name(failed), name(started)+" crashes")
}
