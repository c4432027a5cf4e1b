package tap

import (
	"fmt"
	"strings"
	"testing"
)

func TestOnlyAWholePlanIsComplete(t *testing.T) {
	const head = Version + "\n1..2\n"
	for _, test := range []struct {
		text, want string
		failed     int
	}{
		{head + "ok 1 - a\nok 2 - b # SKIP no disk", "<nil>", 0},
		{head + "not ok 1 - a\n# why\nok 2 - b", "<nil>", 1},
		{"", "before the kernel printed a plan", 0},
		{"1..2\nok 1\nok 2", "before the kernel printed a plan", 0},
		{head + "ok 1 - a", "after 1 of 2", 0},
		{head + "ok 1 - a\nok 1 - a", "after 1 of 2", 0},
		{head + "ok 1 - a\n# ok 2 - b", "after 1 of 2", 0},
		{Version + "\n1..1\nok 1 - a", "found 1 scenarios, not 2", 0},
		{head + "ok 1 - a\nok 2 - b\nBail out! page fault", "gave up: page fault", 0},
	} {
		var s Stream
		for line := range strings.SplitSeq(test.text, "\n") {
			s.Add(line)
		}
		if got := fmt.Sprint(s.Incomplete(2)); !strings.Contains(got, test.want) || s.Failed != test.failed {
			t.Errorf("%q: got %q and %d failed, want %q and %d", test.text, got, s.Failed, test.want, test.failed)
		}
	}
}

func TestStrayLinesBecomeComments(t *testing.T) {
	var s Stream
	for _, test := range [][2]string{
		{"SeaBIOS", "# SeaBIOS"}, {Version, Version}, {"1..1", "1..1"}, {"1..5", "# 1..5"}, {"", "#"},
		{"ok 1 - a", "ok 1 - a"}, {"ok 2 - b", "# ok 2 - b"}, {Version, "# " + Version},
	} {
		if got := s.Add(test[0]); got != test[1] {
			t.Errorf("%q became %q, want %q", test[0], got, test[1])
		}
	}
}
