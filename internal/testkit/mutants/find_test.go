package main

import (
	"slices"
	"strings"
	"testing"
)

const sample = `package cow

func f() {
	c.Stale(as, va)
	t.writable.Add(off)
	t.writable.Clear()
	*leaf &^= mmu.Writable | Changed
	t.set(root, old&^(Live|mmu.Writable))
	*leaf |= mmu.Writable
	counts[e.Frame()]++
	c.Retire(e &^ Writable)
	c.Counters.Copied++
	frames.SetTag(f, 0)
	frames.SetTag(f, tag)
	frames.LockCounts(c)[f] -= n
}
`

func TestFindAndPatch(t *testing.T) {
	mutants, err := core.find("f.go", []byte(sample), 10)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, m := range mutants {
		got = append(got, m.String())
	}
	want := []string{
		"f.go:4: invalidation: c.Stale(as, va)",
		"f.go:5: invalidation: t.writable.Add(off)",
		"f.go:7: write-protection: *leaf &^= mmu.Writable | Changed",
		"f.go:8: write-protection: old&^(Live|mmu.Writable)",
		"f.go:10: count update: counts[e.Frame()]++",
		"f.go:11: count update: c.Retire(e &^ Writable)",
		"f.go:11: write-protection: e &^ Writable",
		"f.go:13: clearing of a tag: frames.SetTag(f, 0)",
		"f.go:15: count update: frames.LockCounts(c)[f] -= n",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	patched := strings.Split(string(patch([]byte(sample), mutants)), "\n")
	for line, want := range map[int]string{
		6:  "\tt.writable.Clear()",
		7:  "\t*leaf &^= unlessMutant(13, mmu.Writable) | Changed",
		11: "\tif !mutated(16) { c.Retire(e &^ unlessMutant(17, Writable)) }",
	} {
		if patched[line-1] != want {
			t.Errorf("line %d is %q, want %q", line, patched[line-1], want)
		}
	}
}

const layerSample = `package fs

func f() {
	s.Lock.Release()
	n.Hold()
	if n.users--; n.users == 0 {
		r.Node.Hold().Mapped++
	}
	e = v.Mappers.Revoke(n, 0, 1, false)
	n = v.Hold(ino)
}
`

func TestPatchesOfTheLinuxLayer(t *testing.T) {
	mutants, err := linuxLayer.find("f.go", []byte(layerSample), 0)
	if err != nil {
		t.Fatal(err)
	}
	const want = `package fs

func f() {
	s.Lock.Release()
	if !mutated(1) { n.Hold() }
	if func() { if !mutated(2) { n.users-- } }(); n.users == 0 {
		if !mutated(3) { ifMutant(4, r.Node, func() any { return r.Node.Hold() }).Mapped++ }
	}
	e = ifMutant(5, abi.Errno(0), func() any { return v.Mappers.Revoke(n, 0, 1, false) })
	n = v.Hold(ino)
}
`
	if got := string(patch([]byte(layerSample), mutants)); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
