package buffer_test

import (
	"bytes"
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/kernel/internal/linux/biglock"
	"pathcopy/kernel/internal/linux/buffer"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/mmu"
)

// A queue is one beside the bytes that it should hold.
type queue struct {
	buffer.Queue
	want []byte
}

func (q *queue) verify(t *testing.T) {
	t.Helper()
	var got []byte
	var last *buffer.Piece
	pieces := 0
	for p := q.First; p != nil; p, last, pieces = p.Next, p, pieces+1 {
		got = append(got, p.Bytes()...)
		if len(p.Bytes()) == 0 {
			t.Fatal("a piece is empty")
		}
	}
	if !bytes.Equal(got, q.want) || q.Len != len(got) || q.Pieces != pieces || q.Last != last {
		t.Fatalf("%+v has %d bytes in %d pieces, which are not the %d wanted", q.Queue, len(got), pieces, len(q.want))
	}
}

func TestRandomChangesMatchASlice(t *testing.T) {
	m, h := sim.New(t, sim.Config{RAM: 160 << 10}), new(heap.Heap)
	h.Lock = new(biglock.Lock)
	h.Lock.Acquire(m.CPU(0))
	random, before, refused := m.Random(), h.Usage(), 0
	var queues [2]queue
	for range 1500 {
		i := random.IntN(2)
		q, other := &queues[i], &queues[1-i]
		data := make([]byte, []int{0, 1, mmu.PageSize, random.IntN(3 * mmu.PageSize)}[random.IntN(4)])
		for i, first := 0, random.Int(); i < len(data); i++ {
			data[i] = byte(first + i + i/255)
		}
		switch was := q.Len; random.IntN(12) {
		case 0:
			q.Join(&other.Queue)
			q.want, other.want = append(q.want, other.want...), nil
		case 1:
			n := random.IntN(q.Len + 1)
			q.Drop(h, n)
			q.want = q.want[n:]
		case 2:
			data = data[:min(len(data), mmu.PageSize)]
			if q.AddPiece(h, func(page []byte) int { return copy(page, data) }) && len(data) > 0 {
				q.Last.Packet, q.want = true, append(q.want, data...)
				if len(q.Room()) > 0 {
					t.Fatal("a packet has room")
				}
			}
		default:
			if !q.Append(h, data) {
				refused++
				data = data[:q.Len-was]
			}
			q.want = append(q.want, data...)
		}
		q.verify(t)
		other.verify(t)
	}
	queues[0].Clear(h)
	queues[1].Clear(h)
	if leaked := h.Close(); leaked != 0 || h.Usage() != before || refused == 0 {
		t.Errorf("%d records have leaked; the frames are %+v, from %+v; %d appends were refused", leaked, h.Usage(), before, refused)
	}
}
