package bench

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/perf/benchfmt"
)

// A system is where a measurement was taken.
type system string

const (
	inKernel system = "pathcopy"      // the kernel's own suites, in ring 0
	program  system = "pathcopy-exec" // a Linux program on this kernel
	linux    system = "linux"         // the same on Linux, in the same QEMU
	host     system = "host"          // the same on the host itself
	other    system = "other"         // the same under the Plan's Versus
)

// A measure names one thing that is measured.
type measure struct {
	System system
	Name   string
}

// A unit is what a sample counts. One that ends in "/s" is a rate, of which more is better.
type unit string

const (
	inCycles       unit = "cycles" // of the TSC
	inMicroseconds unit = "us"
	inBytes        unit = "B"
)

func (u unit) isRate() bool { return strings.HasSuffix(string(u), "/s") }

// A burst is the samples of one measure that were taken in one go. The bursts of
// one turn were taken one straight after another, so they can be compared.
type burst struct {
	measure
	Round, Turn int
	Unit        unit
	Samples     []float64
}

// A run holds every sample from one start of the machines.
type run struct {
	Machine string // the options that all of them had
	Bursts  []burst
	Saves   map[system][]save `json:",omitempty"` // Redis's

	round, turn int // those under way
}

// Results holds the samples of separate runs.
type Results struct{ runs []*run }

// nextTurn sets the bursts that follow apart from those before.
func (r *run) nextTurn() { r.turn++ }

// add adds samples to the turn under way.
func (r *run) add(m measure, u unit, samples ...float64) {
	for i := len(r.Bursts) - 1; i >= 0 && r.Bursts[i].Turn == r.turn; i-- {
		if b := &r.Bursts[i]; b.measure == m {
			b.Samples = append(b.Samples, samples...)
			return
		}
	}
	r.Bursts = append(r.Bursts, burst{m, r.round, r.turn, u, samples})
}

// read adds the samples that a system prints up to the line "done". The line "failed"
// stands for the end of its output, where the machine would outlast the program.
func (r *run) read(sys system, lines *bufio.Scanner) error {
	var said []string
	for lines.Scan() && lines.Text() != "failed" {
		switch words := strings.Fields(lines.Text()); {
		case len(words) == 0:
		case len(words) > 3 && words[0] == "sample":
			for _, word := range words[3:] {
				sample, err := strconv.ParseUint(word, 10, 64)
				if err != nil {
					return fmt.Errorf("%s on %s: %w", words[1], sys, err)
				}
				r.add(measure{sys, words[1]}, unit(words[2]), float64(sample))
			}
		case len(words) == 1 && words[0] == "done":
			return nil
		default:
			said = append(said, lines.Text())
		}
	}
	return fmt.Errorf("the run on %s did not finish; it said:\n%s", sys, strings.Join(said, "\n"))
}

func (r *run) bursts(m measure) (found []burst) {
	for _, b := range r.Bursts {
		if b.measure == m {
			found = append(found, b)
		}
	}
	return found
}

// Save writes every sample, as JSON that Load reads.
func (r *Results) Save(w io.Writer) error { return json.NewEncoder(w).Encode(r.runs) }

// Load adds the runs that Save wrote.
func (r *Results) Load(from io.Reader) error {
	var runs []*run
	if err := json.NewDecoder(from).Decode(&runs); err != nil {
		return fmt.Errorf("these are not saved results: %w", err)
	}
	if len(runs) == 0 || slices.Contains(runs, nil) {
		return errors.New("these are not saved results: a run is missing")
	}
	for _, loaded := range runs {
		if len(loaded.Bursts) == 0 || slices.ContainsFunc(loaded.Bursts, func(b burst) bool { return len(b.Samples) == 0 }) {
			return errors.New("these are not saved results: samples are missing")
		}
		if len(r.runs) > 0 && loaded.Machine != r.runs[0].Machine {
			return fmt.Errorf("a run with %s cannot be combined with one with %s", loaded.Machine, r.runs[0].Machine)
		}
		r.runs = append(r.runs, loaded)
	}
	return nil
}

// WriteLines writes a line for each measure and round, as benchstat reads them.
func (r *Results) WriteLines(w io.Writer) error {
	lines := benchfmt.NewWriter(w)
	for _, run := range r.runs {
		written := map[measure]bool{}
		for _, b := range run.Bursts {
			if written[b.measure] || b.Name == frequency {
				continue
			}
			written[b.measure] = true
			for _, samples := range byRound(run.bursts(b.measure)) {
				result := benchfmt.Result{
					Name:   benchfmt.Name(b.Name + "/on=" + string(b.System)),
					Iters:  len(samples),
					Values: []benchfmt.Value{{Value: median(samples), Unit: string(b.Unit)}},
				}
				if len(samples) > 1 {
					result.Values = append(result.Values, benchfmt.Value{Value: percentile99(samples), Unit: "p99-" + string(b.Unit)})
				}
				if err := lines.Write(&result); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func byRound(bursts []burst) (rounds [][]float64) {
	for i, b := range bursts {
		if i == 0 || b.Round != bursts[i-1].Round {
			rounds = append(rounds, nil)
		}
		rounds[len(rounds)-1] = append(rounds[len(rounds)-1], b.Samples...)
	}
	return rounds
}

// percentile99 is by nearest rank, so with 100 samples or fewer it is at most one from the worst.
func percentile99(samples []float64) float64 {
	return slices.Sorted(slices.Values(samples))[int(math.Ceil(0.99*float64(len(samples))))-1]
}
