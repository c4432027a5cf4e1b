package prompt

import (
	"cmp"
	"maps"
	"strings"
)

// names is what the session has named so far, for completion. It is worked out
// from the commands that succeeded, because asking the kernel would change what
// the next expect sees.
type names struct {
	segments map[string]string // the space of each
	spaces   map[string]bool
	layers   map[string]bool
}

// split gives a line's words, the first in lower case, without its "!" or comment.
func split(line string) (words []string, negated bool) {
	line, _, _ = strings.Cut(strings.TrimLeft(line, " \t\u00a0\ufeff"), "#")
	line, negated = strings.CutPrefix(line, "!")
	if words = strings.Fields(line); len(words) > 0 {
		words[0] = strings.ToLower(words[0])
	}
	return words, negated
}

func (n *names) learn(lines []string) {
	if n.segments == nil {
		*n = names{map[string]string{}, map[string]bool{}, map[string]bool{}}
	}
	for _, line := range lines {
		words, negated := split(line)
		var args []string
		var space string
		for _, word := range words {
			if key, value, option := strings.Cut(word, "="); !option {
				args = append(args, word)
			} else if strings.EqualFold(key, "space") {
				space = value
			}
		}
		args = append(args, "", "", "")
		if !negated {
			n.apply(args[0], args[1], args[2], space)
		}
	}
}

func (n *names) apply(command, first, second, space string) {
	switch command {
	case "space":
		n.spaces[first] = true
	case "segment":
		n.segments[first] = cmp.Or(space, "main")
	case "snapshot", "copy":
		n.segments[second] = cmp.Or(space, n.segments[first])
	case "load":
		n.layers[first], n.segments[second] = true, cmp.Or(space, "main")
	case "save":
		n.layers[second] = true
	case "fork":
		n.spaces[second] = true
		for name, in := range maps.Clone(n.segments) {
			if in == first {
				n.segments[second+"."+name] = second
			}
		}
	case "drop":
		delete(n.spaces, first)
		maps.DeleteFunc(n.segments, func(name, in string) bool { return name == first || in == first })
	}
}
