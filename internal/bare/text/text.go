// Package text formats and prints without allocating, for code that the kernel
// runs. It imports nothing else of pathcopy.
package text

// A Sink takes finished text.
type Sink interface{ Print(text []byte) }

// A Writer collects text and hands it to its Sink a line at a time. With no Sink
// it keeps the text, up to the size of its buffer. It must not live on the stack.
type Writer struct {
	Sink Sink

	// Prefix begins every line.
	Prefix string

	midLine bool
	n       int
	buffer  [1024]byte
}

// Byte writes one byte.
func (w *Writer) Byte(b byte) {
	if !w.midLine {
		for i := range len(w.Prefix) {
			w.put(w.Prefix[i])
		}
	}
	w.put(b)
	w.midLine = b != '\n'
	if !w.midLine {
		w.Flush()
	}
}

func (w *Writer) put(b byte) {
	if w.n == len(w.buffer) {
		w.Flush()
	}
	if w.n < len(w.buffer) {
		w.buffer[w.n] = b
		w.n++
	}
}

// Flush hands over a line that is not complete.
func (w *Writer) Flush() {
	if w.Sink != nil && w.n > 0 {
		w.Sink.Print(w.buffer[:w.n])
		w.n = 0
	}
}

// EndLine ends the current line, if one is begun.
func (w *Writer) EndLine() {
	if w.midLine {
		w.Byte('\n')
	}
}

// Text returns what w holds.
func (w *Writer) Text() []byte { return w.buffer[:w.n] }

// Reset forgets what w holds.
func (w *Writer) Reset() { w.n, w.midLine = 0, false }

// Printf writes format, with each verb replaced by the next argument:
//
//	%s  a string or []byte
//	%d  an int or uint64, in decimal
//	%x  the same in hex, with no 0x
//	%z  the same as a size: 4096 is 4K, and what has no such form is in hex
//	%%  a percent sign
//
// A width may follow the percent sign, as in %8d, %016x or %-12s.
func (w *Writer) Printf(format string, args ...any) {
	for i := 0; i < len(format); i++ {
		if format[i] != '%' {
			w.Byte(format[i])
			continue
		}
		var f field
		i = f.parse(format, i+1)
		if f.verb == '%' {
			w.Byte('%')
			continue
		}
		w.argument(f, args[0])
		args = args[1:]
	}
}

type field struct {
	verb, fill byte
	left       bool
	width      int
}

// parse reads the field that starts at i, and returns the position of its verb.
func (f *field) parse(format string, i int) int {
	f.fill = ' '
	switch format[i] {
	case '-':
		f.left = true
		i++
	case '0':
		f.fill = '0'
	}
	for ; '0' <= format[i] && format[i] <= '9'; i++ {
		f.width = f.width*10 + int(format[i]-'0')
	}
	f.verb = format[i]
	return i
}

func (w *Writer) argument(f field, arg any) {
	var digits [24]byte
	switch v := arg.(type) {
	case string:
		pad(w, f, v)
	case []byte:
		pad(w, f, v)
	case uint64:
		pad(w, f, number(&digits, f.verb, v, false))
	case int:
		pad(w, f, number(&digits, f.verb, uint64(max(v, -v)), v < 0))
	default:
		panic("text: an argument must be a string, []byte, int or uint64")
	}
}

func pad[T string | []byte](w *Writer, f field, s T) {
	for n := len(s); !f.left && n < f.width; n++ {
		w.Byte(f.fill)
	}
	for i := range len(s) {
		w.Byte(s[i])
	}
	for n := len(s); f.left && n < f.width; n++ {
		w.Byte(' ')
	}
}

// number writes v at the end of digits, and returns that part.
func number(digits *[24]byte, verb byte, v uint64, negative bool) []byte {
	i := len(digits)
	prepend := func(b byte) {
		i--
		digits[i] = b
	}
	oddSize := verb == 'z' && v > 1024 && v%1024 != 0
	if verb == 'z' {
		unit := 0
		for ; v != 0 && v%1024 == 0 && unit < 4; unit++ {
			v /= 1024
		}
		if unit > 0 {
			prepend(" KMGT"[unit])
		}
	}
	base := uint64(10)
	if verb == 'x' || oddSize {
		base = 16
	}
	for more := true; more; more = v != 0 {
		prepend("0123456789abcdef"[v%base])
		v /= base
	}
	if oddSize {
		prepend('x')
		prepend('0')
	}
	if negative {
		prepend('-')
	}
	return digits[i:]
}

// Plural returns the ending of a regular noun of which there are n.
func Plural[N int | uint64](n N) string {
	if n == 1 {
		return ""
	}
	return "s"
}
