package boot

// A CommandLine is the kernel's arguments: words, separated by spaces.
type CommandLine string

// Cut returns the first word of c, or "" if there is none, and the rest.
func (c CommandLine) Cut() (word string, rest CommandLine) {
	for len(c) > 0 && c[0] == ' ' {
		c = c[1:]
	}
	n := 0
	for n < len(c) && c[n] != ' ' {
		n++
	}
	return string(c[:n]), c[n:]
}

// After returns the words that follow the first occurrence of word, and whether it occurs.
func (c CommandLine) After(word string) (CommandLine, bool) {
	for w, rest := c.Cut(); w != ""; w, rest = rest.Cut() {
		if w == word {
			return rest, true
		}
	}
	return "", false
}

// Has reports whether word is one of c's.
func (c CommandLine) Has(word string) bool {
	_, ok := c.After(word)
	return ok
}

// Value returns the rest of the first word that starts with key and "=".
func (c CommandLine) Value(key string) (string, bool) {
	for w, rest := c.Cut(); w != ""; w, rest = rest.Cut() {
		if len(w) > len(key) && w[:len(key)] == key && w[len(key)] == '=' {
			return w[len(key)+1:], true
		}
	}
	return "", false
}

// withoutKernelPath drops the kernel's own file name, which QEMU puts first and
// GRUB does not. No word of the kernel's has a slash or a dot before any "=".
func withoutKernelPath(line string) CommandLine {
	first, rest := CommandLine(line).Cut()
	for i := 0; i < len(first) && first[i] != '='; i++ {
		if first[i] == '/' || first[i] == '.' {
			return rest
		}
	}
	return CommandLine(line)
}
