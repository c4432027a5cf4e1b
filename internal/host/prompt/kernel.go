package prompt

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"sync"

	"pathcopy/qemu"
)

// What the kernel prints, at the start of a line, when it wants input.
const (
	mainPrompt = "cow> "
	loopPrompt = "...> "
)

// abandon, sent in place of a line, makes the kernel forget an unfinished loop.
const abandon = "\x03"

// maxAnswer bounds what is kept of an answer. A crash report fits.
const maxAnswer = 64 << 10

var errStopped = errors.New("the machine reset or stopped")

// A kernel is one boot, spoken to a line at a time.
type kernel struct {
	prompt string        // the last that it printed
	ended  chan struct{} // closed once QEMU has gone
	stop   func()

	machine *qemu.Machine
	output  chan []byte
	line    []byte // the output since the last newline
	shown   int    // how much of line has been passed on
	echo    bool   // line is the echo of what was sent
	answer  []byte // the end of the output since the last line was sent
}

func startKernel(boot func() (*qemu.Machine, func(), error)) (*kernel, error) {
	m, stop, err := boot()
	if err != nil {
		return nil, err
	}
	k := &kernel{machine: m, output: make(chan []byte), ended: make(chan struct{})}
	k.stop = sync.OnceFunc(func() {
		stop()
		for range k.output { // lets listen finish
		}
	})
	go k.listen()
	go func() {
		m.Wait()
		close(k.ended)
	}()
	return k, nil
}

func (k *kernel) listen() {
	defer close(k.output)
	buffer := make([]byte, 4096)
	for {
		n, err := k.machine.Console.Read(buffer)
		if err != nil {
			return
		}
		k.output <- bytes.Clone(buffer[:n])
	}
}

func (k *kernel) hasEnded() bool {
	select {
	case <-k.ended:
		return true
	default:
		return false
	}
}

// ask sends a line, and copies the answer to out.
func (k *kernel) ask(line string, out io.Writer, interrupts <-chan struct{}) error {
	if line != abandon {
		line += "\n"
	}
	k.echo, k.answer = true, nil
	// The echo of a long line must be read while the rest is still going out.
	// If the write fails the machine has gone, and await says why.
	go io.WriteString(k.machine.Console, line)
	return k.await(out, interrupts)
}

// await copies the kernel's output to out until it prints a prompt.
func (k *kernel) await(out io.Writer, interrupts <-chan struct{}) error {
	for {
		select {
		case <-interrupts:
			if k.shown > 0 {
				io.WriteString(out, "\n")
			}
			return ErrInterrupted
		case chunk, open := <-k.output:
			if !open {
				return k.ending()
			}
			if _, err := out.Write(k.filter(chunk)); err != nil {
				return err
			}
			if line := string(k.line); !k.echo && (line == mainPrompt || line == loopPrompt) {
				k.prompt, k.line = line, nil
				return nil
			}
		}
	}
}

// filter gives what can be shown of chunk: not the echo, and not yet what may
// turn out to be a prompt.
func (k *kernel) filter(chunk []byte) (show []byte) {
	for _, b := range chunk {
		if b == '\r' || b == '\n' && k.prompt == "" && len(k.line) == 0 { // the kernel starts on a fresh line
			continue
		}
		k.line = append(k.line, b)
		if !k.echo && !bytes.HasPrefix([]byte(mainPrompt), k.line) && !bytes.HasPrefix([]byte(loopPrompt), k.line) {
			show, k.shown = append(show, k.line[k.shown:]...), len(k.line)
		}
		if b == '\n' {
			k.line, k.shown, k.echo = k.line[:0], 0, false
		}
	}
	k.answer = append(k.answer, show...)
	k.answer = k.answer[max(0, len(k.answer)-maxAnswer):]
	return show
}

// refused reports whether the last answer was an error.
func (k *kernel) refused() bool { return strings.Contains("\n"+string(k.answer), "\nerror: ") }

// A Crash is a kernel that gave up.
type Crash struct {
	Report []string // the lines after "Bail out!", the first being the reason
}

func (c *Crash) Error() string { return "the kernel gave up: " + c.Report[0] }

func (k *kernel) ending() error {
	if _, report, found := strings.Cut(string(k.answer), "Bail out!"); found {
		return &Crash{strings.Split(strings.TrimSpace(report), "\n")}
	}
	if err := k.machine.Wait(); err != nil {
		return err
	}
	return errStopped
}
