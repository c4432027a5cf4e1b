package disk

import (
	"pathcopy/kernel/internal/virtio"
	"pathcopy/mmu"
	"pathcopy/store"
)

// An operation is the type of a request (5.2.6).
type operation uint32

const (
	read    operation = 0
	write   operation = 1
	flush   operation = 4
	discard operation = 11
)

// A status is the device's verdict on a request.
type status uint8

const (
	succeeded   status = 0
	unsupported status = 2
	unanswered  status = 0xff // so that silence is not taken for success
)

const (
	framing    = 2 // the buffers of the header and the status
	maxBuffers = 253

	// maxRequest is small enough for the caller to work on one request's pages
	// while the device moves the next one's.
	maxRequest = 1 << 20

	// maxGap is how many unwanted blocks a read passes over, into the sink. That
	// many cost less than another request.
	maxGap = 8
)

// wire is the part of a request that the device sees. It takes a frame.
type wire struct {
	operation operation
	_         uint32
	sector    uint64
	status    status
	_         [15]byte
	extent    extent
	buffers   [maxBuffers]virtio.Buffer
}

// An extent is the data of a discard.
type extent struct {
	sector  uint64
	sectors uint32
	_       uint32 // flags
}

// The layout of wire.
const (
	headerSize    = 16
	statusOffset  = 16
	extentOffset  = 32
	extentSize    = 16
	buffersOffset = 48
)

type request struct {
	*wire
	at     mmu.Phys // of wire
	used   int      // buffers, or 0 before open
	blocks uint64
	first  int // the number of its first transfer
	done   bool
}

// transfer adds a block to the open request, or to a new one.
func (d *device) transfer(op operation, b store.Block, f mmu.Frame) {
	if d.err != nil {
		d.started++ // count it as done: the caller is going to give up anyway
		return
	}
	r := &d.requests[d.next%inFlight]
	gap := uint64(b) - (r.sector/sectorsPerBlock + r.blocks)
	if r.used == 0 || r.operation != op || gap > maxGap || gap > 0 && op != read ||
		r.blocks+gap >= maxRequest/store.BlockSize || r.used-1+int(gap+1)*d.perBlock > d.maxSegments {
		d.submit()
		r, gap = d.open(op, uint64(b)*sectorsPerBlock), 0
	}
	d.started++
	for range gap {
		d.extend(r, d.sink.Phys())
	}
	if last := &r.buffers[r.used-1]; r.used > 1 && last.Address+mmu.Phys(last.Length) == f.Phys() &&
		last.Length+store.BlockSize <= d.maxSegment {
		last.Length += store.BlockSize
		r.blocks++
	} else {
		d.extend(r, f.Phys())
	}
}

// extend adds the buffers for one more block.
func (d *device) extend(r *request, at mmu.Phys) {
	for done := uint32(0); done < store.BlockSize; done += d.maxSegment {
		if address, length := at+mmu.Phys(done), min(store.BlockSize-done, d.maxSegment); r.operation == read {
			r.add(virtio.In(address, length))
		} else {
			r.add(virtio.Out(address, length))
		}
	}
	r.blocks++
}

func (r *request) add(b virtio.Buffer) {
	r.buffers[r.used] = b
	r.used++
}

func (d *device) open(op operation, sector uint64) *request {
	r := &d.requests[d.next%inFlight]
	r.operation, r.sector, r.status = op, sector, unanswered
	r.blocks, r.first, r.done = 0, d.started, false
	r.add(virtio.Out(r.at, headerSize))
	return r
}

// submit posts the open request, if there is one, and frees the slot of the next.
func (d *device) submit() {
	r := &d.requests[d.next%inFlight]
	if r.used == 0 {
		return
	}
	r.add(virtio.In(r.at+statusOffset, 1))
	for !d.broken && !d.queue.Post(virtio.Token(d.next%inFlight), r.buffers[:r.used], r.at+buffersOffset) {
		d.collect()
	}
	r.used = 0
	d.next++
	// Telling the device costs as much as a few requests do, so small ones share it.
	const perRequest, enough = 8, 128
	d.unannounced += perRequest + int(r.blocks)
	if d.unannounced >= enough {
		d.announce()
	}
	for d.next-d.oldest == inFlight {
		d.collect()
	}
}

func (d *device) announce() {
	d.queue.Notify()
	d.unannounced = 0
}

// collect takes the verdict on one request, or waits a while for one.
func (d *device) collect() {
	if d.broken {
		d.oldest = d.next
		return
	}
	token, _, ok := d.queue.Take()
	if !ok {
		if !d.queue.Await() && d.transport.Broken() {
			d.transport.Reset() // so that it lets go of the caller's frames
			d.broken = true
		}
		return
	}
	r := &d.requests[token]
	r.done = true
	switch {
	case r.status == succeeded:
	case r.status == unsupported:
		d.fail(errUnsupported)
	case r.operation == read:
		d.fail(errFailed)
	default:
		d.fail(store.ErrWrite)
	}
	for d.oldest < d.next && d.requests[d.oldest%inFlight].done {
		d.oldest++
	}
}
