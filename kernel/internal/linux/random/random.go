// Package random is the generator behind getrandom: ChaCha20 (RFC 8439), with
// a key that changes on every block.
//
// There is one generator, in the kernel, and it is in no snapshot and no
// checkpoint. That is why clones of a process never draw the same bytes.
package random

import (
	"encoding/binary"
	"math/bits"
)

// Generator is a stream of random bytes. The zero value needs Mix.
type Generator struct{ key [8]uint32 }

// Mix makes all later output depend on seed as well.
func (g *Generator) Mix(seed uint64) {
	g.next(uint32(seed), uint32(seed>>32))
}

// Read fills p.
func (g *Generator) Read(p []byte) {
	for len(p) > 0 {
		out := g.next(0, 0)
		p = p[copy(p, out[:]):]
	}
}

// next takes half of one block as the new key, and returns the other half.
func (g *Generator) next(a, b uint32) (out [32]byte) {
	words := block(&g.key, [4]uint32{0, 0, a, b})
	for i := range g.key {
		g.key[i] = words[i]
		binary.LittleEndian.PutUint32(out[4*i:], words[8+i])
	}
	return out
}

// block is the block function of section 2.3; input is counter and nonce.
func block(key *[8]uint32, input [4]uint32) [16]uint32 {
	start := [16]uint32{0x61707865, 0x3320646e, 0x79622d32, 0x6b206574}
	copy(start[4:], key[:])
	copy(start[12:], input[:])
	x := start
	for range 10 {
		for i := range 4 {
			quarterRound(&x[i], &x[4+i], &x[8+i], &x[12+i])
		}
		for i := range 4 {
			quarterRound(&x[i], &x[4+(i+1)%4], &x[8+(i+2)%4], &x[12+(i+3)%4])
		}
	}
	for i := range x {
		x[i] += start[i]
	}
	return x
}

func quarterRound(pa, pb, pc, pd *uint32) {
	a, b, c, d := *pa, *pb, *pc, *pd
	a += b
	d = bits.RotateLeft32(d^a, 16)
	c += d
	b = bits.RotateLeft32(b^c, 12)
	a += b
	d = bits.RotateLeft32(d^a, 8)
	c += d
	b = bits.RotateLeft32(b^c, 7)
	*pa, *pb, *pc, *pd = a, b, c, d
}
