package text

import (
	"math"
	"slices"
	"strings"
	"testing"
)

func TestPrintf(t *testing.T) {
	for _, c := range []struct {
		format string
		arg    any
		want   string
	}{
		{"%d", 0, "0"},
		{"%d", math.MinInt64, "-9223372036854775808"},
		{"%d", uint64(math.MaxUint64), "18446744073709551615"},
		{"%04x", 0xab, "00ab"},
		{"%4d%%", 12, "  12%"},
		{"%-4s|", []byte("ab"), "ab  |"},
		{"%z", 0, "0"},
		{"%z", 512, "512"},
		{"%z", 4096, "4K"},
		{"%z", 5 << 30, "5G"},
		{"%z", 1 << 50, "1024T"},
		{"%z", 0x1234008, "0x1234008"},
	} {
		var w Writer
		w.Printf(c.format, c.arg)
		if string(w.Text()) != c.want {
			t.Errorf("Printf(%q, %v) = %q, want %q", c.format, c.arg, w.Text(), c.want)
		}
	}
}

type pieces []string

func (p *pieces) Print(text []byte) { *p = append(*p, string(text)) }

func TestPrefixBeginsEveryLine(t *testing.T) {
	var got pieces
	w := Writer{Sink: &got, Prefix: "# "}
	w.Printf("%s\nc", "a\nb")
	w.EndLine()
	w.EndLine()
	if want := []string{"# a\n", "# b\n", "# c\n"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestLongLineIsWhole(t *testing.T) {
	var got pieces
	long := strings.Repeat("x", 5000) + "\n"
	(&Writer{Sink: &got}).Printf("%s", long)
	if strings.Join(got, "") != long {
		t.Errorf("a long line came out as %d pieces that do not add up", len(got))
	}
}
