package scenario

func lower(b byte) byte {
	if 'A' <= b && b <= 'Z' {
		return b + 'a' - 'A'
	}
	return b
}

// is reports whether word is keyword, which is in lower case, in any case.
func is(word []byte, keyword string) bool {
	if len(word) != len(keyword) {
		return false
	}
	for i, b := range word {
		if lower(b) != keyword[i] {
			return false
		}
	}
	return true
}

// cut splits s at the first separator.
func cut[T string | []byte](s T, separator byte) (before, after T, found bool) {
	for i := range len(s) {
		if s[i] == separator {
			return s[:i], s[i+1:], true
		}
	}
	return s, s[len(s):], false
}

// choice returns the position of word among the alternatives of "a|b|c", or -1.
func choice(word []byte, alternatives string) int {
	for i := 0; alternatives != ""; i++ {
		var first string
		if first, alternatives, _ = cut(alternatives, '|'); is(word, first) {
			return i
		}
	}
	return -1
}

// A guess is the candidate nearest to a misspelt word, of those offered so far.
type guess[T string | []byte] struct {
	best     T
	distance int
	found    bool
}

func (g *guess[T]) offer(word []byte, candidate T) {
	d := editDistance(word, candidate)
	if d <= max(2, len(word)/3) && d < max(len(word), len(candidate)) && (!g.found || d < g.distance) {
		*g = guess[T]{candidate, d, true}
	}
}

// editDistance counts the insertions, deletions, changes and swaps of neighbours
// that turn a into b, ignoring case.
func editDistance[T string | []byte](a []byte, b T) int {
	const longest = 40
	if len(a) > longest || len(b) > longest {
		return len(a) + len(b)
	}
	var d [longest + 1][longest + 1]uint8
	for i := 0; i <= len(a); i++ {
		for j := 0; j <= len(b); j++ {
			if i == 0 || j == 0 {
				d[i][j] = uint8(i + j)
				continue
			}
			d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
			if lower(a[i-1]) == lower(b[j-1]) {
				d[i][j] = d[i-1][j-1]
			} else if i > 1 && j > 1 && lower(a[i-1]) == lower(b[j-2]) && lower(a[i-2]) == lower(b[j-1]) {
				d[i][j] = min(d[i][j], 1+d[i-2][j-2])
			}
		}
	}
	return int(d[len(a)][len(b)])
}
