package prompt

import (
	"os"
	"path/filepath"
	"strings"

	"pathcopy/internal/host/whole"
)

const maxHistory = 1000

// A history is the lines typed in this session and earlier ones. It is a
// convenience, so a file that cannot be read or written is passed over.
type history struct {
	path  string
	lines []string // oldest first
}

// historyPath follows the XDG Base Directory Specification. It is "" without a home.
func historyPath() string {
	state := os.Getenv("XDG_STATE_HOME")
	if !filepath.IsAbs(state) {
		home, err := os.UserHomeDir()
		if err != nil {
			return ""
		}
		state = filepath.Join(home, ".local", "state")
	}
	return filepath.Join(state, "pathcopy", "history")
}

func loadHistory(path string) *history {
	text, _ := os.ReadFile(path)
	h := &history{path, strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })}
	if len(h.lines) > 2*maxHistory {
		h.lines = h.lines[len(h.lines)-maxHistory:]
		whole.WriteFile(path, []byte(strings.Join(h.lines, "\n")+"\n"))
	}
	return h
}

// remember appends at once, so a killed session keeps its lines, and two
// sessions do not overwrite each other's.
func (h *history) remember(line string) {
	if strings.TrimSpace(line) == "" || h.Len() > 0 && h.At(0) == line {
		return
	}
	h.lines = append(h.lines, line)
	os.MkdirAll(filepath.Dir(h.path), 0o700)
	if f, err := os.OpenFile(h.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err == nil {
		f.WriteString(line + "\n")
		f.Close()
	}
}

// Add does nothing: term calls it for abandoned lines too.
func (h *history) Add(string) {}

func (h *history) Len() int { return len(h.lines) }

func (h *history) At(age int) string { return h.lines[len(h.lines)-1-age] }
