// Package simdisk is a block device for tests, as unforgiving as store.Device
// allows. It ends each transfer as late as it may, fails on request, and can
// show any state that a power cut could have left. It imports store and mmu.
package simdisk

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"pathcopy/cow"
	"pathcopy/mmu"
	"pathcopy/store"
)

// ErrInjected is the failure that Disk.Fails asks for.
const ErrInjected cow.Error = "io: the simulated disk failed"

// An Image is the blocks of a disk that have been written. No page is changed in
// place, so a copy of the map is a copy of the disk.
type Image map[store.Block]*mmu.Page

// Page returns a copy of a block.
func (im Image) Page(b store.Block) *mmu.Page {
	page := new(mmu.Page)
	if im[b] != nil {
		*page = *im[b]
	}
	return page
}

// An Event is a write that has reached the disk, or a flush if Page is nil.
type Event struct {
	Block store.Block
	Page  *mmu.Page
}

// A Disk implements store.Device.
type Disk struct {
	Image   Image
	History []Event
	Reads   map[store.Block]int

	// Fails, if set, is asked as each transfer or flush ends, with how many ended
	// before it. A write that fails reaches the disk all the same, if it is an odd one.
	Fails func(n int) bool
	Ended int

	// Room, if not 0, is the most that Held can become. A write that would pass it fails with Full.
	Room int
	Full error

	frames  *mmu.Frames
	blocks  uint64
	initial Image
	queue   []transfer
}

type transfer struct {
	block   store.Block
	frame   mmu.Frame
	written *mmu.Page // what the frame held at the start; nil for a read
}

// New returns a disk that starts with a copy of an image, which may be nil.
func New(frames *mmu.Frames, blocks uint64, image Image) *Disk {
	d := &Disk{Image: Image{}, Reads: map[store.Block]int{}, frames: frames, blocks: blocks}
	maps.Copy(d.Image, image)
	d.initial = maps.Clone(d.Image)
	return d
}

// Blocks implements store.Device.
func (d *Disk) Blocks() uint64 { return d.blocks }

// Idle reports whether the disk holds no frame.
func (d *Disk) Idle() bool { return len(d.queue) == 0 }

// Read implements store.Device. It spoils the frame until the read ends.
func (d *Disk) Read(from store.Block, to mmu.Frame) {
	d.frames.Words(to)[0] = rand.Uint64()
	d.start(transfer{block: from, frame: to})
}

// Write implements store.Device. It panics if the frame changes before the write ends.
func (d *Disk) Write(to store.Block, from mmu.Frame) {
	page := *d.frames.Page(from)
	d.start(transfer{to, from, &page})
}

// Discard implements store.Discarder. What the blocks held becomes rubbish, and
// not zeros, and a power cut treats that like any write.
func (d *Disk) Discard(first, count store.Block) {
	if uint64(first)+uint64(count) > d.blocks || len(d.queue) > 0 {
		panic(fmt.Sprintf("simdisk: discard of %d blocks at %d of %d, with %d transfers running", count, first, d.blocks, len(d.queue)))
	}
	forget := func(b store.Block) {
		if d.holds(b) && b >= first && b-first < count {
			d.Image[b] = discarded
			d.History = append(d.History, Event{b, discarded})
		}
	}
	if int(count) > len(d.Image) {
		for _, b := range slices.Sorted(maps.Keys(d.Image)) {
			forget(b)
		}
		return
	}
	for b := range count {
		forget(first + b)
	}
}

var discarded = &mmu.Page{'d', 'i', 's', 'c', 'a', 'r', 'd', 'e', 'd'}

func (d *Disk) holds(b store.Block) bool { return d.Image[b] != nil && d.Image[b] != discarded }

// Held returns the number of blocks that take room on the host: those that have
// been written, and not discarded since.
func (d *Disk) Held() (n int) {
	for b := range d.Image {
		if d.holds(b) {
			n++
		}
	}
	return n
}

func (d *Disk) start(t transfer) {
	if uint64(t.block) >= d.blocks || t.frame == 0 {
		panic(fmt.Sprintf("simdisk: transfer of block %d of %d, with frame %d", t.block, d.blocks, t.frame))
	}
	d.queue = append(d.queue, t)
}

// Wait implements store.Device. The transfers that must end do so last first.
func (d *Disk) Wait(except int) (err error) {
	n := max(0, len(d.queue)-except)
	for i := n - 1; i >= 0; i-- {
		if t := d.queue[i]; d.Room > 0 && t.written != nil && !d.holds(t.block) && d.Held() >= d.Room {
			err = d.Full
		} else if !d.end(t) {
			err = ErrInjected
		}
	}
	d.queue = d.queue[n:]
	return err
}

func (d *Disk) end(t transfer) bool {
	ok, page := d.succeeds(), d.frames.Page(t.frame)
	switch {
	case t.written == nil:
		d.Reads[t.block]++
		if ok {
			*page = *d.Image.Page(t.block)
		}
	case *page != *t.written:
		panic(fmt.Sprintf("simdisk: frame %d changed while it was being written", t.frame))
	case ok || d.Ended%2 == 0:
		d.Image[t.block] = t.written
		d.History = append(d.History, Event{t.block, t.written})
	}
	return ok
}

func (d *Disk) succeeds() bool {
	d.Ended++
	return d.Fails == nil || !d.Fails(d.Ended-1)
}

// Flush implements store.Device. It leaves out the writes that have not ended.
func (d *Disk) Flush() error {
	if !d.succeeds() {
		return ErrInjected
	}
	d.History = append(d.History, Event{})
	return nil
}

// A Fate says what a power cut leaves of a write that was not flushed.
type Fate func(old, written *mmu.Page) *mmu.Page

// Cut returns the disk after a power cut that follows the first n events.
func (d *Disk) Cut(n int, fate Fate) Image {
	durable := n
	for durable > 0 && d.History[durable-1].Page != nil {
		durable--
	}
	image := maps.Clone(d.initial)
	for i, e := range d.History[:n] {
		if e.Page != nil && i < durable {
			image[e.Block] = e.Page
		} else if e.Page != nil {
			image[e.Block] = fate(image.Page(e.Block), e.Page)
		}
	}
	return image
}

// Lost and Kept are the two simplest fates.
func Lost(old, _ *mmu.Page) *mmu.Page     { return old }
func Kept(_, written *mmu.Page) *mmu.Page { return written }

// Torn keeps or loses each piece of the given size, by chance. With pieces of a
// whole block, it is as if writes had been reordered.
func Torn(random *rand.Rand, piece int) Fate {
	return func(old, written *mmu.Page) *mmu.Page {
		for at := 0; at < len(old); at += piece {
			if random.IntN(2) == 0 {
				copy(old[at:at+piece], written[at:])
			}
		}
		return old
	}
}
