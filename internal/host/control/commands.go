package control

import (
	"time"

	"pathcopy/internal/host/publish"
	"pathcopy/internal/wire/relay"
)

const (
	maxPorts = 256 // in one request

	// stopTime bounds the wait for a stopped run to let go of its machine and its
	// disk. It does that only when its output has been read, which may be the very
	// next thing that the client means to do.
	stopTime = 5 * time.Second
)

func (s *Server) snapshot(r *request) (any, error) {
	return s.withSnapshot(r, relay.Snapshot, relay.Name)
}

func (s *Server) rollback(r *request) (any, error) {
	return s.withSnapshot(r, relay.Rollback, relay.From)
}

func (s *Server) withSnapshot(r *request, verb relay.Verb, snapshot relay.Field) (any, error) {
	body, err := parse[snapshotRequest](r)
	if err != nil {
		return nil, err
	}
	c := &command{verb: verb}
	c.name(snapshot, "name", body.Name)
	c.optionalName(relay.In, body.In)
	return done{}, s.kernel.do(r.Context(), c)
}

func (s *Server) branch(r *request) (any, error) {
	body, err := parse[branchRequest](r)
	if err != nil {
		return nil, err
	}
	c := &command{verb: relay.Branch}
	c.name(relay.From, "snapshot", body.Snapshot)
	c.name(relay.Name, "name", body.Name)
	return done{}, s.withPorts(r, c, body.Publish)
}

func (s *Server) publish(r *request) (any, error) {
	body, err := parse[publishRequest](r)
	if err != nil {
		return nil, err
	}
	c := &command{verb: relay.Find}
	c.optionalName(relay.In, body.In)
	if len(body.Publish) == 0 {
		c.failf(`the request has no "publish"`)
	}
	return done{}, s.withPorts(r, c, body.Publish)
}

// withPorts gives ports to the system that c answers with. It takes them first, so
// that one in use leaves the machine as it was.
func (s *Server) withPorts(r *request, c *command, texts []string) error {
	if len(texts) > maxPorts {
		c.failf("one request may publish %d ports", maxPorts)
	}
	mappings := make([]publish.Mapping, len(texts))
	for i, text := range texts {
		var err error
		mappings[i], err = publish.ParseMapping(text)
		if err != nil {
			c.failf("publish %.80q: %v", text, err)
		}
	}
	if c.err != nil {
		return c.err
	}
	ports, err := publish.Reserve(mappings)
	if err != nil {
		return errorf(kindPort, "%v", err)
	}
	c.then = func(system relay.SystemID) { s.ports.Add(system, ports) }
	if err = s.kernel.do(r.Context(), c); err != nil {
		ports.Release()
	}
	return err
}

func (s *Server) diff(r *request) (any, error) {
	found := &comparison{files: map[Text]FileChange{}}
	c, query := &command{verb: relay.Diff, records: found}, r.URL.Query()
	c.name(relay.From, "snapshot", query.Get("snapshot"))
	c.optionalName(relay.In, query.Get("in"))
	if err := s.kernel.do(r.Context(), c); err != nil {
		return nil, err
	} else if found.spent() {
		return nil, errTooLong
	}
	return found.diff(), nil
}

func (s *Server) list(r *request) (any, error) {
	found := &census{Listing: Listing{Systems: []Item{}, Snapshots: []Item{}}}
	if err := s.kernel.do(r.Context(), &command{verb: relay.Census, records: found}); err != nil {
		return nil, err
	} else if found.spent() {
		return nil, errTooLong
	}
	return found.Listing, nil
}

func (s *Server) drop(r *request) (any, error) {
	body, err := parse[dropRequest](r)
	if err != nil {
		return nil, err
	}
	c := &command{verb: relay.Drop, then: func(branch relay.SystemID) {
		if branch != 0 {
			s.ports.Remove(branch)
		}
	}}
	c.name(relay.Name, "name", body.Name)
	return done{}, s.kernel.do(r.Context(), c)
}

// stop answers late, so that its client can start another run at once.
func (s *Server) stop(r *request) (any, error) {
	if _, err := parse[struct{}](r); err != nil {
		return nil, err
	}
	// The run is to be over, and so it is if another client's stop came first.
	if err := s.kernel.do(r.Context(), &command{verb: relay.Stop}); err != nil && err != errEnded {
		return nil, err
	}
	<-s.kernel.ended
	select {
	case <-s.closing.Done():
	case <-time.After(stopTime):
	}
	return done{}, nil
}
