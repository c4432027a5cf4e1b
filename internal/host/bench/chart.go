package bench

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

// A chart's frame, in pixels.
const (
	chartWidth, chartHeight = 760, 420
	plotLeft, plotRight     = 80, 500
	plotTop, plotBottom     = 70, 370
	labelHeight             = 16
)

const red, ochre, green, blue, black = "#b3411c", "#8a6d00", "#1c7c54", "#1d5fbf", "#222"

// A chart draws times against the size of the heap, with both axes logarithmic.
type chart struct {
	title, subtitle string
	lines           []line
	marks           []mark
}

type line struct {
	label, colour string
	measure       measure // its name lacks the size
}

// A mark is a dashed vertical line.
type mark struct {
	mebibytes float64
	colour    string
}

// WriteChart draws snapshot time against resident size, as SVG.
func (r *Results) WriteChart(w io.Writer) error {
	return r.draw(w, chart{title: "A snapshot against resident size", subtitle: "Median times. Both axes are logarithmic.", lines: []line{
		{"Linux: fork", red, onLinux("Fork")},
		{"Linux: fork, huge pages", ochre, onLinux("ForkHuge")},
		{"The host, unemulated: fork", black, onHost("Fork")},
		{"pathcopy: fork, same binary", green, ourProgram("Fork")},
		{"pathcopy: snapshot", blue, kernel("Snapshot")},
	}})
}

// crossingLines are the program's operations that race the host's own fork server.
var crossingLines = []struct{ operation, what, colour string }{
	{"ForkServer", "pathcopy's fork server", green},
	{"Rollback", "pathcopy's rollback", blue},
}

// WriteCrossing draws a fork server's round against the size of its heap, as SVG.
func (r *Results) WriteCrossing(w io.Writer) error {
	c := chart{title: "A fork server's round against the size of its heap", subtitle: "Each round writes 16 pages. Both axes are logarithmic.", lines: []line{
		{"Linux, emulated", red, onLinux("ForkServer")},
		{"The host's Linux, unemulated", black, onHost("ForkServer")},
	}}
	for _, l := range crossingLines {
		c.lines = append(c.lines, line{l.what + ", emulated", l.colour, ourProgram(l.operation)})
		if size := r.crossing(l.operation).median; size > float64(heapSizes[0]) && size < float64(gibibyte) {
			c.marks = append(c.marks, mark{size, l.colour})
		}
	}
	return r.draw(w, c)
}

// A curve is a line as it was measured.
type curve struct {
	line
	sizes  []heapSize
	powers []float64 // of ten microseconds
}

func (r *Results) curves(lines []line) (curves []curve) {
	for _, l := range lines {
		c := curve{line: l}
		for _, size := range heapSizes {
			if e, _ := r.typical(measure{l.measure.System, size.name(l.measure.Name)}); e.median > 0 {
				c.sizes, c.powers = append(c.sizes, size), append(c.powers, math.Log10(e.median))
			}
		}
		if c.sizes != nil {
			curves = append(curves, c)
		}
	}
	return curves
}

func (c curve) last() float64 { return c.powers[len(c.powers)-1] }

func (r *Results) draw(w io.Writer, c chart) error {
	curves := r.curves(c.lines)
	if curves == nil {
		return ErrNothingToDraw
	}
	lowest, highest := math.Inf(1), math.Inf(-1)
	for _, c := range curves {
		lowest, highest = min(lowest, math.Floor(slices.Min(c.powers))), max(highest, math.Ceil(slices.Max(c.powers)))
	}
	highest = max(highest, lowest+1)
	x := func(mebibytes float64) float64 {
		return plotLeft + math.Log2(mebibytes)*(plotRight-plotLeft)/math.Log2(float64(gibibyte))
	}
	y := func(power float64) float64 { return plotBottom - (power-lowest)*(plotBottom-plotTop)/(highest-lowest) }

	var svg strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13" fill="#222">`, chartWidth, chartHeight)
	add(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	add(`<text x="%d" y="26" font-size="15" font-weight="bold">%s</text><text x="%[1]d" y="46">%[3]s</text>`, plotLeft, c.title, c.subtitle)
	for power := lowest; power <= highest; power++ {
		label := strings.Replace(inMicroseconds.format(math.Pow(10, power)), ".0", "", 1)
		add(`<path d="M%d %.1fH%d" stroke="#ddd"/><text x="%d" y="%.1f" text-anchor="end">%s</text>`, plotLeft, y(power), plotRight, plotLeft-12, y(power)+4, label)
	}
	for _, size := range heapSizes {
		add(`<text x="%.1f" y="%d" text-anchor="middle">%s</text>`, x(float64(size)), plotBottom+24, size)
	}
	for i, m := range c.marks {
		add(`<path d="M%.1f %dV%d" stroke="%s" stroke-dasharray="4 4"/>`, x(m.mebibytes), plotTop, plotBottom, m.colour)
		add(`<text x="%.1f" y="%d" fill="%s">beats the host from %s MiB</text>`, x(m.mebibytes)+6, plotTop+(i+1)*labelHeight, m.colour, rounded(m.mebibytes))
	}
	// From the top down, so that a label can make way for the one above.
	slices.SortFunc(curves, func(a, b curve) int { return cmp.Compare(b.last(), a.last()) })
	labelAt := 0.0
	for _, c := range curves {
		var points []string
		for i, size := range c.sizes {
			points = append(points, fmt.Sprintf("%.1f,%.1f", x(float64(size)), y(c.powers[i])))
			add(`<circle cx="%.1f" cy="%.1f" r="4" fill="%s"/>`, x(float64(size)), y(c.powers[i]), c.colour)
		}
		add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`, strings.Join(points, " "), c.colour)
		labelAt = max(labelAt+labelHeight, y(c.last())+4)
		add(`<text x="%d" y="%.1f" fill="%s">%s</text>`, plotRight+14, labelAt, c.colour, c.label)
	}
	add(`</svg>`)
	_, err := io.WriteString(w, svg.String())
	return err
}

// ErrNothingToDraw says that the results hold none of a picture's measures.
var ErrNothingToDraw = errors.New("nothing that it shows was measured")
