// Package graph has the terms in which the kernel describes its page tables to
// the host: nodes, which stand for frames that are alike, and kinds of edge.
// kernel/internal/fold makes such graphs, and internal/host/trace reads them.
//
// It may import mmu.
package graph

import "pathcopy/mmu"

// Levels is the number of levels that a graph has: data, tables and directories.
const Levels = mmu.Directory + 1

// PerLevel is the most nodes that a level has.
const PerLevel = 26

// An ID names a node within one graph. No node has the ID 0.
type ID uint8

// MaxID is the highest ID.
const MaxID = ID(Levels) * PerLevel

// IDOf returns the ID of a level's node, whose slot is below PerLevel.
func IDOf(level mmu.Level, slot int) ID { return ID(level)*PerLevel + ID(slot) + 1 }

// Level returns the level of the node's frames.
func (id ID) Level() mmu.Level { return mmu.Level((id - 1) / PerLevel) }

// Slot returns the node's place within its level.
func (id ID) Slot() int { return int(id-1) % PerLevel }

// A Kind is what an entry says about stores.
type Kind uint8

// The kinds of entry.
const (
	Writable  Kind = iota // it has W
	ReadOnly              // a store faults, and the handler will allow it
	Protected             // a store faults, and is refused
	Kinds                 // how many there are
)
