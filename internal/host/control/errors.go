package control

import (
	"fmt"
	"net/http"
	"regexp"

	"pathcopy/internal/host/escape"
)

// An Error is the answer to a request that was not carried out.
type Error struct {
	Message string `json:"error"` // "kind: cause"
	Kind    string `json:"kind"`
}

func (e *Error) Error() string { return e.Message }

// The kinds of Error that the server makes or looks for. The kernel has others.
const (
	KindUsage = "usage" // the request is wrong, whatever state the run is in

	kindMissing = "missing"
	kindNoMem   = "nomem"
	kindPort    = "port"
	kindLimit   = "limit"
	kindEnded   = "ended"
	kindCut     = "aborted"
	kindRoute   = "route"
	kindMethod  = "method"
	kindSize    = "size"
	kindOther   = "refused"
)

var statusOfKind = map[string]int{
	KindUsage: http.StatusBadRequest, kindMissing: http.StatusNotFound, kindRoute: http.StatusNotFound,
	kindMethod: http.StatusMethodNotAllowed, kindSize: http.StatusRequestEntityTooLarge,
	kindLimit: http.StatusServiceUnavailable, kindEnded: http.StatusServiceUnavailable,
	kindNoMem: http.StatusInsufficientStorage,
}

func errorf(kind, format string, args ...any) *Error {
	return &Error{Kind: kind, Message: kind + ": " + fmt.Sprintf(format, args...)}
}

var (
	errEnded  = errorf(kindEnded, "the run is over")
	errHungUp = errorf(kindEnded, "the client has hung up")
)

const maxReason = 4 << 10 // bytes of a reason from the kernel that are kept

var kindAndCause = regexp.MustCompile(`^([a-z]+): `)

// refusal reads the kernel's reason for refusing a command or cutting a job short.
// kind is for a reason that names none.
func refusal(reason []byte, kind string) *Error {
	text := escape.Unprintable(string(reason[:min(len(reason), maxReason)]))
	switch m := kindAndCause.FindStringSubmatch(text); {
	case m == nil:
		return errorf(kind, "%s", text)
	case m[1] == kindNoMem:
		return &Error{Message: text + "; drop something, or give the machine more with -mem", Kind: kindNoMem}
	default:
		return &Error{Message: text, Kind: m[1]}
	}
}
