package control

import (
	"sync"

	"pathcopy/internal/wire/relay"
)

// A job is a program that a client has started. It holds what the kernel has said
// until the client's goroutine takes it, which the kernel's window keeps small.
type job struct {
	kernel *kernel
	tag    uint32

	mu      sync.Mutex
	changed sync.Cond
	news    news
	held    int  // bytes of output that have not been reported JobTaken
	wanted  bool // the kernel waits for input
}

// news is what a job's client has yet to hear, in this order.
type news struct {
	output []chunk
	want   bool
	end    *ending
}

type chunk struct {
	stream relay.Channel
	data   []byte
}

// An ending is a job's exit status, or why it was cut short.
type ending struct {
	status int
	err    *Error
}

func newJob(k *kernel) *job {
	j := &job{kernel: k}
	j.changed.L = &j.mu
	return j
}

func (j *job) send(kind relay.Kind, value uint64, payload []byte) {
	j.kernel.link.Send(relay.Header{Kind: kind, ID: j.tag, Value: value}, payload)
}

func (j *job) serve(h relay.Header, payload []byte) (wellFormed bool) {
	switch {
	case h.Kind == relay.JobOutput && (h.Value == uint64(relay.Stdout) || h.Value == uint64(relay.Stderr)):
		return j.addOutput(relay.Channel(h.Value), payload)
	case h.Kind == relay.JobWant:
		j.want()
	case h.Kind == relay.JobEnd && len(payload) > 0:
		j.finish(ending{err: refusal(payload, kindCut)})
	case h.Kind == relay.JobEnd:
		j.finish(ending{status: exitStatus(uint16(h.Value))})
	default:
		return false
	}
	return true
}

func (j *job) addOutput(stream relay.Channel, data []byte) (fits bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.held += len(data)
	if j.held > relay.Window || len(data) == 0 {
		return len(data) == 0
	}
	if n := len(j.news.output); n == 0 || j.news.output[n-1].stream != stream {
		j.news.output = append(j.news.output, chunk{stream: stream})
	}
	last := &j.news.output[len(j.news.output)-1]
	last.data = append(last.data, data...)
	j.changed.Signal()
	return true
}

func (j *job) want() {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.wanted {
		j.wanted, j.news.want = true, true
		j.changed.Signal()
	}
}

func (j *job) finish(end ending) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.news.end = &end
	j.changed.Signal()
}

// next waits for news.
func (j *job) next() (n news) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for len(j.news.output) == 0 && !j.news.want && j.news.end == nil {
		j.changed.Wait()
	}
	n, j.news = j.news, news{}
	return n
}

// taken lets the kernel send as much output again as was in n.
func (j *job) taken(n news) {
	size := 0
	for _, c := range n.output {
		size += len(c.data)
	}
	j.mu.Lock()
	j.held -= size
	j.mu.Unlock()
	if size > 0 {
		j.send(relay.JobTaken, uint64(size), nil)
	}
}

// give passes input on, if the kernel has asked for some. None is its end.
func (j *job) give(input []byte) (wanted bool) {
	j.mu.Lock()
	wanted, j.wanted = j.wanted, false
	j.mu.Unlock()
	if wanted {
		j.kernel.link.AwaitRoom()
		j.send(relay.JobInput, 0, input)
	}
	return wanted
}
