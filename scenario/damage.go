package scenario

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/text"
	"pathcopy/mmu"
)

// This file finds damage to the tables, which only a mistake in the kernel can
// do, and says what it is.

const errDamaged cow.Error = "corrupt: the tables are damaged"

// CheckEveryCommand makes r run check after each command, so that damage is
// reported at the line that did it.
func (r *Runner) CheckEveryCommand() { r.checkEach = true }

// damaged reports whether check fails, and leaves what it found in r.damage.
func (r *Runner) damaged() bool {
	r.damage = r.memory.Diagnose(r.cpu)
	return r.damage.Err != nil
}

func (r *Runner) check() error {
	if !r.damaged() {
		return nil
	}
	r.why.Reset()
	describe(&r.why, &r.damage)
	return errDamaged
}

// printDamage follows the report of a scenario that failed with err.
func (r *Runner) printDamage(err error) {
	r.out.Prefix = "#   "
	if err != errDamaged {
		r.out.Printf("corrupt: ")
		describe(&r.out, &r.damage)
		r.out.EndLine()
	}
	if r.checkEach {
		r.out.Printf("This line did the damage: the tables were sound before it.\n")
	} else {
		r.out.Printf("This line or an earlier one did the damage.\n")
	}
	r.out.Prefix = ""
}

func describe(w *text.Writer, d *cow.Damage) {
	_, cause, _ := cut(d.Err.Error(), ' ')
	w.Printf("%s", cause)
	switch {
	case d.Entries > 0:
		describeFrame(w, d)
	case d.Frame != 0:
		w.Printf(": frame 0x%x", uint64(d.Frame))
	case d.InUse != d.Reached:
		w.Printf(": %d are in use, and entries lead to %d", d.InUse, d.Reached)
	}
}

func describeFrame(w *text.Writer, d *cow.Damage) {
	w.Printf(": frame 0x%x, ", uint64(d.Frame))
	switch {
	case d.Zeros && d.Level == mmu.Data:
		w.Printf("the zero page")
	case d.Zeros:
		w.Printf("the zero %s", d.Level.String())
	default:
		w.Printf("the %s", d.Level.String())
	}
	joint := "of"
	for _, p := range &d.Places {
		if p.Segment != nil && NameOf(p.Segment.Label) != nil {
			w.Printf(" %s %s[0x%x]", joint, NameOf(p.Segment.Label), uint64(p.Offset))
			joint = "and"
		}
	}
	// A count that was lowered too often shows as negative.
	w.Printf(", has count %d, and ", int(d.Count))
	if d.Entries == 1 {
		w.Printf("1 entry points at it")
	} else {
		w.Printf("%d entries point at it", d.Entries)
	}
}
