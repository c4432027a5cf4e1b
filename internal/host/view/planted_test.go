package view

import (
	"errors"
	"os"
	"strings"
	"testing"
)

func plantedTree(t *testing.T) string {
	return tree(t, "real/usr/a", "w/d/e/a", "w/logs -> ../real", "w/hop -> logs", "w/dangling -> ../absent",
		"w/d/e/top -> ../..", "w/inner -> d", "w/round -> ../w/d", "alias -> w", "mine -> w/logs")
}

func TestLinkOutOfAnOutIsRefused(t *testing.T) {
	plantedTree(t)
	for _, o := range []Options{
		{Outs: []string{"w", "w/logs"}},
		{Outs: []string{"w/logs/new", "w"}},
		{Outs: []string{"w", "w/dangling"}},
		{Outs: []string{"w", "w/missing/../logs/new"}},
		{Outs: []string{"w", "w/d/e/top/../real"}},
		{Outs: []string{"w"}, Dirs: []string{"w/hop"}},
		{Outs: []string{"w"}, Dirs: []string{"mine"}},
		{Outs: []string{"w"}, Dirs: []string{"alias/logs"}},
		{Outs: []string{"alias"}, Dirs: []string{"w/logs/usr"}},
		{Outs: []string{"w"}, Root: "w/logs"},
	} {
		_, err := New(o)
		if _, ok := errors.AsType[*EscapeError](err); !ok || !strings.Contains(err.Error(), "name that target") {
			t.Errorf("%+v gave %v", o, err)
		}
	}
	for _, name := range []string{"real/new", "absent", "w/missing"} {
		if _, err := os.Lstat(name); err == nil {
			t.Errorf("a refused run made %s", name)
		}
	}
}

func TestOtherLinksAreFollowed(t *testing.T) {
	top := plantedTree(t)
	v, err := New(Options{Outs: []string{"alias", "alias/inner/e"}, Dirs: []string{"real"}})
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"w/inner/new": "/w/d/new", "w/round": "/w/d", "alias": "/w", "w/../real": "/real",
	} {
		if got, err := v.Real(name); got != top+want || err != nil {
			t.Errorf("%s is %s (%v), want %s", name, got, err, want)
		}
	}
}
