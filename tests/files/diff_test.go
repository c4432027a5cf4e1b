package files

import (
	"os"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/host/control"
	. "pathcopy/tests/internal/harness"
)

// wantDiff wants exactly those lines about files, in which "dir" is the subtest's directory.
func (p place) wantDiff(snapshot string, want ...string) {
	p.T.Helper()
	var got []string
	for _, f := range CtlJSON[control.Diff](p.Controlled, "diff", snapshot).Files {
		got = append(got, string(f.Change)+" "+strings.Replace(string(f.Path), p.dir, "dir", 1))
	}
	slices.Sort(got)
	if !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		p.T.Errorf("the diff has %q, want %q", got, want)
	}
}

// google/gvisor issue 6739. A file has all its names, and not just the one by which it was first seen.
func diffOfHardLinks(t *testing.T, p place) {
	for name, other := range map[string]string{"used": "far/never-looked-up", "first": "second"} {
		must(t, os.MkdirAll(p.dir+"/far", 0o777))
		must(t, os.Link(WriteFile(t, p.dir+"/"+name, "old\n"), p.dir+"/"+other))
	}
	p.want("cd /tmp; echo old | tee draft >a; ln draft final; ln a b; cat $dir/first; rm draft $dir/first", "old")
	p.Do("snapshot linked")
	p.want("echo new | tee -a final b $dir/used >>$dir/second", "")
	p.wantDiff("linked", "changed /tmp/a", "changed /tmp/b", "changed /tmp/final",
		"changed dir/used", "changed dir/far/never-looked-up", "changed dir/second")
	p.want("cat $dir/far/*; stat -c %h $dir/far/* $dir/second", "old new 2 1")
	p.Do("rollback linked")
	p.want("cat a b final $dir/far/* $dir/second; ln a c", "old old old old old")
	p.wantDiff("linked", "made /tmp/c")
}

// GoogleContainerTools/kaniko pull 289. Size and time prove nothing, either way.
func diffOfSameSizeAndTime(t *testing.T, p place) {
	for name, content := range map[string]string{"v1": "1", "v2": "2", "other": "1", "same": "1", "renamed-over": "1"} {
		writeDated(t, p.dir+"/"+name, strings.Repeat("x", 200_000)+content)
	}
	p.want("cd $dir; cp -p v1 /tmp/other; cp -p v1 /tmp/same", "")
	p.Do("snapshot dated")
	p.want("cp -p v2 other; cp -p v2 /tmp/other; cp -p v1 same; cp -p v1 /tmp/same; cp -p v1 draft; mv draft renamed-over", "")
	p.wantDiff("dated", "changed dir/other", "changed /tmp/other")
}

func diffOfChangesByTheHost(t *testing.T, p place) {
	for _, name := range []string{"rewritten", "replaced", "removed", "unseen"} {
		WriteFile(t, p.dir+"/"+name, "old ")
	}
	p.Do("snapshot unread")
	p.want("cd $dir; cat rewritten replaced removed; echo >$out/made", "old old old")
	WriteFile(t, p.dir+"/rewritten", "rewritten")
	WriteFile(t, p.dir+"/unseen", "rewritten")
	must(t, os.Rename(WriteFile(t, p.dir+"/draft", "replaced"), p.dir+"/replaced"))
	must(t, os.Remove(p.dir+"/removed"))
	p.want("cat unseen", "rewritten")
	p.wantDiff("unread")
}
