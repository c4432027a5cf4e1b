package bench

import (
	"fmt"
	"io"
	"math"
	"strings"
)

// The chart's frame, in pixels, and the powers of ten of cycles that it spans.
const (
	chartWidth, chartHeight = 760, 420
	plotLeft, plotRight     = 80, 540
	plotTop, plotBottom     = 50, 360
	lowestPower, topPower   = 3, 9
)

var chartSizes = []string{"1M", "4M", "16M", "64M", "256M", "1G"}

var chartLines = []struct {
	label, colour string
	measure       measure // its name lacks the size
}{
	{"Linux: fork", "#b3411c", onLinux("Fork")},
	{"Linux: fork, huge pages", "#8a6d00", onLinux("ForkHuge")},
	{"pathcopy: fork, same binary", "#1c7c54", ourProgram("Fork")},
	{"pathcopy: snapshot", "#1d5fbf", kernel("Snapshot")},
}

// WriteChart draws snapshot time against resident size, as SVG.
func (r *Results) WriteChart(w io.Writer) error {
	var svg strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	x := func(size int) int { return plotLeft + size*(plotRight-plotLeft)/(len(chartSizes)-1) }
	y := func(power float64) float64 {
		return plotBottom - (power-lowestPower)*(plotBottom-plotTop)/(topPower-lowestPower)
	}

	add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13" fill="#222">`, chartWidth, chartHeight)
	add(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	add(`<text x="%d" y="28" font-size="15" font-weight="bold">Median TSC cycles against resident size (both axes logarithmic)</text>`, plotLeft)
	for i, label := range []string{"1 K", "10 K", "100 K", "1 M", "10 M", "100 M", "1 G"} {
		at := y(float64(lowestPower + i))
		add(`<path d="M%d %.1fH%d" stroke="#ddd"/><text x="%d" y="%.1f" text-anchor="end">%s</text>`, plotLeft, at, plotRight, plotLeft-12, at+4, label)
	}
	for i, size := range chartSizes {
		add(`<text x="%d" y="%d" text-anchor="middle">%s %siB</text>`, x(i), plotBottom+24, size[:len(size)-1], size[len(size)-1:])
	}
	for _, line := range chartLines {
		var points []string
		var last float64
		for i, size := range chartSizes {
			if m := (measure{line.measure.system, line.measure.name + "/resident=" + size}); r.rounds[m] != nil {
				last = y(math.Log10(r.typical(m)))
				points = append(points, fmt.Sprintf("%d,%.1f", x(i), last))
				add(`<circle cx="%d" cy="%.1f" r="4" fill="%s"/>`, x(i), last, line.colour)
			}
		}
		if points != nil {
			add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`, strings.Join(points, " "), line.colour)
			add(`<text x="%d" y="%.1f" fill="%s">%s</text>`, plotRight+14, last+4, line.colour, line.label)
		}
	}
	add(`</svg>`)
	_, err := io.WriteString(w, svg.String())
	return err
}
