package bench

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// WriteReport writes the ratios as Markdown tables that also read well as text.
// A row that was not measured is left out.
func (r *Results) WriteReport(w io.Writer) {
	for _, s := range sections {
		table := [][]string{{s.title, s.first, "p99", s.second, "p99", "ratio", "spread", "target"}}
		for _, row := range s.rows {
			over, under := row.second, row.first
			if r.isRate(over) {
				over, under = under, over
			}
			if ratio, ok := r.ratio(over, under); ok {
				table = append(table, slices.Concat([]string{row.title}, r.cells(row.first), r.cells(row.second), []string{
					rounded(ratio.median) + "×", rounded(ratio.low) + "–" + rounded(ratio.high), row.target.judge(ratio.median),
				}))
			}
		}
		if len(table) > 1 {
			writeTable(w, table)
		}
	}
	if m := ourProgram("Start/of=python"); r.rounds[m] != nil {
		all := spreadOf(slices.Concat(r.rounds[m]...))
		fmt.Fprintf(w, "From starting the tool to the end of python3 -c pass takes %.2f s (%.2f–%.2f s).\n", all.median/1e6, all.low/1e6, all.high/1e6)
	}
	if share, ok := r.breakEven(); ok {
		fmt.Fprintf(w, "The eager copy of 1 GiB wins once %.0f%% of its pages are written (%.0f–%.0f%%).\n", share.median, share.low, share.high)
	}
	if m := kernel("Bookkeeping/resident=10G"); r.rounds[m] != nil {
		fmt.Fprintf(w, "With 10 GiB resident, bookkeeping and the kernel's own frames take %.2f%% of RAM.\n", r.typical(m)/10_000)
	}
}

// cells gives a measure's median and its bad end, which for a rate is the lowest.
func (r *Results) cells(m measure) []string {
	tail := percentile99
	if r.isRate(m) {
		tail = slices.Min
	}
	return []string{rounded(r.typical(m)), rounded(tail(slices.Concat(r.rounds[m]...)))}
}

func (t target) judge(ratio float64) string {
	bound, met := "≥ "+humanize.Commaf(t.atLeast), ratio >= t.atLeast
	if t.atMost != 0 {
		bound, met = "≤ "+humanize.Commaf(t.atMost), ratio <= t.atMost
	}
	switch {
	case t == target{}:
		return ""
	case met:
		return bound + " met"
	}
	return bound + " MISSED"
}

// rounded gives three significant digits, which is more than the noise allows.
func rounded(x float64) string {
	if x <= 0 || math.IsInf(x, 0) || math.IsNaN(x) {
		return fmt.Sprint(x)
	}
	exponent := int(math.Floor(math.Log10(x)))
	if exponent < 2 {
		return fmt.Sprintf("%.*f", 2-exponent, x)
	}
	unit := math.Pow10(exponent - 2)
	return humanize.Comma(int64(math.Round(x/unit) * unit))
}

func writeTable(w io.Writer, table [][]string) {
	widths, rule := make([]int, len(table[0])), make([]string, len(table[0]))
	for _, cells := range table {
		for i, cell := range cells {
			widths[i] = max(widths[i], len([]rune(cell)))
		}
	}
	for i, width := range widths {
		rule[i] = strings.Repeat("-", width-1) + ":"
	}
	rule[0], widths[0] = strings.Repeat("-", widths[0]), -widths[0]
	for _, cells := range slices.Insert(table, 1, rule) {
		for i, cell := range cells {
			fmt.Fprintf(w, "| %*s ", widths[i], cell)
		}
		fmt.Fprintln(w, "|")
	}
	fmt.Fprintln(w)
}

// breakEven returns the percentage of pages written at which a snapshot's whole
// cycle costs what an eager copy's does, between the two measured points around it.
func (r *Results) breakEven() (spread, bool) {
	const step = 25
	written := func(by string, percent int) [][]float64 {
		return r.rounds[kernel(fmt.Sprintf("Written/by=%s/percent=%d", by, percent))]
	}
	var shares []float64
	for round := range written("copy", 0) {
		saving := func(percent int) float64 {
			return median(written("copy", percent)[round]) - median(written("snapshot", percent)[round])
		}
		share := 100.0
		for percent := step; percent <= 100; percent += step {
			if before, after := saving(percent-step), saving(percent); after < 0 {
				share = float64(percent-step) + step*before/(before-after)
				break
			}
		}
		shares = append(shares, share)
	}
	if len(shares) == 0 {
		return spread{}, false
	}
	return spreadOf(shares), true
}
