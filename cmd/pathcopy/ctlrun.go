package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"pathcopy/internal/host/control"
	"pathcopy/internal/host/view"
)

// So many signals, each this soon after the last, end a job that will not end by them.
const (
	insistentSignals = 3
	insistentGap     = time.Second
)

// run is "ctl run". Until the job has begun, a signal ends the tool as usual.
func (f *ctlFlags) run(ctx context.Context, args []string) error {
	signals := make(chan os.Signal, 16)
	// Every host numbers these four as Linux does.
	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT} {
		if !signal.Ignored(s) {
			signal.Notify(signals, s)
		}
	}
	dir, _ := view.WorkingDirectory() // without one, the job gets the run's
	job, err := f.client.Start(ctx, control.Program{
		Args: control.Texts(args), In: f.in, From: f.from, Dir: control.Text(dir), Env: control.Texts(os.Environ()),
		RewindClock: f.rewindClock,
	})
	if err != nil {
		return err
	}
	defer job.Close()
	ended := make(chan error, 1)
	go func() {
		code, err := job.Wait(os.Stdin, os.Stdout, os.Stderr)
		if err == nil {
			err = status(code)
		}
		ended <- err
	}()
	var last time.Time
	for inRow := 0; ; last = time.Now() {
		select {
		case err := <-ended:
			return err
		case s := <-signals:
			if time.Since(last) > insistentGap {
				inRow = 0
			}
			inRow++
			if inRow == insistentSignals {
				return interruption{s.(syscall.Signal)}
			}
			job.Signal(int(s.(syscall.Signal)))
		}
	}
}
