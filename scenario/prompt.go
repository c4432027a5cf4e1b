package scenario

import (
	"unicode/utf8"

	"pathcopy/mmu"
)

// workingDirectory is the member of a boot archive that names the directory to
// which a PATH typed at the prompt is relative.
const workingDirectory = ".pathcopy/cwd"

// A prompt collects typed lines until they make a whole script: one command, or
// a loop with its end.
type prompt struct {
	length    int
	depth     int
	afterCR   bool
	truncated bool
	script    [64 << 10]byte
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
	for p := &r.prompt; ; {
		start := p.length
		key := r.typeLine()
		if key == keyEOF {
			break
		}
		if key == keyInterrupt {
			p.length, p.depth = 0, 0
		} else if err := r.acceptLine(start); err != nil {
			p.length = start
			r.out.Printf("error: ")
			r.printError(err)
		} else if p.depth == 0 && r.answer() == errQuit {
			break
		}
	}
	r.stopChurns()
	r.release()
	r.atPrompt = false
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
	p.truncated = false
	for start := p.length; ; {
		r.out.Flush()
		key := r.platform.Key(r.home)
		secondHalf := p.afterCR && key == '\n'
		p.afterCR = key == '\r'
		switch {
		case secondHalf:
		case key == '\r' || key == '\n' || key == keyInterrupt || key == keyEOF && p.length == start:
			r.out.EndLine()
			return key
		case key == keyBackspace || key == keyDelete || key == keyKill:
			for more := true; more && p.length > start; more = key == keyKill {
				_, size := utf8.DecodeLastRune(p.script[start:p.length])
				p.length -= size
				r.out.Printf("\b \b")
			}
		case key == keyEscape:
			r.skipEscape()
		case key < ' ' && key != '\t':
		case p.length >= len(p.script)-1:
			p.truncated = true
		default:
			p.script[p.length] = key
			p.length++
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

// acceptLine parses the line that starts there, and notes how it nests.
func (r *Runner) acceptLine(start int) error {
	p := &r.prompt
	if p.truncated || p.length == len(p.script) {
		return r.errorf("too long: the limit for a line or loop at the prompt is %z bytes", len(p.script))
	}
	p.script[p.length] = '\n'
	p.length++
	r.source = newSource(p.script[start:p.length])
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
		if r.printError(err); cost != (tally{}) {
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
