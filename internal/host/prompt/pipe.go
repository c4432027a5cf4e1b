package prompt

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"strings"
	"unicode/utf16"

	"pathcopy/scenario"
)

// A pipe is input that is not a terminal. Each line is shown after its prompt,
// so the output reads as the session would have looked.
type pipe struct {
	out     io.Writer
	batches chan []string // the lines that arrived together
	err     error         // valid once batches is closed
	waiting []string
	fresh   bool // upcoming has not yet given waiting
}

func newPipe(in io.Reader, out io.Writer) *pipe {
	// Reading ahead lets one restart bring the files of many batches.
	const batchesAhead = 256
	p := &pipe{out: out, batches: make(chan []string, batchesAhead)}
	go p.read(in)
	return p
}

func (p *pipe) read(in io.Reader) {
	defer close(p.batches)
	batches := bufio.NewScanner(fromUTF16(bufio.NewReaderSize(in, 1<<20)))
	batches.Buffer(make([]byte, 1<<20), 1<<20)
	batches.Split(wholeLines)
	afterCR := false
	for batches.Scan() {
		text := batches.Text()
		if strings.ContainsRune(text, 0) {
			p.err = fmt.Errorf("%w: it is binary, not text", ErrBadInput)
			return
		}
		if afterCR {
			text = strings.TrimPrefix(text, "\n")
		}
		afterCR = strings.HasSuffix(text, "\r")
		var lines []string
		for line := range strings.Lines(newlines.Replace(text)) {
			lines = append(lines, withoutKeys(line))
		}
		p.batches <- lines
	}
	p.err = io.EOF
	if batches.Err() == bufio.ErrTooLong {
		p.err = fmt.Errorf("%w: a line is longer than 1 MiB", ErrBadInput)
	} else if batches.Err() != nil {
		p.err = fmt.Errorf("%w: %w", ErrBadInput, batches.Err())
	}
}

var newlines = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// wholeLines splits off all the complete lines at hand. Binary data goes at once.
func wholeLines(data []byte, atEOF bool) (int, []byte, error) {
	n := bytes.LastIndexAny(data, "\r\n\x00") + 1
	if atEOF {
		n = len(data)
	}
	if n == 0 {
		return 0, nil, nil
	}
	return n, data[:n], nil
}

// withoutKeys drops the bytes that the kernel would take for editing keys.
func withoutKeys(line string) string {
	var kept []byte
	for _, b := range []byte(line) {
		if b >= ' ' && b != 0x7f || b == '\t' {
			kept = append(kept, b)
		}
	}
	return string(kept)
}

// fromUTF16 converts input that starts with a UTF-16 mark, since the kernel's
// prompt takes bytes for keys. It deals with the 8-bit encodings itself.
func fromUTF16(in *bufio.Reader) io.Reader {
	var order binary.ByteOrder
	switch first, _ := in.Peek(1); string(first) {
	case "\xff":
		order = binary.LittleEndian
	case "\xfe":
		order = binary.BigEndian
	default:
		return in
	}
	if mark, _ := in.Peek(2); len(mark) < 2 || order.Uint16(mark) != 0xfeff {
		return in
	}
	data, _ := io.ReadAll(io.LimitReader(in, scenario.MaxFileSize)) // what is left, or an error, follows below
	units := make([]uint16, len(data)/2)
	binary.Decode(data, order, units)
	return io.MultiReader(strings.NewReader(string(utf16.Decode(units[1:]))), in)
}

func (p *pipe) next(prompt string, ended <-chan struct{}) (string, error) {
	for len(p.waiting) == 0 {
		select {
		case <-ended:
			return "", io.EOF
		case batch, open := <-p.batches:
			if !open {
				return "", p.err
			}
			p.waiting, p.fresh = batch, true
			for range len(p.batches) {
				p.waiting = append(p.waiting, <-p.batches...)
			}
		}
	}
	line := p.waiting[0]
	p.waiting = p.waiting[1:]
	_, err := fmt.Fprintln(p.out, prompt+line)
	return line, err
}

func (p *pipe) upcoming() []string {
	if !p.fresh {
		return nil
	}
	p.fresh = false
	return p.waiting
}

func (p *pipe) interrupts() <-chan struct{} { return nil }

func (p *pipe) interrupted() {}
