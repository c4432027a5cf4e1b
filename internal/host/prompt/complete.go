package prompt

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pathcopy/scenario"
)

// complete gives the words that could stand at the end of text, and where the
// unfinished one starts. All that it knows of the language comes from the usage
// lines and help of the command table.
func (n *names) complete(text string) (start int, candidates []string) {
	if strings.Contains(text, "#") {
		return 0, nil
	}
	start = strings.LastIndexAny(text, " \t!") + 1
	words, _ := split(text[:start])
	partial := text[start:]
	for _, word := range n.possible(words, partial) {
		if len(word) >= len(partial) && strings.EqualFold(word[:len(partial)], partial) {
			candidates = append(candidates, word)
		}
	}
	slices.Sort(candidates)
	return start, slices.Compact(candidates)
}

// possible gives what may follow the finished words of a line.
func (n *names) possible(words []string, partial string) []string {
	if len(words) == 0 {
		return commandNames()
	}
	commands := scenario.Commands()
	at := slices.IndexFunc(commands, func(c scenario.Command) bool { return c.Name == words[0] })
	if at < 0 {
		return nil
	}
	command := commands[at]
	positional, options := parameters(command.Usage)
	key, value, hasKey := strings.Cut(partial, "=")
	given := len(slices.DeleteFunc(slices.Clone(words[1:]), func(w string) bool { return strings.Contains(w, "=") }))
	switch {
	case command.Name == "expect" && hasKey && strings.EqualFold(key, "error"):
		return surround("error=", listIn(command.Help, "Errors:"), "")
	case command.Name == "expect":
		return surround("", listIn(command.Help, "Keys:"), "=")
	case hasKey:
		return surround(key+"=", n.values(command.Name, options[strings.ToLower(key)+"="], value), "")
	case given < len(positional):
		return n.values(command.Name, positional[given], partial)
	}
	return slices.DeleteFunc(slices.Collect(maps.Keys(options)), func(option string) bool {
		return slices.ContainsFunc(words[1:], func(w string) bool {
			return w == option || strings.HasSuffix(option, "=") && strings.HasPrefix(w, option)
		})
	})
}

// parameters reads a usage line: the labels of the parameters that go by
// position, and each option ("size=", or a bare "ro") with its value's label.
func parameters(usage string) (positional []string, options map[string]string) {
	options = map[string]string{}
	for _, word := range strings.Fields(usage)[1:] {
		bare := strings.Trim(word, "[]")
		if key, label, found := strings.Cut(bare, "="); found {
			options[key+"="] = label
		} else if word[0] == '[' && bare == strings.ToLower(bare) {
			options[bare] = ""
		} else {
			positional = append(positional, bare)
		}
	}
	return positional, options
}

// values gives what may stand for a label of a usage line.
func (n *names) values(command, label, partial string) []string {
	segments, spaces := slices.Collect(maps.Keys(n.segments)), slices.Collect(maps.Keys(n.spaces))
	switch {
	case command == "drop":
		return append(segments, spaces...)
	case label == "SEG" && command != "load", label == "A", label == "B", label == "FROM":
		return segments
	case label == "SPACE":
		return append(spaces, "main")
	case label == "LAYER":
		return slices.Collect(maps.Keys(n.layers))
	case label == "COMMAND":
		return commandNames()
	case label == "PATH":
		return filesBeside(partial)
	case strings.Contains(label, "|"):
		return slices.DeleteFunc(strings.Split(label, "|"), func(w string) bool { return w != strings.ToLower(w) })
	}
	return nil
}

func commandNames() (all []string) {
	for _, c := range scenario.Commands() {
		all = append(all, c.Name)
	}
	return all
}

// listIn gives the words that follow a heading in a help text, on its line.
func listIn(help, heading string) []string {
	_, rest, _ := strings.Cut(help, heading)
	line, _, _ := strings.Cut(rest, "\n")
	return strings.FieldsFunc(line, func(r rune) bool { return r < 'a' || r > 'z' })
}

func filesBeside(partial string) (files []string) {
	dir, base := filepath.Split(partial)
	entries, _ := os.ReadDir(dir + ".")
	for _, entry := range entries {
		name := dir + entry.Name()
		if info, err := os.Stat(name); err == nil && info.IsDir() {
			name += "/"
		}
		if entry.Name()[0] != '.' || strings.HasPrefix(base, ".") {
			files = append(files, name)
		}
	}
	return files
}

func surround(before string, words []string, after string) (all []string) {
	for _, word := range words {
		all = append(all, before+word+after)
	}
	return all
}
