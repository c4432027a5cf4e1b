package audit

import (
	"encoding/binary"
	"fmt"
	"strings"

	"golang.org/x/arch/x86/x86asm"

	"pathcopy/internal/toolchain/symbols"
)

// A node is a function or a piece of data.
type node struct {
	symbols.Symbol
	scanned bool
	edges   []edge
	flaw    string // why the function itself cannot run in the kernel, if scanning found a reason
}

// An edge says that one node calls another or holds its address.
type edge struct {
	from, to *node
	pc       uint64 // of the instruction, or 0 in data
	kind     use
}

type use uint8

const (
	calls use = iota
	reads
	writes
	points // takes the address, and so may do any of those
)

func (n *node) own() bool       { return symbols.Own(n.Name) }
func (n *node) inRuntime() bool { return strings.HasPrefix(n.Name, "runtime.") }

// A graph finds the edges of each node when they are first asked for.
type graph struct {
	kernel             *symbols.Kernel
	nodes              map[uint64]*node
	typesFrom, typesTo uint64
}

func newGraph(k *symbols.Kernel) *graph {
	from, _ := k.Lookup("type:*")
	to, _ := k.Lookup("go:string.*")
	return &graph{k, map[uint64]*node{}, from.Addr, to.Addr}
}

func (g *graph) nodeOf(s symbols.Symbol) *node {
	if g.nodes[s.Addr] == nil {
		g.nodes[s.Addr] = &node{Symbol: s}
	}
	return g.nodes[s.Addr]
}

// resolve returns what a pointer to addr gives access to, or nil.
func (g *graph) resolve(addr uint64) *node {
	if s, ok := g.kernel.At(addr); ok {
		return g.nodeOf(s)
	}
	// A type's only function that works without the runtime is its ==.
	const equalField = 24
	if g.typesFrom <= addr && addr < g.typesTo {
		addr = g.word(addr + equalField)
	}
	// A func value has no symbol. It is one word, the address of the code.
	if s, ok := g.kernel.At(g.word(addr)); ok && s.Code {
		return g.nodeOf(s)
	}
	return nil
}

func (g *graph) word(addr uint64) uint64 {
	if b := g.kernel.Bytes(addr, 8); len(b) == 8 {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

func (g *graph) edges(n *node) []edge {
	if !n.scanned && !trusted(n.Name) {
		if n.Code {
			g.scanCode(n)
		} else {
			g.scanData(n)
		}
	}
	n.scanned = true
	return n.edges
}

func (g *graph) link(from *node, to, pc uint64, kind use) {
	if target := g.resolve(to); target != nil && target != from {
		from.edges = append(from.edges, edge{from, target, pc, kind})
	}
}

// scanData follows every aligned word: itabs, tables of functions, generic
// dictionaries and jump tables are all just pointers.
func (g *graph) scanData(n *node) {
	for b := g.kernel.Bytes(n.Addr, n.Size); len(b) >= 8; b = b[8:] {
		g.link(n, binary.LittleEndian.Uint64(b), 0, points)
	}
}

func (g *graph) scanCode(n *node) {
	for pc := n.Addr; n.Contains(pc); {
		inst, err := g.kernel.Decode(pc)
		if err != nil {
			n.flaw = fmt.Sprintf("code that the audit cannot read: %v", err)
			return
		}
		g.scanInstruction(n, inst)
		if pc == n.Addr && inst.Op == x86asm.JMP && len(n.edges) > 0 {
			return // the build has redirected this function, and the rest is dead
		}
		pc = inst.Next()
	}
}

func (g *graph) scanInstruction(n *node, inst symbols.Instruction) {
	const stackLimitField = 16                                              // the one field of the goroutine that the kernel provides
	if inst.Op == x86asm.SYSCALL && !strings.HasSuffix(n.Name, "InRing3") { // only programs run the vDSO
		n.flaw = "a Linux system call"
	}
	for i, arg := range inst.Args {
		switch arg := arg.(type) {
		case x86asm.Rel:
			g.link(n, inst.Next()+uint64(arg), inst.Addr, calls)
		case x86asm.Imm:
			g.link(n, uint64(arg), inst.Addr, points)
		case x86asm.Mem:
			if arg.Base == x86asm.RIP {
				g.link(n, inst.Next()+uint64(int32(arg.Disp)), inst.Addr, useOf(inst.Op, i))
			}
			if arg.Base == x86asm.R14 && arg.Disp != stackLimitField && n.inRuntime() {
				n.flaw = "the Go scheduler's state"
			}
		}
	}
}

// useOf says what an instruction does with its memory operand in the given position.
func useOf(op x86asm.Op, position int) use {
	switch {
	case op == x86asm.LEA:
		return points
	case position == 0 && op != x86asm.CMP && op != x86asm.TEST && op != x86asm.BT:
		return writes
	}
	return reads
}

// A search is a breadth-first walk, so the chain that it keeps to each node is a shortest one.
type search struct {
	via map[*node]edge
}

// walk calls follow for each edge that can be reached from roots, and goes on
// past those for which it returns true.
func (g *graph) walk(roots []*node, follow func(search, edge) bool) {
	s := search{map[*node]edge{}}
	for _, root := range roots {
		s.via[root] = edge{}
	}
	for queue := roots; len(queue) > 0; queue = queue[1:] {
		for _, e := range g.edges(queue[0]) {
			if _, seen := s.via[e.to]; follow(s, e) && !seen {
				s.via[e.to] = e
				queue = append(queue, e.to)
			}
		}
	}
}

// chain returns the edges from a root up to and including last.
func (s search) chain(last edge) []edge {
	if before := s.via[last.from]; before.from != nil {
		return append(s.chain(before), last)
	}
	return []edge{last}
}
