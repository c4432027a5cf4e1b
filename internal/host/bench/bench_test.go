package bench

import (
	"encoding/xml"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/perf/benchfmt"
)

func add(t *testing.T, r *Results, sys system, samples string) {
	t.Helper()
	if err := r.read(sys, strings.NewReader("firmware noise\r\n"+samples+"\r\ndone\r\n")); err != nil {
		t.Fatal(err)
	}
}

// threeRounds has ratios of 20,000, 8,000 and 9,000 for the first row.
func threeRounds(t *testing.T) *Results {
	var r Results
	for _, round := range [][2]string{{"1 10 700", "200000"}, {"20 20 20", "160000"}, {"10", "90000"}} {
		add(t, &r, inKernel, "sample Snapshot/resident=1G cycles "+round[0])
		add(t, &r, linux, "sample Fork/resident=1G cycles "+round[1])
	}
	return &r
}

func TestReportPairsRoundsAndJudgesTheMedian(t *testing.T) {
	var report strings.Builder
	threeRounds(t).WriteReport(&report)
	got := strings.Join(strings.Fields(report.String()), " ")
	if want := "against fork | 10.0 | 700 | 160,000 | 200,000 | 9,000× | 8,000–20,000 | ≥ 10,000 MISSED |"; !strings.Contains(got, want) {
		t.Errorf("the report lacks %q:\n%s", want, &report)
	}
	if rows := strings.Count(report.String(), "×"); rows != 1 {
		t.Errorf("the report has %d rows, though only one was measured:\n%s", rows, &report)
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
		{target{}, 5, ""},
	} {
		if got := c.target.judge(c.ratio); got != c.want {
			t.Errorf("%+v at %v: got %q, want %q", c.target, c.ratio, got, c.want)
		}
	}
}

func TestLinesAreWhatBenchstatReads(t *testing.T) {
	var lines strings.Builder
	if err := threeRounds(t).WriteLines(&lines); err != nil {
		t.Fatal(err)
	}
	var got []string
	for in := benchfmt.NewReader(strings.NewReader(lines.String()), "lines"); in.Scan(); {
		result := in.Result().(*benchfmt.Result)
		cycles, _ := result.Value("cycles")
		got = append(got, fmt.Sprint(result.Name, " ", cycles))
	}
	if len(got) != 6 || got[1] != "Snapshot/resident=1G/on=pathcopy 20" || got[5] != "Fork/resident=1G/on=linux 90000" {
		t.Errorf("read back %q", got)
	}
}

func TestUnfinishedRunIsRefused(t *testing.T) {
	var r Results
	err := r.read(inKernel, strings.NewReader("sample Cycle cycles 5\nBail out! no memory\n"))
	if err == nil || !strings.Contains(err.Error(), "no memory") || len(r.rounds) != 0 {
		t.Errorf("got %v, and kept %v", err, r.rounds)
	}
}

func TestBreakEvenInterpolates(t *testing.T) {
	var samples strings.Builder
	for percent := 0; percent <= 100; percent += 25 {
		fmt.Fprintf(&samples, "sample Written/by=copy/percent=%d cycles 600\n", percent)
		fmt.Fprintf(&samples, "sample Written/by=snapshot/percent=%d cycles %d\n", percent, 10*percent)
	}
	var r Results
	add(t, &r, inKernel, samples.String())
	if share, ok := r.breakEven(); !ok || share.median != 60 {
		t.Errorf("got %v, want 60", share)
	}
}

func TestChartPlacesWhatWasMeasured(t *testing.T) {
	var r Results
	add(t, &r, inKernel, "sample Snapshot/resident=1M cycles 1000\nsample Snapshot/resident=1G cycles 1000000000")
	var svg strings.Builder
	if err := r.WriteChart(&svg); err != nil {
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
	want := fmt.Sprintf("%d,%d.0 %d,%d.0", plotLeft, plotBottom, plotRight, plotTop)
	if len(chart.Lines) != 1 || chart.Lines[0].Points != want {
		t.Errorf("got %+v, want one line through %s", chart.Lines, want)
	}
}
