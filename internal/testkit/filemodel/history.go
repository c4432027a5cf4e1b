package filemodel

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

func (d *driver) record(verb, format string, args ...any) {
	d.counts[verb]++
	d.history = append(d.history, fmt.Sprintf(format, args...))
}

var (
	inodeName    = regexp.MustCompile(`\b(tmp|dir|out)#\d+\b`)
	aboutSystems = regexp.MustCompile(`^(snapshot|rollback|branch|the tool|the host (removes|moves|renames|rewrites)|\w+ takes)`)
)

// lastSteps gives the end of the history. Before that it gives the steps about the files
// that a failure names, among those about whole systems, since the cause often lies far back.
func (d *driver) lastSteps(err error) string {
	const last, aboutSuspects, aboutOthers = 10, 40, 30
	suspects := inodeName.FindAllString(err.Error()+" "+strings.Join(d.history[max(0, len(d.history)-1):], ""), -1)
	isSuspect := func(name string) bool { return slices.Contains(suspects, name) }
	var lines []string
	var ofSuspects, ofOthers int
	for i, line := range slices.Backward(d.history) {
		switch {
		case i >= len(d.history)-last:
		case ofSuspects < aboutSuspects && slices.ContainsFunc(inodeName.FindAllString(line, -1), isSuspect):
			ofSuspects++
		case ofOthers < aboutOthers && aboutSystems.MatchString(line):
			ofOthers++
		default:
			continue
		}
		lines = append(lines, fmt.Sprintf("%6d  %s", i, line))
	}
	slices.Reverse(lines)
	return strings.Join(lines, "\n")
}

// annotate adds to the last step.
func (d *driver) annotate(format string, args ...any) {
	d.history[len(d.history)-1] += fmt.Sprintf(format, args...)
}
