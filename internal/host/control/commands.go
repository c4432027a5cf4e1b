package control

import (
	"time"

	"pathcopy/internal/wire/relay"
)

// stopTime bounds the wait for a stopped run to let go of its machine and its
// disk. It does that only when its output has been read, which may be the very
// next thing that the client means to do.
const stopTime = 5 * time.Second

func (s *Server) snapshot(r *request) (any, error) {
	body, err := parse[snapshotRequest](r)
	if err != nil {
		return nil, err
	}
	c := &command{verb: relay.Snapshot, first: s.survey(body.In)}
	c.name(relay.Name, "name", body.Name)
	c.optionalName(relay.In, body.In)
	return done{}, s.kernel.do(r.Context(), c)
}

func (s *Server) rollback(r *request) (any, error) {
	body, err := parse[RollbackRequest](r)
	if err != nil {
		return nil, err
	}
	c := &command{verb: relay.Rollback}
	c.name(relay.From, "name", body.Snapshot)
	c.optionalName(relay.In, body.In)
	c.flag(relay.RewindClock, body.RewindClock)
	c.flag(relay.KeepConnections, body.KeepConnections)
	if body.KeepConnections {
		c.first = s.survey(body.In)
	}
	return done{}, s.kernel.do(r.Context(), c)
}

func (s *Server) branch(r *request) (any, error) {
	body, err := parse[BranchRequest](r)
	if err != nil {
		return nil, err
	}
	c := &command{verb: relay.Branch}
	c.name(relay.From, "snapshot", body.Snapshot)
	c.name(relay.Name, "name", body.Name)
	c.flag(relay.RewindClock, body.RewindClock)
	return s.withPorts(r, c, body.Name, body.Publish)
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
			delete(s.published, body.Name)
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
