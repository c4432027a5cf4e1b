package bench

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"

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
	dir      string       // a directory of the host's to show to this kernel
	port     publish.Port // where the script listens, and is reached on the host's loopback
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

// runJob runs a job to its end, or until ctx ends, and gives all that it printed.
func (r *runner) runJob(ctx context.Context, side system, j job) ([]byte, error) {
	j.script = jobEnvironment + j.script
	run := map[system]func(context.Context, job, *os.File) error{program: r.jobHere, linux: r.jobOnLinux, host: r.jobOnHost}[side]
	output, err := os.CreateTemp(r.scratch, "output")
	if err != nil {
		return nil, err
	}
	defer output.Close()
	failure := run(ctx, j, output)
	said, err := os.ReadFile(output.Name())
	if failure != nil {
		return nil, fmt.Errorf("on %s: %w; it said:\n%s", side, failure, bytes.TrimSpace(said[max(0, len(said)-4096):]))
	}
	return said, err
}

func (r *runner) jobOnHost(ctx context.Context, j job, output *os.File) (err error) {
	ctx, cancel := r.bounded(ctx)
	defer cancel()
	cmd := exec.CommandContext(ctx, bash, "-c", j.script)
	cmd.Env, cmd.Stdout, cmd.Stderr = []string{}, output, output
	// A server's children must end with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if cmd.Dir, err = os.MkdirTemp(r.scratch, "job"); err != nil {
		return err
	}
	defer os.RemoveAll(cmd.Dir)
	return cmd.Run()
}

// bounded gives work on the host the time that a boot has.
func (r *runner) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	if r.Timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, r.Timeout)
}

// jobHere does what "pathcopy exec" does, but with the QEMU options that Linux gets.
func (r *runner) jobHere(ctx context.Context, j job, output *os.File) error {
	input, err := os.Open(os.DevNull)
	if err != nil {
		return err
	}
	defer input.Close()
	var shown view.Options
	var ports []publish.Mapping
	if j.dir != "" {
		shown.Dirs = []string{j.dir}
	}
	if j.port != 0 {
		ports = []publish.Mapping{{Host: j.port, Program: j.port}}
	}
	session := linuxexec.Session{Files: [...]*os.File{input, output, output}}
	if session.View, err = view.New(shown); err != nil {
		return err
	}
	if session.Ports, err = publish.Listen(ports); err != nil {
		return err
	}
	defer session.Ports.Close(0)

	c := r.Machine
	c.CommandLine = "exec"
	request := linuxexec.Request{Args: []string{bash, "-c", "cd /tmp\n" + j.script}, View: session.View, Memory: c.Memory}
	if c.Initrd, err = request.Pack(); err != nil {
		return err
	}
	linuxexec.Attach(&c)
	m, stop, err := r.Start(ctx, c)
	if err != nil {
		return err
	}
	defer stop()
	status, err := session.Run(ctx, m, c.Kernel)
	if err == nil && status != 0 {
		err = fmt.Errorf("exit status %d", status)
	}
	return err
}

func (r *runner) jobOnLinux(ctx context.Context, j job, output *os.File) (err error) {
	c := r.Machine
	c.Kernel, c.CommandLine = r.Linux, linuxSettings
	if c.Initrd, err = r.initramfs(ctx, j); err != nil {
		return err
	}
	if j.port != 0 {
		c.Args = append(slices.Clone(c.Args),
			"-netdev", fmt.Sprintf("user,id=net,restrict=on,hostfwd=tcp:127.0.0.1:%d-:%[1]d", j.port),
			"-device", "virtio-net-pci,netdev=net,romfile=")
	}
	return r.untilLinuxBoots(func() error {
		m, stop, err := r.Start(ctx, c)
		if err != nil {
			return err
		}
		defer stop()
		said, _ := io.ReadAll(m.Console) // what is missing shows below
		if err := m.Wait(); err != nil || !bytes.Contains(said, []byte("job status 0")) {
			return fmt.Errorf("the job did not finish (%v):\n%s", err, said)
		}
		_, err = output.Write(said)
		return err
	})
}

// measureJob runs a job that prints samples, and adds them as one round.
func (r *runner) measureJob(ctx context.Context, side system, j job) error {
	j.script += "\necho done"
	said, err := r.runJob(ctx, side, j)
	if err != nil {
		return err
	}
	return r.results.read(side, bytes.NewReader(said))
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
