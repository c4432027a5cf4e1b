package pagecache

import (
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/state"
)

// Describe writes a cache that has no dirty page, or reads one. Its tables are described
// by how they differ from those of base.
func (k *Cache) Describe(c *state.Codec, base *Cache) {
	k.Arena.Describe(c, &base.Arena)
	state.Table(c, &k.chunks, &base.chunks, func(_ ordmap.Key, ch *chunk) {
		state.Ints(c, &ch.At)
		state.Ints(c, &ch.Order)
		c.Flags(&ch.modified)
		state.Ints(c, &ch.fetched)
	})
}

// Check follows reading, and fails if a chunk that base lacks is outside the arena or of no file.
func (k *Cache) Check(c *state.Codec, base *Cache, exists func(Ino) bool) {
	k.Arena.Check(c, &base.Arena)
	state.CheckTable(c, &k.chunks, &base.chunks, func(key ordmap.Key, ch *chunk) bool {
		return k.Arena.Holds(ch.Extent) && exists(Ino(key.Major)) && key.Minor < uint64(End/ChunkSize)
	})
}
