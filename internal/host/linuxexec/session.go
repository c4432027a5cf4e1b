package linuxexec

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"pathcopy/internal/host/control"
	"pathcopy/internal/host/hostfs"
	"pathcopy/internal/host/publish"
	"pathcopy/internal/host/terminal"
	"pathcopy/internal/host/view"
	"pathcopy/internal/wire/relay"
)

const (
	// drainTime is how long the output of a run that has gone wrong may take to be read.
	drainTime = time.Second

	// clientGrace is how long clients have, after the run, to take their last bytes.
	clientGrace = 2 * time.Second
)

// A Session is what the host gives a run.
type Session struct {
	Files    [relay.Streams]*os.File
	View     *view.View      // as in the Request
	Ports    *publish.Relay  // nil for none; the session closes it
	Control  *control.Server // nil for none; the caller closes it, once the machine has gone
	Interval time.Duration   // between checkpoints
	Verbose  bool

	// JobControl lets the session take over the process's SIGINT, SIGQUIT,
	// SIGTSTP and SIGWINCH, if it has a controlling terminal, for the program.
	JobControl bool
}

// A Refusal is the kernel's reason for not starting a run.
type Refusal string

func (r Refusal) Error() string {
	if strings.HasPrefix(string(r), "nomem:") {
		return string(r) + "; give the machine more with -mem"
	}
	return string(r)
}

// errLostWrites takes the place of a success, since the program may never have been told.
var errLostWrites = errors.New("the program exited with status 0, but not all that it wrote under -out reached the host")

// A run is a session under way.
type run struct {
	*Session
	view     *view.View
	outbox   *outbox
	output   *output
	input    *input
	files    *hostfs.Server
	ports    *publish.Relay
	terminal *terminal.Loan
	misses   view.Misses

	greeted, over atomic.Bool   // the kernel has said its first word, and its last
	heard         atomic.Uint64 // counts its messages
	stops         chan struct{} // the first process has stopped
}

// A peer is the two places where messages go: the kernel, and the user.
type peer struct {
	*outbox
	*output
}

// serve answers the kernel until the run is over, and gives its exit status. If
// it returns for another reason, a goroutine lingers until the port is closed.
func (s *Session) serve(ctx context.Context, port io.ReadWriter) (status int, err error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	r, err := s.start(port, fail)
	if err != nil {
		return 0, err
	}
	defer r.outbox.close()
	defer r.ports.Close(0)
	defer r.terminal.Return()
	defer r.watchSignals(fail)()

	type ending struct {
		status waitStatus
		err    error
	}
	ended := make(chan ending, 1)
	go func() {
		status, err := r.listen(port)
		r.over.Store(true)
		r.outbox.hold(false)
		r.files.Close()
		r.explain(status, err)
		r.output.close()
		ended <- ending{status, err}
	}()
	var end ending
	select {
	case end = <-ended:
	case <-ctx.Done():
		r.terminal.Return() // at once, for a second signal kills the tool
		r.output.close()
		end.err = context.Cause(ctx)
	}
	if s.Control != nil {
		s.Control.End()
	}
	if end.err != nil {
		select {
		case <-r.output.done:
		case <-time.After(drainTime): // nobody is reading the output
		}
		return 0, end.err
	}
	r.outbox.close()
	r.ports.Close(clientGrace)
	select {
	case <-r.output.done:
	case <-ctx.Done():
	}
	if end.status.exitStatus() == 0 && r.files.LostWrites() {
		return 0, cmp.Or(context.Cause(ctx), errLostWrites)
	}
	return end.status.exitStatus(), context.Cause(ctx)
}

func (s *Session) start(port io.Writer, fail func(error)) (r *run, err error) {
	r = &run{
		Session: s, view: cmp.Or(s.View, new(view.View)), ports: s.Ports,
		terminal: terminal.Borrow(s.Files), outbox: newOutbox(port, fail), stops: make(chan struct{}, 1),
	}
	if r.ports == nil {
		r.ports, err = publish.Listen(nil)
		if err != nil {
			return nil, err
		}
	}
	r.output = startOutput(s.Files, r.outbox, fail)
	r.input = newInput(s.Files[relay.Stdin], peer{r.outbox, r.output})
	r.files, err = hostfs.New(r.view.Grants(), peer{r.outbox, r.output})
	if err != nil {
		r.output.close()
		r.ports.Close(0)
		return nil, Refusal(err.Error())
	}
	return r, nil
}

// explain tells the user what may have made a run fail.
func (r *run) explain(status waitStatus, err error) {
	if name := status.obituary(); name != "" && r.terminal.Has(relay.Stderr) {
		r.output.print(name)
	}
	if _, refused := errors.AsType[Refusal](err); refused || status.exitStatus() != 0 {
		const commandNotFound = 127
		for _, hint := range r.view.Hints(&r.misses, status.exitStatus() == commandNotFound) {
			r.output.Notify(hint)
		}
	}
}
