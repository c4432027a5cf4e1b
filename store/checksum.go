package store

import "pathcopy/mmu"

const wordsPerBlock = BlockSize / 8

// words is a block as the format sees it: little-endian 64-bit words.
type words = [wordsPerBlock]uint64

// A checksum is the low half of the XXH64 hash of a block, with seed 0. It needs
// no instruction that the plainest x86-64 lacks, and only five for each word.
type checksum uint32

// sumOfZeros is the checksum of a block of zeros.
const sumOfZeros checksum = 0x32d8bbdb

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
