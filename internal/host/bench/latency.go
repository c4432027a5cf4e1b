package bench

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// The latency chart's frame, in pixels. Each kernel has a panel.
const (
	panelLeft, panelRight = 80, 730
	panelTop, panelPitch  = 84, 220
	panelHeight           = 160
)

// latencyTicks are powers of ten, from the foot of a panel to its top.
var latencyTicks = []string{"0.1 ms", "1 ms", "10 ms", "100 ms", "1 s"}

var latencyPanels = []struct {
	side          system
	label, colour string
}{
	{linux, "Linux in QEMU", red},
	{program, "pathcopy in QEMU", blue},
}

func (r *run) addSave(side system, s save) {
	if r.Saves == nil {
		r.Saves = map[system][]save{}
	}
	r.Saves[side] = append(r.Saves[side], s)
}

// middleSave gives the save whose worst wait is the median, so that the picture agrees with the table.
func middleSave(saves []save) save {
	return slices.SortedFunc(slices.Values(saves), func(a, b save) int { return cmp.Compare(a.worstWait(), b.worstWait()) })[len(saves)/2]
}

// WriteLatency draws a client's waits through one of Redis's saves, as SVG.
func (r *Results) WriteLatency(w io.Writer) error {
	var svg strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	shown := map[system]save{}
	var span time.Duration
	for _, p := range latencyPanels {
		var saves []save
		for _, run := range r.runs {
			saves = append(saves, run.Saves[p.side]...)
		}
		if saves != nil {
			shown[p.side] = middleSave(saves)
			span = max(span, shown[p.side].Length+probeMargin)
		}
	}
	if len(shown) == 0 {
		return ErrNothingToDraw
	}
	x := func(at time.Duration) int {
		return panelLeft + int(min(at+probeMargin, span+probeMargin)*(panelRight-panelLeft)/(span+probeMargin))
	}
	step := time.Second
	for i := 0; span/step > 10; i++ {
		step = step * []time.Duration{4, 5, 4}[i%3] / 2 // seconds go 1, 2, 5, 10, 20 and so on
	}

	add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13" fill="#222">`, chartWidth, panelTop+len(shown)*panelPitch-20)
	add(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	add(`<text x="%d" y="26" font-size="15" font-weight="bold">How long a client waits for Redis during a save (shaded)</text>`, panelLeft)
	add(`<text x="%d" y="46">Each bar is the longest wait of its moment, on a logarithmic scale. BGSAVE is at 0 s.</text>`, panelLeft)
	top := panelTop
	for _, p := range latencyPanels {
		s, measured := shown[p.side]
		if !measured {
			continue
		}
		foot, decades := top+panelHeight, float64(len(latencyTicks)-1)
		y := func(wait time.Duration) float64 {
			return float64(foot) - min(max(math.Log10(microseconds(wait)/100), 0), decades)*panelHeight/decades
		}
		add(`<text x="%d" y="%d" font-weight="bold" fill="%s">%s: fork takes %s ms, and the worst wait is %s ms</text>`, panelLeft, top-10,
			p.colour, p.label, rounded(microseconds(s.Fork)/1000), rounded(microseconds(s.worstWait())/1000))
		add(`<rect x="%d" y="%d" width="%d" height="%d" fill="#f2f2f2"/>`, x(0), top, x(s.Length)-x(0), panelHeight)
		for i, label := range latencyTicks {
			at := foot - i*panelHeight/int(decades)
			add(`<path d="M%d %dH%d" stroke="#ddd"/><text x="%d" y="%d" text-anchor="end">%s</text>`, panelLeft, at, panelRight, panelLeft-10, at+4, label)
		}
		for at := time.Duration(0); at <= span; at += step {
			add(`<text x="%d" y="%d" text-anchor="middle">%d s</text>`, x(at), foot+18, at/time.Second)
		}
		longest := map[int]time.Duration{}
		for _, w := range s.Waits {
			longest[x(w.At)] = max(longest[x(w.At)], w.Length)
		}
		var strokes strings.Builder
		for _, at := range slices.Sorted(maps.Keys(longest)) {
			fmt.Fprintf(&strokes, "M%d %dV%.1f", at, foot, y(longest[at]))
		}
		add(`<path d="%s" stroke="%s" stroke-width="1.5"/>`, &strokes, p.colour)
		top += panelPitch
	}
	add(`</svg>`)
	_, err := io.WriteString(w, svg.String())
	return err
}
