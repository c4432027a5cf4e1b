package disk

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/virtio"
	"pathcopy/mmu"
	"pathcopy/store"
)

// The features (5.2.3).
const (
	hasSizeMax   virtio.Features = 1 << 1
	hasSegMax    virtio.Features = 1 << 2
	readOnly     virtio.Features = 1 << 5
	hasBlockSize virtio.Features = 1 << 6
	hasFlush     virtio.Features = 1 << 9 // without it, a write is durable once it has ended
	hasDiscard   virtio.Features = 1 << 13
)

// The configuration (5.2.4).
const (
	capacityField   = 0
	sizeMaxField    = 8
	segMaxField     = 12
	blockSizeField  = 20
	maxDiscardField = 36
)

const (
	sectorSize      = 512 // the unit of capacity and of positions, whatever the block size
	sectorsPerBlock = store.BlockSize / sectorSize

	inFlight = 64 // requests
)

// A device is the disk as a store.Device. It joins consecutive blocks into one
// request, and the disk reads and writes the caller's frames directly.
type device struct {
	transport virtio.Device
	queue     virtio.Queue
	features  virtio.Features
	blocks    uint64
	sink      mmu.Frame

	maxSegment  uint32      // bytes in one data buffer
	maxSegments int         // data buffers in one request
	perBlock    int         // data buffers that one block may need
	maxDiscard  store.Block // blocks in one discard, or 0 if the device has none

	// requests is a ring. Those from oldest up to next are with the device, and
	// next is being filled.
	requests     [inFlight]request
	oldest, next int
	started      int   // transfers
	unannounced  int   // a measure of the work posted since the device was last told
	err          error // not yet reported
	broken       bool
}

func (d *device) init(c *mmu.CPU) (err error) {
	if err = d.transport.Open(c, virtio.Block); err != nil {
		return err
	}
	d.features, err = d.transport.Negotiate(hasSizeMax | hasSegMax | readOnly | hasBlockSize | hasFlush | hasDiscard)
	if err != nil {
		return err
	}
	if err = d.transport.InitQueue(c, &d.queue, 0); err != nil {
		return err
	}
	if d.transport.Config == 0 || !d.readLimits() {
		return d.transport.GiveUp(errLimits)
	}
	var ok bool
	d.sink, ok = c.Frames().Alloc(c)
	if !ok {
		return d.transport.GiveUp(cow.ErrNoMemory)
	}
	for i := range d.requests {
		f, ok := c.Frames().Alloc(c)
		if !ok {
			return d.transport.GiveUp(cow.ErrNoMemory)
		}
		d.requests[i] = request{at: f.Phys(), wire: mmu.As[wire](c.Frames(), f)}
	}
	d.transport.Start()
	return nil
}

// readLimits reports whether a whole block fits in a request.
func (d *device) readLimits() bool {
	config := d.transport.Config
	var blockSize uint32
	field := func(feature virtio.Features, value, otherwise uint32) uint32 {
		if d.features&feature == 0 || value == 0 {
			return otherwise
		}
		return value
	}
	d.transport.ReadConfig(func() {
		d.blocks = (uint64((config + capacityField).Read32()) | uint64((config+capacityField+4).Read32())<<32) / sectorsPerBlock
		d.maxSegment = field(hasSizeMax, (config + sizeMaxField).Read32(), maxRequest)
		d.maxSegments = int(field(hasSegMax, (config + segMaxField).Read32(), 1))
		blockSize = field(hasBlockSize, (config + blockSizeField).Read32(), sectorSize)
		if d.features&(hasDiscard|readOnly) == hasDiscard {
			d.maxDiscard = store.Block((config + maxDiscardField).Read32() / sectorsPerBlock)
		}
	})
	d.maxSegments = min(d.maxSegments, d.queue.Size()-framing, maxBuffers-framing)
	d.perBlock = (store.BlockSize-1)/int(d.maxSegment) + 1
	return store.BlockSize%blockSize == 0 && d.perBlock <= d.maxSegments
}

func (d *device) Blocks() uint64 { return d.blocks }

func (d *device) Read(from store.Block, to mmu.Frame) { d.transfer(read, from, to) }

func (d *device) Write(to store.Block, from mmu.Frame) {
	if d.features&readOnly != 0 {
		d.fail(errReadOnly)
	}
	d.transfer(write, to, from)
}

// Discard implements store.Discarder.
func (d *device) Discard(first, count store.Block) {
	for count > 0 && d.maxDiscard > 0 {
		n := min(count, d.maxDiscard)
		d.submit()
		r := d.open(discard, 0)
		r.extent = extent{sector: uint64(first) * sectorsPerBlock, sectors: uint32(n) * sectorsPerBlock}
		r.add(virtio.Out(r.at+extentOffset, extentSize))
		d.started++
		first, count = first+n, count-n
	}
}

func (d *device) Wait(except int) (err error) {
	d.submit()
	d.announce()
	for d.oldest < d.next && d.requests[d.oldest%inFlight].first < d.started-except {
		d.collect()
	}
	if d.broken {
		return errBroken
	}
	err, d.err = d.err, nil
	return err
}

// Flush covers only writes that have ended (5.2.6.2), so it waits for them first.
func (d *device) Flush() error {
	if err := d.Wait(0); err != nil || d.features&hasFlush == 0 {
		return err
	}
	d.open(flush, 0)
	d.started++
	return d.Wait(0)
}

func (d *device) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}
