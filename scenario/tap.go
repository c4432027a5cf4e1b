package scenario

import (
	"unicode/utf8"

	"pathcopy/cow"
	"pathcopy/internal/bare/newc"
	"pathcopy/mmu"
)

// manifest is the member of a boot archive that lists its scenarios, as pairs of
// NUL-terminated strings: a member, and the name to show for it. Without one,
// every member whose name ends in .cow is a scenario.
const manifest = ".pathcopy/run"

const errLeak cow.Error = "corrupt: frames leaked"

// RunAll runs each scenario of the initrd on an empty machine, prints TAP, and
// reports whether all passed. name is what to call an initrd that is one scenario.
func (r *Runner) RunAll(c *mmu.CPU, name []byte) bool {
	r.out.Printf("TAP version 13\n")
	n, passed := 0, true
	if !r.eachScenario(name, func(_, _, _ []byte) { n++ }) {
		r.out.Printf("Bail out! The boot archive is damaged or cut short.\n")
		return false
	}
	if n == 0 {
		r.out.Printf("Bail out! The boot archive has no file whose name ends in .cow.\n")
		return false
	}
	r.out.Printf("1..%d\n", n)
	n, r.damage.Err = 0, nil
	abandoned := false
	r.eachScenario(name, func(member, name, script []byte) {
		abandoned = r.damage.Err != nil
		if abandoned {
			return
		}
		n++
		r.directory = directoryOf(member)
		o := r.observed.observer
		if o != nil {
			o.BeginFile(c, name)
		}
		ok := r.runFile(c, n, name, script)
		if o != nil {
			o.EndFile(c, ok, r.failure == errSkipped, r.why.Text())
		}
		passed = passed && ok
	})
	if abandoned {
		r.out.Printf("Bail out! With the tables damaged, the remaining scenarios would only mislead.\n")
	}
	return passed
}

// eachScenario visits the scenarios in order, and reports whether the archive is sound.
func (r *Runner) eachScenario(name []byte, visit func(member, name, script []byte)) bool {
	if !newc.Is(r.archive) {
		visit(nil, name, r.archive)
		return true
	}
	list, listed := r.archive.Find([]byte(manifest))
	sound := r.archive.Each(func(m newc.Member) bool {
		if n := len(m.Name); !listed && n >= 4 && is(m.Name[n-4:], ".cow") {
			visit(m.Name, m.Name, m.Data)
		}
		return true
	})
	for sound && len(list) > 0 {
		var member, script []byte
		member, list, _ = cut(list, 0)
		name, list, _ = cut(list, 0)
		if script, sound = r.archive.Find(member); sound {
			visit(member, name, script)
		}
	}
	return sound
}

// runFile runs one scenario and prints its result.
func (r *Runner) runFile(c *mmu.CPU, number int, name, script []byte) bool {
	r.out.Prefix = "# "
	before := c.Frames().Usage(c)
	r.source = newSource(script)
	r.line.length = 0
	err := r.begin(c)
	if err == nil {
		err = r.checkScript(nil)
	}
	if err == nil {
		err = r.runScript()
	}
	early := err == errSkipped || err == errQuit
	if err != nil && !early {
		r.releaseIfSound()
		r.printFailure(number, name, err)
		return false
	}
	if endErr := r.finish(before); endErr != nil {
		r.line.length = copy(r.line.text[:], "(at the end of the file)")
		r.printFailure(number, name, endErr)
		return false
	}
	r.printResult("ok", number, name)
	if err == errSkipped {
		r.out.Printf(" # SKIP %s", r.why.Text())
	}
	r.out.EndLine()
	return true
}

// finish checks the tables, releases everything, and proves that no frame leaked.
func (r *Runner) finish(before mmu.Usage) error {
	if err := r.check(); err != nil {
		return err
	}
	r.release()
	if after := r.frames().Usage(r.cpu); after != before {
		return r.fail(errLeak, "frames leaked: wanted %d in segments and %d of the kernel's own, got %d and %d",
			before.Counted, before.Own, after.Counted, after.Own)
	}
	return nil
}

// releaseIfSound leaves damaged tables alone. To release them by wrong counts
// would free frames twice, and bury the evidence under a crash.
func (r *Runner) releaseIfSound() {
	if !r.damaged() {
		r.release()
	}
}

func (r *Runner) printFailure(number int, name []byte, err error) {
	r.printResult("not ok", number, name)
	r.out.EndLine()
	r.out.Prefix = "# "
	r.printName(name, false)
	r.out.Printf(":%d: ", r.source.line)
	if err != errSyntax {
		r.out.Printf("%s\n  ", r.line.written())
	}
	r.printError(err)
	r.out.Prefix = ""
	if r.damage.Err != nil {
		r.printDamage(err)
	}
}

// printResult begins a test line.
func (r *Runner) printResult(result string, number int, name []byte) {
	r.out.EndLine()
	r.out.Prefix = ""
	r.out.Printf("%s %d - ", result, number)
	r.printName(name, true)
}

// printName prints the name of a file so that it cannot end the line, for any
// reader's idea of a line. In a test line it cannot start a directive either: there
// a backslash escapes a #, and so must be escaped itself.
func (r *Runner) printName(name []byte, inTestLine bool) {
	for len(name) > 0 {
		char, size := utf8.DecodeRune(name)
		switch {
		case char < ' ' || 0x7f <= char && char < 0xa0 || char == lineSeparator || char == paragraphSeparator:
			r.out.Byte('?')
		case inTestLine && (char == '#' || char == '\\'):
			r.out.Printf(`\%s`, name[:size])
		default:
			r.out.Printf("%s", name[:size])
		}
		name = name[size:]
	}
}

const lineSeparator, paragraphSeparator = 0x2028, 0x2029
