package bench

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"pathcopy/internal/host/control"
	"pathcopy/internal/host/linuxexec"
	"pathcopy/internal/host/publish"
	"pathcopy/internal/host/view"
)

// A job is a script for bash that can run on any side. It starts in an empty
// directory, which in either machine is in memory.
type job struct {
	script   string
	programs []string     // the host's, which Linux needs in its initramfs with their libraries
	files    []string     // likewise, for what those read
	archive  string       // a file of the host's that Linux gets as /archive
	dir      string       // a directory of the host's to show to this kernel
	out      string       // likewise, as an -out
	user     string       // whom this kernel runs it as, if not the tool's own user
	port     publish.Port // where the script listens, and is reached on the host's loopback
	control  string       // the path of a socket for this kernel's "pathcopy ctl"
	memory   uint64       // of the machine, if not the plan's
	qemuArgs []string     // further ones for Linux
}

const (
	bash = "/bin/bash"

	// The user's own environment could change what a program does on just one side.
	jobEnvironment = "export PATH=/usr/bin:/bin LC_ALL=C HOME=/nonexistent\n"
)

// sides lists where a job can run. Their order turns with the round, so that
// none always follows the same other.
func (r *runner) sides(round int, all ...system) []system {
	if r.Linux == NoLinux {
		all = slices.DeleteFunc(all, func(s system) bool { return s == linux })
	}
	first := round % len(all)
	return slices.Concat(all[first:], all[:first])
}

func (r *runner) jobProcess(side system, j job) process {
	j.script = jobEnvironment + j.script
	switch side {
	case host:
		return r.hostProcess(bash, "-c", j.script)
	case linux:
		return func(ctx context.Context, input, output *os.File) error { return r.jobOnLinux(ctx, j, input, output) }
	}
	return func(ctx context.Context, input, output *os.File) error { return r.jobHere(ctx, j, input, output) }
}

// runJob runs a job with no input to its end, or until ctx ends, and gives all that it printed.
func (r *runner) runJob(ctx context.Context, side system, j job) (said []byte, err error) {
	input, err := os.Open(os.DevNull)
	if err != nil {
		return nil, err
	}
	defer input.Close()
	err = r.untilLinuxBoots(func() error {
		output, err := os.CreateTemp(r.scratch, "output")
		if err != nil {
			return err
		}
		defer output.Close()
		failure := r.jobProcess(side, j)(ctx, input, output)
		said, err = os.ReadFile(output.Name())
		if failure == nil && side == linux && !bytes.Contains(said, []byte("job status 0")) {
			failure = errors.New("the job did not finish")
		}
		if failure != nil {
			const tail = 16 << 10 // holds the whole of a crash of Linux
			return fmt.Errorf("on %s: %w; it said:\n%s", side, failure, bytes.TrimSpace(said[max(0, len(said)-tail):]))
		}
		return err
	})
	return said, err
}

func (r *runner) jobHere(ctx context.Context, j job, input, output *os.File) (err error) {
	shown := view.Options{User: j.user}
	var ports []publish.Mapping
	if j.dir != "" {
		shown.Dirs = []string{j.dir}
	}
	if j.out != "" {
		shown.Outs = []string{j.out}
	}
	if j.port != 0 {
		ports = []publish.Mapping{{Host: j.port, Program: j.port}}
	}
	session := linuxexec.Session{Files: [...]*os.File{input, output, output}}
	session.View, err = view.New(shown)
	if err != nil {
		return err
	}
	session.Ports, err = publish.Listen(ports)
	if err != nil {
		return err
	}
	defer session.Ports.Close(0)
	if j.control != "" {
		session.Control, err = control.Listen(j.control)
		if err != nil {
			return err
		}
		defer session.Control.Close()
	}
	c := r.Machine
	c.Memory = cmp.Or(j.memory, c.Memory)
	return r.runSession(ctx, c, &session, linuxexec.Request{Args: []string{bash, "-c", "cd /tmp\n" + j.script}, View: session.View, Memory: c.Memory})
}

func (r *runner) jobOnLinux(ctx context.Context, j job, input, output *os.File) (err error) {
	c := r.Machine
	c.Kernel, c.CommandLine = r.Linux, linuxSettings
	c.Memory, c.Args = cmp.Or(j.memory, c.Memory), slices.Concat(c.Args, j.qemuArgs)
	c.Initrd, err = r.initramfs(ctx, j)
	if err != nil {
		return err
	}
	if j.port != 0 {
		c.Args = append(c.Args,
			"-netdev", fmt.Sprintf("user,id=net,restrict=on,hostfwd=tcp:127.0.0.1:%d-:%[1]d", j.port),
			"-device", "virtio-net-pci,netdev=net,romfile=")
	}
	return r.consoleProcess(c)(ctx, input, output)
}

// need checks for programs of the system, each named with its Debian package.
func need(suite string, packages map[string]string) error {
	for name, pkg := range packages {
		if _, err := os.Stat(filepath.Join("/usr/bin", name)); err != nil {
			return fmt.Errorf("the suite %s needs an x86-64 Linux with /usr/bin/%s; on Debian or Ubuntu, install %s", suite, name, pkg)
		}
	}
	return nil
}
