package bench

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// twoDigits rounds to two significant digits, which is all that the noise allows.
func twoDigits(x float64) float64 {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'e', 1, 64), 64)
	return x
}

func rounded(x float64) string {
	x = twoDigits(x)
	switch {
	case x <= 0 || math.IsInf(x, 0) || math.IsNaN(x):
		return fmt.Sprint(x)
	case x < 10:
		return fmt.Sprintf("%.*f", 1-int(math.Floor(math.Log10(x))), x)
	}
	return humanize.Commaf(x)
}

func (e estimate) span() string { return rounded(e.low) + "–" + rounded(e.high) }

func (u unit) format(x float64) string {
	scaled := func(x, step float64, names ...string) string {
		for ; twoDigits(x) >= 1000 && len(names) > 1; names = names[1:] {
			x /= step
		}
		return rounded(x) + " " + names[0]
	}
	switch {
	case u == inMicroseconds:
		return scaled(x*1000, 1000, "ns", "µs", "ms", "s")
	case u == inBytes:
		return scaled(x, 1024, "B", "KiB", "MiB", "GiB")
	case u.isRate():
		return rounded(x) + "/s"
	}
	return rounded(x) + " " + string(u)
}

// writeTable leaves out a column that has only its heading, and a table that has.
func writeTable(w io.Writer, table [][]string) {
	if len(table) == 1 {
		return
	}
	lines := make([]string, len(table)+1)
	for column := range table[0] {
		if !slices.ContainsFunc(table[1:], func(cells []string) bool { return cells[column] != "" }) {
			continue
		}
		var cells []string
		width := 0
		for _, row := range table {
			cells, width = append(cells, row[column]), max(width, len([]rune(row[column])))
		}
		rule := strings.Repeat("-", width-1) + ":"
		if column == 0 {
			rule, width = strings.Repeat("-", width), -width
		}
		for i, cell := range slices.Insert(cells, 1, rule) {
			lines[i] += fmt.Sprintf("| %*s ", width, cell)
		}
	}
	fmt.Fprint(w, strings.Join(lines, "|\n"), "|\n\n")
}
