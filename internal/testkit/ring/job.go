package ring

import (
	"context"
	"strings"

	"pathcopy/internal/host/control"
)

// A result is how a job has ended.
type result struct {
	status         int
	stdout, stderr string
}

// start begins a job, and returns the function that waits for it.
func (d *driver) start(ctx context.Context, p control.Program, input string) (wait func() (result, error), err error) {
	p.Env = []control.Text{}
	job, err := d.machine.Start(ctx, p)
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

func (d *driver) run(ctx context.Context, p control.Program) (result, error) {
	wait, err := d.start(ctx, p, "")
	if err != nil {
		return result{}, err
	}
	return wait()
}
