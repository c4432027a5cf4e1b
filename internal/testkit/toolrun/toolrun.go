// Package toolrun starts "pathcopy exec -control" for the random tests that also run
// outside "go test", and watches what it prints.
//
// It imports only control, and runs the built tool.
package toolrun

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"pathcopy/internal/host/control"
)

// A Run is one "pathcopy exec -control", and what it has printed.
type Run struct {
	*control.Client
	cmd  *exec.Cmd
	done chan struct{} // closed once the tool has exited

	mu          sync.Mutex
	checkpoints int
	lines       []string // all but those about checkpoints
}

// Compile builds a static program from its source in C.
func Compile(ctx context.Context, compiler, source, program string) error {
	cc := exec.CommandContext(ctx, compiler, "-O1", "-Wall", "-Werror", "-static", "-pthread", "-o", program, "-x", "c", "-")
	cc.Stdin = strings.NewReader(source)
	if out, err := cc.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", compiler, err, out)
	}
	return nil
}

// Start starts the tool, with its socket and its temporary files in dir. If watch is
// not nil, it is given each line of standard error.
func Start(ctx context.Context, tool, dir string, args []string, watch func(line string)) (*Run, error) {
	socket := filepath.Join(dir, "socket")
	r := &Run{Client: control.NewClient(socket), done: make(chan struct{})}
	r.cmd = exec.CommandContext(ctx, tool, append([]string{"exec", "-v", "-control", socket}, args...)...)
	r.cmd.Env = append(os.Environ(), "TMPDIR="+dir)
	stderr, err := r.cmd.StderrPipe()
	if err == nil {
		err = r.cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	go func() {
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			r.note(lines.Text())
			if watch != nil {
				watch(lines.Text())
			}
		}
		r.cmd.Wait()
		close(r.done)
	}()
	return r, nil
}

func (r *Run) note(line string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if strings.HasPrefix(line, "pathcopy: checkpoint: ") {
		r.checkpoints++
	} else {
		r.lines = append(r.lines, line)
	}
}

func (r *Run) progress() (checkpoints int, lines []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.checkpoints, r.lines
}

// Await returns once happened says so.
func (r *Run) Await(ctx context.Context, what string, happened func() bool) error {
	for !happened() {
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, context.Cause(ctx))
		case <-r.done:
			return fmt.Errorf("waiting for %s: the tool ended with %v", what, r.cmd.ProcessState)
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// AwaitText returns once a line of standard error has that text in it.
func (r *Run) AwaitText(ctx context.Context, text string) error {
	return r.Await(ctx, fmt.Sprintf("a line with %q", text), func() bool {
		_, lines := r.progress()
		return slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, text) })
	})
}

// AwaitSocket returns once the run takes commands.
func (r *Run) AwaitSocket(ctx context.Context) error {
	return r.Await(ctx, "the socket", func() bool {
		_, err := r.List(ctx)
		return err == nil
	})
}

// AwaitCheckpoint returns once the disk has all that was done before the call.
func (r *Run) AwaitCheckpoint(ctx context.Context) error {
	// The tool prints a checkpoint's line late, and the next may have begun already.
	before, _ := r.progress()
	return r.Await(ctx, "checkpoints", func() bool {
		now, _ := r.progress()
		return now >= before+3
	})
}

// Kill ends the tool as a crash would, and returns the last lines that it printed.
func (r *Run) Kill() string {
	r.cmd.Process.Kill()
	<-r.done
	r.Close()
	return strings.Join(r.lines[max(0, len(r.lines)-30):], "\n")
}

// Finish stops the run. The kernel then counts its records and frames, and the tool fails if any has leaked.
func (r *Run) Finish(ctx context.Context) error {
	if err := r.Stop(ctx); err != nil {
		return err
	}
	select {
	case <-r.done:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if state := r.cmd.ProcessState; !state.Success() {
		return fmt.Errorf("after stop, the tool ended with %v", state)
	}
	return nil
}
