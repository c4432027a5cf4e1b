// Package escape makes text from the machine safe to print.
//
// It imports only the standard library.
package escape

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Unprintable escapes whatever in text a terminal might obey, as Go would quote it.
func Unprintable(text string) string {
	var b strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if char := text[:size]; r == '\t' || unicode.IsGraphic(r) && r != utf8.RuneError {
			b.WriteString(char)
		} else {
			quoted := strconv.QuoteToASCII(char)
			b.WriteString(quoted[1 : len(quoted)-1])
		}
		text = text[size:]
	}
	return b.String()
}
