package linuxexec

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"syscall"

	"pathcopy/internal/host/escape"
	"pathcopy/internal/wire/relay"
)

const (
	maxNotice      = 16 << 10 // bytes of one, before it is made printable
	maxNoticeBytes = 1 << 20  // of all that wait
	maxActions     = 1 << 16  // that wait
)

var (
	errOverrun = errors.New("the kernel overran the window of its output")
	errFlood   = errors.New("the kernel asks too many questions about output that is still waiting")
)

// A step is one thing for the output's goroutine to do.
type step struct {
	stream relay.Channel
	data   []byte
	notice bool // data is the tool's own, and outside the window
	action func()
}

// An output writes stdout and stderr from one goroutine, which keeps their order,
// and keeps a slow reader from holding up anything else.
type output struct {
	files  [relay.Streams]*os.File
	outbox *outbox
	fail   func(error)
	done   chan struct{} // closed once all has been written, after close

	mu      sync.Mutex
	added   sync.Cond
	steps   []step
	closed  bool
	held    int // bytes of Data that have not been reported Taken
	notices int // bytes
	actions int
	dropped int // notices

	// These are the goroutine's own.
	owed   int
	broken [relay.Streams]bool
}

func startOutput(files [relay.Streams]*os.File, outbox *outbox, fail func(error)) *output {
	o := &output{files: files, outbox: outbox, fail: fail, done: make(chan struct{})}
	o.added.L = &o.mu
	go o.run()
	return o
}

func (o *output) write(stream relay.Channel, data []byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.held += len(data)
	if o.held > relay.Window {
		return errOverrun
	}
	if len(data) == 0 {
		return nil
	}
	if n := len(o.steps); n == 0 || o.steps[n-1].stream != stream || o.steps[n-1].notice {
		o.add(step{stream: stream})
	}
	last := &o.steps[len(o.steps)-1]
	last.data = append(last.data, data...)
	return nil
}

// Notify prints a line for the user, after all earlier output.
func (o *output) Notify(line string) { o.print("pathcopy: " + line) }

func (o *output) print(line string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.notices > maxNoticeBytes {
		o.dropped++
		return
	}
	o.addNotice(printable(line))
}

func (o *output) addNotice(line string) {
	o.notices += len(line) + 1
	o.add(step{stream: relay.Stderr, data: []byte(line + "\n"), notice: true})
}

// then calls action after all earlier output.
func (o *output) then(action func()) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.actions++
	if o.actions > maxActions {
		return errFlood
	}
	o.add(step{action: action})
	return nil
}

func (o *output) add(s step) {
	o.steps = append(o.steps, s)
	o.added.Signal()
}

func (o *output) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed = true
	o.added.Signal()
}

func (o *output) run() {
	defer close(o.done)
	for steps := o.next(); len(steps) > 0; steps = o.next() {
		for _, s := range steps {
			o.perform(s)
			o.account(s)
		}
	}
}

// next waits for steps, and gives none once there will be no more.
func (o *output) next() (steps []step) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.dropped > 0 {
		o.addNotice(fmt.Sprintf("pathcopy: %d messages came faster than they could be printed", o.dropped))
		o.dropped = 0
	}
	for len(o.steps) == 0 && !o.closed {
		o.added.Wait()
	}
	steps, o.steps = o.steps, nil
	return steps
}

func (o *output) perform(s step) {
	if s.action != nil {
		s.action()
		return
	}
	if o.broken[s.stream] {
		return
	}
	switch _, err := o.files[s.stream].Write(s.data); {
	case err == nil || s.notice:
	case errors.Is(err, syscall.EPIPE):
		o.broken[s.stream] = true
		o.outbox.Send(relay.Header{Kind: relay.Close, ID: uint32(s.stream)}, nil)
	default:
		// No Flush may now be answered, or a checkpoint would count on lost output.
		o.broken[s.stream] = true
		o.outbox.close()
		o.fail(err)
	}
}

func (o *output) account(s step) {
	taken := 0
	o.mu.Lock()
	switch {
	case s.action != nil:
		o.actions--
	case s.notice:
		o.notices -= len(s.data)
	default:
		// Sooner than the protocol asks, so that a fast writer never runs dry.
		o.owed += len(s.data)
		if o.owed >= relay.Window/4 {
			taken, o.held, o.owed = o.owed, o.held-o.owed, 0
		}
	}
	o.mu.Unlock()
	if taken > 0 {
		o.outbox.Send(relay.Header{Kind: relay.Taken, ID: uint32(relay.Stdout), Value: uint64(taken)}, nil)
	}
}

// printable escapes whatever in a line from the machine a terminal might obey.
func printable(line string) string {
	return escape.Unprintable(strings.TrimSuffix(line[:min(len(line), maxNotice)], "\n"))
}
