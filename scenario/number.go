package scenario

import "math/bits"

// parseNumber reads a decimal or 0x number with optional underscores and a binary
// suffix. If word is not one, it returns the reason.
func parseNumber(word []byte) (n uint64, problem string) {
	const overflow = "it does not fit in 64 bits"
	base, digits := uint64(10), 0
	if len(word) >= 2 && is(word[:2], "0x") {
		base, word = 16, word[2:]
	}
	for ; len(word) > 0 && (digitValue(word[0]) < base || word[0] == '_' && digits > 0); word = word[1:] {
		if word[0] == '_' {
			continue
		}
		high, low := bits.Mul64(n, base)
		var carry uint64
		if n, carry = bits.Add64(low, digitValue(word[0]), 0); high|carry != 0 {
			return 0, overflow
		}
		digits++
	}
	switch {
	case len(word) > 0 && (word[0] == ',' || word[0] == '.' || word[0] == '\''):
		return 0, "a comma, point or apostrophe is ambiguous; write a whole number, as in 1536M or 1_500"
	case len(word) > 0 && word[0] == '-' && digits == 0:
		return 0, "it is negative"
	case digits == 0:
		return 0, "write one as 4096, 0x1000 or 4K"
	case len(word) == 0:
		return n, ""
	}
	unit := choice(word[:1], "k|m|g|t")
	if unit < 0 || len(word) > 1 && choice(word[1:], "b|ib") < 0 {
		return 0, "its suffix is not K, M, G or T, alone or with B or iB"
	}
	shift := 10 * (unit + 1)
	if n>>(64-shift) != 0 {
		return 0, overflow
	}
	return n << shift, ""
}

func digitValue(b byte) uint64 {
	b = lower(b)
	switch {
	case '0' <= b && b <= '9':
		return uint64(b - '0')
	case 'a' <= b && b <= 'f':
		return uint64(b-'a') + 10
	}
	return 16
}
