package linux

import "pathcopy/internal/wire/relay"

// ShowAgain is the part of Resume that takes what the host shows now.
func (r *Run) ShowAgain(request relay.Request) error { return r.show(request, false) }
