package bench

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
)

// A process runs something on one side with the given input and output, until that
// ends or ctx does.
type process func(ctx context.Context, input, output *os.File) error

// A worker is a process that stays up, and is idle until it is asked for samples. It
// prints "done" when it is ready, and again after the samples for each line of input.
type worker struct {
	side    system
	into    *run
	input   *os.File
	answers *bufio.Scanner
	stop    func() error // gives the reason if it had already ended
}

// startWorker waits until the worker is ready. The caller must stop it.
func (r *runner) startWorker(ctx context.Context, side system, p process) (w *worker, err error) {
	err = r.untilLinuxBoots(func() error {
		if w, err = r.newWorker(ctx, side, p); err != nil {
			return err
		}
		return w.listen()
	})
	return w, err
}

func (r *runner) newWorker(ctx context.Context, side system, p process) (*worker, error) {
	theirInput, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	output, theirOutput, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, theirInput.Close(), input.Close())
	}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() {
		defer theirInput.Close()
		defer theirOutput.Close()
		ended <- p(ctx, theirInput, theirOutput)
	}()
	return &worker{side, r.results, input, bufio.NewScanner(output), sync.OnceValue(func() error {
		cancel()
		input.Close()
		output.Close()
		return <-ended
	})}, nil
}

// ask adds the samples for one request to the turn under way.
func (w *worker) ask(request string) error {
	fmt.Fprintln(w.input, request) // if it has gone, its last words say more than this error
	return w.listen()
}

func (w *worker) listen() error {
	err := w.into.read(w.side, w.answers)
	if err != nil {
		return errors.Join(err, w.stop())
	}
	return nil
}

// A crew is the workers that take turns.
type crew map[system]*worker

func (c crew) stop() {
	for _, w := range c {
		w.stop()
	}
}

// hire starts a worker for each side in turn, since a boot is best left undisturbed.
func (r *runner) hire(ctx context.Context, sides []system, p func(system) process) (crew, error) {
	c := crew{}
	for _, side := range sides {
		fmt.Fprintf(r.Log, "starting %s\n", side)
		w, err := r.startWorker(ctx, side, p(side))
		if err != nil {
			c.stop()
			return nil, err
		}
		c[side] = w
	}
	return c, nil
}
