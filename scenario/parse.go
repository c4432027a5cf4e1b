package scenario

import (
	"math"

	"pathcopy/cow"
	"pathcopy/internal/bare/text"
)

// errSyntax stands for every mistake in a script. The parser's why has the cause.
const errSyntax cow.Error = "syntax: the line does not parse"

// A parser reads statements from a script. The kernel and the host tool use the
// same one, so what passes before QEMU starts is what the kernel accepts.
type parser struct {
	statement
	commands []command
	source   source
	line     line
	why      text.Writer // the cause of the last error
}

func (p *parser) errorf(format string, args ...any) error {
	return p.fail(errSyntax, format, args...)
}

// fail returns err, with a cause that is more exact than its own.
func (p *parser) fail(err error, format string, args ...any) error {
	p.why.Reset()
	p.why.Printf(format, args...)
	return err
}

// suggest adds a guess to the cause of the last error, and reports whether there was one.
func suggest[T string | []byte](p *parser, g guess[T]) bool {
	if g.found {
		p.why.Printf(`; did you mean "%s"?`, g.best)
	}
	return g.found
}

// misused is errorf for a line that does not have its command's shape.
func (p *parser) misused(format string, args ...any) error {
	err := p.errorf(format, args...)
	p.why.Printf("; usage: ")
	p.command.printUsage(&p.why)
	return err
}

// checkScript parses all of the source, and then goes back to its start. It
// calls visit, if there is one, after each statement.
func (p *parser) checkScript(visit func()) error {
	if len(p.source.data) > MaxFileSize {
		p.source.line = 1
		return p.errorf("the file is too large: the limit for a scenario is %z bytes", MaxFileSize)
	}
	var open [maxLoopDepth]int // the line of each repeat that has no end yet
	for depth := 0; ; {
		if p.source.atEnd() {
			if depth > 0 {
				p.source.line = open[depth-1]
				return p.errorf("this repeat has no end")
			}
			p.source.position = position{}
			return nil
		}
		if err := p.parseLine(); err != nil {
			return err
		}
		if p.command == nil {
			continue
		}
		if err := p.checkNesting(depth); err != nil {
			return err
		}
		depth += p.command.nests
		if p.command.nests > 0 {
			open[depth-1] = p.source.line
		}
		if visit != nil {
			visit()
		}
	}
}

func (p *parser) checkNesting(depth int) error {
	depth += p.command.nests
	switch {
	case depth < 0:
		return p.errorf("this end has no repeat")
	case depth > maxLoopDepth:
		return p.errorf("loops nest too deeply: the limit is a depth of %d", maxLoopDepth)
	}
	return nil
}

// parseLine reads the next line into p's statement.
func (p *parser) parseLine() error {
	p.command, p.negated, p.given, p.rest = nil, false, 0, nil
	if err := p.readLine(); err != nil || p.line.count == 0 {
		return err
	}
	words := p.line.words[:p.line.count]
	p.negated = len(words[0]) > 0 && words[0][0] == '!'
	if p.negated {
		words[0] = words[0][1:]
		if len(words[0]) == 0 {
			words = words[1:]
		}
		if len(words) == 0 {
			return p.errorf("a command must follow the !")
		}
	}
	var err error
	p.command, err = p.findCommand(words[0])
	if err != nil {
		return err
	}
	if p.negated && p.command.steers {
		return p.errorf("%s cannot be refused, so it takes no !", p.command.name)
	}
	if err := p.parseArguments(words[1:]); err != nil || p.command.check == nil {
		return err
	}
	return p.command.check(p)
}

func (p *parser) findCommand(word []byte) (*command, error) {
	for i := range p.commands {
		if is(word, p.commands[i].name) {
			return &p.commands[i], nil
		}
	}
	var g guess[string]
	for i := range p.commands {
		g.offer(word, p.commands[i].name)
	}
	err := p.errorf(`unknown command "%s"`, word)
	if !suggest(p, g) {
		p.why.Printf("; help lists the commands")
	}
	return nil, err
}

func (p *parser) parseArguments(words [][]byte) error {
	for i, word := range words {
		next, positional := p.nextPositional()
		var err error
		key, value, keyed := cut(word, '=')
		switch {
		case positional && params[next].kind == theRest:
			p.given, p.rest = p.given|1<<next, words[i:]
			return nil
		case positional && (!keyed || params[next].kind == aPath):
			err = p.set(next, word)
		default:
			err = p.setOption(key, value, keyed)
		}
		if err != nil {
			return err
		}
	}
	for _, id := range p.command.params {
		if info := &params[id]; !info.optional && !p.has(id) {
			if info.key != "" {
				return p.misused("%s=%s is missing", info.key, info.label)
			}
			return p.misused("%s is missing", info.label)
		}
	}
	return nil
}

func (p *parser) nextPositional() (param, bool) {
	for _, id := range p.command.params {
		if params[id].key == "" && !p.has(id) {
			return id, true
		}
	}
	return 0, false
}

func (p *parser) setOption(key, value []byte, keyed bool) error {
	var g guess[string]
	for _, id := range p.command.params {
		switch info := &params[id]; {
		case info.key == "":
		case !is(key, info.key):
			g.offer(key, info.key)
		case p.has(id):
			return p.errorf("%s is given twice", info.key)
		case info.kind == aFlag && keyed:
			return p.misused("%s takes no value", info.key)
		case info.kind != aFlag && len(value) == 0:
			return p.misused("%s needs a value, with no space around the =", info.key)
		default:
			return p.set(id, value)
		}
	}
	switch {
	case g.found:
		err := p.errorf(`%s has no option "%s"`, p.command.name, key)
		suggest(p, g)
		return err
	case keyed:
		return p.misused(`%s has no option "%s"`, p.command.name, key)
	}
	return p.misused(`"%s" is one word too many`, key)
}

func (p *parser) set(id param, word []byte) (err error) {
	v := value{word: word}
	switch info := &params[id]; info.kind {
	case aName:
		err = p.checkName(word)
	case aNumberOrOff:
		v.number = math.MaxUint64
		if is(word, "off") {
			break
		}
		fallthrough
	case aNumber:
		v.number, err = p.parseNumber(word)
	case aChoice:
		v.number, err = p.parseChoice(word, info.label)
	}
	p.values[id] = v
	p.given |= 1 << id
	return err
}

func (p *parser) checkName(word []byte) error {
	switch {
	case len(word) == 0:
		return p.errorf("a name cannot be empty")
	case len(word) > maxName:
		return p.errorf("the name is too long: the limit is %d bytes", maxName)
	}
	return nil
}

func (p *parser) parseNumber(word []byte) (uint64, error) {
	n, problem := parseNumber(word)
	if problem != "" {
		return 0, p.errorf(`"%s" is not a valid number: %s`, word, problem)
	}
	return n, nil
}

func (p *parser) parseChoice(word []byte, alternatives string) (uint64, error) {
	if i := choice(word, alternatives); i >= 0 {
		return uint64(i), nil
	}
	err := p.errorf(`"%s" is not one of %s`, word, alternatives)
	var g guess[string]
	for alternatives != "" {
		var first string
		first, alternatives, _ = cut(alternatives, '|')
		g.offer(word, first)
	}
	suggest(p, g)
	return 0, err
}
