package debuginfo

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
)

// This file reads .eh_frame (LSB Core 5.0, 10.6). unwind.go runs what it holds.

// A frameEntry says how to find the caller from any instruction of one function.
type frameEntry struct {
	start, end uint64
	common     *commonEntry
	program    []byte
}

// A commonEntry is the part that many functions share.
type commonEntry struct {
	codeFactor uint64
	dataFactor int64
	encoding   byte // of addresses
	augmented  bool
	program    []byte
}

// A cursor reads fields. Past the end, they read as zero.
type cursor struct {
	rest    []byte
	address uint64 // of rest
	failed  bool
}

func (c *cursor) take(n uint64) (taken []byte) {
	if n > uint64(len(c.rest)) {
		c.rest, c.failed = nil, true
		return nil
	}
	taken, c.rest, c.address = c.rest[:n], c.rest[n:], c.address+n
	return taken
}

func (c *cursor) fixed(size uint64) uint64 {
	var word [8]byte
	copy(word[:], c.take(size))
	return binary.LittleEndian.Uint64(word[:])
}

func (c *cursor) leb128() (n uint64, bits uint) {
	for b := uint64(0x80); b&0x80 != 0; bits += 7 {
		b = c.fixed(1)
		n |= b & 0x7f << bits
	}
	return n, min(bits, 64)
}

func (c *cursor) unsigned() uint64 {
	n, _ := c.leb128()
	return n
}

func (c *cursor) signed() int64 {
	n, bits := c.leb128()
	return int64(n) << (64 - bits) >> (64 - bits)
}

// The parts of an address's encoding.
const formatBits, baseBits, relativeToItself = 0x0f, 0x70, 0x10

func (c *cursor) encoded(encoding byte) (n uint64) {
	const pointer, unsigned4, unsigned8, signed4, signed8 = 0x0, 0x3, 0x4, 0xb, 0xc
	if encoding&baseBits == relativeToItself {
		n = c.address
	}
	switch encoding & formatBits {
	case pointer, unsigned8, signed8:
		return n + c.fixed(8)
	case unsigned4:
		return n + c.fixed(4)
	case signed4:
		return n + uint64(int32(c.fixed(4)))
	}
	c.failed = true
	return 0
}

// readFrames reads a table that lies at an address.
func readFrames(table []byte, address uint64) (frames []frameEntry) {
	commons := map[uint64]*commonEntry{}
	for all := (cursor{rest: table, address: address}); len(all.rest) > 0; {
		at := all.address
		c := cursor{address: at + 4, rest: all.take(all.fixed(4))}
		if back := c.fixed(4); back == 0 {
			commons[at] = readCommon(&c)
		} else if common := commons[at+4-back]; common != nil {
			start := c.encoded(common.encoding)
			end := start + c.encoded(common.encoding&formatBits)
			if common.augmented {
				c.take(c.unsigned())
			}
			if !c.failed {
				frames = append(frames, frameEntry{start, end, common, c.rest})
			}
		}
	}
	slices.SortFunc(frames, func(a, b frameEntry) int { return cmp.Compare(a.start, b.start) })
	return frames
}

func readCommon(c *cursor) *commonEntry {
	c.take(1) // the version
	augmentation, _, _ := strings.Cut(string(c.rest[:min(len(c.rest), 16)]), "\x00")
	c.take(uint64(len(augmentation)) + 1)
	e := &commonEntry{codeFactor: c.unsigned(), dataFactor: c.signed(), augmented: strings.HasPrefix(augmentation, "z")}
	c.unsigned() // the register of the return address, which the psABI fixes
	if e.augmented {
		data := cursor{rest: c.take(c.unsigned())}
		for _, letter := range augmentation {
			switch letter {
			case 'R':
				e.encoding = byte(data.fixed(1))
			case 'P':
				data.encoded(byte(data.fixed(1)))
			case 'L':
				data.take(1)
			}
		}
	}
	e.program = c.rest
	if c.failed {
		return nil
	}
	return e
}
