package trace

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"io"
	"slices"
	"strings"

	"pathcopy/internal/wire/tracelog"
	"pathcopy/scenario"
)

//go:embed page
var assets embed.FS

// scripts share one scope, and are joined in this order.
var scripts = []string{"types.js", "text.js", "layout.js", "cards.js", "draw.js", "fit.js", "story.js", "panels.js", "program.js", "main.js"}

func asset(name string) string {
	data, err := assets.ReadFile("page/" + name)
	if err != nil {
		panic(err) // they are built in
	}
	return string(data)
}

// WritePage writes t as a web page that needs no other file. The page's policy
// lets it run its own script alone, and fetch nothing.
func (t *Trace) WritePage(w io.Writer) error {
	data, err := json.Marshal(t.abridged()) // with < escaped, so no name can end the element
	if err != nil {
		return err
	}
	script := `"use strict";` + "\n"
	for _, name := range scripts {
		script += asset(name)
	}
	hash := sha256.Sum256([]byte(script))
	_, err = strings.NewReplacer(
		"{{hash}}", base64.StdEncoding.EncodeToString(hash[:]),
		"{{style}}", asset("style.css"),
		"{{data}}", string(data),
		"{{script}}", script,
	).WriteString(w, asset("page.html"))
	return err
}

// shownEvents is how many events of each kind the page has of one CPU in one step.
var shownEvents = [tracelog.EventKinds]int{tracelog.Fault: 2, tracelog.Invlpg: 32, tracelog.Interrupt: 16, tracelog.Switch: 1}

// abridged returns t with only the events that the page shows.
func (t *Trace) abridged() *Trace {
	return &Trace{Stopped: t.Stopped, Files: copyEach(t.Files, func(f *File) {
		f.Steps = copyEach(f.Steps, func(s *Step) {
			s.Logs = copyEach(s.Logs, func(l *Log) {
				var seen [tracelog.EventKinds]int
				l.Events = slices.DeleteFunc(slices.Clone(l.Events), func(e Event) bool {
					seen[e.Kind]++
					return seen[e.Kind] > shownEvents[e.Kind]
				})
			})
		})
	})}
}

func copyEach[T any](all []*T, change func(*T)) []*T {
	copies := make([]*T, len(all))
	for i, each := range all {
		copies[i] = new(*each)
		change(copies[i])
	}
	return copies
}

// SetScript gives f the lines of its script that lie near a step.
func (f *File) SetScript(script []byte) {
	var numbers []int
	for _, s := range f.Steps {
		numbers = append(numbers, s.Line)
	}
	f.Script = linesNear(scenario.Lines(script), numbers)
}

func linesNear(lines []string, numbers []int) (kept []Line) {
	const near, longest = 20, 300
	wanted := make([]bool, len(lines))
	for _, number := range numbers {
		for i := max(0, number-1-near); i < min(len(lines), number+near); i++ {
			wanted[i] = true
		}
	}
	for i, text := range lines {
		if !wanted[i] {
			continue
		}
		if runes := []rune(text); len(runes) > longest {
			text = string(runes[:longest]) + "…"
		}
		kept = append(kept, Line{i + 1, text})
	}
	return kept
}
