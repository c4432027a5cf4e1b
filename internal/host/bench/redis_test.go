package bench

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTheHigherRateWins(t *testing.T) {
	r := new(run)
	for _, turn := range [][2]float64{{300, 100}, {800, 200}, {100, 50}} {
		r.nextTurn()
		r.add(ourProgram("RedisGET"), "requests/s", turn[0])
		r.add(onLinux("RedisGET"), "requests/s", turn[1])
	}
	report(t, resultsOf(r), true, "GET | 300/s | 100/s | 3.0× | 2.5–3.5 | ≥ 1.5 met |")
}

func TestLatencyShowsTheMiddleSave(t *testing.T) {
	r := new(run)
	for _, worst := range []time.Duration{90, 20, 40} {
		// The longer waits fall before and after the save.
		r.addSave(linux, save{Fork: time.Millisecond, Length: 30 * time.Second, Waits: []wait{
			{-probeMargin, time.Second}, {0, worst * time.Millisecond}, {time.Second, time.Microsecond}, {31 * time.Second, time.Minute},
		}})
	}
	var svg strings.Builder
	if err := resultsOf(r).WriteLatency(&svg); err != nil {
		t.Fatal(err)
	}
	var picture struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal([]byte(svg.String()), &picture); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"Linux in QEMU: fork takes 1.0 ms, and the worst wait is 40 ms", "25 s"} {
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
