package bench

import (
	"fmt"
	"math"
	"slices"
)

// frequency names the samples in which each system gives the TSC's cycles in a second.
const frequency = "Frequency"

// tolerance is how much higher a figure may be in one run than in another, for the two to agree.
const tolerance = 0.25

// quantile interpolates between the two values nearest to that share of the way through them.
func quantile(values []float64, share float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	whole, part := math.Modf(share * float64(len(sorted)-1))
	below, above := sorted[int(whole)], sorted[int(whole+math.Ceil(part))]
	return below + part*(above-below)
}

func median(values []float64) float64 { return quantile(values, 0.5) }

// An estimate is a figure with its range. From one run, that is the median and the
// middle half of its turns. From several, it is the median, the lowest and the
// highest of what each run gives alone.
type estimate struct {
	median, low, high float64
	runs              int // 0 if it was not measured
}

// estimate combines a figure that each run gives once for each of its turns.
func (r *Results) estimate(byTurn func(*run) []float64) estimate {
	var turns, medians []float64
	for _, run := range r.runs {
		if values := byTurn(run); len(values) > 0 {
			turns, medians = values, append(medians, median(values))
		}
	}
	switch len(medians) {
	case 0:
		return estimate{}
	case 1:
		return estimate{medians[0], quantile(turns, 0.25), quantile(turns, 0.75), 1}
	}
	return estimate{median(medians), slices.Min(medians), slices.Max(medians), len(medians)}
}

func (e estimate) measured() bool { return e.runs > 0 }
func (e estimate) repeats() bool  { return e.runs > 1 && e.high <= e.low*(1+tolerance) }

// typical estimates a measure itself, and gives its unit. Cycles become microseconds.
func (r *Results) typical(m measure) (e estimate, u unit) {
	e = r.estimate(func(run *run) (medians []float64) {
		for _, b := range run.bursts(m) {
			u, medians = b.Unit, append(medians, median(b.Samples))
		}
		if hertz := run.hertz(); u == inCycles && hertz > 0 {
			for i := range medians {
				u, medians[i] = inMicroseconds, medians[i]*1e6/hertz
			}
		}
		return medians
	})
	return e, u
}

// hertz gives the TSC's rate, or 0. Every machine reads the host's own TSC.
func (r *run) hertz() float64 {
	var rates []float64
	for _, b := range r.Bursts {
		if b.Name == frequency {
			rates = append(rates, b.Samples...)
		}
	}
	if rates == nil {
		return 0
	}
	return median(rates)
}

// ratios says how many times as good first was as second, in each turn that has
// both. A slow second on the host then falls on both sides, and cancels.
func (r *run) ratios(first, second measure) (ratios []float64) {
	firsts := map[int]float64{}
	for _, b := range r.bursts(first) {
		firsts[b.Turn] = median(b.Samples)
	}
	for _, b := range r.bursts(second) {
		if ours, paired := firsts[b.Turn]; paired && b.Unit.isRate() {
			ratios = append(ratios, ours/median(b.Samples))
		} else if paired {
			ratios = append(ratios, median(b.Samples)/ours)
		}
	}
	return ratios
}

func (r *Results) ratio(first, second measure) estimate {
	return r.estimate(func(run *run) []float64 { return run.ratios(first, second) })
}

// firstAbove gives the x at which the line through the points first rises above
// y = 0. That is the first x if it starts there, and the last if it never does.
func firstAbove(xs, ys []float64) float64 {
	switch i := slices.IndexFunc(ys, func(y float64) bool { return y > 0 }); i {
	case -1:
		return xs[len(xs)-1]
	case 0:
		return xs[0]
	default:
		return xs[i-1] + (xs[i]-xs[i-1])*ys[i-1]/(ys[i-1]-ys[i])
	}
}

// breakEven gives the percentage of pages written at which a snapshot's whole
// cycle costs what an eager copy's does.
func (r *Results) breakEven() estimate {
	return r.estimate(func(run *run) (shares []float64) {
		percents := []float64{0, 25, 50, 75, 100}
		written := func(by string, percent float64) []burst {
			return run.bursts(kernel(fmt.Sprintf("Written/by=%s/percent=%.0f", by, percent)))
		}
		for turn := range written("copy", 0) {
			var losses []float64
			for _, percent := range percents {
				copies, snapshots := written("copy", percent), written("snapshot", percent)
				if turn >= min(len(copies), len(snapshots)) {
					return nil
				}
				losses = append(losses, median(snapshots[turn].Samples)-median(copies[turn].Samples))
			}
			shares = append(shares, firstAbove(percents, losses))
		}
		return shares
	})
}

// crossing gives the size of heap from which an operation here beats the host's own
// fork server. It lies on the straight line between two sizes, with both axes logarithmic.
func (r *Results) crossing(operation string) estimate {
	return r.estimate(func(run *run) []float64 {
		var sizes, leads []float64
		for _, size := range heapSizes {
			ratios := run.ratios(ourProgram(size.name(operation)), onHost(size.name("ForkServer")))
			if ratios == nil {
				return nil
			}
			sizes, leads = append(sizes, math.Log2(float64(size))), append(leads, math.Log2(median(ratios)))
		}
		return []float64{math.Exp2(firstAbove(sizes, leads))}
	})
}
