package lab

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"pathcopy/internal/host/crash"
	"pathcopy/internal/host/tap"
	"pathcopy/internal/toolchain/image"
	"pathcopy/qemu"
)

// What Build writes, within a working copy.
const (
	kernelFile = "build/pathcopy.elf"
	simrunFile = "build/simrun"
)

// Check refuses a directory that is not a working copy.
func Check(dir string) error {
	if _, err := os.Stat(filepath.Join(dir, stages[0].file)); err != nil {
		return fmt.Errorf("%s is not a working copy of the lab: %w", dir, err)
	}
	return nil
}

// Build compiles the code in a working copy, as a kernel and for the simulator.
func Build(ctx context.Context, dir string) error {
	// The kernel is first, because its builder says how to get what is missing.
	if err := image.Build(ctx, dir, filepath.Join(dir, kernelFile)); err != nil {
		return err
	}
	return buildSimulator(ctx, dir)
}

func buildSimulator(ctx context.Context, dir string) error {
	cmd := exec.CommandContext(ctx, "go", "build", "-trimpath", "-buildvcs=false", "-o", simrunFile, "./internal/testkit/simrun")
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOOS=", "GOARCH=", "GOWORK=off")
	if said, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("building the simulator: %w\n%s", err, bytes.TrimSpace(said))
	}
	return nil
}

// A Grader scores a working copy.
type Grader struct {
	Dir     string
	Only    int           // the one stage to score, or 0 for all
	Timeout time.Duration // for a stage on each of the two machines
}

// Grade prints TAP for a copy that has been built, with a line for each stage, and
// reports whether all passed. An error means that the grading could not be done.
func (g Grader) Grade(ctx context.Context, out io.Writer) (passed bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	verdicts := g.start(ctx)
	return g.print(out, func(i int) verdict {
		v := <-verdicts[i]
		v.err = cmp.Or(context.Cause(ctx), v.err)
		return v
	})
}

// FailAll prints the TAP for a copy that does not build.
func (g Grader) FailAll(out io.Writer) {
	g.print(out, func(int) verdict { return verdict{failure: []string{"The code does not build."}} })
}

func (g Grader) chosen() []stage {
	if g.Only > 0 {
		return stages[g.Only-1 : g.Only]
	}
	return stages
}

func (g Grader) print(out io.Writer, verdictOn func(i int) verdict) (passed bool, err error) {
	chosen, score, advice := g.chosen(), 0, ""
	fmt.Fprintf(out, "%s\n1..%d\n", tap.Version, len(chosen))
	for i, s := range chosen {
		v, result := verdictOn(i), "not ok"
		if v.err != nil {
			fmt.Fprintln(out, tap.BailOut, v.err)
			return false, v.err
		}
		if v.failure == nil {
			result = "ok"
			score++
		} else if advice == "" && g.Only == 0 {
			advice = fmt.Sprintf(". Work on stage %d next: the later ones build on it.", i+1)
		}
		fmt.Fprintf(out, "%s %d - stage %d: %s\n", result, i+1, max(g.Only, 1)+i, s.title)
		for _, line := range v.failure {
			fmt.Fprintln(out, "#", line)
		}
	}
	_, err = fmt.Fprintf(out, "# score: %d of %d%s\n", score, len(chosen), advice)
	return score == len(chosen), err
}

type verdict struct {
	failure []string // the lines that say why the stage failed
	err     error
}

// start runs a few stages at a time, so that even if all hang, the wait is two timeouts.
func (g Grader) start(ctx context.Context) (verdicts []chan verdict) {
	slots := make(chan struct{}, len(stages)/2)
	for _, s := range g.chosen() {
		done := make(chan verdict, 1)
		verdicts = append(verdicts, done)
		go func() {
			slots <- struct{}{}
			failure, err := g.score(ctx, s)
			<-slots
			done <- verdict{failure, err}
		}()
	}
	return verdicts
}

// score gives each stage its own process and its own boot, so that a hang or a
// crash costs no other. The simulator is first, because it can say more.
func (g Grader) score(ctx context.Context, s stage) (failure []string, err error) {
	script, err := os.ReadFile(filepath.Join(g.Dir, s.file))
	if err != nil {
		return nil, err
	}
	if failure = s.failure(g.simulate(ctx, s)); failure != nil {
		return explain("On the simulator:", failure, script), nil
	}
	printed, err := g.boot(ctx, s, script)
	if failure = s.failure(printed); failure != nil {
		failure = explain("The simulator passes it. In the booted kernel:", failure, script)
	}
	return failure, err
}

func (g Grader) simulate(ctx context.Context, s stage) (printed string) {
	// Simrun reports a hang itself, with the line. This is in case it cannot.
	const grace = 5 * time.Second
	ctx, cancel := context.WithTimeout(ctx, g.Timeout+grace)
	defer cancel()
	cmd := exec.CommandContext(ctx, "./"+simrunFile, fmt.Sprint("-seeds=", s.seeds), fmt.Sprint("-timeout=", g.Timeout),
		fmt.Sprint("-check=", !s.wrongCounts), fmt.Sprint("-tlbs=", !s.staleTLBs), fmt.Sprint("-order=", s.order), s.file)
	var said ends
	cmd.Dir, cmd.Stdout, cmd.Stderr = g.Dir, &said, &said
	if err := cmd.Run(); err != nil && !strings.Contains(said.String(), "\nnot ok ") {
		return fmt.Sprintf("%s it crashed (%v)\n%s", tap.BailOut, err, said.head)
	}
	return said.String()
}

func (g Grader) boot(ctx context.Context, s stage, script []byte) (printed string, err error) {
	hang := fmt.Errorf("it hangs: the scenario had not ended after %v", g.Timeout)
	ctx, cancel := context.WithTimeoutCause(ctx, g.Timeout, hang)
	defer cancel()
	c := qemu.Config{Kernel: filepath.Join(g.Dir, kernelFile), Initrd: packed(s.file, script), CPUs: 2, Memory: 128 << 20}
	if !s.wrongCounts {
		c.CommandLine = "check"
	}
	m, err := qemu.Start(ctx, c)
	if err != nil {
		return "", err
	}
	defer m.Close()
	var said ends
	io.Copy(&said, m.Console)
	if err := m.Wait(); err == hang {
		return fmt.Sprintf("%s\n%s %v\n", &said, tap.BailOut, hang), nil
	} else if err != nil {
		return "", err
	}
	crashes := crash.NewExplainer(c.Kernel)
	for line := range strings.Lines(said.String()) {
		printed += strings.Join(crashes.Explain(strings.TrimRight(line, "\r\n")), "\n") + "\n"
	}
	return printed, nil
}
