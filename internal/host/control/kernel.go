package control

import (
	"context"
	"math"
	"sync"

	"pathcopy/internal/host/publish"
	"pathcopy/internal/wire/relay"
)

// A kernel is the far end of the link, which takes one command at a time.
type kernel struct {
	link  publish.Link
	turn  chan struct{} // holds a token while a command may be sent
	ended chan struct{}

	mu      sync.Mutex
	tag     uint32   // of the last command
	pending *command // sent, and not yet done
	jobs    map[uint32]*job
}

// A command is one exchange with the kernel.
type command struct {
	verb relay.Verb
	fields

	records recorder // takes each Part, if the verb has any
	job     *job     // begins at Done, for Run

	// first is called just before the command is sent, when no other can come between.
	first func()
	// then is given Done's value before any other command is sent, unless this one was refused.
	then func(relay.SystemID)

	done   chan struct{}
	system relay.SystemID
}

// A recorder gathers the records of an answer.
type recorder interface {
	record(kind relay.Record, payload []byte) (wellFormed bool)
}

func newKernel() *kernel {
	return &kernel{turn: make(chan struct{}, 1), ended: make(chan struct{}), jobs: map[uint32]*job{}}
}

func (k *kernel) start(link publish.Link) {
	k.link = link
	k.turn <- struct{}{}
}

func (k *kernel) end() {
	k.mu.Lock()
	defer k.mu.Unlock()
	close(k.ended)
	if c := k.pending; c != nil {
		c.err, k.pending = errEnded, nil
		close(c.done)
	}
	for _, j := range k.jobs {
		j.finish(ending{err: errEnded})
	}
	clear(k.jobs)
}

func (k *kernel) hasEnded() bool {
	select {
	case <-k.ended:
		return true
	default:
		return false
	}
}

// do carries out a command. ctx can end only the wait for a turn: once the command
// has been sent, its Done must be heard whether or not the client is still there.
func (k *kernel) do(ctx context.Context, c *command) error {
	if c.err != nil {
		return c.err
	}
	if err := k.awaitTurn(ctx); err != nil {
		return err
	}
	defer func() { k.turn <- struct{}{} }()
	tag, err := k.expect(c)
	if err != nil {
		return err
	}
	if c.first != nil {
		c.first()
	}
	k.link.Send(relay.Header{Kind: relay.Command, ID: tag, Value: uint64(c.verb)}, c.payload)
	<-c.done
	if c.err != nil {
		return c.err
	}
	if c.then != nil {
		c.then(c.system)
	}
	return nil
}

func (k *kernel) awaitTurn(ctx context.Context) error {
	select {
	case <-k.turn: // first, for a client that has shut only its sending side
		return nil
	default:
	}
	select {
	case <-k.turn:
		return nil
	case <-k.ended:
		return errEnded
	case <-ctx.Done():
		return errHungUp
	}
}

// expect makes c the command that the kernel's next answer is about.
func (k *kernel) expect(c *command) (tag uint32, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case k.hasEnded():
		return 0, errEnded
	case k.tag == math.MaxUint32:
		return 0, errorf(kindLimit, "the run has had all the commands that it can number")
	}
	k.tag++
	k.pending, c.done = c, make(chan struct{})
	return k.tag, nil
}

// Serve acts on the kernel's Part, Done, JobOutput, JobWant or JobEnd. It never
// waits for a client.
func (s *Server) Serve(h relay.Header, payload []byte) (wellFormed bool) {
	k := s.kernel
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case k.hasEnded():
		return true
	case h.Kind == relay.Part || h.Kind == relay.Done:
		return k.pending != nil && h.ID == k.tag && k.onAnswer(h, payload)
	case h.ID > k.tag || h.ID == k.tag && k.pending != nil:
		return false
	}
	j := k.jobs[h.ID]
	if h.Kind == relay.JobEnd {
		delete(k.jobs, h.ID)
	}
	return j == nil || j.serve(h, payload) // one that was cancelled may have had more on its way
}

func (k *kernel) onAnswer(h relay.Header, payload []byte) (wellFormed bool) {
	c := k.pending
	switch {
	case h.Kind == relay.Part:
		return c.records != nil && h.Value <= math.MaxUint8 && c.records.record(relay.Record(h.Value), payload)
	case len(payload) > 0:
		c.err = refusal(payload, kindOther)
	case h.Value > math.MaxUint32:
		return false
	case c.job != nil:
		c.job.tag, k.jobs[h.ID] = h.ID, c.job
	}
	c.system, k.pending = relay.SystemID(h.Value), nil
	close(c.done)
	return true
}

// cancel ends a job whose client has gone, unless it has ended already.
func (k *kernel) cancel(j *job) {
	k.mu.Lock()
	_, running := k.jobs[j.tag]
	delete(k.jobs, j.tag)
	k.mu.Unlock()
	if running {
		j.send(relay.JobCancel, 0, nil)
		j.finish(ending{err: errHungUp})
	}
}
