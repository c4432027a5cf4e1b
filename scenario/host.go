package scenario

import (
	"fmt"

	"pathcopy/internal/text"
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
		return paths, fmt.Errorf("%s:%d: %s", name, p.source.line, p.why.Text())
	}
	return paths, nil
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
