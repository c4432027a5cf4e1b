package qemu

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"
)

const program = "qemu-system-x86_64"

// A Machine is a running QEMU. It never outlives the process that started it,
// even one that is killed.
type Machine struct {
	Console      *Port   // the first serial port
	Ports        []*Port // one for each of Config.Ports
	DebugAddress string  // host:port, with Config.Debug

	stop context.CancelCauseFunc
	done chan struct{}
	err  error // valid once done is closed
}

// Start boots a machine, which is killed when ctx ends. Read the console to its
// end, ask Wait how the run ended, and Close the machine.
func Start(ctx context.Context, c Config) (*Machine, error) {
	path, err := preflight(&c)
	if err != nil {
		return nil, err
	}
	m := &Machine{Console: new(Port), done: make(chan struct{})}
	ctx, m.stop = context.WithCancelCause(ctx)
	if err := m.start(ctx, path, &c); err != nil {
		m.stop(err)
		m.closePorts()
		return nil, err
	}
	if c.Silence > 0 {
		go m.endIfSilent(&c)
	}
	return m, nil
}

func (m *Machine) start(ctx context.Context, path string, c *Config) (err error) {
	guard, err := startGuard()
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			guard.dismiss()
		}
	}()
	l := launch{args: c.machineArgs(), dir: guard.dir}
	defer l.close()
	if err := l.attach(c, m); err != nil {
		return err
	}
	l.add(c.Args...)
	if c.Log != nil {
		fmt.Fprintln(c.Log, program, strings.Join(l.args, " "))
	}

	var stdin, stdout *os.File
	stdin, m.Console.to, err = os.Pipe()
	if err != nil {
		return err
	}
	defer stdin.Close()
	m.Console.from, stdout, err = os.Pipe()
	if err != nil {
		return err
	}
	defer stdout.Close()

	said := &messages{log: c.Log, stop: m.stop}
	cmd := exec.CommandContext(ctx, path, l.args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = stdin, stdout, said, l.files
	guard.watch(cmd)
	if err := cmd.Start(); err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	go func() {
		defer close(m.done)
		defer guard.dismiss()
		switch err := cmd.Wait(); {
		case err == nil:
		case ctx.Err() != nil:
			m.err = context.Cause(ctx)
		default:
			m.err = explain(c, err, said.String())
		}
	}()
	return nil
}

func (m *Machine) endIfSilent(c *Config) {
	select {
	case <-m.done:
	case <-time.After(c.Silence):
		if !m.Console.heard.Load() {
			m.stop(silent(c))
		}
	}
}

// Wait tells how QEMU ended: with the context's cause if that ended it, and
// otherwise with an error that says what to do. Nil means only that the guest
// powered off or reset. A triple fault is a reset, so success must be read from
// what the guest printed.
func (m *Machine) Wait() error {
	<-m.done
	return m.err
}

// Close kills QEMU if it still runs, as a power cut would, waits until it has
// gone, and closes the ports.
func (m *Machine) Close() {
	m.stop(context.Canceled)
	<-m.done
	m.closePorts()
}

func (m *Machine) closePorts() {
	m.Console.close()
	for _, p := range m.Ports {
		p.close()
	}
}
