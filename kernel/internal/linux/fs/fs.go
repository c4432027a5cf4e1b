// Package fs is the file system: in memory, over the directories that the host shows.
//
// Both halves of a [Volume] are copy-on-write. Inodes and names are in ordered
// maps that share their nodes. File data is in hidden cow segments, the arena, so
// a private mapping, a reflink and a snapshot all just share frames.
//
// A host's file is entered on its first look-up, and its bytes are fetched when
// they are first used. Changes stay in memory, except below an -out directory,
// where each is also made on the host (host.go).
//
// The package imports mmu, cow, relay, abi, heap, link, ordmap, state and wait.
package fs

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// An Ino is the number of a file. None is used twice.
type Ino uint64

// The files that every volume has.
const (
	Root Ino = iota + 1
	// Keys is a directory that no path leads to, for System V shared memory.
	Keys

	// FirstSynthetic is the least Ino of the files that a Synthetic makes up.
	FirstSynthetic Ino = 1 << 62
)

// An Offset is a position or a length, in bytes, within a file.
type Offset uint64

// MaxSize is the size of the largest file.
const MaxSize Offset = 1<<63 - 1

// Pages rounds n up to whole pages.
func (n Offset) Pages() Offset { return (n + mmu.PageSize - 1) &^ (mmu.PageSize - 1) }

// Mappers are the memories that may have a file's pages in their tables.
type Mappers interface {
	// Revoke takes a range of n out of every shared mapping, and with private, out
	// of private ones too. A nil n is every file.
	Revoke(n *Node, from, to Offset, private bool) abi.Errno
}

// A Manager holds what the volumes of one run have in common. It must not move.
type Manager struct {
	Heap *heap.Heap
	Link *link.Link
	// Checkpointing makes a mapped file of the host come whole and stay, for checkpoints.
	Checkpointing bool

	memory  *cow.Memory
	lastIno Ino // so two volumes have the same Ino only for a file that they have both inherited
	volumes int // that have an arena
	forests struct {
		inodes     ordmap.Forest[Inode]
		entries    ordmap.Forest[entry]
		identities ordmap.Forest[Ino]
		chunks     ordmap.Forest[chunk]
		sets       ordmap.Forest[struct{}]
	}

	recent ordmap.Memo[Inode] // each step of a path asks for its directory several times
	walked [4 * abi.PathMax]byte
	paths  [2][abi.PathMax + 1]byte
}

// Open readies m, whose exported fields are set.
func (m *Manager) Open(memory *cow.Memory) {
	f, h := &m.forests, m.Heap
	f.inodes = ordmap.Forest[Inode]{Heap: h, Hold: holdInode, Release: releaseInode}
	f.entries = ordmap.Forest[entry]{Heap: h, Hold: holdEntry, Release: releaseEntry}
	f.identities.Heap, f.chunks.Heap, f.sets.Heap, m.memory = h, h, h, memory
}

// Close ends a run whose volumes have all been closed.
func (m *Manager) Close() {
	f := &m.forests
	f.inodes.Close()
	f.entries.Close()
	f.identities.Close()
	f.chunks.Close()
	f.sets.Close()
}

// A Volume is one file system. It must not move.
type Volume struct {
	*Manager
	Mappers   Mappers
	Synthetic Synthetic
	Clock     *wait.Clock // its system's, for the times of files

	inodes     table[Inode]    // by Ino
	entries    table[entry]    // by directory and name
	identities table[Ino]      // the host's files that have several names, by device and inode
	chunks     table[chunk]    // by Ino and position
	outward    table[struct{}] // the files that are written through, by Ino
	arena
	evictable bool // some of the host's bytes may be in the arena

	nodes   index.Tree[Node]
	syncing list.List[Node]
}

// A table is a map with the forest that changes it.
type table[V any] struct {
	ordmap.Map[V]
	forest *ordmap.Forest[V]
}

func (t *table[V]) reserve(changes int) bool { return t.forest.Reserve(&t.Map, changes) }
func (t *table[V]) put(key ordmap.Key, v V)  { t.forest.Put(&t.Map, key, v) }
func (t *table[V]) edit(key ordmap.Key) *V   { return t.forest.Edit(&t.Map, key) }
func (t *table[V]) delete(key ordmap.Key)    { t.forest.Delete(&t.Map, key) }

func (t *table[V]) close()         { t.forest.Clear(&t.Map) }
func (t *table[V]) copy() table[V] { return table[V]{t.Clone(), t.forest} }

// Open makes v empty, and reports whether there was memory for that. Format or
// Describe comes next, and in any case Close.
func (v *Volume) Open(m *Manager) bool {
	f := &m.forests
	v.Manager, v.inodes.forest, v.entries.forest, v.identities.forest = m, &f.inodes, &f.entries, &f.identities
	v.chunks.forest, v.free.forest, v.outward.forest = &f.chunks, &f.sets, &f.sets
	space, _ := m.memory.NewSpace(m.Heap.CPU())
	return v.adopt(space)
}

// adopt makes space the arena, unless it is nil.
func (v *Volume) adopt(space *cow.Space) bool {
	v.space = space
	if space != nil {
		v.volumes++
	}
	return space != nil
}

// Copy is Open for a snapshot of a volume that is settled. It costs one entry for
// each GiB of the arena, and one count for each table, whatever the files.
func (v *Volume) Copy(from *Volume) bool {
	v.Manager, v.evictable = from.Manager, from.evictable
	v.inodes, v.entries, v.identities = from.inodes.copy(), from.entries.copy(), from.identities.copy()
	v.chunks, v.outward = from.chunks.copy(), from.outward.copy()
	v.arena = arena{top: from.top, next: from.next, free: from.free.copy()}
	space, _ := from.space.Fork(v.Heap.CPU())
	return v.adopt(space)
}

// Space returns the arena.
func (v *Volume) Space() *cow.Space { return v.space }

// Private returns the size of the records that no other volume shares.
func (v *Volume) Private() uint64 {
	return v.inodes.Private() + v.entries.Private() + v.identities.Private() + v.chunks.Private() + v.free.Private() + v.outward.Private()
}

// Format gives v an empty root, and reports whether there was memory for that.
func (v *Volume) Format() bool {
	if !v.reserve() {
		return false
	}
	i := v.outline(abi.ModeDirectory | 0o755)
	i.Parent, v.lastIno = Root, max(v.lastIno, Keys)
	v.inodes.put(Root.key(), i)
	v.inodes.put(Keys.key(), i)
	return true
}

// Close frees all of v, once nothing holds a Node.
func (v *Volume) Close() {
	v.inodes.close()
	v.entries.close()
	v.identities.close()
	v.chunks.close()
	v.free.close()
	v.outward.close()
	if v.space != nil {
		v.space.Drop(v.Heap.CPU())
		v.volumes--
	}
}

// reserve makes sure that any one change to names and inodes cannot fail half way.
func (v *Volume) reserve() bool {
	return v.inodes.reserve(4) && v.entries.reserve(2) && v.identities.reserve(1) && v.outward.reserve(1)
}

// spare returns how many frames files may yet take. They leave some, so that a
// program that has filled the machine can go on and say so.
func (v *Volume) spare() int {
	const share = 64
	u := v.Heap.Usage()
	return u.Free - u.Total/share
}

// hasRoom reports whether a file may grow, after evicting what it can.
func (v *Volume) hasRoom() bool { return v.spare() > 0 || v.Evict() && v.spare() > 0 }
