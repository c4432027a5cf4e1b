// Package state turns the Linux layer's objects into a stream of words, and back.
//
// Each kind of object has one function that describes it to a [Codec], field by
// field, and that function serves both directions. So the stream depends on no
// layout in memory. docs/checkpoint-format.md lists what the functions write.
//
// A stream that is read is not trusted. After the first failure every word is 0 and
// every list ends. If a sound stream has failed for want of memory, what has been
// built by then can be freed as usual. Otherwise it is fit only to be abandoned.
//
// The package imports mmu, cow, heap and ordmap.
package state

import (
	"encoding/binary"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/mmu"
)

// ErrDamaged refuses a stream that no kernel would have written.
const ErrDamaged cow.Error = "corrupt: the checkpoint describes an impossible state"

// Version is that of the streams that are written. It must rise with any change to
// them, and each older one must still be read.
const Version = 4

// A Sink takes words, and segments by reference.
type Sink interface {
	PutWord(uint64)
	Add(*cow.Segment)
}

// A Source gives back what a Sink took.
type Source interface {
	Word() uint64
	Segment(cow.Placement) (*cow.Segment, error)
	Err() error
}

// A Codec writes one stream, or reads one.
type Codec struct {
	Heap    *heap.Heap
	Reading bool
	Version uint64 // of this stream

	// Lent is the place of the next words, if a sink or a source in memory has lent that.
	// Using it saves a call for each word, which under emulation is most of the cost.
	Lent []uint64

	sink   Sink
	source Source
	err    error

	pass    uint32 // how many streams, or parts of them, have been begun
	objects uint32 // how many shared objects this one has had
	forest  ordmap.Forest[any]
	known   ordmap.Map[any] // those that have been read, by number
}

// Write begins a stream, with its version.
func (c *Codec) Write(h *heap.Heap, to Sink) {
	*c = Codec{Heap: h, sink: to, pass: c.pass + 1}
	c.Version = c.Word(Version)
}

// Read begins to read a stream, with its version. Finish must follow.
func (c *Codec) Read(h *heap.Heap, from Source) {
	*c = Codec{Heap: h, Reading: true, source: from, pass: c.pass}
	c.forest.Heap, c.Version = h, from.Word()
}

// Renumber begins a part of the stream that shares no object with what came before.
func (c *Codec) Renumber() {
	c.pass, c.objects = c.pass+1, 0
	c.forest.Clear(&c.known)
}

// Finish returns the first failure.
func (c *Codec) Finish() error {
	c.OK()
	c.forest.Clear(&c.known)
	c.forest.Close()
	return c.err
}

// OK reports whether nothing has failed.
func (c *Codec) OK() bool {
	if c.Reading && c.err == nil {
		c.err = c.source.Err()
		if c.err != nil {
			c.Lent = nil
		}
	}
	return c.err == nil
}

// Fail records err, if that is the first failure, and returns OK.
func (c *Codec) Fail(err error) bool {
	if c.OK() && c.Reading && err != nil {
		c.err, c.Lent = err, nil
	}
	return c.err == nil
}

// Check fails unless what has been read is valid, and returns OK.
func (c *Codec) Check(valid bool) bool {
	if !valid {
		return c.Fail(ErrDamaged)
	}
	return c.err == nil
}

// Got fails unless there was memory for something, and returns OK.
func (c *Codec) Got(memory bool) bool {
	if !memory {
		return c.Fail(cow.ErrNoMemory)
	}
	return c.err == nil
}

// Word writes value and returns it, or returns the word that it reads.
func (c *Codec) Word(value uint64) uint64 {
	switch {
	case len(c.Lent) > 0:
		return c.lentWord(value)
	case !c.Reading:
		c.sink.PutWord(value)
		return value
	case c.err != nil:
		return 0
	}
	return c.source.Word()
}

func (c *Codec) lentWord(value uint64) uint64 {
	if !c.Reading {
		c.Lent[0] = value
	}
	value, c.Lent = c.Lent[0], c.Lent[1:]
	return value
}

type integer interface {
	~int | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// Ints describes integers, a word each. A negative one is extended by its sign.
func Ints[T integer](c *Codec, values ...*T) {
	for _, p := range values {
		word := uint64(*p)
		if len(c.Lent) > 0 {
			word = c.lentWord(word)
		} else {
			word = c.Word(word)
		}
		*p = T(word)
		if uint64(*p) != word {
			c.Fail(ErrDamaged)
		}
	}
}

// Flag is Word for a bool. In a list, a true one comes before each member and a
// false one at the end.
func (c *Codec) Flag(value bool) bool {
	var word uint64
	if value {
		word = 1
	}
	return c.Word(word) != 0
}

// Flags describes bools, a word each.
func (c *Codec) Flags(values ...*bool) {
	for _, p := range values {
		*p = c.Flag(*p)
	}
}

// Bytes describes p without its length, eight bytes to a word.
func (c *Codec) Bytes(p []byte) {
	for ; len(p) >= 8 && len(c.Lent) > 0 && !c.Reading; p = p[8:] {
		c.lentWord(binary.LittleEndian.Uint64(p))
	}
	for ; len(p) >= 8 && len(c.Lent) > 0; p = p[8:] {
		binary.LittleEndian.PutUint64(p, c.lentWord(0))
	}
	for len(p) > 0 {
		var word [8]byte
		n := copy(word[:], p)
		binary.LittleEndian.PutUint64(word[:], c.Word(binary.LittleEndian.Uint64(word[:])))
		if c.Reading {
			copy(p, word[:])
		}
		p = p[n:]
	}
}

// Text describes a length and then that many bytes. One that is read has one user.
func (c *Codec) Text(t **heap.Text) {
	size := c.Word(uint64(len((*t).Bytes())))
	if !c.Reading {
		c.Bytes((*t).Bytes())
	} else if size > 0 && c.Check(size <= uint64(heap.MaxText)) {
		var room [heap.MaxText]byte
		c.Bytes(room[:size])
		*t = c.Heap.NewText(room[:size])
		c.Got(*t != nil)
	}
}

// Space describes a list of segments of one GiB, by their addresses.
func (c *Codec) Space(sp *cow.Space) {
	if !c.Reading {
		for s := range sp.Segments {
			c.Flag(true)
			c.Word(uint64(s.Address(0)))
			c.sink.Add(s)
		}
	}
	for c.Flag(false) {
		s := c.Segment(cow.Placement{Space: sp, At: mmu.Virt(c.Word(0)), Fixed: true})
		c.Check(s != nil && s.Size() == cow.GiB)
	}
}

// Segment reads the next segment, or returns nil.
func (c *Codec) Segment(p cow.Placement) *cow.Segment {
	s, err := c.source.Segment(p)
	c.Fail(err)
	return s
}
