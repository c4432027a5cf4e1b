package view

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"pathcopy/internal/host/hostfs"
)

const (
	maxMissed = 256
	maxHints  = 3
	maxPath   = 4096
)

// probed matches what C libraries, shells and interpreters look for unasked, and
// do well without.
var probed = regexp.MustCompile(`^/etc/(ld\.so\.|selinux|profile|bash|resolv\.conf|host\.conf|gai\.conf|mtab|fstab|` +
	`machine-id|login\.defs|locale\.|gcrypt|gnutls|ssl/openssl\.cnf|default/|gitconfig|gitattributes)` +
	`|^(/var)?/run(/nscd|/systemd|/utmp|$)|/glibc-hwcaps(/|$)|/pyvenv\.cfg$|/\.local/lib/python` +
	`|/\.(bashrc|bash_[a-z]+|profile|inputrc|terminfo|editrc|[a-z]+_history|sqliterc|gitconfig)(/|$)`)

// Misses are the latest paths that programs looked for in vain.
type Misses struct{ paths []string }

// Add takes a path from the machine, and so may be given anything.
func (m *Misses) Add(name string) {
	if len(name) >= maxPath || !path.IsAbs(name) || hostfs.Within(name, "/dev") || isKernels(name) {
		return
	}
	if i := slices.Index(m.paths, name); i >= 0 {
		m.paths = slices.Delete(m.paths, i, i+1)
	} else if len(m.paths) == maxMissed {
		m.paths = slices.Delete(m.paths, 0, 1)
	}
	m.paths = append(m.paths, name)
}

// Hints says which flags would show the latest misses that exist on the host. A
// search of PATH misses often and then succeeds, so that counts only if the run
// ended for want of a command.
func (v *View) Hints(m *Misses, commandNotFound bool) (hints []string) {
	searched := filepath.SplitList(os.Getenv("PATH"))
	for _, name := range slices.Backward(m.paths) {
		dir := path.Dir(name)
		if _, shown := v.Host(name); shown || name != path.Clean(name) || name == "/" || probed.MatchString(name) {
			continue
		}
		if !commandNotFound && (slices.Contains(searched, dir) || slices.Contains(searched, name)) {
			continue
		}
		var flags string
		switch info, err := os.Stat(name); {
		case err != nil, !info.IsDir() && !info.Mode().IsRegular():
			continue
		case info.IsDir():
			flags = "-dir " + quote(name)
		case dir == "/" || dir == "/etc": // too much to advise showing
			flags = "-file " + quote(name)
		default:
			flags = "-file " + quote(name) + " or -dir " + quote(dir)
		}
		if hints = append(hints, fmt.Sprintf("the program looked for %s, which is not shown to it; add %s", name, flags)); len(hints) == maxHints {
			break
		}
	}
	return hints
}

var plainWord = regexp.MustCompile(`^[\w/.,:+@%=-]+$`)

// quote makes a path safe to paste into a shell.
func quote(name string) string {
	if plainWord.MatchString(name) {
		return name
	}
	return "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
}
