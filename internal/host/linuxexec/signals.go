package linuxexec

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// So many presses of Ctrl-C, each this soon after the last and with no word from
// the kernel since the first, stop a machine that may have hung.
const (
	insistentPresses = 3
	insistentGap     = time.Second
)

var forwarded = map[os.Signal]linuxSignal{
	syscall.SIGINT: sigint, syscall.SIGQUIT: sigquit, syscall.SIGTSTP: sigtstp,
	syscall.SIGWINCH: sigwinch, syscall.SIGCONT: sigcont,
}

// An Interrupt is a signal that ended the run, because no program could take it.
type Interrupt struct{ Signal syscall.Signal }

func (i Interrupt) Error() string { return fmt.Sprintf("stopped by a signal (%v)", i.Signal) }

// watchSignals passes the terminal's signals to the program until stop is called.
func (r *run) watchSignals(fail func(error)) (stop func()) {
	if !r.JobControl {
		return func() {}
	}
	j := job{run: r, fail: fail, forwarding: r.terminal.Controlling()}
	signals, done := make(chan os.Signal, 16), make(chan struct{})
	for s := range forwarded {
		// Left to Go, SIGQUIT would end the tool with a terminal still changed.
		if (j.forwarding || s == syscall.SIGQUIT) && !signal.Ignored(s) {
			if s == syscall.SIGINT {
				signal.Ignore(s) // which takes it from whoever would stop the machine
			}
			signal.Notify(signals, s)
		}
	}
	go func() {
		for {
			select {
			case s := <-signals:
				j.handle(s.(syscall.Signal))
			case <-r.stops:
				j.suspend()
			case <-done:
				return
			}
		}
	}()
	return func() { signal.Stop(signals); close(done) }
}

func (r *run) noteStop() {
	select {
	case r.stops <- struct{}{}:
	default:
	}
}

// A job is the tool as its shell sees it, standing in for the program.
type job struct {
	*run
	fail       func(error)
	forwarding bool

	presses   int
	pressed   time.Time
	heardThen uint64 // at the last press
}

func (j *job) handle(s syscall.Signal) {
	running := j.forwarding && j.greeted.Load() && !j.over.Load()
	if s == syscall.SIGCONT {
		j.terminal.Resume()
	}
	switch ends := s == syscall.SIGINT || s == syscall.SIGQUIT; {
	case ends && (!running || j.insists()):
		j.fail(Interrupt{s})
	case running:
		j.outbox.Send(relay.Header{Kind: relay.Signal, Value: uint64(forwarded[s])}, nil)
	case s == syscall.SIGTSTP:
		j.suspend()
	}
}

// insists counts a press, and reports whether the user has given up on the kernel.
func (j *job) insists() bool {
	heard := j.heard.Load()
	if heard != j.heardThen || time.Since(j.pressed) > insistentGap {
		j.presses = 0
	}
	j.presses, j.pressed, j.heardThen = j.presses+1, time.Now(), heard
	return j.presses >= insistentPresses
}

// suspend stops the tool until its shell sends SIGCONT.
func (j *job) suspend() {
	if !j.forwarding {
		return
	}
	// In the session leader's group, there is no shell that could send it.
	if session, err := unix.Getsid(0); err != nil || session == unix.Getpgrp() {
		j.handle(syscall.SIGCONT)
		return
	}
	j.terminal.Pause()
	// Go cannot give SIGTSTP its default action back once it has been caught.
	unix.Kill(os.Getpid(), unix.SIGSTOP)
}
