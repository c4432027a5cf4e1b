package scenario

import (
	"errors"
	"strconv"
	"unicode/utf8"

	"pathcopy/internal/bare/text"
)

// This file is for the host tool. The kernel never calls it, so it may allocate.

// Check parses a script without running it. Its error begins with name and the
// line. It also returns each PATH that the script names, up to any error.
func Check(name string, script []byte) (paths []string, err error) {
	p := &parser{commands: commands[:], source: newSource(script)}
	err = p.checkScript(func() {
		for _, id := range p.command.params {
			if params[id].kind == aPath && p.has(id) {
				paths = append(paths, string(p.word(id)))
			}
		}
	})
	if err != nil {
		// Importing fmt would link os and time into the kernel.
		return paths, errors.New(name + ":" + strconv.Itoa(p.source.line) + ": " + string(p.why.Text()))
	}
	return paths, nil
}

// Lines returns the lines of a script that Check accepts, as UTF-8 and with their comments.
func Lines(script []byte) (lines []string) {
	var line []rune
	for s := newSource(script); !s.atEnd() || len(line) > 0; {
		switch r := s.next(); {
		case r == endOfLine || r == endOfFile:
			lines, line = append(lines, string(line)), line[:0]
		case r == ' ' && len(lines)+len(line) == 0: // a byte-order mark reads as a space
		case r < 0:
			line = append(line, utf8.RuneError)
		default:
			line = append(line, r)
		}
	}
	return lines
}

// A Command describes one command of the language.
type Command struct {
	Name  string
	Usage string // the name and its parameters, with the optional ones in brackets
	Help  string // its first line is a summary
}

// Commands returns the commands of the language.
func Commands() []Command {
	var all []Command
	for _, c := range commands {
		var usage text.Writer
		c.printUsage(&usage)
		all = append(all, Command{c.name, string(usage.Text()), c.help})
	}
	return all
}
