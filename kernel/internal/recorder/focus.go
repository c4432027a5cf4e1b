package recorder

import (
	"slices"

	"pathcopy/cow"
	"pathcopy/internal/bare/text"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// A focus is the memories that a step of a program shows: that of its process, and of
// those most likely to share frames with it. The cache of files is never among them.
type focus struct {
	members [3]member // the process first
	n       int
	leftOut uint64 // processes and snapshots

	drawn [3]*cow.Space
	label text.Writer
}

// A member is a process, or one of its snapshots. It is kept by number, since a step may end it.
type member struct {
	pid      abi.PID
	snapshot task.SnapshotID // or 0

	process *task.Process // as of the last call of spaces
	memory  *vm.Memory
}

func (m member) is(other member) bool { return m.pid == other.pid && m.snapshot == other.snapshot }

// choose makes the focus that of p, which may be nil, and reports whether that is a change.
// The snapshot with the given handle, if any, comes before others.
func (f *focus) choose(s *task.System, p *task.Process, handle task.SnapshotID) (changed bool) {
	was, n := f.members, f.n
	f.n = 0
	if p != nil {
		f.add(p.PID(), 0)
		f.members[0].memory = p.Memory
		for _, id := range [...]task.SnapshotID{handle, p.LastSnapshot} {
			if p.Snapshot(id) != nil {
				f.add(p.PID(), id)
			}
		}
		if p.Parent != nil {
			f.add(p.Parent.PID(), 0)
		}
		for _, near := range [...]bool{true, false} {
			for node := s.Processes.Last; node != nil && f.n < len(f.members); node = node.Prev {
				if other := node.Member; !other.Zombie() && (other.Parent == p || !near) {
					f.add(other.PID(), 0)
				}
			}
		}
	}
	for _, m := range f.members[:f.n] {
		changed = changed || !slices.ContainsFunc(was[:n], m.is)
	}
	return changed || n != f.n
}

// add does nothing if the focus is full, or has the member.
func (f *focus) add(pid abi.PID, snapshot task.SnapshotID) {
	m := member{pid: pid, snapshot: snapshot}
	if f.n < len(f.members) && !slices.ContainsFunc(f.members[:f.n], m.is) {
		f.members[f.n] = m
		f.n++
	}
}

// makeRoom leaves a place for the memory that a step is to make, and reports whether a member had to go.
func (f *focus) makeRoom() bool {
	full := f.n == len(f.members)
	f.n = min(f.n, len(f.members)-1)
	return full
}

// spaces finds the members that still exist, and returns their spaces, the oldest process first.
func (f *focus) spaces(s *task.System) []*cow.Space {
	n := 0
	for i := range f.members[:f.n] {
		m := &f.members[i]
		m.process, m.memory = s.Process(m.pid), nil
		if m.process == nil {
			continue
		}
		if m.snapshot == 0 {
			m.memory = m.process.Memory
		} else if snap := m.process.Snapshot(m.snapshot); snap != nil {
			m.memory = snap.Memory
		}
	}
	f.leftOut = uint64(s.Snapshots())
	for p := range s.Processes.All {
		f.leftOut += bit(p.Memory != nil)
		for _, snapshots := range [...]bool{false, true} {
			for _, m := range f.members[:f.n] {
				if m.process != p || m.memory == nil || (m.snapshot != 0) != snapshots {
					continue
				}
				// The child of a vfork has its parent's memory.
				f.leftOut--
				if !slices.Contains(f.drawn[:n], m.memory.Space()) {
					f.drawn[n] = m.memory.Space()
					n++
				}
			}
		}
	}
	return f.drawn[:n]
}

// subject returns the space of the process that a Store is about, which is still there.
func (f *focus) subject() *cow.Space { return f.members[0].memory.Space() }

// memberIn returns the oldest member that has a space, or nil.
func (f *focus) memberIn(sp *cow.Space) (found *member) {
	for i := range f.members[:f.n] {
		if m := &f.members[i]; m.memory != nil && m.memory.Space() == sp && (found == nil || m.pid < found.pid) {
			found = m
		}
	}
	return found
}

func (f *focus) nameOf(m *member) []byte {
	f.label.Reset()
	if m.snapshot != 0 {
		f.label.Printf("snapshot %d of ", int(m.snapshot))
	}
	f.label.Printf("process %d", int(m.pid))
	return f.label.Text()
}

// contents says what m, which may be nil, keeps in one of its segments.
func (f *focus) contents(m *member, s *cow.Segment) []byte {
	if m == nil {
		return nil
	}
	const stack, program, heap, libraries, other = 0, 1, 2, 3, 4
	var has [other + 1]bool
	seen := 0
	m.memory.Regions(vm.Span(s.Address(0), vm.Size(s.Size())), func(r vm.Region) bool {
		switch {
		case r.End == vm.End:
			has[stack] = true
		case r.Node == m.process.Program:
			has[program] = true
		case r.Node == nil && r.Overlaps(m.memory.Heap):
			has[heap] = true
		case r.Node != nil && r.Prot&abi.ProtExec != 0:
			has[libraries] = true
		}
		seen++
		return seen < maxRegions
	})
	has[other] = has == [len(has)]bool{}
	f.label.Reset()
	for i, word := range [...]string{"stack", "program", "heap", "libs", "mappings"} {
		if has[i] && len(f.label.Text()) > 0 {
			f.label.Printf(", ")
		}
		if has[i] {
			f.label.Printf("%s", word)
		}
	}
	return f.label.Text()
}
