package systemtest

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// The log is the standard output and error of the tool, and so of every system.

const (
	maxShown = 16 << 10 // bytes from the end of the log

	// logDelay is the wait for lines that have been written in the machine, and have yet to reach the file.
	logDelay = 200 * time.Millisecond
)

func (m *Machine) logPath() string { return filepath.Join(m.dir, "log") }

func (m *Machine) logSize() int64 {
	info, err := os.Stat(m.logPath())
	if err != nil {
		return 0 // logSince reports it
	}
	return info.Size()
}

// logSince gives the end of the log from an offset on, with a heading.
func (m *Machine) logSince(offset int64) string {
	time.Sleep(logDelay)
	from := max(offset, m.logSize()-maxShown)
	text, err := readAt(m.logPath(), from)
	text = bytes.TrimRight(text, "\n")
	switch {
	case err != nil:
		return fmt.Sprint("the server's log cannot be read: ", err)
	case len(text) == 0:
		return "the server has logged nothing"
	case from > offset:
		return fmt.Sprintf("the end of the server's log:\n...%s", text)
	}
	return fmt.Sprintf("the server's log:\n%s", text)
}

func readAt(path string, offset int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.NewSectionReader(f, offset, maxShown))
}

// explain adds the log to an error, which may be nil.
func (m *Machine) explain(doing string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("systemtest: %s: %w\n%s", doing, err, m.logSince(0))
}

func (m *Machine) logOnFailure(t testing.TB, offset int64) {
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(m.logSince(offset))
		}
	})
}
