// Package catalog has the systems of a run and their snapshots, by name.
//
// A snapshot of a system is a checkpoint that stays in memory. The objects describe
// themselves to it with the same functions, and only the pages and the files are
// shared instead. So its cost follows the tasks, descriptors, mappings and GiBs in
// use, and never the data.
//
// It may import every package of the Linux layer up to procfs.
package catalog

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/index"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/procfs"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

// A Catalog must not move.
type Catalog struct {
	Kernel *task.Kernel
	Memory *cow.Memory
	Main   *Item

	// Codec is for every stream, since objects remember which of its passes has written them.
	Codec state.Codec

	byID   index.Tree[Item] // and so by age
	byName index.Tree[Item]
	lastID relay.SystemID
	room   procfs.Room
}

// An Item is a system or a snapshot.
type Item struct {
	ID       relay.SystemID
	Name     *heap.Text // nil for a branch that lasts only as long as a job
	System   *System
	Snapshot *Snapshot

	inIDs, inNames index.Node[Item]
}

// Open gives k its first system, which has an empty volume, and reports whether there was memory for that.
func (k *Catalog) Open(m *task.Kernel, memory *cow.Memory) bool {
	var name [len(relay.Main)]byte
	k.Kernel, k.Memory = m, memory
	k.Main = k.add(0, name[:copy(name[:], relay.Main)])
	if k.Main != nil {
		k.Main.System = k.newSystem(nil, false)
	}
	return k.Main != nil && k.Main.System != nil
}

// Close drops every item.
func (k *Catalog) Close() {
	for item := range k.byID.All {
		k.Drop(item)
	}
}

// All yields each item, oldest first.
func (k *Catalog) All(yield func(*Item) bool) { k.byID.All(yield) }

func idKey(id relay.SystemID) index.Key { return index.Key{Minor: uint64(id)} }

// System returns the system with a number, or nil.
func (k *Catalog) System(id relay.SystemID) *System {
	if item := k.byID.Find(idKey(id)); item != nil {
		return item.System
	}
	return nil
}

// Find returns the item with a name, or nil.
func (k *Catalog) Find(name []byte) *Item {
	key := index.Key{Minor: index.Hash(name)}
	for at := k.byName.Ceiling(key); at != nil && at.Key == key; at = at.Next() {
		if at.Member.Name.Is(name) {
			return at.Member
		}
	}
	return nil
}

// Add returns a new item, or nil. The caller gives it a System or a Snapshot, or else
// drops it. No other item has the name, which may be empty.
func (k *Catalog) Add(name []byte) *Item {
	k.lastID++
	return k.add(k.lastID, name)
}

func (k *Catalog) add(id relay.SystemID, name []byte) *Item {
	h := &k.Kernel.Heap
	item := heap.New[Item](h)
	if item == nil {
		return nil
	}
	if len(name) > 0 {
		item.Name = h.NewText(name)
		if item.Name == nil {
			heap.Free(h, item)
			return nil
		}
		k.byName.Add(&item.inNames, item, index.Key{Minor: index.Hash(name)})
	}
	item.ID = id
	k.byID.Add(&item.inIDs, item, idKey(id))
	return item
}

// Drop frees an item. No task of it has a CPU.
func (k *Catalog) Drop(item *Item) {
	h := &k.Kernel.Heap
	item.inIDs.Leave()
	item.inNames.Leave()
	item.System.Free()
	item.Snapshot.free()
	item.Name.Release(h)
	heap.Free(h, item)
}

// Mergeable reports whether any memory of any system has asked for equal pages to be merged.
func (k *Catalog) Mergeable() bool {
	for item := range k.All {
		if item.System != nil && item.System.VM.Mergeable() {
			return true
		}
	}
	return false
}

// Private returns how many bytes dropping an item would free, leaving out the small
// records of a system's tasks and descriptors. No task has a CPU.
func (item *Item) Private(tally cow.Tally) (size uint64) {
	if snap := item.Snapshot; snap != nil {
		size = snap.volume.Private() + uint64(snap.pages+tally.Add(snap.space)+tally.Add(snap.volume.Space()))*mmu.PageSize
		tally.Remove(snap.space)
		tally.Remove(snap.volume.Space())
		return size
	}
	s := item.System
	frames := tally.Add(s.Volume.Space())
	for space := range s.VM.Spaces {
		frames += tally.Add(space)
	}
	tally.Remove(s.Volume.Space())
	for space := range s.VM.Spaces {
		tally.Remove(space)
	}
	return s.Volume.Private() + uint64(frames)*mmu.PageSize
}
