package scenario

import "pathcopy/cow"

// These end a script early, and are no failure.
const (
	errSkipped cow.Error = "missing: the machine lacks what the script requires"
	errQuit    cow.Error = "none: quit"
)

// A loop is a repeat that is running.
type loop struct {
	body   position
	rounds uint64
	left   uint64
	before tally
}

func (r *Runner) repeat() error {
	rounds := r.number(argN)
	if rounds > 0 {
		r.loops[r.depth] = loop{r.source.position, rounds, rounds, r.total}
		r.depth++
		return nil
	}
	for depth := 1; depth > 0; {
		if err := r.parseLine(); err != nil {
			return err
		}
		if r.command != nil {
			depth += r.command.nests
		}
	}
	r.last = outcome{}
	return nil
}

func (r *Runner) end() error {
	l := &r.loops[r.depth-1]
	l.left--
	if l.left > 0 {
		r.source.position = l.body
		return nil
	}
	r.depth--
	r.last.cost = r.total.minus(l.before)
	return nil
}

func (r *Runner) require() error {
	if want := r.number(optCPUs); want > uint64(len(r.cpu.Machine().CPUs())) {
		return r.fail(errSkipped, "needs %d CPUs (-cpus %d)", want, want)
	}
	if r.has(flagDisk) && !r.hasDisk() {
		return r.fail(errSkipped, "needs a disk (-disk FILE)")
	}
	return nil
}

func (r *Runner) quit() error { return errQuit }
