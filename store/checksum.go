package store

import (
	"math/bits"

	"pathcopy/mmu"
)

const wordsPerBlock = BlockSize / 8

// words is a block as the format sees it: little-endian 64-bit words.
type words = [wordsPerBlock]uint64

// A checksum is the low half of the XXH64 hash of a block, with seed 0. It needs
// no instruction that the plainest x86-64 lacks, and only five for each word.
type checksum uint32

// sumOfZeros is the checksum of a block of zeros.
const sumOfZeros checksum = 0x32d8bbdb

const (
	prime1 = 0x9e3779b185ebca87
	prime2 = 0xc2b2ae3d27d4eb4f
	prime3 = 0x165667b19e3779f9
	prime4 = 0x85ebca77c2b2ae63
)

func mix(lane, word uint64) uint64 { return bits.RotateLeft64(lane+word*prime2, 31) * prime1 }

func sumOf(block *words) checksum {
	const wrap = 1 << 64
	var a, b, c, d uint64 = (prime1 + prime2) % wrap, prime2, 0, wrap - prime1
	// Unrolled, because an emulator pays for each branch.
	for rest := block[:]; len(rest) >= 16; rest = rest[16:] {
		a, b, c, d = mix(a, rest[0]), mix(b, rest[1]), mix(c, rest[2]), mix(d, rest[3])
		a, b, c, d = mix(a, rest[4]), mix(b, rest[5]), mix(c, rest[6]), mix(d, rest[7])
		a, b, c, d = mix(a, rest[8]), mix(b, rest[9]), mix(c, rest[10]), mix(d, rest[11])
		a, b, c, d = mix(a, rest[12]), mix(b, rest[13]), mix(c, rest[14]), mix(d, rest[15])
	}
	h := bits.RotateLeft64(a, 1) + bits.RotateLeft64(b, 7) + bits.RotateLeft64(c, 12) + bits.RotateLeft64(d, 18)
	for _, lane := range [...]uint64{a, b, c, d} {
		h = (h^mix(0, lane))*prime1 + prime4
	}
	h += BlockSize
	h = (h ^ h>>33) * prime2
	h = (h ^ h>>29) * prime3
	return checksum(h ^ h>>32)
}

// sumPage returns the checksum of a data page, and whether it is all zeros.
func (s *Store) sumPage(f mmu.Frame) (sum checksum, zero bool) {
	sum = sumOf(s.words(f))
	return sum, sum == sumOfZeros && isZero(s.words(f))
}

func isZero(block *words) bool {
	for _, word := range block {
		if word != 0 {
			return false
		}
	}
	return true
}
