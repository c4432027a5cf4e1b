package bench

import (
	"context"
	"fmt"
)

// scaleMemory holds the 10 GiB that the scale suite makes resident.
const scaleMemory = 11 << 30

func (r *runner) runScale(ctx context.Context, rounds int) error {
	c := r.Machine
	c.Memory = max(c.Memory, scaleMemory)
	for round := range rounds {
		r.beginRound(round, rounds, "scale")
		w, err := r.startWorker(ctx, inKernel, r.suiteProcess(c, "scale"))
		if err != nil {
			return fmt.Errorf("%w\nThe suite scale needs %d GiB of memory", err, scaleMemory>>30)
		}
		w.stop()
	}
	return nil
}

var scaleSections = []section{
	scaling("Beside 1,000 snapshots of a full GiB, and 10,000", "live=1000", "live=10000"),
	scaling("At the end of a chain 1,000 deep, and 10,000", "depth=1000", "depth=10000"),
	scaling("With 1 GiB resident, and 10 GiB", "resident=1G", "resident=10G"),
}

func scaling(title, few, many string) section {
	s := section{title: title, first: "first", second: "second"}
	for _, op := range []string{"snapshot", "store", "diff", "restore", "drop"} {
		name := "Scale/op=" + op + "/"
		s.rows = append(s.rows, row{op, kernel(name + few), kernel(name + many), target{}})
	}
	return s
}
