package bench

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTheHigherRateWins(t *testing.T) {
	var r Results
	for _, round := range [][2]float64{{300, 100}, {800, 200}, {100, 50}} {
		r.add(ourProgram("RedisGET"), "requests/s", round[0])
		r.add(onLinux("RedisGET"), "requests/s", round[1])
	}
	var report strings.Builder
	r.WriteReport(&report)
	got := strings.Join(strings.Fields(report.String()), " ")
	if want := "GET a second | 300 | 100 | 100 | 50.0 | 3.00× | 2.00–4.00 | ≥ 1.5 met |"; !strings.Contains(got, want) {
		t.Errorf("the report lacks %q:\n%s", want, &report)
	}
}

func TestLatencyShowsTheMiddleSave(t *testing.T) {
	var r Results
	for _, worst := range []time.Duration{90, 20, 40} {
		// The longer waits fall before and after the save.
		r.addSave(linux, save{fork: time.Millisecond, length: 30 * time.Second, waits: []wait{
			{-probeMargin, time.Second}, {0, worst * time.Millisecond}, {time.Second, time.Microsecond}, {31 * time.Second, time.Minute},
		}})
	}
	var svg strings.Builder
	if err := r.WriteLatency(&svg); err != nil {
		t.Fatal(err)
	}
	var picture struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal([]byte(svg.String()), &picture); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"Linux in QEMU: fork takes 1.00 ms, and the worst wait is 40.0 ms", "25 s"} {
		if !slices.Contains(picture.Texts, want) {
			t.Errorf("the picture lacks %q: %q", want, picture.Texts)
		}
	}
}

func TestSidesTakeTurnsAtGoingFirst(t *testing.T) {
	for kernel, want := range map[string][]system{"vmlinuz": {program, linux, host, program}, NoLinux: {program, host, program, host}} {
		r := runner{Plan: &Plan{Linux: kernel}}
		for round, first := range want {
			if sides := r.sides(round, program, linux, host); sides[0] != first || slices.Contains(sides, linux) == (kernel == NoLinux) {
				t.Errorf("with -linux %s, round %d has %v", kernel, round, sides)
			}
		}
	}
}
