package scenario_test

import (
	"slices"
	"testing"

	"pathcopy/scenario"
)

func TestLinesAreTheSameHoweverSaved(t *testing.T) {
	want := []string{"space a # é", "", "check"}
	for _, script := range []string{
		"space a # é\n\ncheck",
		"\ufeffspace\ta # é\r\n\r\ncheck\r\n",
		"\xff\xfes\x00p\x00a\x00c\x00e\x00 \x00a\x00 \x00#\x00 \x00\xe9\x00\r\x00\r\x00c\x00h\x00e\x00c\x00k\x00",
	} {
		if got := scenario.Lines([]byte(script)); !slices.Equal(got, want) {
			t.Errorf("%q: want %q, got %q", script, want, got)
		}
	}
}
