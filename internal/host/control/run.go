package control

import (
	"cmp"
	"context"
	"path"
	"strings"

	"pathcopy/internal/wire/relay"
)

const (
	maxOutput   = 1 << 20 // bytes of each stream in an answer that is not streamed
	defaultPath = "/usr/local/bin:/usr/bin:/bin"
)

func (s *Server) run(r *request) (any, error) {
	body, err := parse[runRequest](r)
	if err != nil {
		return nil, err
	}
	j := newJob(s.kernel)
	c := &command{verb: relay.Run, job: j, fields: s.describe(body.Program)}
	streamed := r.Header.Get("Upgrade") == streamProtocol
	if streamed && body.Stdin != "" {
		c.failf(`a streamed job takes its input from the stream, not from "stdin"`)
	}
	select {
	case s.jobSlots <- struct{}{}:
		defer func() { <-s.jobSlots }()
	default:
		return nil, errorf(kindLimit, "%d jobs are running already", maxJobs)
	}
	if err := s.kernel.do(r.Context(), c); err != nil {
		return nil, err
	}
	defer s.kernel.cancel(j)
	if streamed {
		return nil, s.stream(r, j)
	}
	defer context.AfterFunc(r.Context(), func() { s.kernel.cancel(j) })()
	return collect(j, []byte(body.Stdin))
}

// describe lists each place where the program and its directory may be, because
// only the kernel knows what files a system has by now.
func (s *Server) describe(p Program) (f fields) {
	switch {
	case len(p.Args) == 0 || p.Args[0] == "":
		f.failf(`the request has no program in "args"`)
		return f
	case p.In != "" && p.From != "":
		f.failf(`"from" makes a system of its own, so it cannot go with "in"`)
	case p.RewindClock && p.From == "":
		f.failf(`"rewind_clock" needs the snapshot in "from"`)
	case p.Dir != "" && !path.IsAbs(string(p.Dir)):
		f.failf(`"dir" must be an absolute path`)
	}
	f.optionalName(relay.In, p.In)
	f.optionalName(relay.From, p.From)
	f.flag(relay.RewindClock, p.RewindClock)
	if p.Env == nil {
		p.Env = Texts(s.env)
	}
	name := string(p.Args[0])
	f.add(relay.Program, name)
	if !strings.Contains(name, "/") {
		for dir := range strings.SplitSeq(searchPath(p.Env), ":") {
			if dir != "" && f.err == nil {
				f.add(relay.Program, path.Join(dir, name))
			}
		}
	}
	for _, dir := range []string{string(p.Dir), s.dir, "/"} {
		if dir != "" {
			f.add(relay.Directory, path.Clean(dir))
		}
	}
	for _, arg := range p.Args {
		f.add(relay.Argument, string(arg))
	}
	for _, variable := range p.Env {
		f.add(relay.Variable, string(variable))
	}
	return f
}

func searchPath(env []Text) string {
	for _, variable := range env {
		if dirs, ok := strings.CutPrefix(string(variable), "PATH="); ok {
			return cmp.Or(dirs, defaultPath)
		}
	}
	return defaultPath
}

// collect feeds a job its input, and gathers its output until it ends.
func collect(j *job, input []byte) (answer runAnswer, err error) {
	var output [relay.Streams][]byte
	for {
		n := j.next()
		for _, c := range n.output {
			kept := min(len(c.data), maxOutput-len(output[c.stream]))
			output[c.stream] = append(output[c.stream], c.data[:kept]...)
			answer.Truncated = answer.Truncated || kept < len(c.data)
		}
		switch {
		case n.end != nil && n.end.err != nil:
			return answer, n.end.err
		case n.end != nil:
			answer.Status, answer.Stdout, answer.Stderr = n.end.status, Text(output[relay.Stdout]), Text(output[relay.Stderr])
			return answer, nil
		case n.want:
			size := min(len(input), relay.MaxInput)
			j.give(input[:size])
			input = input[size:]
		}
		j.taken(n)
	}
}
