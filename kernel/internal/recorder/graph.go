package recorder

import (
	"encoding/binary"

	"pathcopy/cow"
	"pathcopy/internal/wire/graph"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

// maxEmptySpaces is the most spaces with no segments that a graph shows.
const maxEmptySpaces = 4

// sendGraph sends the folder's graph. The step was about the word at off in s,
// unless s is nil.
func (r *Recorder) sendGraph(c *mmu.CPU, as tracelog.Record, s *cow.Segment, off cow.Offset) {
	var path cow.Path
	if s != nil && off < s.Size() {
		path = s.Walk(c, off)
	}
	r.out.record(as)
	r.out.put(uint64(c.Frames().Usage(c).Counted))
	r.sendSpaces(c)
	for id, n := range r.folder.Nodes {
		r.out.put(more, uint64(id), uint64(id.Level()), uint64(n.Frames), uint64(n.First), uint64(n.Count), uint64(n.New),
			uint64(n.Low), uint64(n.High), uint64(n.Was), bit(n.Blank), bit(n.Mixed))
		at := cow.Offset(0)
		if path[mmu.Data] != 0 && n.Low/mmu.PageSize == off/mmu.PageSize {
			at = min(off%mmu.PageSize, mmu.PageSize-8)
		}
		r.out.put(uint64(at), binary.LittleEndian.Uint64(c.Frames().Page(n.First)[at:]))
	}
	r.out.put(noMore)
	for e := range r.folder.Edges {
		r.out.put(more, uint64(e.From), uint64(e.To), uint64(e.Kind), uint64(e.Entries), uint64(e.Low), uint64(e.High))
	}
	r.out.put(noMore)
	for was := range graph.MaxID + 1 {
		if freed := r.folder.Freed(was); freed > 0 {
			r.out.put(more, uint64(was), uint64(freed))
		}
	}
	r.out.put(noMore)
	if path[mmu.Data] != 0 {
		r.out.put(more, uint64(r.folder.SourceOf(s)))
		for level := int(mmu.Directory); level >= int(mmu.Data); level-- {
			r.out.put(uint64(r.folder.NodeOf(path[level].Frame())))
		}
	}
	r.out.put(noMore)
}

// What comes before each element of a series, and after the last.
const noMore, more = 0, 1

// sendSpaces sends each space that has a source, with those, and a few empty ones.
func (r *Recorder) sendSpaces(c *mmu.CPU) {
	sources, emptyShown, leftOut := r.folder.Sources(), 0, uint64(0)
	focus := &r.program.focus
	if r.folder.Only != nil {
		leftOut = focus.leftOut
	}
	for sp := range r.folder.Spaces {
		switch {
		case len(sources) > 0 && sources[0].First.Space() == sp:
		case isEmpty(sp) && emptyShown < maxEmptySpaces:
			emptyShown++
		default:
			leftOut++
			continue
		}
		r.out.put(more)
		member := focus.memberIn(sp)
		if member != nil {
			putText(&r.out, focus.nameOf(member))
		} else {
			putText(&r.out, scenario.NameOf(sp.Label))
		}
		r.out.put(uint64(sp.Tables().PML4()), cpusIn(c, sp.Tables()))
		for ; len(sources) > 0 && sources[0].First.Space() == sp; sources = sources[1:] {
			s := sources[0].First
			r.out.put(more)
			putText(&r.out, scenario.NameOf(s.Label))
			putText(&r.out, focus.contents(member, s))
			r.out.put(uint64(sources[0].Segments), uint64(s.Address(0)), uint64(s.Size()), bit(s.ReadOnly()), bit(s.Original() != s))
		}
		r.out.put(noMore)
	}
	r.out.put(noMore, leftOut)
}

func isEmpty(sp *cow.Space) bool {
	for range sp.Segments {
		return false
	}
	return true
}

// cpusIn returns a bit for each CPU that is in a space.
func cpusIn(c *mmu.CPU, space *mmu.AddressSpace) (cpus uint64) {
	for id, each := range c.Machine().CPUs() {
		cpus |= bit(each.Space() == space) << id
	}
	return cpus
}
