package main

import (
	"flag"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/host/completion"
)

func offered(t *testing.T, line string) (completion.Paths, []string) {
	words := strings.Split(line, " ")
	o := offer(t.Context(), words[:len(words)-1], words[len(words)-1])
	var texts []string
	for _, word := range o.Words {
		texts = append(texts, word.Text)
	}
	return o.Paths, texts
}

func TestWhatIsOffered(t *testing.T) {
	for line, want := range map[string]string{
		"run ": "scenarios", "run a.cow -v b": "scenarios", "run -cpus 2 ": "scenarios", "run -- -": "scenarios",
		"run -accel ": "tcg kvm", "run a.cow --machine=": "pc q35", "run -accel=tcg ": "scenarios",
		"run -cpus ": "", "run -v=": "", "run -nothing=": "", "run -disk ": "files", "run -trace ": "files",
		"exec ": "files", "exec -cpus 2 ./a.out -": "files", "exec ./a.out -accel ": "files", "shell a b ": "files",
		"iso ": "files", "iso out.iso a.cow ": "scenarios", "bench ": "", "version ": "", "nothing ": "",
		"store list ": "files", "store list d ": "", "store -json export d layer ": "files", "store delete absent ": "",
		"ctl ": "files", "ctl s run -in b ./a.out -": "files", "ctl absent rollback ": "", "ctl absent -in ": "",
		"help run ": "", "completion ": "bash zsh fish",
	} {
		if paths, words := offered(t, line); string(paths)+strings.Join(words, " ") != want {
			t.Errorf("%q: got %q and %q, want %q", line, paths, words, want)
		}
	}
}

func TestEveryCommandAndFlagIsOffered(t *testing.T) {
	want := func(line, word string) {
		if _, words := offered(t, line); !slices.Contains(words, word) {
			t.Errorf("%q: %s is not among %q", line, word, words)
		}
	}
	for _, c := range commands() {
		want("", c.name)
		want("help ", c.name)
		flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
		c.setup(flags)
		flags.VisitAll(func(f *flag.Flag) {
			want(c.name+" -", "-"+f.Name)
			want(c.name+" --", "--"+f.Name)
		})
	}
	for _, v := range ctlVerbs() {
		want("ctl s ", v.name)
		want("ctl s "+v.name+" -", "-in")
	}
	for _, v := range storeVerbs() {
		want("store ", v.name)
	}
}
