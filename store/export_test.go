package store

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

func Sum(w *[512]uint64) uint32 { return uint32(sumOf(w)) }

const SumOfZeros = uint32(sumOfZeros)

// End returns how many blocks the store has grown to.
func (s *Store) End() Block { return s.record.end }

func (s *Store) SaveFrozen(c *mmu.CPU, m *cow.Memory, frozen *cow.Segment, name string) (Saved, error) {
	return s.saveFrozen(c, m, frozen, []byte(name), SaveOptions{})
}

// The parts of a store that Forge can replace.
const (
	ForgeCatalog = iota
	ForgeManifest
	ForgeSegments
	ForgeNode
	ForgeRecord
	ForgeParts
)

// Forge lets edit change the words of one part, and commits the result with every
// checksum right, as a broken or hostile writer would. The store has a layer and
// a checkpoint whose first root is not blank.
func (s *Store) Forge(c *mmu.CPU, part int, edit func([]uint64) []uint64) error {
	s.enter(c)
	s.begin()
	next := s.record
	switch part {
	case ForgeCatalog:
		next.catalog[0] = s.rewrite(next.catalog[0], edit)
		next.catalog[1] = next.catalog[0]
	case ForgeManifest:
		l := s.layer(s.nLayers - 1)
		l.manifest = s.rewrite(l.manifest, edit)
		next.catalog[0] = s.writeCatalog()
	case ForgeSegments:
		next.segments = s.rewrite(next.segments, edit)
	case ForgeNode:
		next.segments = s.rewrite(next.segments, func(list []uint64) []uint64 {
			list[2] = uint64(s.rewriteNode(ref(list[2]), edit))
			return list
		})
	case ForgeRecord:
		f := s.alloc()
		w := s.words(f)
		next.encode(w)
		copy(w[:sealWord], edit(w[:13]))
		w[sealWord] = 0
		w[sealWord] = uint64(sumOf(w))
		s.startWrite(recordBlock, f)
		s.startWrite(recordBlock+1, f)
		s.freeLater(f)
		return s.leave()
	}
	s.commit(next)
	return s.leave()
}

func (s *Store) rewrite(b blob, edit func([]uint64) []uint64) blob {
	var in blobReader
	var all []uint64
	for in.open(s, b, nil); in.more(s); {
		all = append(all, in.next(s))
	}
	in.close(s)
	var out blobWriter
	for _, word := range edit(all) {
		out.put(s, word)
	}
	return out.finish(s)
}

// rewriteNode offers edit the level, the first word of flags, and the first refs.
func (s *Store) rewriteNode(r ref, edit func([]uint64) []uint64) ref {
	n := s.readNode(r, mmu.Directory)
	head, refs := s.words(n.head), s.words(n.refs)
	edited := append(edit(append([]uint64{head[levelWord], head[flagsByte/8]}, refs[:8]...)), 0, 0)
	head[levelWord], head[flagsByte/8] = edited[0], edited[1]
	copy(refs[:], edited[2:])
	head[refsWord] = uint64(s.writeAndFree(n.refs))
	return s.writeAndFree(n.head)
}
