package ring

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"pathcopy/internal/host/control"
)

// A machine is one "pathcopy exec -control", and what it has printed.
type machine struct {
	*control.Client
	cmd  *exec.Cmd
	done chan struct{} // closed once the tool has exited

	mu          sync.Mutex
	ready       bool // the ring listens for probes
	checkpoints int
	lines       []string // all others
}

// boot starts the tool, with its socket and its temporary files in dir. fail is told if the ring breaks.
func boot(ctx context.Context, fail func(error), tool, dir string, args []string) (*machine, error) {
	socket := filepath.Join(dir, "socket")
	m := &machine{Client: control.NewClient(socket), done: make(chan struct{})}
	m.cmd = exec.CommandContext(ctx, tool, append([]string{"exec", "-v", "-control", socket}, args...)...)
	m.cmd.Env = append(os.Environ(), "TMPDIR="+dir)
	stderr, err := m.cmd.StderrPipe()
	if err == nil {
		err = m.cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	go func() {
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			m.note(lines.Text())
			if strings.HasPrefix(lines.Text(), "BROKEN") {
				fail(errors.New(lines.Text()))
			}
		}
		m.cmd.Wait()
		close(m.done)
	}()
	return m, nil
}

func (m *machine) note(line string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case line == "ready":
		m.ready = true
	case strings.HasPrefix(line, "pathcopy: checkpoint: "):
		m.checkpoints++
	default:
		m.lines = append(m.lines, line)
	}
}

func (m *machine) progress() (ready bool, checkpoints int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.ready, m.checkpoints
}

// kill ends the tool as a crash would, and returns the last lines that it printed.
func (m *machine) kill() string {
	m.cmd.Process.Kill()
	<-m.done
	m.Close()
	return strings.Join(m.lines[max(0, len(m.lines)-30):], "\n")
}

// await returns once happened says so.
func (m *machine) await(ctx context.Context, what string, happened func() bool) error {
	for !happened() {
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, context.Cause(ctx))
		case <-m.done:
			return fmt.Errorf("waiting for %s: the tool ended with %v", what, m.cmd.ProcessState)
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// A result is how a job has ended.
type result struct {
	status         int
	stdout, stderr string
}

// start begins a job, and returns the function that waits for it.
func (m *machine) start(ctx context.Context, p control.Program, input string) (wait func() (result, error), err error) {
	p.Env = []control.Text{}
	job, err := m.Start(ctx, p)
	if err != nil {
		return nil, err
	}
	return func() (result, error) {
		defer context.AfterFunc(ctx, job.Close)()
		var stdout, stderr strings.Builder
		status, err := job.Wait(strings.NewReader(input), &stdout, &stderr)
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		return result{status, stdout.String(), stderr.String()}, err
	}, nil
}

func (m *machine) run(ctx context.Context, p control.Program) (result, error) {
	wait, err := m.start(ctx, p, "")
	if err != nil {
		return result{}, err
	}
	return wait()
}
