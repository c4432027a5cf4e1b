package lab

// student is a solution as the handout leads to it. It is compiled once, and two
// variables of the environment say how many stages are done and which mistake is made.
var student = map[string]string{
	"cow.writeProtect": `
		for off := Offset(0); done(1) && off < t.size; off += GiB {
			switch root := t.root(off); {
			case makes("only the first root") && off > 0:
			case makes("assigns to the root"):
				*root &^= mmu.Writable
			default:
				t.set(root, mmu.Directory, off, *root&^mmu.Writable)
			}
		}
		switch {
		case !done(2):
			return
		case makes("one invlpg for the GiB"):
			t.stale(c, 0)
		case makes("always flushes"), t.writable.All() && !makes("forgets the full set"):
			t.staleAll(c)
		default:
			for _, off := range t.writable.Pages() {
				t.stale(c, off)
			}
		}
		if !makes("keeps the set") {
			t.writable.Clear()
		}`,
	"cow.makeWritable": `
		if !done(3) {
			panic("not written")
		}
		for makes("loops for ever") {
		}
		var spare mmu.Reserve
		if !t.m.frames.Reserve(c, &spare, t.m.copiesFor(p)) && !makes("ignores exhaustion") {
			return ErrNoMemory
		}
		sharedBefore := t.m.shared(p[mmu.Data])
		leaf := t.ownTables(c, off, &spare)
		shared := t.m.shared(*leaf)
		if makes("trusts the page's count too early") {
			shared = sharedBefore
		}
		if shared || !done(5) || makes("always copies the page") {
			t.replace(c, leaf, mmu.Data, off, leaf.WithFrame(t.m.copyPage(c, *leaf, &spare)))
		}
		if makes("grants before the shootdown") {
			t.grant(leaf, off)
		}
		c.Shootdown()
		if !makes("never grants") {
			t.grant(leaf, off)
		}
		if !makes("keeps the spare frames") {
			t.m.frames.Unreserve(c, &spare)
		}
		return nil`,
	"cow.ownTables": `
		entry := t.root(off)
		for level := mmu.Directory; level > mmu.Data; level-- {
			if !entry.Has(mmu.Writable) || makes("copies private tables") {
				t.own(c, entry, level, off, spare)
			}
			entry = &t.m.table(*entry)[off.index(level)]
		}
		return entry`,
	"cow.own": `
		switch {
		case !done(5) || t.m.shared(*entry) || makes("always copies tables") || makes("copies private tables"):
			t.replace(c, entry, level, off, entry.WithFrame(t.m.copyTable(c, *entry, spare))|granted)
		case makes("takes over by hand"):
			t.set(entry, level, off, *entry|granted)
		default:
			t.takeOver(entry, level, off)
		}`,
	"cow.replace": `
		old := *entry
		t.set(entry, level, off, e)
		if !makes("leaves the TLB") {
			t.stale(c, off)
		}
		if done(4) && !makes("never retires") {
			c.Retire(old.Frame(), level)
		}`,
	"cow.copyTable": `
		f := m.frames.Take(c, spare, mmu.PageTable)
		from, to := m.table(parent), m.frames.Table(f)
		for i := range from {
			to[i] = from[i]
			if !done(4) {
				continue
			}
			if !makes("forgets the children's counts") {
				m.frames.Share(c, from[i].Frame())
			}
			if !makes("leaves W in the original") {
				from[i] &^= mmu.Writable
			}
			if !makes("leaves W in the copy") {
				to[i] &^= mmu.Writable
			}
		}
		c.Counters.Copied++
		c.Counters.Tables++
		return f`,
	"cow.copyPage": `
		f := m.frames.Take(c, spare, mmu.Data)
		if makes("zeroes the page") {
			m.frames.Zero(f)
		} else {
			m.frames.Copy(f, leaf.Frame())
		}
		c.Counters.Copied++
		return f`,
	"cow.copiesFor": `
		if !done(6) || makes("always reserves three") {
			return mmu.Need{Tables: 2, Pages: 1}
		}
		for level := mmu.Directory; level > mmu.Data; level-- {
			if need.Tables > 0 || m.shared(p[level]) {
				need.Tables++
			}
		}
		if need.Tables > 0 || m.shared(p[mmu.Data]) {
			need.Pages = 1
		}
		return need`,
}

const studentSwitches = `package cow

import (
	"os"
	"strconv"
)

var (
	stagesDone, _ = strconv.Atoi(os.Getenv("LAB_DONE"))
	mistake       = os.Getenv("LAB_MISTAKE")
)

func done(stage int) bool    { return stage <= stagesDone }
func makes(name string) bool { return name == mistake }
`
