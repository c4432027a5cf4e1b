package recorder

import (
	"encoding/binary"

	"pathcopy/internal/wire/tracelog"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/memory"
	"pathcopy/mmu"
)

// maxRegions is how many regions of a memory are looked at for one purpose.
const maxRegions = 1024

// A site tells the host where a program stands. The host has the program's files, and
// makes lines and variables of that. Nothing here takes a fault, or changes anything.
type site struct {
	code uint64 // a hash of the last Code record

	// Where the address of a Store lies.
	mapping tracelog.Mapping
	path    []byte
	offset  fs.Offset

	room  [abi.PathMax + 1]byte
	words [tracelog.MaxStackWords]uint64
}

// peek reads an aligned word of a program's, if the tables have it.
func peek(c *mmu.CPU, mem *vm.Memory, va mmu.Virt) (word uint64, ok bool) {
	leaf := pathTo(c, mem.Space().Tables(), va)[mmu.Data]
	if va%8 != 0 || !leaf.Has(mmu.Present) {
		return 0, false
	}
	return binary.LittleEndian.Uint64(c.Frames().Page(leaf.Frame())[va%mmu.PageSize:]), true
}

// send sends a Site, after a Code if the last does not hold for t.
func (s *site) send(out *port, c *mmu.CPU, t *task.Task) {
	mem, regs, hash := t.Process.Memory, t.Registers, uint64(1)
	eachCodeFile(mem, func(r vm.Region) {
		for _, n := range [...]uint64{uint64(r.Start), uint64(r.End), uint64(r.Origin), uint64(r.Node.Ino), uint64(r.Node.Size())} {
			hash = (hash ^ n ^ hash>>29) * 0x9e37_79b9_7f4a_7c15
		}
	})
	if hash != s.code {
		s.code = hash
		s.sendCode(out, c, mem)
	}
	n := 0
	for ok := true; n < len(s.words); n++ {
		s.words[n], ok = peek(c, mem, mmu.Virt(regs.RSP)+mmu.Virt(8*n))
		if !ok {
			break
		}
	}
	out.record(tracelog.Site)
	out.put(regs.RIP, regs.RSP, regs.RBP, regs.RBX, regs.RDI, uint64(n))
	out.put(s.words[:n]...)
}

func eachCodeFile(mem *vm.Memory, do func(vm.Region)) {
	seen, files := 0, 0
	mem.Regions(vm.Everything(), func(r vm.Region) bool {
		seen++
		if r.Node != nil && r.Prot&abi.ProtExec != 0 && !r.Is(vm.Anonymous) {
			do(r)
			files++
		}
		return seen < maxRegions && files < tracelog.MaxCodeFiles
	})
}

func (s *site) sendCode(out *port, c *mmu.CPU, mem *vm.Memory) {
	out.record(tracelog.Code)
	eachCodeFile(mem, func(r vm.Region) {
		n, digest := r.Node, uint64(0)
		if first := n.Frame(0); first != 0 && first != memory.Spaces.ZeroPage() { // else it has left the cache
			digest = tracelog.Digest(c.Frames().Page(first)[:min(n.Size(), mmu.PageSize)])
		}
		out.put(more, uint64(r.Start), uint64(r.End), uint64(r.Offset(r.Start)))
		putText(out, n.Volume.PathIn(&s.room, n.Ino))
		out.put(uint64(n.Size()), digest)
	})
	out.put(noMore)
}

// locate notes the mapping that holds va. It comes after send.
func (s *site) locate(mem *vm.Memory, va mmu.Virt) {
	s.path, s.offset = nil, 0
	switch r, found := mem.RegionFrom(va); {
	case found && r.End == vm.End && r.Is(vm.GrowsDown) && vm.Size(r.End-va) <= mem.StackLimit: // it may be about to grow
		s.mapping = tracelog.Stack
	case !found || va < r.Start:
		s.mapping = tracelog.Unmapped
	case r.Is(vm.Anonymous):
		s.mapping = tracelog.SharedAnonymous
	case r.Node != nil:
		s.mapping, s.path, s.offset = tracelog.MappedFile, r.Node.Volume.PathIn(&s.room, r.Node.Ino), r.Offset(va)
	case va >= mem.Heap.Start && va < vm.RoundUp(mem.Heap.End):
		s.mapping = tracelog.Heap
	default:
		s.mapping = tracelog.Anonymous
	}
}

func (s *site) sendPlace(out *port) {
	out.put(uint64(s.mapping))
	putText(out, s.path)
	out.put(uint64(s.offset))
}
