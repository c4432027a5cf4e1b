// Mutants shows that the tests can fail. It finds each invalidation, each
// write-protection and each count update in cow, mmu and the Linux layer, takes them
// out of a copy one at a time, and reports any whose loss no test notices.
//
// It runs at the top of the source tree, and imports nothing else of pathcopy.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"sync"
)

func main() {
	only := flag.String("only", "", "try only the mutants whose description matches this `regexp`")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *only)
	stop()
	if err != nil {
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
	mutants, overlay, err := writeCopy(dir)
	if err != nil {
		return err
	}
	mutants = slices.DeleteFunc(mutants, func(m mutant) bool { return !wanted.MatchString(m.String()) })
	if len(mutants) == 0 {
		return fmt.Errorf("no mutant matches %q", only)
	}
	var packages []string
	for _, m := range mutants {
		for _, pkg := range m.target().testedBy {
			if !slices.Contains(packages, pkg) {
				packages = append(packages, pkg)
			}
		}
	}
	s := suite{dir: dir}
	if err := s.prepare(ctx, overlay, packages); err != nil {
		return err
	}
	fates := s.tryAll(ctx, mutants)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	fmt.Printf("%d mutants, %d caught, %d excused, %d survived\n", len(mutants), fates[caught], fates[excused], fates[survived])
	if fates[survived] > 0 {
		return fmt.Errorf("no test notices the loss of the lines marked %s", survived)
	}
	return nil
}

// The fates of a mutant.
const (
	caught   = "caught"
	excused  = "excused"
	survived = "SURVIVED"
)

// tryAll prints the fate of each mutant, and returns how many met each.
func (s *suite) tryAll(ctx context.Context, mutants []mutant) map[string]int {
	var printing sync.Mutex
	fates := map[string]int{}
	inParallel(len(mutants), func(i int) {
		m, fate := mutants[i], caught
		why, tried := s.try(ctx, m)
		switch {
		case ctx.Err() != nil:
			return
		case why != "":
		case m.excuse() != "":
			fate, why = excused, m.excuse()
		default:
			fate, why = survived, fmt.Sprintf("tests that reach it: %d", tried)
		}
		printing.Lock()
		defer printing.Unlock()
		fates[fate]++
		fmt.Printf("%-8s %v  (%s)\n", fate, m, why)
	})
	return fates
}

// inParallel calls do with each number below n, on every processor.
func inParallel(n int, do func(int)) {
	var running sync.WaitGroup
	slots := make(chan struct{}, runtime.GOMAXPROCS(0))
	for i := range n {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			do(i)
		})
	}
	running.Wait()
}
