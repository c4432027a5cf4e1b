// Package fs is the file system in memory: inodes, names, and the reading and writing of files.
//
// A [Volume] is copy-on-write throughout. Inodes and names are in ordered maps that
// share their nodes, and data is in the page cache, so a private mapping, a reflink
// and a snapshot all just share frames.
//
// A file that comes from elsewhere has a [Backing], which is asked for whatever is not
// in memory yet. Package host has the backings of -dir and -out.
//
// The package imports mmu, cow, relay, abi, arena, heap, link, ordmap, pagecache, state and wait.
package fs

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/pagecache"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// The page cache's names for a file, and for a place in one.
type (
	Ino    = pagecache.Ino
	Offset = pagecache.Offset
)

// The files that every volume has.
const (
	Root Ino = iota + 1
	// Keys is a directory that no path leads to, for System V shared memory.
	Keys

	// FirstSynthetic is the least Ino of the files that a Synthetic makes up.
	FirstSynthetic Ino = 1 << 62
)

// MaxSize is the size of the largest file.
const MaxSize = pagecache.End - 1

// A Sequence is a point in the order of all changes to a run's files. The host knows it as an Edit.
type Sequence = relay.Edit

// A Manager holds what the volumes of one run have in common. It must not move.
type Manager struct {
	Heap *heap.Heap
	Link *link.Link

	Backings [sources]Backing // none for Memory
	Writer   Writer           // of Out
	// Caller is the task on whose behalf the volumes are being used, or nil.
	Caller *Caller

	// Checkpointing makes a mapped file come whole and stay, so that a resume needs nothing else.
	Checkpointing bool

	// Scratch is for bytes on their way to a file. Nothing that reads or looks up uses it.
	Scratch [pagecache.UnitSize]byte

	memory   *cow.Memory
	lastIno  Ino // so two volumes have the same Ino only for a file that they have both inherited
	sequence Sequence
	volumes  list.List[Volume]
	forests  struct {
		inodes     ordmap.Forest[Inode]
		dentries   ordmap.Forest[Dentry]
		identities ordmap.Forest[Ino]
		pages      pagecache.Forests
	}

	writingBack [pagecache.UnitSize]byte
	justFetched [4]pagecache.Chunk
	recent      ordmap.Memo[Inode] // each step of a path asks for its directory several times
	walked      [4 * abi.PathMax]byte
	path        PathRoom
}

// Open readies m, whose exported fields are set.
func (m *Manager) Open(memory *cow.Memory) {
	f, h := &m.forests, m.Heap
	f.inodes = ordmap.Forest[Inode]{Heap: h, Hold: (*Inode).Hold, Release: releaseInode}
	f.dentries = ordmap.Forest[Dentry]{Heap: h, Hold: holdDentry, Release: releaseDentry}
	f.identities.Heap, m.memory = h, memory
	f.pages.Open(h)
}

// Close ends a run whose volumes have all been closed.
func (m *Manager) Close() {
	f := &m.forests
	f.inodes.Close()
	f.dentries.Close()
	f.identities.Close()
	f.pages.Close()
}

// Sequence returns the latest point that has been given out.
func (m *Manager) Sequence() Sequence { return m.sequence }

// NextSequence gives out a later one.
func (m *Manager) NextSequence() Sequence {
	m.sequence++
	return m.sequence
}

// A Volume is one file system. It must not move.
type Volume struct {
	*Manager
	Mappers   Mappers
	Synthetic Synthetic
	Notifier  Notifier    // nil while no file is watched
	Clock     *wait.Clock // its system's, for the times of files

	Inodes     ordmap.Table[Inode]  // by Ino
	Dentries   ordmap.Table[Dentry] // by directory and name
	Identities ordmap.Table[Ino]    // the files that have a backing, by its key for them
	Pages      pagecache.Cache

	// Generation is when v last lost touch with -out, by a rollback, a branch or a resume.
	// What it had learned of -out before then is asked again when it is next used.
	Generation Sequence
	// Branch says that v sees -out as of its Generation, and keeps its changes in memory.
	Branch bool

	nodes     index.Tree[Node]
	evictable bool // some pages may be refetchable
	reserve   [3]mmu.Frame
	inManager list.Node[Volume]
}

// Open makes v empty, and reports whether there was memory for that. Format or
// Describe comes next, and in any case Close.
func (v *Volume) Open(m *Manager) bool {
	f := &m.forests
	v.Manager, v.Inodes.Forest, v.Dentries.Forest, v.Identities.Forest = m, &f.inodes, &f.dentries, &f.identities
	m.volumes.Add(&v.inManager, v)
	return v.Pages.Open(m.memory, &f.pages)
}

// Copy is Open for a snapshot of a volume that is clean. It costs one entry for
// each GiB of the arena, and one count for each table, whatever the files.
func (v *Volume) Copy(from *Volume) bool {
	v.Manager, v.evictable = from.Manager, from.evictable
	v.Generation, v.Branch = from.Generation, from.Branch
	v.Inodes, v.Dentries, v.Identities = from.Inodes.Copy(), from.Dentries.Copy(), from.Identities.Copy()
	v.volumes.Add(&v.inManager, v)
	if !v.Pages.Copy(&from.Pages) {
		return false
	}
	v.fillReserve()
	return true
}

// Space returns the arena.
func (v *Volume) Space() *cow.Space { return v.Pages.Arena.Space }

// Private returns the size of the records that no other volume shares.
func (v *Volume) Private() uint64 {
	return v.Inodes.Private() + v.Dentries.Private() + v.Identities.Private() + v.Pages.Private() + v.reserveSize()
}

// Format gives v an empty root, and reports whether there was memory for that.
func (v *Volume) Format() bool {
	if !v.Reserve() {
		return false
	}
	i := v.outline(abi.ModeDirectory | 0o755)
	i.Parent, v.lastIno = Root, max(v.lastIno, Keys)
	v.Inodes.Put(inoKey(Root), i)
	v.Inodes.Put(inoKey(Keys), i)
	return true
}

// Close frees all of v, once nothing holds a Node.
func (v *Volume) Close() {
	for _, b := range &v.Backings {
		if b != nil {
			b.Forget(v)
		}
	}
	v.Inodes.Clear()
	v.Dentries.Clear()
	v.Identities.Clear()
	v.Pages.Close()
	v.freeReserve()
	v.inManager.Leave()
}

// Reserve makes sure that any one change to names and inodes cannot fail half way.
func (v *Volume) Reserve() bool {
	return v.Inodes.Reserve(4) && v.Dentries.Reserve(2) && v.Identities.Reserve(2)
}
