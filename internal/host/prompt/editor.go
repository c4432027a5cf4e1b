package prompt

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

const (
	keyInterrupt = 'C' & 0x1f
	keyEnd       = 'E' & 0x1f

	typeAhead = 1 << 16
)

// An editor is input from a terminal. The terminal stays raw for the whole
// session, so that Ctrl-C is a key, and what is typed ahead is not echoed twice.
type editor struct {
	terminal *term.Terminal
	history  *history
	names    *names
	fd       int
	original *term.State
	out      io.Writer

	keys      chan byte
	ctrlC     chan struct{} // a token for each Ctrl-C in keys
	ended     <-chan struct{}
	pending   []byte // keys for term to read next
	abandoned bool
}

func newEditor(in *os.File, out io.Writer, names *names) (*editor, error) {
	e := &editor{
		fd: int(in.Fd()), out: out, names: names, history: loadHistory(historyPath()),
		keys: make(chan byte, typeAhead), ctrlC: make(chan struct{}, typeAhead),
	}
	if err := e.makeRaw(); err != nil {
		return nil, fmt.Errorf("cannot set up the terminal: %w", err)
	}
	e.terminal = term.NewTerminal(e, "")
	e.terminal.History = e.history
	e.terminal.AutoCompleteCallback = e.onKey
	e.terminal.SetBracketedPasteMode(true) // a pasted tab is not a request to complete
	go e.readKeys(in)
	return e, nil
}

// makeRaw leaves output alone: a newline from anywhere still starts a line.
func (e *editor) makeRaw() (err error) {
	e.original, err = term.MakeRaw(e.fd)
	if err != nil {
		return err
	}
	modes, err := unix.IoctlGetTermios(e.fd, getTermios)
	if err == nil {
		modes.Oflag |= unix.OPOST
		err = unix.IoctlSetTermios(e.fd, setTermios, modes)
	}
	if err != nil {
		term.Restore(e.fd, e.original)
	}
	return err
}

func (e *editor) close() {
	e.terminal.SetBracketedPasteMode(false)
	term.Restore(e.fd, e.original)
}

func (e *editor) readKeys(in io.Reader) {
	defer close(e.keys)
	chunk := make([]byte, 1024)
	for afterCR := false; ; {
		n, err := in.Read(chunk)
		for _, key := range chunk[:n] {
			if key == keyInterrupt {
				e.ctrlC <- struct{}{}
			}
			if key != '\n' || !afterCR {
				e.keys <- key
			}
			afterCR = key == '\r'
		}
		if err != nil {
			return
		}
	}
}

// Read gives term one key at a time. Since term would take Ctrl-C for the end
// of the input, that key becomes "^C" at the end of the line, and Enter.
func (e *editor) Read(p []byte) (int, error) {
	if len(e.pending) == 0 {
		select {
		case <-e.ended:
			return 0, io.EOF
		case key, open := <-e.keys:
			if !open {
				return 0, io.EOF
			}
			e.pending = []byte{key}
			if key == keyInterrupt {
				<-e.ctrlC
				e.abandoned, e.pending = true, []byte{keyEnd, '^', 'C', '\r'}
			}
		}
	}
	p[0], e.pending = e.pending[0], e.pending[1:]
	return 1, nil
}

func (e *editor) Write(p []byte) (int, error) { return e.out.Write(p) }

func (e *editor) next(prompt string, ended <-chan struct{}) (string, error) {
	if width, height, err := term.GetSize(e.fd); err == nil && width > 0 {
		e.terminal.SetSize(width, height)
	}
	e.terminal.SetPrompt(prompt)
	e.ended, e.abandoned = ended, false
	line, err := e.terminal.ReadLine()
	switch {
	case err != nil && !errors.Is(err, term.ErrPasteIndicator):
		fmt.Fprintln(e.out)
		return "", err
	case e.abandoned:
		return "", errAbandoned
	}
	e.history.remember(line)
	return withoutKeys(line), nil
}

func (e *editor) upcoming() []string { return nil }

func (e *editor) interrupts() <-chan struct{} { return e.ctrlC }

// interrupted drops what was typed ahead of the Ctrl-C, as a terminal does.
func (e *editor) interrupted() {
	for <-e.keys != keyInterrupt {
	}
}

// onKey completes on Tab as far as the candidates agree, and lists them if that
// adds nothing.
func (e *editor) onKey(line string, pos int, key rune) (string, int, bool) {
	if key != '\t' {
		return "", 0, false
	}
	start, candidates := e.names.complete(line[:pos])
	if len(candidates) == 0 {
		return line, pos, true
	}
	word := commonPrefix(candidates)
	if len(candidates) == 1 && !strings.HasSuffix(word, "=") && !strings.HasSuffix(word, "/") {
		word += " "
	} else if len(word) <= pos-start && len(candidates) > 1 {
		fmt.Fprintln(e.terminal, strings.Join(candidates, "  "))
		return line, pos, true
	}
	return line[:start] + word + line[pos:], start + len(word), true
}

func commonPrefix(words []string) string {
	prefix := []rune(words[0])
	for _, word := range words {
		for !strings.HasPrefix(word, string(prefix)) {
			prefix = prefix[:len(prefix)-1]
		}
	}
	return string(prefix)
}
