package scenario

import "unicode/utf8"

// A line is the text of one command as UTF-8, without its comment, and its words.
// Double quotes keep spaces and # within a word, and are no part of it.
type line struct {
	length, count int
	text          [maxLine]byte
	unquoted      [maxLine]byte
	words         [maxWords][]byte
}

// written returns the line as it was written.
func (l *line) written() []byte { return l.text[:l.length] }

// readLine reads the next line of p's source. On an error it stops short.
func (p *parser) readLine() error {
	l := &p.line
	l.length, l.count = 0, 0
	p.source.line++
	quoted, comment := false, false
	for {
		switch r := p.source.next(); {
		case r == endOfLine || r == endOfFile:
			if quoted {
				return p.errorf("a quote is not closed")
			}
			return p.split()
		case r == notText:
			return p.errorf("this is a binary file, or has a control character; a scenario is text")
		case comment || r == '#' && !quoted:
			comment = true
		case r == legacyByte:
			return p.errorf("a letter outside a comment is in an unknown code page; save the file as UTF-8")
		case r == ' ' && l.length == 0:
		case l.length+utf8.RuneLen(r) > maxLine:
			if r != ' ' {
				return p.errorf("the line is too long: the limit is %d bytes", maxLine)
			}
		default:
			if r == '“' || r == '”' { // as a word processor makes them
				r = '"'
			}
			quoted = quoted != (r == '"')
			l.length += utf8.EncodeRune(l.text[l.length:], r)
		}
	}
}

func (p *parser) split() error {
	l := &p.line
	for l.length > 0 && l.text[l.length-1] == ' ' {
		l.length--
	}
	for text, end := l.written(), 0; len(text) > 0; {
		if text[0] == ' ' {
			text = text[1:]
			continue
		}
		start := end
		for quoted := false; len(text) > 0 && (quoted || text[0] != ' '); text = text[1:] {
			if text[0] == '"' {
				quoted = !quoted
			} else {
				l.unquoted[end] = text[0]
				end++
			}
		}
		if l.count == maxWords {
			return p.errorf("the line has too many words: the limit is %d", maxWords)
		}
		l.words[l.count] = l.unquoted[start:end]
		l.count++
	}
	return nil
}
