package bench

import (
	"regexp"
	"slices"
	"testing"
)

func plannedTurns(p Plan) (turns []trial) {
	for _, s := range schedule() {
		turns = append(turns, s.narrow(p.wanted()).turns(0)...)
	}
	return slices.DeleteFunc(turns, func(t trial) bool { return len(t) == 0 })
}

func TestBothSidesOfEveryRowShareATurn(t *testing.T) {
	for _, r := range (&Plan{Suites: DefaultSuites}).chosenRows() {
		for _, rows := range []*regexp.Regexp{nil, regexp.MustCompile(regexp.QuoteMeta(r.title))} {
			if !slices.ContainsFunc(plannedTurns(Plan{Suites: DefaultSuites, Rows: rows}), func(turn trial) bool {
				return slices.Contains(turn, r.first.source()) && slices.Contains(turn, r.second.source())
			}) {
				t.Errorf("with -rows %v, no turn has both %v and %v", rows, r.first, r.second)
			}
		}
	}
}

func TestRowsLeaveOutAllButTheirBurstsAndHeaps(t *testing.T) {
	var got []string
	for _, turn := range plannedTurns(Plan{Suites: DefaultSuites, Rows: regexp.MustCompile("null system call")}) {
		var names []string
		for _, m := range turn {
			if m.System != host {
				names = append(names, m.Name+" "+string(m.System))
			}
		}
		got = append(got, names...)
	}
	want := []string{
		"Populate linux", "Populate pathcopy-exec",
		"NullCall linux", "NullCall pathcopy-exec", "NullCall pathcopy-exec", "NullCall linux", "NullCall linux", "NullCall pathcopy-exec",
		"Free linux", "Free pathcopy-exec",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
