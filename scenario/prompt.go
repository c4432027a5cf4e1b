package scenario

import (
	"unicode/utf8"

	"pathcopy/mmu"
)

// workingDirectory is the member of a boot archive that names the directory to
// which a PATH typed at the prompt is relative.
const workingDirectory = ".pathcopy/cwd"

// sessionName is what an Observer is told that a session is called.
var sessionName = []byte("shell")

// A prompt collects typed lines until they make a whole script: one command, or
// a loop with its end.
type prompt struct {
	length  int
	start   int // of the line that is being typed
	depth   int
	afterCR bool

	// tooLong says that the script has outgrown the buffer. The rest of it is read
	// only to find its end, so that no part of it runs.
	tooLong bool
	refused bool // the user has been told

	script [64 << 10]byte
}

const (
	keyInterrupt = 'C' & 0x1f
	keyEOF       = 'D' & 0x1f
	keyBackspace = 'H' & 0x1f
	keyKill      = 'U' & 0x1f
	keyEscape    = 0x1b
	keyDelete    = 0x7f
)

// Prompt reads commands from the console and answers each with its cost, until quit.
func (r *Runner) Prompt(c *mmu.CPU) {
	r.atPrompt = true
	r.directory, _ = r.archive.Find([]byte(workingDirectory))
	if err := r.begin(c); err != nil {
		r.printError(err)
		return
	}
	r.out.Printf("pathcopy: \"help\" lists the commands, and \"quit\" ends.\n")
	observer := r.observed.observer
	if observer != nil {
		observer.BeginFile(c, sessionName)
	}
	for typed, key := 0, r.typeLine(); key != keyEOF; typed, key = typed+1, r.typeLine() {
		if r.prompt.start == 0 {
			r.observed.linesBefore = typed
		}
		if key == keyInterrupt {
			r.prompt.reset()
		} else if r.takeLine() == errQuit {
			break
		}
	}
	r.prompt.reset()
	r.stopChurns()
	if observer != nil {
		observer.EndFile(c, true, false, nil)
	}
	r.release()
	r.atPrompt, r.observed.linesBefore = false, 0
}

// blankOut forgets the last line. Within a loop an empty line takes its place,
// so that the later ones keep their numbers.
func (p *prompt) blankOut() {
	p.length = p.start
	if p.start > 0 {
		p.script[p.start] = '\n'
		p.length++
	}
}

func (p *prompt) reset() { p.length, p.depth, p.tooLong, p.refused = 0, 0, false, false }

// add appends a key to the line, and reports whether there was room. One byte
// stays free for the line's end.
func (p *prompt) add(key byte) bool {
	full := p.length >= len(p.script)-1
	p.tooLong = p.tooLong || full
	if full && p.start == 0 {
		return false
	}
	if full { // the script is lost, but this line may still open or close a loop
		p.length, p.start = copy(p.script[:], p.script[p.start:p.length]), 0
	}
	p.script[p.length] = key
	p.length++
	return true
}

// takeLine deals with the line that has been typed, and runs the script if that completes it.
func (r *Runner) takeLine() error {
	p := &r.prompt
	switch err := r.acceptLine(); {
	case p.tooLong:
		r.skipLine()
	case err != nil:
		p.blankOut()
		r.out.Printf("error: ")
		r.printError(err)
	case p.depth == 0:
		return r.answer()
	}
	return nil
}

// skipLine drops a line of a script that is too long.
func (r *Runner) skipLine() {
	p := &r.prompt
	if !p.refused {
		r.out.Printf("error: too long: the limit for a line or loop at the prompt is %z bytes, so none of this one will run\n", len(p.script))
	}
	p.length, p.refused = 0, true
	if p.depth == 0 {
		p.reset()
	}
}

// typeLine adds a line to the script, with echo and simple editing, and returns
// the key that ended it.
func (r *Runner) typeLine() byte {
	p := &r.prompt
	if p.depth > 0 {
		r.out.Printf("...> ")
	} else {
		r.out.Printf("cow> ")
	}
	for p.start = p.length; ; {
		r.out.Flush()
		key := r.platform.Key(r.home)
		secondHalf := p.afterCR && key == '\n'
		p.afterCR = key == '\r'
		switch {
		case secondHalf:
		case key == '\r' || key == '\n' || key == keyInterrupt || key == keyEOF && p.length == p.start:
			r.out.EndLine()
			return key
		case key == keyBackspace || key == keyDelete || key == keyKill:
			for more := true; more && p.length > p.start; more = key == keyKill {
				_, size := utf8.DecodeLastRune(p.script[p.start:p.length])
				p.length -= size
				r.out.Printf("\b \b")
			}
		case key == keyEscape:
			r.skipEscape()
		case key < ' ' && key != '\t':
		case p.add(key):
			r.out.Byte(key)
		}
	}
}

// skipEscape swallows the rest of what an arrow or function key sends.
func (r *Runner) skipEscape() {
	if key := r.platform.Key(r.home); key != '[' && key != 'O' {
		return
	}
	for key := byte('0'); '0' <= key && key < '@'; {
		key = r.platform.Key(r.home)
	}
}

// acceptLine parses the line that has been typed, and notes how it nests.
func (r *Runner) acceptLine() error {
	p := &r.prompt
	if p.length == len(p.script) { // an empty line, after one that filled the buffer
		p.tooLong = true
		return nil
	}
	p.script[p.length] = '\n'
	p.length++
	r.source = newSource(p.script[p.start:p.length])
	if err := r.parseLine(); err != nil || r.command == nil {
		return err
	}
	err := r.checkNesting(p.depth)
	if err == nil {
		p.depth += r.command.nests
	}
	return err
}

// answer runs the script that has been typed, and says how it went.
func (r *Runner) answer() error {
	p := &r.prompt
	script := p.script[:p.length]
	p.length = 0
	if r.command == nil {
		return nil
	}
	before, quiet := r.total, r.command.meta && r.command.nests == 0
	r.source = newSource(script)
	err := r.runScript()
	r.out.EndLine()
	switch cost := r.total.minus(before); {
	case err == errQuit:
	case err != nil:
		r.out.Printf("error: ")
		if r.source.line > 1 {
			r.out.Printf("%s: ", r.line.written())
		}
		r.printError(err)
		if cost != (tally{}) {
			r.printCost(cost)
		}
	case r.negated && !quiet:
		r.out.Printf("refused, as wanted: ")
		r.printError(r.last.err)
		r.printCost(cost)
	case !quiet:
		r.printCost(cost)
	case r.command.name != "help":
		r.out.Printf("ok\n")
	}
	return err
}

var costWords = [...]struct {
	key       key
	one, many string
}{
	{keyFaults, "fault", "faults"},
	{keyCopied, "page copied", "pages copied"},
	{keySpurious, "spurious fault", "spurious faults"},
	{keyAllocated, "frame allocated", "frames allocated"},
	{keyFreed, "frame freed", "frames freed"},
	{keyInvlpg, "invlpg", "invlpgs"},
	{keyFlushes, "TLB flush", "TLB flushes"},
	{keyIPIs, "IPI", "IPIs"},
	{keyVisited, "table visited", "tables visited"},
	{keyPages, "page in all", "pages in all"},
}

// printCost prints the faults and copies, and whatever else is not zero.
func (r *Runner) printCost(cost tally) {
	for i, words := range &costWords {
		n, noun := cost[words.key], words.many
		if n == 0 && words.key > keyCopied {
			continue
		}
		if n == 1 {
			noun = words.one
		}
		if i > 0 {
			r.out.Printf(", ")
		}
		r.out.Printf("%d %s", n, noun)
	}
	r.out.EndLine()
}
