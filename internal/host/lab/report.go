package lab

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/tap"
)

// packed gives a boot archive that runs one scenario under its own name.
func packed(name string, script []byte) []byte {
	a := archive.New()
	a.Add(name, script)
	return a.Bytes()
}

// ends keeps the start and the end of what is written, since a student's loop
// may print for ever.
type ends struct{ head, tail []byte }

func (e *ends) Write(b []byte) (int, error) {
	const kept = 16 << 10
	n := min(len(b), kept-len(e.head))
	e.head, e.tail = append(e.head, b[:n]...), append(e.tail, b[n:]...)
	e.tail = e.tail[max(0, len(e.tail)-kept):]
	return len(b), nil
}

func (e *ends) String() string { return string(e.head) + string(e.tail) }

var (
	passLine    = regexp.MustCompile(`(?m)^ok 1 - \S+$`) // and so not a skip
	failureLine = regexp.MustCompile(`(?m)^(not ok 1 - .*\n|` + tap.BailOut + ` ?)`)
	onlyCounts  = regexp.MustCompile(`^# \S+ \(at the end of the file\)\n#   corrupt: ` +
		`(a frame's count is not|the frames in use are not|an entry is writable and its frame is shared)`)
	registers = regexp.MustCompile(`0x[0-9a-f]{16} .*0x[0-9a-f]{16}`)
)

// failure gives the lines of a machine's output that say why s failed, or nil if it passed.
func (s stage) failure(printed string) (lines []string) {
	const mostLines = 14
	at := failureLine.FindStringIndex(printed)
	switch {
	case at == nil && passLine.MatchString(printed):
		return nil
	case at == nil:
		return []string{"the machine stopped or reset without a result"}
	case s.wrongCounts && onlyCounts.MatchString(printed[at[1]:]):
		return nil
	}
	for line := range strings.Lines(printed[at[1]:]) {
		if line = strings.TrimSpace(line); line != "" && !registers.MatchString(line) {
			lines = append(lines, strings.TrimPrefix(line, "# "))
		}
	}
	if s.wrongCounts { // the student has been told to leave them wrong, so they explain nothing
		lines = slices.DeleteFunc(lines, func(line string) bool {
			return strings.Contains(line, "count is not") || strings.Contains(line, "did the damage")
		})
	}
	return append([]string{}, lines[:min(len(lines), mostLines)]...)
}

var failedLine = regexp.MustCompile(`^stages/\S+\.cow:(\d+): `)

// explain puts a heading on a failure, and adds the comment that opens the
// scenario's paragraph, which says what is being tested there.
func explain(heading string, failure []string, script []byte) []string {
	lines := []string{heading}
	for _, line := range failure {
		lines = append(lines, "  "+line)
	}
	at := failedLine.FindStringSubmatch(strings.Join(failure, "\n"))
	if at == nil {
		return lines
	}
	number, _ := strconv.Atoi(at[1])
	source := strings.Split(string(script), "\n")
	start := min(number, len(source))
	for start > 0 && strings.TrimSpace(source[start-1]) != "" {
		start--
	}
	for i, line := range source[start:] {
		comment, ok := strings.CutPrefix(line, "# ")
		if !ok {
			break
		}
		if i == 0 {
			lines = append(lines, "What that part of the scenario tests:")
		}
		lines = append(lines, "  "+strings.TrimSpace(comment))
	}
	return lines
}
