package bench

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"golang.org/x/perf/benchfmt"
)

func add(t *testing.T, r *run, sys system, samples string) {
	t.Helper()
	if err := r.read(sys, bufio.NewScanner(strings.NewReader("firmware noise\r\n"+samples+"\r\ndone\r\n"))); err != nil {
		t.Fatal(err)
	}
}

func resultsOf(runs ...*run) *Results { return &Results{runs} }

// threeTurns has ratios of 20,000, 8,000 and 9,000 for the first row, and a cycle of 1 µs.
func threeTurns(t *testing.T) *run {
	r := new(run)
	add(t, r, linux, "sample Frequency Hz 1000000")
	for i, turn := range [][2]string{{"1 10 700", "200000"}, {"20 20 20", "160000"}, {"10", "90000"}} {
		r.round = i / 2
		r.nextTurn()
		add(t, r, inKernel, "sample Snapshot/resident=1G cycles "+turn[0])
		add(t, r, linux, "sample Fork/resident=1G cycles "+turn[1])
	}
	return r
}

// runWith has one turn, in which the first row has the given ratio.
func runWith(ratio float64) *run {
	r := new(run)
	r.add(snapshot, inMicroseconds, 1)
	r.add(fork, inMicroseconds, ratio)
	return r
}

// report gives the report with its spaces squeezed, and checks that it has each part.
func report(t *testing.T, r *Results, targets bool, parts ...string) string {
	t.Helper()
	var text strings.Builder
	r.WriteReport(&text, targets)
	got := strings.Join(strings.Fields(text.String()), " ")
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("the report lacks %q:\n%s", part, &text)
		}
	}
	return got
}

func TestReportOfOneRun(t *testing.T) {
	const row = "against fork | 10 µs | 160 ms | 9,000× | 8,500–14,000 |"
	got := report(t, resultsOf(threeTurns(t)), false, row)
	if strings.Count(got, "×") != 1 || strings.Contains(got, "host") || strings.Contains(got, "target") || strings.Contains(got, "agree") {
		t.Errorf("the report has more than was measured or asked for: %s", got)
	}
	report(t, resultsOf(threeTurns(t)), true, row+" ≥ 10,000 MISSED |")
}

func TestTheHostHasItsOwnColumns(t *testing.T) {
	r := runWith(100)
	r.add(onHost(fork.Name), inMicroseconds, 25)
	report(t, resultsOf(r), false, "| 1.0 µs | 100 µs | 100× | 100–100 | 25 µs | 25× | 25–25 |")
}

func TestRunsAgreeWithinAQuarter(t *testing.T) {
	report(t, resultsOf(runWith(1000), runWith(800), runWith(900)), false, "| 900× | 800–1,000 |", "agree within 25% on all 1 ratios")
	report(t, resultsOf(runWith(1040), runWith(800), runWith(900)), false, "on 0 of 1 ratios", "Fork/resident=1G on linux: 800–1,000, or 30%")
}

// The host is slow in most turns, and changes speed in the middle of two. The
// medians of the two sides, taken apart, would give a ratio of 50.
func TestPairingCancelsTheHostsSpeed(t *testing.T) {
	r := new(run)
	for _, slowness := range [][2]float64{{1, 1}, {1, 1}, {1, 1}, {2, 2}, {2, 2}, {2, 1}, {2, 1}} {
		r.nextTurn()
		r.add(snapshot, inCycles, slowness[0])
		r.add(fork, inCycles, 100*slowness[1])
	}
	r.nextTurn()
	r.add(fork, inCycles, 1) // it has no partner
	if got := resultsOf(r).ratio(snapshot, fork); got.median != 100 || len(r.ratios(snapshot, fork)) != 7 {
		t.Errorf("got %+v from %v, want 100 from 7 turns", got, r.ratios(snapshot, fork))
	}
}

func TestTargets(t *testing.T) {
	for _, c := range []struct {
		target target
		ratio  float64
		want   string
	}{
		{atLeast(1.6), 1.6, "≥ 1.6 met"},
		{atLeast(1.6), 1.59, "≥ 1.6 MISSED"},
		{atMost(2), 2, "≤ 2 met"},
		{atMost(2), 2.01, "≤ 2 MISSED"},
		{target{atLeast: 3, overHost: 2}, 3, "≥ 3 met, host ≥ 2 MISSED"},
		{target{}, 5, ""},
	} {
		if got := c.target.judge(estimate{median: c.ratio, runs: 1}, estimate{median: 1, runs: 1}); got != c.want {
			t.Errorf("%+v at %v: got %q, want %q", c.target, c.ratio, got, c.want)
		}
	}
}

func TestTwoDigits(t *testing.T) {
	for _, c := range [][2]string{
		{rounded(59_800), "60,000"}, {rounded(9.96), "10"}, {rounded(0.0249), "0.025"}, {rounded(1), "1.0"},
		{inMicroseconds.format(0.069), "69 ns"}, {inMicroseconds.format(999), "1.0 ms"}, {inMicroseconds.format(5.6e6), "5.6 s"},
		{inBytes.format(4200), "4.1 KiB"}, {unit("requests/s").format(12_345), "12,000/s"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestLinesAreWhatBenchstatReads(t *testing.T) {
	var lines strings.Builder
	if err := resultsOf(threeTurns(t)).WriteLines(&lines); err != nil {
		t.Fatal(err)
	}
	var got []string
	for in := benchfmt.NewReader(strings.NewReader(lines.String()), "lines"); in.Scan(); {
		result := in.Result().(*benchfmt.Result)
		cycles, _ := result.Value("cycles")
		got = append(got, fmt.Sprint(result.Name, " ", cycles))
	}
	if len(got) != 4 || got[0] != "Snapshot/resident=1G/on=pathcopy 20" || got[3] != "Fork/resident=1G/on=linux 90000" {
		t.Errorf("read back %q", got)
	}
}

func TestSavedResultsGiveTheSameReport(t *testing.T) {
	var saved bytes.Buffer
	var loaded Results
	original := resultsOf(threeTurns(t), runWith(5))
	if err := errors.Join(original.Save(&saved), loaded.Load(&saved)); err != nil {
		t.Fatal(err)
	}
	report(t, &loaded, true, report(t, original, true))
	for _, bad := range []string{"", "[]", "[null]", "[{}]", `[{"Bursts":[{}]}]`, `[{"Machine":"another","Bursts":[{"Samples":[1]}]}]`} {
		if loaded.Load(strings.NewReader(bad)) == nil {
			t.Errorf("%q was loaded", bad)
		}
	}
}

func TestUnfinishedRunIsRefused(t *testing.T) {
	err := new(run).read(inKernel, bufio.NewScanner(strings.NewReader("sample Cycle cycles 5\nBail out! no memory\n")))
	if err == nil || !strings.Contains(err.Error(), "no memory") {
		t.Errorf("got %v", err)
	}
}

func TestBreakEvenInterpolates(t *testing.T) {
	r := new(run)
	for percent := 0; percent <= 100; percent += 25 {
		add(t, r, inKernel, fmt.Sprintf("sample Written/by=copy/percent=%d cycles 600", percent))
		add(t, r, inKernel, fmt.Sprintf("sample Written/by=snapshot/percent=%d cycles %d", percent, 10*percent))
	}
	if share := resultsOf(r).breakEven(); share.median != 60 {
		t.Errorf("got %v, want 60", share)
	}
}

func TestCrossingInterpolates(t *testing.T) {
	for ours, want := range map[float64]string{800: "from 8.0 MiB", 50: "at every size from 1 MiB", 1e6: "at no size up to 1 GiB"} {
		r := new(run)
		for _, size := range heapSizes {
			r.nextTurn()
			r.add(ourProgram(size.name("ForkServer")), inMicroseconds, ours)
			r.add(onHost(size.name("ForkServer")), inMicroseconds, 100*float64(size))
		}
		report(t, resultsOf(r), false, "pathcopy's fork server beats the host's own fork server "+want)
		var svg strings.Builder
		if err := resultsOf(r).WriteCrossing(&svg); err != nil || strings.Contains(svg.String(), "beats the host "+want) != (ours == 800) {
			t.Errorf("at %v µs, the picture is wrong (%v):\n%s", ours, err, &svg)
		}
	}
}

func TestChartPlacesWhatWasMeasured(t *testing.T) {
	r := new(run)
	r.add(kernel("Snapshot/resident=1M"), inMicroseconds, 1)
	r.add(snapshot, inMicroseconds, math.Pow10(4))
	var svg strings.Builder
	if err := resultsOf(r).WriteChart(&svg); err != nil {
		t.Fatal(err)
	}
	var chart struct {
		Lines []struct {
			Points string `xml:"points,attr"`
		} `xml:"polyline"`
	}
	if err := xml.Unmarshal([]byte(svg.String()), &chart); err != nil {
		t.Fatal(err)
	}
	want := fmt.Sprintf("%d.0,%d.0 %d.0,%d.0", plotLeft, plotBottom, plotRight, plotTop)
	if len(chart.Lines) != 1 || chart.Lines[0].Points != want {
		t.Errorf("got %+v, want one line through %s", chart.Lines, want)
	}
	if err := resultsOf(r).WriteCrossing(&svg); !errors.Is(err, ErrNothingToDraw) {
		t.Errorf("a picture of nothing gave %v", err)
	}
}
