package scenario_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/scenario"
)

// refusesToParse fails unless the host's check and the runner both give the error at the line.
func refusesToParse(t *testing.T, script string, line int, cause string) {
	t.Helper()
	_, err := scenario.Check("test.cow", []byte(script))
	if at := fmt.Sprintf("test.cow:%d: ", line); err == nil || !strings.HasPrefix(err.Error(), at) || !strings.Contains(err.Error(), cause) {
		t.Errorf("%.60q: got %v, want %s...%s...", script, err, at, cause)
		return
	}
	m := sim.New(t, sim.Config{RAM: 2 << 20})
	if tap, passed := m.Run([]byte(script)); passed || tap != "TAP version 13\n1..1\nnot ok 1 - test.cow\n# "+err.Error()+"\n" {
		t.Errorf("%.60q: the check gives %v, and the runner\n%s", script, err, tap)
	}
}

func TestMistakesGiveTheLineAndTheCause(t *testing.T) {
	for line, cause := range map[string]string{
		"snapshto a b":                `unknown command "snapshto"; did you mean "snapshot"?`,
		"WRTIE a 0 1":                 `did you mean "write"?`,
		"xyzzy":                       `unknown command "xyzzy"; help lists the commands`,
		"segment a szie=2G":           `segment has no option "szie"; did you mean "size"?`,
		"segment a colour=red":        `segment has no option "colour"; usage: segment NAME [size=1G]`,
		"segment a size = 2G":         "size needs a value, with no space around the =",
		"segment a size=1G size=2G":   "size is given twice",
		"snapshot a b ro=1":           "ro takes no value",
		"write a 0":                   "VALUE is missing; usage: write SEG OFF VALUE",
		"write a 0 1 2":               `"2" is one word too many`,
		"churn a 0 4K":                "cpu=N is missing",
		"inherit a shar":              `"shar" is not one of copy|share|zero|none; did you mean "share"?`,
		"expect fualts=1":             `did you mean "faults"?`,
		"expect error=nomen":          `did you mean "nomem"?`,
		"expect error<=io":            "an error can only be compared with =",
		"expect faults = 1":           "is not KEY=N, KEY<=N or KEY>=N",
		"expect":                      "KEY=N ... is missing",
		"!":                           "a command must follow the !",
		"! repeat 2":                  "repeat cannot be refused",
		"end":                         "this end has no repeat",
		"repeat 2\nrepeat 3\nend":     "this repeat has no end",
		`segment a file="b`:           "a quote is not closed",
		`segment ""`:                  "a name cannot be empty",
		"segment a size=1,5G":         `"1,5G" is not a valid number: a comma, point or apostrophe is ambiguous`,
		"segment a size=1.5G":         "ambiguous",
		"limit 1'000":                 "ambiguous",
		"limit -1":                    "it is negative",
		"limit 0x":                    "write one as 4096, 0x1000 or 4K",
		"limit 4X":                    "its suffix is not K, M, G or T",
		"limit 4KK":                   "its suffix is not K, M, G or T",
		"limit 18446744073709551616":  "does not fit in 64 bits",
		"limit 0x1_0000000000000000":  "does not fit in 64 bits",
		"limit 17179869184G":          "does not fit in 64 bits",
		"segment caf\xe9":             "unknown code page; save the file as UTF-8",
		"\x7fELF\x02\x01\x01\x00\x00": "this is a binary file",
	} {
		// The first line would print, if anything were run.
		refusesToParse(t, "help\n\n  # a comment\n"+line+"\ncheck\n", 4, cause)
	}
}

func TestEachLimitOfTheLanguageIsReachedAndThenRefusedByName(t *testing.T) {
	for _, limit := range []struct {
		most, line int
		cause      string
		script     func(n int) string
	}{
		{255, 1, "the name is too long: the limit is 255 bytes", func(n int) string { return "space " + strings.Repeat("n", n) }},
		{4096, 1, "the line is too long: the limit is 4096 bytes", func(n int) string {
			return "limit " + strings.Repeat("0", n-len("limit ")) + "   # " + strings.Repeat("a comment is free ", 1000)
		}},
		{256, 1, "too many words: the limit is 256", func(n int) string { return "expect" + strings.Repeat(" ipis=0", n-1) }},
		{64, 65, "loops nest too deeply: the limit is a depth of 64", func(n int) string {
			return strings.Repeat("repeat 1\n", n) + strings.Repeat("end\n", n)
		}},
		{scenario.MaxFileSize, 1, "the file is too large: the limit for a scenario is 64M", func(n int) string {
			return "quit\n" + strings.Repeat("#", n-len("quit\n"))
		}},
	} {
		sim.New(t, sim.Config{}).MustPass(limit.script(limit.most))
		refusesToParse(t, limit.script(limit.most+1), limit.line, limit.cause)
	}
}

func TestNumbers(t *testing.T) {
	script := "segment s\n"
	for word, want := range map[string]uint64{
		"0": 0, "010": 10, "1_000": 1000, "0x1F": 31, "0Xab_cd": 0xabcd, "0x1b": 0x1b, "0x10K": 16 << 10,
		"4K": 4 << 10, "4kb": 4 << 10, "4KiB": 4 << 10, "2m": 2 << 20, "3GIB": 3 << 30, "5T": 5 << 40,
		"18446744073709551615": 1<<64 - 1, "17179869183G": 1<<64 - 1<<30,
	} {
		script += fmt.Sprintf("write s 0 %s\nread s 0 %d\n", word, want)
	}
	sim.New(t, sim.Config{}).MustPass(script)
}

func TestCheckReportsPaths(t *testing.T) {
	paths, err := scenario.Check("test.cow", []byte("segment a file=\"my #1, old.bin\"\nrepeat 0\nsegment b FILE=../x=y\nend\nexec ./p file=q"))
	if want := []string{"my #1, old.bin", "../x=y", "./p"}; err != nil || !slices.Equal(paths, want) {
		t.Errorf("got %q and %v, want %q", paths, err, want)
	}
}

func TestHelpComesFromTheTable(t *testing.T) {
	m := sim.New(t, sim.Config{})
	list := m.MustPass("help")
	for _, c := range scenario.Commands() {
		contains(t, list, "\n# "+c.Name+" ")
		summary, _, _ := strings.Cut(c.Help, "\n")
		contains(t, m.MustPass("help "+c.Name), "# "+c.Usage+"\n# "+summary+"\n")
	}
}

func contains(t *testing.T, output string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(output, text) {
			t.Errorf("want %q in:\n%s", text, output)
		}
	}
}
