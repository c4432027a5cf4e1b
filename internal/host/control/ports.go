package control

import (
	"cmp"
	"strconv"

	"pathcopy/internal/host/publish"
	"pathcopy/internal/wire/relay"
)

const maxPorts = 256 // in one request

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
	return s.withPorts(r, c, cmp.Or(body.In, relay.Main), body.Publish)
}

// withPorts gives ports to the system that c answers with. It takes them first, so
// that one in use leaves the machine as it was.
func (s *Server) withPorts(r *request, c *command, name string, texts []string) (answer portsAnswer, err error) {
	if len(texts) > maxPorts {
		c.failf("one request may publish %d ports", maxPorts)
	}
	mappings := make([]publish.Mapping, len(texts))
	for i, text := range texts {
		mappings[i], err = publish.ParseMapping(text)
		if err != nil {
			c.failf("publish %.80q: %v", text, err)
		}
	}
	if c.err != nil {
		return answer, c.err
	}
	ports, err := publish.Reserve(mappings)
	if err != nil {
		return answer, errorf(kindPort, "%v", err)
	}
	for _, m := range ports.Picked() {
		answer.Addresses = append(answer.Addresses, m.Address())
	}
	c.then = func(system relay.SystemID) {
		s.ports.Add(system, ports)
		s.published[name] = system
	}
	err = s.kernel.do(r.Context(), c)
	if err != nil {
		ports.Release()
	}
	return answer, err
}

func (s *Server) port(r *request) (any, error) {
	query := r.URL.Query()
	port, err := strconv.ParseUint(query.Get("port"), 10, 16)
	if err != nil || port == 0 {
		return nil, errorf(KindUsage, "%.80q is not a port: want a number from 1 to 65535", query.Get("port"))
	}
	var answer portAnswer
	name := cmp.Or(query.Get("in"), relay.Main)
	c := &command{verb: relay.Probe, then: func(listening relay.SystemID) {
		if system, ok := s.published[name]; ok {
			answer = portAnswer{s.ports.Address(system, publish.Port(port)), listening != 0}
		}
	}}
	c.add(relay.Port, strconv.FormatUint(port, 10))
	c.optionalName(relay.In, query.Get("in"))
	err = s.kernel.do(r.Context(), c)
	if err == nil && answer.Address == "" {
		err = errorf(kindMissing, "port %d of %s is not published; publish 0:%[1]d", port, name)
	}
	return answer, err
}

// survey gives the first of a command that depends on which connections of a system are idle.
func (s *Server) survey(in string) func() {
	return func() {
		if system, ok := s.published[cmp.Or(in, relay.Main)]; ok {
			s.ports.Survey(system)
		}
	}
}
