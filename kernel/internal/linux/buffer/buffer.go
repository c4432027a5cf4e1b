// Package buffer is a queue of bytes, for pipes and sockets. It holds memory only
// for the bytes that are in it. It imports mmu, heap and state.
package buffer

import (
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

// A Queue is a list of pieces, none of them empty. The zero Queue has none.
type Queue struct {
	First, Last *Piece
	Len         int // in bytes
	Pieces      int
}

// A Piece is part of one page.
type Piece struct {
	Next       *Piece
	Packet     bool // nothing may be added to it
	page       *mmu.Page
	start, end int32
}

// Bytes returns what is in p.
func (p *Piece) Bytes() []byte { return p.page[p.start:p.end] }

// Room returns the space after the last piece, which may be none. Commit adds
// what the caller has put there.
func (q *Queue) Room() []byte {
	if q.Last == nil || q.Last.Packet {
		return nil
	}
	return q.Last.page[q.Last.end:]
}

// Commit adds the first n bytes of Room.
func (q *Queue) Commit(n int) {
	q.Last.end += int32(n)
	q.Len += n
}

// AddPiece has fill put bytes in a new page, and adds as many as it returns. It
// reports whether there was memory.
func (q *Queue) AddPiece(h *heap.Heap, fill func(page []byte) int) bool {
	p := heap.New[Piece](h)
	if p == nil {
		return false
	}
	p.page = heap.NewPage(h)
	if p.page == nil {
		heap.Free(h, p)
		return false
	}
	p.end = int32(fill(p.page[:]))
	if p.end == 0 {
		p.free(h)
		return true
	}
	if q.Last != nil {
		q.Last.Next = p
	} else {
		q.First = p
	}
	q.Last = p
	q.Len += int(p.end)
	q.Pieces++
	return true
}

func (p *Piece) free(h *heap.Heap) {
	heap.Free(h, p.page)
	heap.Free(h, p)
}

// Append adds data, and reports whether there was memory for it all.
func (q *Queue) Append(h *heap.Heap, data []byte) bool {
	if n := copy(q.Room(), data); n > 0 {
		q.Commit(n)
		data = data[n:]
	}
	for ; len(data) > 0; data = data[q.Last.end:] {
		if !q.AddPiece(h, func(page []byte) int { return copy(page, data) }) {
			return false
		}
	}
	return true
}

// Join moves all of other to the end of q.
func (q *Queue) Join(other *Queue) {
	if other.First == nil {
		return
	}
	if q.Last != nil {
		q.Last.Next = other.First
	} else {
		q.First = other.First
	}
	q.Last, q.Len, q.Pieces = other.Last, q.Len+other.Len, q.Pieces+other.Pieces
	*other = Queue{}
}

// Drop removes the first n bytes.
func (q *Queue) Drop(h *heap.Heap, n int) {
	for q.Len -= n; n > 0; {
		p := q.First
		step := min(n, int(p.end-p.start))
		n -= step
		p.start += int32(step)
		if p.start == p.end {
			q.First = p.Next
			if p == q.Last {
				q.Last = nil
			}
			q.Pieces--
			p.free(h)
		}
	}
}

// Clear removes every byte.
func (q *Queue) Clear(h *heap.Heap) { q.Drop(h, q.Len) }

// Describe writes or reads q.
func (q *Queue) Describe(c *state.Codec) {
	if !c.Reading {
		for p := q.First; p != nil; p = p.Next {
			c.Flag(true)
			p.describe(c)
		}
	}
	for c.Flag(false) && c.Got(q.AddPiece(c.Heap, func([]byte) int { return 1 })) {
		q.Last.describe(c)
		q.Len += int(q.Last.end-q.Last.start) - 1
	}
}

func (p *Piece) describe(c *state.Codec) {
	c.Flags(&p.Packet)
	state.Ints(c, &p.start, &p.end)
	if c.Check(0 <= p.start && p.start < p.end && p.end <= mmu.PageSize) {
		c.Bytes(p.Bytes())
	}
}
