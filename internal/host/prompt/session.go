// Package prompt is the host's side of the kernel's prompt: line editing,
// history and completion on a terminal, or a transcript of piped input.
//
// The kernel cannot fetch a file or abandon a command, but it boots in a moment
// and its commands are repeatable. So a session does both by starting a new
// machine and replaying what was typed.
//
// It may import qemu, scenario and internal/host/archive.
package prompt

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/term"

	"pathcopy/internal/host/archive"
	"pathcopy/qemu"
	"pathcopy/scenario"
)

// The ways in which the user can end a session badly.
var (
	ErrInterrupted = errors.New("interrupted")
	ErrBadInput    = errors.New("bad input")
)

// A Session is one run of the shell.
type Session struct {
	Boot     func() (m *qemu.Machine, stop func(), err error) // boots to the prompt, with Files
	Files    *archive.Archive
	Debugged bool // a restart would lose the debugger

	in      input
	out     io.Writer
	kernel  *kernel
	journal []string // every line that the kernel has been sent
	settled int      // how many of them belong to finished commands
	names   names
}

// An input is where lines come from.
type input interface {
	// next shows the prompt and gives a line, or errAbandoned. It gives io.EOF
	// at the end of the input, and as soon as ended is closed.
	next(prompt string, ended <-chan struct{}) (string, error)
	// upcoming gives lines that are waiting to be read, each only once.
	upcoming() []string
	// interrupts delivers each Ctrl-C typed while next is not running.
	// Whoever takes one and goes on reading calls interrupted.
	interrupts() <-chan struct{}
	interrupted()
}

var errAbandoned = errors.New("the line was abandoned")

// Run talks to the kernel until the input ends or says quit.
func (s *Session) Run(in *os.File, out io.Writer) (err error) {
	s.out = out
	s.kernel, err = startKernel(s.Boot)
	if err != nil {
		return err
	}
	defer func() { s.kernel.stop() }()
	// Until the first prompt the terminal is as it was, and Ctrl-C is a signal.
	if err := s.kernel.await(out, nil); err != nil {
		return err
	}
	if term.IsTerminal(int(in.Fd())) {
		editor, err := newEditor(in, out, &s.names)
		if err != nil {
			return err
		}
		defer editor.close()
		s.in = editor
	} else {
		s.in = newPipe(in, out)
	}
	for err == nil {
		err = s.step()
	}
	if err == io.EOF {
		return nil
	}
	return err
}

// step reads one line and has it answered. It gives io.EOF when all is done.
func (s *Session) step() error {
	line, err := s.in.next(s.kernel.prompt, s.kernel.ended)
	_, piped := s.in.(*pipe)
	switch {
	case s.kernel.hasEnded():
		return s.kernel.await(s.out, nil)
	case err == io.EOF && piped && s.kernel.prompt == loopPrompt:
		return fmt.Errorf(`%w: it ended inside a "repeat", which did not run; close it with "end"`, ErrBadInput)
	case err == errAbandoned:
		// It is answered at once, so a Ctrl-C behind it is for the next line.
		s.journal = append(s.journal, abandon)
		return s.answered(s.kernel.ask(abandon, s.out, nil))
	case err != nil:
		return err
	}
	if err := s.provide(line); err != nil {
		return err
	}
	return s.ask(line)
}

func (s *Session) ask(line string) error {
	s.journal = append(s.journal, line)
	err := s.kernel.ask(line, s.out, s.in.interrupts())
	if err == ErrInterrupted {
		return s.interrupt()
	}
	return s.answered(err)
}

// answered takes note of how the journal's last line went.
func (s *Session) answered(err error) error {
	pending := s.journal[s.settled:]
	if err == errStopped && uses(pending, "quit", "exit") {
		return io.EOF
	}
	if err == nil && s.kernel.prompt == mainPrompt {
		if _, piped := s.in.(*pipe); !piped && !s.kernel.refused() && pending[len(pending)-1] != abandon {
			s.names.learn(pending)
		}
		s.settled = len(s.journal)
	}
	return err
}

// interrupt abandons the running command.
func (s *Session) interrupt() error {
	s.in.interrupted()
	if why := s.whyNoReplay(); why != "" {
		say("the command cannot be abandoned, because %s. Ctrl-C again ends the session", why)
		return s.answered(s.kernel.await(s.out, s.in.interrupts()))
	}
	s.journal = s.journal[:s.settled]
	say("interrupted; restarting, and replaying the session up to that command. Ctrl-C again ends it")
	return s.restart()
}

// provide sees to it that the kernel has the files that line names. Those that
// later lines name come too, to save a restart that may by then be impossible.
func (s *Session) provide(line string) error {
	var added []string
	for i, line := range append([]string{line}, s.in.upcoming()...) {
		paths, _ := scenario.Check("", []byte(line)) // the kernel reports a mistake
		for _, path := range paths {
			isNew, err := s.Files.AddTyped(path)
			switch {
			case isNew:
				added = append(added, path)
			case i > 0:
			case err != nil:
				say("%v", err)
			case s.Files.Stale(path):
				say("%s has changed, but this session keeps the copy that it first read", path)
			}
		}
	}
	if added == nil {
		return nil
	}
	list := strings.Join(added, ", ")
	if why := s.whyNoReplay(); why != "" {
		say("%s cannot be loaded now, because %s; name it on the command line of pathcopy shell", list, why)
		return nil
	}
	if len(s.journal) > 0 {
		say("restarting with %s, and replaying the session", list)
	}
	return s.restart()
}

func (s *Session) whyNoReplay() string {
	switch {
	case s.Debugged:
		return "a restart would lose the debugger"
	case uses(s.journal, "save", "checkpoint"):
		return "a session that has written to the disk cannot be replayed"
	}
	return ""
}

func (s *Session) restart() error {
	s.kernel.stop()
	k, err := startKernel(s.Boot)
	if err != nil {
		return err
	}
	s.kernel = k
	if err := k.await(io.Discard, s.in.interrupts()); err != nil {
		return err
	}
	for _, line := range s.journal {
		if err := k.ask(line, io.Discard, s.in.interrupts()); err != nil {
			return err
		}
	}
	return nil
}

func say(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "pathcopy: "+format+"\n", args...)
}

// uses reports whether any of the lines is one of the commands.
func uses(lines []string, commands ...string) bool {
	return slices.ContainsFunc(lines, func(line string) bool {
		words, _ := split(line)
		return len(words) > 0 && slices.Contains(commands, words[0])
	})
}
