package control

import (
	"fmt"
	"regexp"
	"strings"

	"pathcopy/internal/wire/relay"
)

var namePattern = regexp.MustCompile(`^[A-Za-z0-9._][A-Za-z0-9._-]*$`)

// CheckName says why no system or snapshot can have a name.
func CheckName(name string) error {
	if len(name) > relay.MaxName || !namePattern.MatchString(name) {
		return fmt.Errorf(`%.80q is not a name: use 1 to %d letters, digits and "._-", not starting with "-"`, name, relay.MaxName)
	}
	return nil
}

// fields builds the payload of a Command, and keeps the first mistake in it.
type fields struct {
	payload []byte
	err     *Error
}

func (f *fields) failf(format string, args ...any) {
	if f.err == nil {
		f.err = errorf(KindUsage, format, args...)
	}
}

func (f *fields) add(field relay.Field, text string) {
	switch {
	case strings.Contains(text, "\x00"):
		f.failf("%.80q has a NUL in it", text)
	case len(f.payload)+len(text)+2 > relay.MaxPayload:
		f.failf("the arguments, the environment and the places to look for the program take more than %d bytes", relay.MaxPayload)
	default:
		f.payload = fmt.Appendf(f.payload, "%c%s\x00", field, text)
	}
}

// name adds a name that the request must have, under key.
func (f *fields) name(field relay.Field, key, name string) {
	if name == "" {
		f.failf("the request has no %q", key)
	}
	f.optionalName(field, name)
}

func (f *fields) optionalName(field relay.Field, name string) {
	if name == "" {
		return
	}
	if err := CheckName(name); err != nil {
		f.failf("%v", err)
	}
	f.add(field, name)
}

// flag adds a field that has no text, if it is wanted.
func (f *fields) flag(field relay.Field, wanted bool) {
	if wanted {
		f.add(field, "")
	}
}
