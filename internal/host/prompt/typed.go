package prompt

import "strings"

// Typed gives the lines that the kernel of the last boot was sent, as a script.
func (s *Session) Typed() []byte {
	return []byte(strings.ReplaceAll(strings.Join(s.journal, "\n"), abandon, "# (Ctrl-C)"))
}
