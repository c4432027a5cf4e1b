package filemodel

import (
	"maps"
	"slices"
	"strings"

	"pathcopy/internal/host/control"
)

// A verdict says whether two things differ.
type verdict int

const (
	same verdict = iota
	either
	differs
)

// filesByPath gives the file at each path of the areas.
func (d *driver) filesByPath(s *state, in []area) map[string]*inode {
	files := map[string]*inode{}
	for _, a := range in {
		d.walk(s, d.roots[a], d.paths[a], func(path string, _ entry, n *inode) { files[path] = n })
	}
	return files
}

// diff holds what "ctl diff" lists against the model's own comparison.
func (d *driver) diff() {
	if len(d.snapshots) == 0 {
		return
	}
	then, now := oneOf(d, d.snapshots[len(d.snapshots)-1], oneOf(d, d.snapshots...)), d.anySystem()
	d.record("diff", "diff %s -in %s", then.name, now.name)
	diff, err := d.run.Diff(d.ctx, then.name, now.name)
	d.check(err)

	in := []area{inTmp, inDir}
	comparesOut := now.isBranch() && now.view == then.view && now.isUndisturbed() && then.isUndisturbed()
	if comparesOut {
		in = append(in, inOut)
	}
	listed := map[string]control.FileChange{}
	for _, change := range diff.Files {
		path := string(change.Path)
		if _, twice := listed[path]; twice {
			d.failf("the diff lists %s twice", path)
		}
		// A branch's -out has no one past to be compared with, unless both sides share it.
		unchecked := now.isBranch() && !comparesOut && strings.HasPrefix(path, d.paths[inOut])
		if !unchecked && !strings.HasPrefix(path, d.paths[inDir]+"/"+attic+"/") {
			listed[path] = change
		}
	}
	before, after := d.filesByPath(then, in), d.filesByPath(now, in)
	for _, path := range slices.Sorted(slices.Values(slices.Concat(keys(listed), keys(before), keys(after)))) {
		a, b := before[path], after[path]
		want, v := control.FileChange{Path: control.Text(path), Change: control.Changed, Directory: kindOf(b) == directory}, differs
		switch {
		case a == nil && b == nil:
			v = same
		case a == nil:
			want.Change = control.Made
		case b == nil:
			want.Change, want.Directory = control.Removed, a.isDir
		default:
			v = d.compare(then, a, now, b)
		}
		switch got, isListed := listed[path]; {
		case isListed && v == same:
			d.failf("the diff has %+v, and %v does not differ from %v", got, b, a)
		case (isListed || v == differs) && got != want:
			d.failf("the diff has %+v, and should have %+v, which was %v and is %v", got, want, a, b)
		}
	}
}

func keys[V any](m map[string]V) []string { return slices.Collect(maps.Keys(m)) }

// isUndisturbed reports whether a branch still has all of the -out as it was.
func (s *state) isUndisturbed() bool {
	for n, f := range s.files {
		if n.origin == inOut && f.stale {
			return false
		}
	}
	for _, marks := range s.marks {
		if marks&(mayVanish|ambiguous) != 0 {
			return false
		}
	}
	return !s.staleNames
}

func (d *driver) compare(then *state, a *inode, now *state, b *inode) verdict {
	f, g := then.files[a], now.files[b]
	switch {
	case a.isDir != b.isDir || f.mode != g.mode || f.owner != g.owner:
		return differs
	case a.isDir, a == b && !f.changed && !g.changed:
		return same
	case f.size != g.size:
		return differs
	}
	a.compared, b.compared = true, true
	times := compareTimes(f.mtime, g.mtime)
	switch {
	case a.rewritten || b.rewritten:
		return max(times, either)
	case !f.equal(g.contents):
		return differs
	case a.released || b.released: // the bytes may no longer be there to compare
		return max(times, either)
	}
	return times
}

func compareTimes(a, b *stamp) verdict {
	switch {
	case a == nil || b == nil:
		return either
	case a == b || a.given && *a == *b:
		return same
	}
	return differs
}
