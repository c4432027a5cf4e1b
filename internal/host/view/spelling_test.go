package view

import (
	"strings"
	"testing"

	"pathcopy/internal/host/hostfs"
)

// The link "same" gives each directory a second spelling, as a disk that ignores case does.
func TestDirectoryIsKnownUnderAnySpelling(t *testing.T) {
	top := tree(t, "same -> .", "w/file", "w/logs -> ../real", "w/inner -> file", "real/a", "img/usr/a")
	out := top + "/same/w"
	v := &View{outs: []string{out}, entries: map[string]Entry{"/w": {Grant: hostfs.Grant{Path: "/w", Host: out, Out: true}}}}
	if _, err := v.Real("w/logs"); err == nil {
		t.Error("a link out of the -out was followed")
	}
	if _, err := v.Real("w/inner"); err != nil {
		t.Error(err)
	}
	if !v.LinkToOut("/named", top+"/w/file") || v.entries["/named"].Target != "/w/file" {
		t.Errorf("a file of the -out leads to %q", v.entries["/named"].Target)
	}
	system := []hostfs.Grant{{Path: "/usr", Host: top + "/same/img/usr"}}
	if err := v.grant(wish{"img", top + "/img", true}, system); err == nil || !strings.Contains(err.Error(), "the system's /usr") {
		t.Errorf("an -out that has the system gave %v", err)
	}
}
