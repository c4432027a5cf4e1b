package bench

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/perf/benchfmt"
	"golang.org/x/perf/benchmath"
)

// A system is where a measurement was taken.
type system string

const (
	inKernel system = "pathcopy"      // the kernel's own suites, in ring 0
	program  system = "pathcopy-exec" // a Linux program on this kernel
	linux    system = "linux"         // the same on Linux, in the same QEMU
	host     system = "host"          // the same on the host itself
)

// A measure names one thing that is measured.
type measure struct {
	system system
	name   string
}

// Results holds every sample of a run.
type Results struct {
	order  []measure
	units  map[measure]string
	rounds map[measure][][]float64 // the samples of each boot
	saves  map[system][]save       // Redis's
}

// add adds one round's samples.
func (r *Results) add(m measure, unit string, samples ...float64) {
	r.declare(m, unit)
	r.rounds[m] = append(r.rounds[m], samples)
}

func (r *Results) declare(m measure, unit string) {
	if r.rounds == nil {
		r.units, r.rounds = map[measure]string{}, map[measure][][]float64{}
	}
	if _, known := r.units[m]; !known {
		r.order, r.units[m] = append(r.order, m), unit
	}
}

// isRate reports whether more of a measure is better.
func (r *Results) isRate(m measure) bool { return strings.HasSuffix(r.units[m], "/s") }

// read adds one boot's samples. Its output must end in "done".
func (r *Results) read(sys system, output io.Reader) error {
	boot, other, done := map[measure][]float64{}, []string{}, false
	lines := bufio.NewScanner(output)
	lines.Buffer(nil, 1<<20)
	for lines.Scan() {
		switch words := strings.Fields(lines.Text()); {
		case len(words) == 0:
		case len(words) > 3 && words[0] == "sample":
			m := measure{sys, words[1]}
			r.declare(m, words[2])
			for _, word := range words[3:] {
				sample, err := strconv.ParseUint(word, 10, 64)
				if err != nil {
					return fmt.Errorf("%s on %s: %w", m.name, sys, err)
				}
				boot[m] = append(boot[m], float64(sample))
			}
		case len(words) == 1 && words[0] == "done":
			done = true
		default:
			other = append(other, lines.Text())
		}
	}
	if !done {
		return fmt.Errorf("the run on %s did not finish; it said:\n%s", sys, strings.Join(other, "\n"))
	}
	for m, samples := range boot {
		r.rounds[m] = append(r.rounds[m], samples)
	}
	return nil
}

func median(samples []float64) float64 {
	sample := benchmath.NewSample(slices.Clone(samples), &benchmath.DefaultThresholds)
	return benchmath.AssumeNothing.Summary(sample, 0.95).Center
}

// percentile99 is by nearest rank, so with 100 samples or fewer it is at most one from the worst.
func percentile99(samples []float64) float64 {
	return slices.Sorted(slices.Values(samples))[int(math.Ceil(0.99*float64(len(samples))))-1]
}

// typical returns the median of each round's median.
func (r *Results) typical(m measure) float64 {
	var medians []float64
	for _, samples := range r.rounds[m] {
		medians = append(medians, median(samples))
	}
	return median(medians)
}

// A spread is a figure over the rounds.
type spread struct{ median, low, high float64 }

func spreadOf(values []float64) spread {
	return spread{median(values), slices.Min(values), slices.Max(values)}
}

// ratio divides two measures round by round, so that a slow minute on the host
// falls on both sides. It reports whether both were taken.
func (r *Results) ratio(over, under measure) (spread, bool) {
	var ratios []float64
	for i := range min(len(r.rounds[over]), len(r.rounds[under])) {
		ratios = append(ratios, median(r.rounds[over][i])/median(r.rounds[under][i]))
	}
	if len(ratios) == 0 {
		return spread{}, false
	}
	return spreadOf(ratios), true
}

// WriteLines writes a line for each measure and round, as benchstat reads them.
func (r *Results) WriteLines(w io.Writer) error {
	lines := benchfmt.NewWriter(w)
	for _, m := range r.order {
		for _, samples := range r.rounds[m] {
			unit := r.units[m]
			result := benchfmt.Result{
				Name:   benchfmt.Name(m.name + "/on=" + string(m.system)),
				Iters:  len(samples),
				Values: []benchfmt.Value{{Value: median(samples), Unit: unit}},
			}
			if len(samples) > 1 {
				result.Values = append(result.Values, benchfmt.Value{Value: percentile99(samples), Unit: "p99-" + unit})
			}
			if err := lines.Write(&result); err != nil {
				return err
			}
		}
	}
	return nil
}
