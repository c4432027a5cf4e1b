package catalog

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
)

// firstWithSnapshots is the first version of the stream that has more than one system.
const firstWithSnapshots = 3

// firstWithBranchFlag is the first in which a volume says whether it is a branch's.
const firstWithBranchFlag = 4

// Clean readies every system to be described, and reports whether there was memory for that.
func (k *Catalog) Clean() bool {
	for item := range k.All {
		if item.System != nil && !item.System.clean() {
			return false
		}
	}
	return true
}

// Describe writes every item that has a name, or reads them into a catalog that has
// just been opened. Each volume is described by how it differs from the one before.
func (k *Catalog) Describe(c *state.Codec) {
	base := k.Main.describe(c, nil)
	if c.Version < firstWithSnapshots {
		return
	}
	for item := range k.All {
		if !c.Reading && item != k.Main && item.Name != nil {
			c.Flag(true)
			c.Text(&item.Name)
			c.Flag(item.Snapshot != nil)
			base = item.describe(c, base)
		}
	}
	for c.Flag(false) {
		if item := k.revive(c); item != nil {
			base = item.describe(c, base)
		}
	}
}

// revive reads the name and the kind of an item, and returns one that is empty, or nil.
func (k *Catalog) revive(c *state.Codec) (item *Item) {
	var text *heap.Text
	c.Text(&text)
	name, isSnapshot := text.Bytes(), c.Flag(false)
	if c.Check(len(name) > 0 && len(name) <= relay.MaxName && k.Find(name) == nil) {
		item = k.Add(name)
	}
	text.Release(c.Heap)
	switch {
	case item == nil:
	case isSnapshot:
		item.Snapshot = k.newSnapshot(nil)
	default:
		item.System = k.newSystem(nil, true)
	}
	if !c.Got(item != nil && (item.System != nil || item.Snapshot != nil)) {
		return nil
	}
	return item
}

// describe returns the item's volume.
func (item *Item) describe(c *state.Codec, base *fs.Volume) *fs.Volume {
	c.Renumber()
	if s := item.System; s != nil {
		s.Volume.Describe(c, base)
		if c.Version < firstWithBranchFlag {
			s.Volume.Branch = s.Devices.Branch
		}
		c.Check(s.Devices.Branch == s.Volume.Branch)
		s.describe(c)
		return &s.Volume
	}
	snap := item.Snapshot
	snap.volume.Describe(c, base)
	c.Space(snap.space)
	snap.rewind(nil)
	for left := c.Word(snap.words); left > 0 && c.OK(); left-- {
		if !c.Reading {
			c.Word(snap.Word())
		} else {
			snap.PutWord(c.Word(0))
			c.Fail(snap.err)
		}
	}
	return &snap.volume
}

// CheckSnapshots follows reading. It thaws each snapshot once, so that from then on
// only a lack of memory can make that fail.
func (k *Catalog) CheckSnapshots() error {
	for item := range k.All {
		if item.Snapshot == nil {
			continue
		}
		s, err := k.thaw(item.Snapshot, true)
		if err != nil {
			return err
		}
		item.Snapshot.Summary = s.Summary()
		held := item.Snapshot.volume.HoldOpenFiles(&s.Volume)
		s.Free()
		if !held {
			return cow.ErrNoMemory
		}
	}
	return nil
}
