package scenario

import (
	"unicode/utf16"
	"unicode/utf8"
)

// The limits of the language.
const (
	MaxFileSize  = 64 << 20 // bytes of a scenario
	maxLine      = 4096     // bytes of a line, without its comment
	maxName      = 255      // bytes of a name
	maxLoopDepth = 64
	maxWords     = 256 // words of a line
)

// A source yields the characters of a script, however it was saved: as UTF-8,
// UTF-16 or UTF-32, with or without a byte-order mark, with any line ending.
type source struct {
	data      []byte
	unit      int // bytes in a code unit: 1, 2 or 4
	bigEndian bool
	position
}

// A position is a place in a source, to which a loop can return.
type position struct {
	offset int
	line   int // the number of the last line read
}

// Characters that next returns for what is not one.
const (
	endOfFile rune = -1 - iota
	endOfLine
	legacyByte // a byte above 127 that is not UTF-8, from some code page
	notText
)

func newSource(data []byte) source {
	s := source{data: data, unit: 1}
	if len(data) < 2 {
		return s
	}
	// A script starts with a mark or with ASCII, so the zeros in its first
	// character give away a wide encoding that has no mark.
	switch first := uint16(data[0])<<8 | uint16(data[1]); {
	case len(data) >= 4 && first == 0 && data[3] != 0:
		s.unit, s.bigEndian = 4, true
	case len(data) >= 4 && data[0] != 0 && string(data[2:4]) == "\x00\x00" && (data[1] == 0 || first == 0xfffe):
		s.unit = 4
	case first == 0xfeff || data[0] == 0 && data[1] != 0:
		s.unit, s.bigEndian = 2, true
	case first == 0xfffe || data[0] != 0 && data[1] == 0:
		s.unit = 2
	}
	return s
}

func (s *source) atEnd() bool { return s.offset == len(s.data) }

// next returns the next character, with every kind of space as ' '.
func (s *source) next() rune {
	switch r := s.decode(); {
	case ' ' <= r && r < 0x7f:
		return r
	case r == '\r':
		if after := s.offset; s.decode() != '\n' {
			s.offset = after
		}
		return endOfLine
	case r == '\n' || r == 0x85 || r == lineSeparator || r == paragraphSeparator:
		return endOfLine
	case r == '\t' || r == '\v' || r == '\f' || r == 0xa0 || 0x2000 <= r && r <= 0x200b ||
		r == 0x202f || r == 0x205f || r == 0x2060 || r == 0x3000 || r == 0xfeff:
		return ' '
	case r == 0x1a && s.atEnd(): // the end-of-file mark of DOS
		return endOfFile
	case 0 <= r && r < 0xa0:
		return notText
	default:
		return r
	}
}

func (s *source) decode() rune {
	if s.atEnd() {
		return endOfFile
	}
	if s.unit > 1 {
		r := s.codeUnit()
		if s.unit == 2 && utf16.IsSurrogate(r) {
			r = utf16.DecodeRune(r, s.codeUnit())
		}
		return r
	}
	r, size := utf8.DecodeRune(s.data[s.offset:])
	s.offset += size
	switch {
	case r != utf8.RuneError || size > 1:
		return r
	case s.data[s.offset-1] == 0xa0: // the no-break space of Windows-1252 and ISO 8859
		return ' '
	}
	return legacyByte
}

func (s *source) codeUnit() (r rune) {
	if len(s.data)-s.offset < s.unit {
		s.offset = len(s.data)
		return notText
	}
	for i, b := range s.data[s.offset:][:s.unit] {
		if s.bigEndian {
			i = s.unit - 1 - i
		}
		r |= rune(b) << (8 * i)
	}
	s.offset += s.unit
	if r < 0 || r > utf8.MaxRune {
		return notText
	}
	return r
}
