// Package audit proves that a linked kernel needs no Go runtime. It runs on the
// host, and may import internal/toolchain/symbols.
//
// It decodes every function that can be reached from main.main. A function
// counts as reached if reachable code calls it, or if reachable code or data
// holds its address, which covers every indirect call and every trap handler.
package audit

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"pathcopy/internal/toolchain/symbols"
)

// Check returns an error that lists, each with its call chain, every place where
// the kernel can reach the allocator or the scheduler, or uses a variable that a
// package's init would have set.
func Check(k *symbols.Kernel) error {
	entry, ok := k.Lookup("main.main")
	if !ok {
		return errors.New("audit: the kernel has no main.main")
	}
	a := auditor{graph: newGraph(k), verdicts: map[*node]verdict{}, reported: map[string]bool{}}
	a.findInitialised()
	a.walk([]*node{a.nodeOf(entry)}, a.judge)
	if len(a.findings) == 0 {
		return nil
	}
	return fmt.Errorf("audit: the kernel has no Go runtime, but needs one in %d place(s):\n\n%s\n%s",
		len(a.findings), strings.Join(a.findings, "\n"), advice)
}

const advice = "To see why a value goes to the heap: go build -gcflags=-m ./PACKAGE 2>&1 | grep heap"

type auditor struct {
	*graph
	setBy    map[*node]edge // for each variable, where an init sets it
	verdicts map[*node]verdict
	reported map[string]bool
	findings []string
}

// A verdict says what a toolchain function needs that the kernel lacks, if anything, and by what way.
type verdict struct {
	needs string
	chain []edge
}

// judge looks at one reachable edge, and reports whether the walk should go on past it.
func (a *auditor) judge(s search, e edge) bool {
	if init, ok := a.setBy[e.to]; ok {
		a.report(fmt.Sprintf("uses %s, which is set by %s (%s), and no init runs",
			symbols.Short(e.to.Name), symbols.Short(init.from.Name), a.kernel.Line(init.pc)), s.chain(e))
		return false
	}
	if e.to.own() {
		a.edges(e.to)
		if e.to.flaw != "" {
			a.report("reaches "+e.to.flaw, s.chain(e))
		}
		return true
	}
	if !e.from.own() {
		return true // the verdict on the way in has covered it
	}
	v := a.verdictOn(e.to)
	if v.needs != "" {
		a.report("reaches "+v.needs, append(s.chain(e), v.chain...))
	}
	return v.needs == ""
}

// verdictOn searches the toolchain's code below n. It prefers the plainest reason.
func (a *auditor) verdictOn(n *node) verdict {
	v, known := a.verdicts[n]
	if !known {
		if v = a.find(n, func(n *node) string { return forbidden(n.Name) }); v.needs == "" {
			v = a.find(n, func(n *node) string { a.edges(n); return n.flaw })
		}
		a.verdicts[n] = v
	}
	return v
}

func (a *auditor) find(root *node, needs func(*node) string) verdict {
	v := verdict{needs: needs(root)}
	a.walk([]*node{root}, func(s search, e edge) bool {
		if v.needs != "" || e.to.own() {
			return false
		}
		v.needs = needs(e.to)
		if v.needs != "" {
			v.chain = s.chain(e)
		}
		return true
	})
	return v
}

// findInitialised notes each variable that an init, or a function that it calls,
// writes or takes the address of.
func (a *auditor) findInitialised() {
	var inits []*node
	for _, s := range a.kernel.All() {
		if s.Code && initFunction.MatchString(s.Name) {
			inits = append(inits, a.nodeOf(s))
		}
	}
	a.setBy = map[*node]edge{}
	a.walk(inits, func(_ search, e edge) bool {
		_, known := a.setBy[e.to]
		if !known && e.to.Writable && (e.kind == writes || e.kind == points) && !worksUnset(e.to.Name) {
			a.setBy[e.to] = e
		}
		return e.kind == calls && !e.to.inRuntime()
	})
}

// report adds a finding, headed by the last line of the project's code in chain.
func (a *auditor) report(problem string, chain []edge) {
	var heading, lines string
	for _, e := range chain {
		for _, call := range a.calls(e) {
			name := symbols.Short(call.Function)
			lines += strings.TrimRight(fmt.Sprintf("    %-44s %s", name, call.Position), " ") + "\n"
			if symbols.Own(call.Function) {
				heading = strings.TrimPrefix(call.Position+": "+name+" "+problem, ": ")
			}
		}
	}
	if !a.reported[heading] {
		a.reported[heading] = true
		last := symbols.Short(chain[len(chain)-1].to.Name)
		a.findings = append(a.findings, heading+"\n"+lines+"    "+last+"\n")
	}
}

// calls returns where e starts, and below that what was inlined there.
func (a *auditor) calls(e edge) []symbols.Call {
	if !e.from.Code {
		return []symbols.Call{{Function: e.from.Name}}
	}
	calls := a.kernel.Calls(e.pc)
	slices.Reverse(calls)
	return calls
}
