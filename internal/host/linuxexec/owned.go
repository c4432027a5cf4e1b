package linuxexec

import (
	"errors"
	"os"

	"pathcopy/internal/host/view"
)

// leaveToOut reports whether a file that the user named is an -out's own, and if
// so sees to it that the name leads there. A copy would take the program's
// writes, which would then never reach the host.
func (p *packer) leaveToOut(name string) (owned bool, err error) {
	host, err := p.view.Real(name)
	if err != nil {
		return false, err
	}
	at, err := p.view.Resolve(view.Absolute(p.dir, name))
	if err != nil {
		return false, err
	}
	// A pipe never shows through, and the rest is for measure to refuse.
	if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() {
		return false, nil
	}
	if !p.view.WritesThrough(at) {
		return p.view.LinkToOut(at, host), nil
	}
	if there, _ := p.view.Host(at); there != host {
		return false, errors.New("its copy would cover another file in an -out; name it without \"..\"")
	}
	return true, nil
}
