package view

import (
	"fmt"
	"os"
	"path"

	"pathcopy/internal/host/hostfs"
)

// A program may leave any symbolic link in an -out. If the tool followed one, the
// same command, given again, would reach files that its user never named.

// An EscapeError refuses a path that leaves an -out by a symbolic link there.
type EscapeError struct {
	Link string // its path on the host
	End  string // where the whole path leads
}

func (e *EscapeError) Error() string {
	// The names are quoted because a program may have chosen them.
	return fmt.Sprintf("the symbolic link %q lies in an -out, where a program may have put it, and leads out of it; "+
		"if you mean %q, name that target instead", e.Link, e.End)
}

// Real gives the host's path, through no symbolic link, for one that the user
// gave. Nothing need be there. Each such path must pass here before it is used.
func (v *View) Real(name string) (string, error) {
	end, links, err := followOnHost(name)
	if err != nil {
		return "", err
	}
	return end, v.checkLinks(links, end)
}

func followOnHost(name string) (end string, links []string, err error) {
	if !path.IsAbs(name) {
		cwd, err := WorkingDirectory()
		if err != nil {
			return "", nil, err
		}
		name = cwd + "/" + name // to clean it would misread a ".." after a link
	}
	return follow(name, func(name string) string {
		target, _ := os.Readlink(name)
		return target
	})
}

// checkLinks goes by where the whole path ends, not each link: one that stays
// inside can still change what a later ".." means.
func (v *View) checkLinks(links []string, end string) error {
	for _, link := range links {
		for _, out := range v.outs {
			// The end may lie beyond links that the machine does not see, so it counts only as spelt.
			if spelling, inside := spellingIn(link, out); inside && !hostfs.Within(end, out) && !hostfs.Within(end, spelling) {
				return &EscapeError{Link: link, End: end}
			}
		}
	}
	return nil
}
