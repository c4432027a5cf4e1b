package bench

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"

	"pathcopy/internal/host/linuxexec"
	"pathcopy/qemu"
)

// consoleProcess boots a machine whose console is the input and the output.
func (r *runner) consoleProcess(c qemu.Config) process {
	return func(ctx context.Context, input, output *os.File) error {
		m, stop, err := r.Start(ctx, c)
		if err != nil {
			return err
		}
		defer stop()
		go io.Copy(m.Console, input)
		io.Copy(output, m.Console) // whoever reads it notices what is missing
		return m.Wait()
	}
}

// suiteProcess runs one of the kernel's own suites.
func (r *runner) suiteProcess(c qemu.Config, suite string) process {
	c.CommandLine = "bench " + suite
	return r.consoleProcess(c)
}

// runSession does what "pathcopy exec" does, but with the QEMU options that Linux gets.
func (r *runner) runSession(ctx context.Context, c qemu.Config, session *linuxexec.Session, request linuxexec.Request) (err error) {
	c.CommandLine = "exec"
	c.Initrd, err = request.Pack()
	if err != nil {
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

// hostProcess runs a command on the host itself, in an empty directory, with the time that a boot has.
func (r *runner) hostProcess(words ...string) process {
	return func(ctx context.Context, input, output *os.File) (err error) {
		if r.Timeout != 0 {
			var cancel func()
			ctx, cancel = context.WithTimeout(ctx, r.Timeout)
			defer cancel()
		}
		cmd := exec.CommandContext(ctx, words[0], words[1:]...)
		// The user's own environment could change what a program does on just one side.
		cmd.Env = []string{"PATH=" + os.Getenv("PATH")}
		cmd.Stdin, cmd.Stdout, cmd.Stderr = input, output, output
		// A server's children must end with it.
		cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
		cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
		cmd.Dir, err = os.MkdirTemp(r.scratch, "job")
		if err != nil {
			return err
		}
		defer os.RemoveAll(cmd.Dir)
		return cmd.Run()
	}
}
