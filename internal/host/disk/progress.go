package disk

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/term"
)

// A Meter shows progress on one line of a terminal. Anywhere else, and for work
// that is soon done, it shows nothing.
type Meter struct {
	out   *os.File // nil if not a terminal
	label string
	due   time.Time
	shown bool
}

const (
	meterInterval = 100 * time.Millisecond
	eraseLine     = "\r\x1b[K"
)

// NewMeter makes a Meter, whose line starts with the label.
func NewMeter(out *os.File, label string) *Meter {
	if !term.IsTerminal(int(out.Fd())) {
		out = nil
	}
	return &Meter{out: out, label: label, due: time.Now().Add(meterInterval)}
}

// Update suits Disk.Progress.
func (m *Meter) Update(done, total uint64) {
	if m.out == nil || total == 0 || time.Now().Before(m.due) {
		return
	}
	m.due, m.shown = time.Now().Add(meterInterval), true
	fmt.Fprintf(m.out, "%s%s: %d%% (%s of %s)", eraseLine, m.label, done*100/total, formatSize(done), formatSize(total))
}

// Clear takes the line away.
func (m *Meter) Clear() {
	if m.shown {
		fmt.Fprint(m.out, eraseLine)
		m.shown = false
	}
}
