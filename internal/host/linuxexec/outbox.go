package linuxexec

import (
	"errors"
	"io"
	"runtime"
	"sync"

	"pathcopy/internal/host/eager"
	"pathcopy/internal/wire/relay"
)

const (
	batchSize = 32 << 10 // more than this is sent even while messages are held back
	roomySize = 1 << 20  // past this, those who can wait do
	maxUnsent = 64 << 20 // past this, the kernel is asking and not listening
)

var errNotListening = errors.New("the kernel goes on asking, and does not read the answers")

// An outbox is the queue of messages to the kernel. Adding to it never blocks, so
// the tool and the kernel cannot each wait for the other to read. The sender
// writes for itself whatever the port takes at once, and a goroutine the rest.
type outbox struct {
	port  io.Writer
	eager eager.Writer
	fail  func(error)

	mu      sync.Mutex
	shrunk  sync.Cond
	queue   []byte
	spare   []byte // the last queue, to be used again
	latest  uint32 // the channel of the last Data
	writing bool
	holding bool
	closed  bool
}

func newOutbox(port io.Writer, fail func(error)) *outbox {
	o := &outbox{port: port, eager: eager.For(port), fail: fail}
	o.shrunk.L = &o.mu
	return o
}

// Send queues a message, whose size it fills in.
func (o *outbox) Send(h relay.Header, payload []byte) {
	var header [relay.HeaderSize]byte
	h.Size = len(payload)
	h.Put(header[:])
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queue) > maxUnsent {
		o.fail(errNotListening)
		o.discard()
	}
	if o.closed {
		return
	}
	o.queue = append(append(o.queue, header[:]...), payload...)
	if h.Kind == relay.Data && h.ID != o.latest {
		o.latest = h.ID
		o.letOthersJoin()
	}
	if !o.holding || len(o.queue) >= batchSize {
		o.flush()
	}
}

// AwaitRoom blocks while the kernel is far behind.
func (o *outbox) AwaitRoom() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.queue) > roomySize {
		o.shrunk.Wait()
	}
}

// hold says whether small messages wait, to share one write with those to come.
func (o *outbox) hold(on bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.holding = on
	if !on {
		o.flush()
	}
}

func (o *outbox) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.discard()
}

// The methods below need o.mu.

// letOthersJoin gives way to the goroutines that are ready. Where several clients
// are sending, their bytes then share one write, and one interrupt of the machine.
func (o *outbox) letOthersJoin() {
	if o.holding || o.writing {
		return
	}
	o.writing = true
	o.mu.Unlock()
	runtime.Gosched()
	o.mu.Lock()
	o.writing = false
}

func (o *outbox) discard() {
	o.closed, o.queue = true, nil
	o.shrunk.Broadcast()
}

func (o *outbox) take() []byte {
	batch := o.queue
	o.queue, o.spare = o.spare[:0], batch
	o.shrunk.Broadcast()
	return batch
}

func (o *outbox) flush() {
	if o.writing || len(o.queue) == 0 {
		return
	}
	o.writing = true
	batch := o.take()
	o.mu.Unlock()
	n := o.eager.Write(batch)
	o.mu.Lock()
	o.writing = n < len(batch) || len(o.queue) > 0
	if o.writing {
		go o.catchUp(batch[n:])
	}
}

// catchUp writes rest, and then the queue until it is empty.
func (o *outbox) catchUp(rest []byte) {
	for more := true; more; {
		var err error
		if len(rest) > 0 {
			_, err = o.port.Write(rest)
		}
		o.mu.Lock()
		if err != nil {
			o.discard() // a port that cannot be written is about to read as ended
		}
		rest = o.take()
		more = len(rest) > 0
		o.writing = more
		o.mu.Unlock()
	}
}
