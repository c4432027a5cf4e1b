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

// A Volume is one file system. It must not move.
type Volume struct {
	Heap      *heap.Heap
	Link      *link.Link
	Clock     *wait.Clock
	Mappers   Mappers
	Synthetic Synthetic

	// Keeping makes a mapped file of the host come whole and stay, for checkpoints.
	Keeping bool

	lastIno    Ino
	inodes     table[Inode] // by Ino
	entries    table[entry] // by directory and name
	identities table[Ino]   // the host's files that have several names, by device and inode
	chunks     table[chunk] // by Ino and position
	arena
	evictable bool // some of the host's bytes may be in the arena

	nodes   index.Tree[Node]
	syncing list.List[Node]

	walked [4 * abi.PathMax]byte
	paths  [2][abi.PathMax + 1]byte
}

// A table is a map with the forest that changes it.
type table[V any] struct {
	ordmap.Map[V]
	forest ordmap.Forest[V]
}

func (t *table[V]) reserve(changes int) bool { return t.forest.Reserve(&t.Map, changes) }
func (t *table[V]) put(key ordmap.Key, v V)  { t.forest.Put(&t.Map, key, v) }
func (t *table[V]) edit(key ordmap.Key) *V   { return t.forest.Edit(&t.Map, key) }
func (t *table[V]) delete(key ordmap.Key)    { t.forest.Delete(&t.Map, key) }

func (t *table[V]) close() {
	t.forest.Clear(&t.Map)
	t.forest.Close()
}

// Open readies v, whose exported fields are set, and reports whether there was
// memory for that. Format or Describe comes next.
func (v *Volume) Open(memory *cow.Memory) bool {
	v.inodes.forest = ordmap.Forest[Inode]{Heap: v.Heap, Hold: holdInode, Release: releaseInode}
	v.entries.forest = ordmap.Forest[entry]{Heap: v.Heap, Hold: holdEntry, Release: releaseEntry}
	v.identities.forest.Heap, v.chunks.forest.Heap, v.free.forest.Heap = v.Heap, v.Heap, v.Heap
	v.Link.Files, v.memory = v, memory
	v.space, _ = memory.NewSpace(v.Heap.CPU())
	return v.space != nil
}

// Format gives v an empty root, and reports whether there was memory for that.
func (v *Volume) Format() bool {
	if !v.reserve() {
		return false
	}
	for range Keys {
		v.add(v.outline(abi.ModeDirectory|0o755), Root, nil)
	}
	return true
}

// Close frees all of v, once nothing holds a Node.
func (v *Volume) Close() {
	v.inodes.close()
	v.entries.close()
	v.identities.close()
	v.chunks.close()
	v.free.close()
	if v.space != nil {
		v.space.Drop(v.Heap.CPU())
	}
}

// reserve makes sure that any one change to names and inodes cannot fail half way.
func (v *Volume) reserve() bool {
	return v.inodes.reserve(4) && v.entries.reserve(2) && v.identities.reserve(1)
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
