package bench

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// WriteReport writes the ratios as Markdown tables that also read well as text. What
// was not measured is left out. With targets, it judges each ratio that has one.
func (r *Results) WriteReport(w io.Writer, targets bool) {
	fmt.Fprintf(w, "With %s. A ratio is the time before it over the first time, or the first rate over the rate before it.\n", r.runs[0].Machine)
	if len(r.runs) == 1 {
		fmt.Fprint(w, "It is the median over the turns of one run, and its range is the middle half of those turns.\n\n")
	} else {
		fmt.Fprintf(w, "It is the median of %d separate runs, and its range is from the lowest run to the highest.\n\n", len(r.runs))
	}
	for _, s := range sections {
		table := [][]string{{s.title, s.first, s.second, "ratio", "range", "host", "ratio", "range", "target"}}
		for _, row := range s.rows {
			ratio, overHost := r.ratio(row.first, row.second), r.ratio(row.first, row.onHost())
			if !ratio.measured() && !overHost.measured() && !r.standsAlone(row) {
				continue
			}
			verdict := ""
			if targets {
				verdict = row.target.judge(ratio, overHost)
			}
			table = append(table, slices.Concat([]string{row.title, r.quantity(row.first)},
				r.cells(row.second, ratio), r.cells(row.onHost(), overHost), []string{verdict}))
		}
		writeTable(w, table)
	}
	for _, remark := range r.remarks(targets) {
		fmt.Fprintln(w, remark)
	}
	r.writeAgreement(w)
}

// standsAlone reports whether a row's first measure was taken with Linux left out.
func (r *Results) standsAlone(row row) bool {
	first, _ := r.typical(row.first)
	hasLinux := func(run *run) bool {
		return slices.ContainsFunc(run.Bursts, func(b burst) bool { return b.System == linux })
	}
	return first.measured() && (row.second.System == linux || row.second.System == host) && !slices.ContainsFunc(r.runs, hasLinux)
}

func (r *Results) cells(baseline measure, ratio estimate) []string {
	if !ratio.measured() {
		return []string{"", "", ""}
	}
	return []string{r.quantity(baseline), rounded(ratio.median) + "×", ratio.span()}
}

func (r *Results) quantity(m measure) string {
	e, u := r.typical(m)
	return u.format(e.median)
}

// remarks gives the figures that are not ratios.
func (r *Results) remarks(targets bool) (remarks []string) {
	remark := func(e estimate, format string, args ...any) {
		if e.measured() {
			remarks = append(remarks, fmt.Sprintf(format, args...))
		}
	}
	for _, line := range crossingLines {
		size := r.crossing(line.operation)
		remark(size, "Emulated, %s beats the host's own fork server %s.", line.what, size.fromSize())
	}
	for _, writer := range []struct{ name, what string }{
		{"RandomTouch", "A first touch of a random page"},
		{"StridedTouch", "A first touch 64 KiB from the last"},
		{"RandomStore", "A store to a random page after a fork"},
	} {
		taken, _ := r.typical(ourProgram(writer.name + "/of=memory"))
		remark(taken, "%s takes %s of pathcopy's memory, with its share of the tables.", writer.what, inBytes.format(taken.median))
	}
	share := r.breakEven()
	remark(share, "The eager copy of 1 GiB wins once %s%% of its pages are written (%s%%).", rounded(share.median), share.span())
	kept, _ := r.typical(kernel("Bookkeeping/resident=10G"))
	remark(kept, "With 10 GiB resident, bookkeeping and the kernel's own frames take %s%% of RAM.", rounded(kept.median/10_000))
	start, u := r.typical(ourProgram("Start/of=python"))
	remark(start, "From starting the tool to the end of python3 -c pass takes %s (%s to %s).", u.format(start.median), u.format(start.low), u.format(start.high))
	each, _ := r.typical(idleBranch)
	remark(each, "Each of %s idle branches of a warm Python takes %s.", humanize.Comma(idleBranches), inBytes.format(each.median))
	if targets {
		remark(each, "Its target, under %s: %s.", humanize.IBytes(idleBranchTarget), verdict(each.median < idleBranchTarget))
	}
	read, _ := r.typical(sharedRead)
	remark(read, "A branch that has read %d MiB of shared memory takes %s.", readMebibytes, inBytes.format(read.median))
	if targets {
		remark(read, "Its target, under %s: %s.", humanize.IBytes(sharedReadTarget), verdict(read.median < sharedReadTarget))
	}
	small, _ := r.typical(onHost("PostgresDatabase/size=small"))
	large, _ := r.typical(onHost("PostgresDatabase/size=large"))
	remark(large, "The small database takes %s, and the large one %s.", inBytes.format(small.median), inBytes.format(large.median))
	all, _ := r.typical(idlePostgres)
	remark(all, "%d idle branches of PostgreSQL take %s in all.", postgresBranches, inBytes.format(all.median))
	return remarks
}

// fromSize words a crossing.
func (e estimate) fromSize() string {
	switch {
	case e.median <= float64(heapSizes[0]):
		return fmt.Sprintf("at every size from %d MiB", heapSizes[0])
	case e.median >= float64(gibibyte):
		return "at no size up to 1 GiB"
	case e.runs == 1:
		return "from " + rounded(e.median) + " MiB"
	}
	return fmt.Sprintf("from %s MiB (%s)", rounded(e.median), e.span())
}

// writeAgreement names each ratio that several runs have measured, and on which they differ.
func (r *Results) writeAgreement(w io.Writer) {
	compared, differing := 0, []string{}
	for _, s := range sections {
		for _, row := range s.rows {
			for _, baseline := range []measure{row.second, row.onHost()} {
				ratio := r.ratio(row.first, baseline)
				if ratio.runs < 2 {
					continue
				}
				compared++
				if !ratio.repeats() {
					differing = append(differing, fmt.Sprintf("- %s on %s, against %s on %s: %s, or %.0f%%\n",
						row.first.Name, row.first.System, baseline.Name, baseline.System, ratio.span(), 100*(ratio.high/ratio.low-1)))
				}
			}
		}
	}
	switch {
	case len(differing) > 0:
		fmt.Fprintf(w, "\nThe runs agree within %.0f%% on %d of %d ratios. They differ on:\n\n%s", 100*tolerance, compared-len(differing), compared, strings.Join(differing, ""))
	case compared > 0:
		fmt.Fprintf(w, "\nThe runs agree within %.0f%% on all %d ratios.\n", 100*tolerance, compared)
	}
}

func (t target) judge(ratio, overHost estimate) string {
	var verdicts []string
	check := func(e estimate, format string, bound float64, met bool) {
		if bound != 0 && e.measured() {
			verdicts = append(verdicts, fmt.Sprintf(format, humanize.Commaf(bound))+verdict(met))
		}
	}
	check(ratio, "≥ %s ", t.atLeast, ratio.median >= t.atLeast)
	check(ratio, "≤ %s ", t.atMost, ratio.median <= t.atMost)
	check(overHost, "host ≥ %s ", t.overHost, overHost.median >= t.overHost)
	return strings.Join(verdicts, ", ")
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "MISSED"
}
