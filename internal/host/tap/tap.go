// Package tap follows the TAP that the kernel prints and says whether the run
// is whole. QEMU's exit status cannot: a triple fault exits as a power-off does.
//
// It imports only the standard library.
package tap

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Version is the first line of the stream.
const Version = "TAP version 13"

// BailOut begins the line that reports a crash.
const BailOut = "Bail out!"

// BailOutLine gives the line that ends a run for a reason, whatever that holds.
func BailOutLine(reason string) string {
	return BailOut + " " + strings.Join(strings.FieldsFunc(reason, func(r rune) bool { return !unicode.IsGraphic(r) }), " ")
}

var (
	planLine    = regexp.MustCompile(`^1\.\.(\d{1,9})( #.*)?$`)
	starvedLine = regexp.MustCompile(`^#\s+nomem: .*out of frames`)
	resultLine  = regexp.MustCompile(`^(not )?ok (\d{1,9})( .*)?$`)
)

// A Stream is the state of one run. The zero value is ready for the first line.
type Stream struct {
	Started bool // the version line has come
	Bailed  bool // the kernel has given up
	Results int  // scenarios that have ended
	Failed  int  // those of them that failed
	Starved bool // one of those ran out of frames

	hasPlan bool
	planned int
	reason  string // of the bail-out
}

// Add takes the next line, without its newline, and gives it back as TAP: a
// line that has no place in the protocol becomes a comment.
func (s *Stream) Add(line string) string {
	plan, result := planLine.FindStringSubmatch(line), resultLine.FindStringSubmatch(line)
	switch {
	case strings.HasPrefix(line, "#"):
		s.Starved = s.Starved || s.Failed > 0 && starvedLine.MatchString(line)
	case line == Version && !s.Started:
		s.Started = true
	case strings.HasPrefix(line, BailOut) && !s.Bailed:
		s.Bailed, s.reason = true, strings.TrimSpace(line[len(BailOut):])
	case plan != nil && s.Started && !s.hasPlan:
		s.hasPlan = true
		s.planned, _ = strconv.Atoi(plan[1]) // nine digits always fit
	case result != nil && s.Results < s.planned && result[2] == strconv.Itoa(s.Results+1):
		s.Results++
		if result[1] != "" {
			s.Failed++
		}
	default:
		return strings.TrimRight("# "+line, " ")
	}
	return line
}

// Incomplete gives the reason why the run cannot be trusted, or nil if the
// kernel planned the wanted number of scenarios and reported on each.
func (s *Stream) Incomplete(want int) error {
	switch {
	case s.Bailed:
		return fmt.Errorf("the kernel gave up: %s", s.reason)
	case !s.hasPlan:
		return errors.New("the machine stopped before the kernel printed a plan")
	case s.planned != want:
		return fmt.Errorf("the kernel found %d scenarios, not %d", s.planned, want)
	case s.Results < s.planned:
		return fmt.Errorf("the machine reset or stopped after %d of %d scenarios", s.Results, s.planned)
	}
	return nil
}
