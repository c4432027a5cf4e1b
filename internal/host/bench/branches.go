package bench

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strconv"
	"time"

	"pathcopy/internal/host/control"
	"pathcopy/internal/host/publish"
)

//go:embed guest/warm.py
var warmScript string

const (
	idleBranches     = 1000
	idleBranchTarget = 256 << 10 // bytes for each
	pythonMemory     = 2 << 30   // is room for branches far above the target
)

var idleBranch = ourProgram("IdleBranch")

// weighBranches finds the memory that each idle branch of a warm Python takes. That
// is a count and not a time, so it is taken once.
func (r *runner) weighBranches(ctx context.Context, _ int) error {
	port, err := freePort()
	if err != nil {
		return err
	}
	s := r.newServers(ctx)
	defer s.stop()
	socket := filepath.Join(r.scratch, "python.sock")
	ctl := control.NewClient(socket)
	defer ctl.Close()
	r.beginRound(0, 1, "idle branches of Python")
	s.start(program, job{script: fmt.Sprintf("exec %s - %d <<'END'\n%sEND", python, port, warmScript), port: port, control: socket, memory: pythonMemory})
	each, err := branchWeight(s.ctx, ctl, port)
	r.results.add(idleBranch, inBytes, each)
	return s.explain(program, err)
}

func branchWeight(ctx context.Context, ctl *control.Client, port publish.Port) (float64, error) {
	var before, after control.Listing
	err := inOrder(
		func() error { return untilUp(ctx, bootPause, func() error { return askPython(port) }) },
		func() (err error) { _, err = settle(ctx, ctl); return err },
		func() error { return ctl.Snapshot(ctx, "warm", "") },
		func() (err error) { before, err = settle(ctx, ctl); return err })
	for i := 0; i < idleBranches && err == nil; i++ {
		err = ctl.Branch(ctx, "warm", branchName(i))
	}
	if err == nil {
		after, err = settle(ctx, ctl)
	}
	if err != nil {
		return 0, err
	}
	return (float64(before.FreeBytes) - float64(after.FreeBytes)) / idleBranches, checkAlive(ctx, ctl, after, port)
}

func branchName(i int) string { return "b" + strconv.Itoa(i) }

// settle lists the systems once the machine's free memory has stopped changing.
func settle(ctx context.Context, ctl *control.Client) (l control.Listing, err error) {
	for range 50 {
		last := l.FreeBytes
		if l, err = ctl.List(ctx); err != nil || l.FreeBytes == last {
			return l, err
		}
		time.Sleep(300 * time.Millisecond)
	}
	return l, errors.New("the machine's free memory does not settle")
}

// checkAlive wants a process in every branch, and an answer from every hundredth.
func checkAlive(ctx context.Context, ctl *control.Client, l control.Listing, port publish.Port) error {
	alive := 0
	for _, s := range l.Systems {
		if s.Processes > 0 && s.Status == nil {
			alive++
		}
	}
	if alive != idleBranches+1 {
		return fmt.Errorf("%d systems are alive, not %d", alive, idleBranches+1)
	}
	for i := 99; i < idleBranches; i += 100 {
		own, err := freePort()
		if err == nil {
			_, err = ctl.Publish(ctx, branchName(i), fmt.Sprintf("%d:%d", own, port))
		}
		if err == nil {
			err = askPython(own)
		}
		if err != nil {
			return fmt.Errorf("branch %s: %w", branchName(i), err)
		}
	}
	return nil
}

func askPython(port publish.Port) error {
	conn, err := net.Dial("tcp4", loopback(port))
	if err != nil {
		return err
	}
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(10 * time.Second))
	answer, err := io.ReadAll(conn)
	if err == nil && string(answer) != strconv.Itoa(1111*1111) {
		err = fmt.Errorf("python3 answered %q", answer)
	}
	return err
}
