package control

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"unicode/utf8"
)

// A Text is any bytes, as a JSON string. Linux's paths, arguments and streams need
// not be UTF-8, so a byte that is not travels as one of \udc80 to \udcff. That is
// Python's "surrogateescape", of PEP 383.
type Text string

// Texts converts each string. The result is never nil.
func Texts(from []string) []Text {
	texts := make([]Text, len(from))
	for i, s := range from {
		texts[i] = Text(s)
	}
	return texts
}

// MarshalJSON implements json.Marshaler.
func (t Text) MarshalJSON() ([]byte, error) {
	out := []byte{'"'}
	for rest := string(t); rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case r == utf8.RuneError && size == 1:
			out = fmt.Appendf(out, `\udc%02x`, rest[0])
		case r == '"' || r == '\\':
			out = append(out, '\\', byte(r))
		case r == '\n':
			out = append(out, `\n`...)
		case r < ' ' || r >= 0x7f && r < 0xa0: // curl prints the answer on a terminal
			out = fmt.Appendf(out, `\u%04x`, r)
		default:
			out = append(out, rest[:size]...)
		}
		rest = rest[size:]
	}
	return append(out, '"'), nil
}

// escapes has a lone byte as its group. It also matches the two things that could
// be mistaken for one: a surrogate pair, and an escaped backslash.
var escapes = regexp.MustCompile(`\\u(?i:d[89ab]..)\\u(?i:d[c-f]..)|\\\\|\\u(?i:dc([89a-f].))`)

// UnmarshalJSON implements json.Unmarshaler.
func (t *Text) UnmarshalJSON(quoted []byte) error {
	if len(quoted) == 0 || quoted[0] != '"' {
		return json.Unmarshal(quoted, (*string)(t))
	}
	var out []byte
	start := 1
	decodeTo := func(end int) {
		var piece string
		json.Unmarshal(fmt.Appendf(nil, `"%s"`, quoted[start:end]), &piece) // the whole has been checked
		out = append(out, piece...)
	}
	for _, m := range escapes.FindAllSubmatchIndex(quoted, -1) {
		if m[2] >= 0 {
			decodeTo(m[0])
			lone, _ := strconv.ParseUint(string(quoted[m[2]:m[3]]), 16, 8)
			out, start = append(out, byte(lone)), m[1]
		}
	}
	decodeTo(len(quoted) - 1)
	*t = Text(out)
	return nil
}
