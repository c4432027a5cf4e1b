package scenario_test

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/cpio"

	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

// pack returns a boot archive of names and contents, in turn.
func pack(members ...string) []byte {
	var out bytes.Buffer
	w := cpio.Newc.Writer(&out)
	for i := 0; i < len(members); i += 2 {
		w.WriteRecord(cpio.StaticFile(members[i], members[i+1], 0o644))
	}
	cpio.WriteTrailer(w)
	return out.Bytes()
}

func wantTAP(t *testing.T, m *sim.Machine, initrd []byte, wantPassed bool, want string) {
	t.Helper()
	if got, passed := m.Run(initrd); got != "TAP version 13\n"+want || passed != wantPassed {
		t.Errorf("got passed=%v and\n%swant passed=%v and\n%s", passed, got, wantPassed, want)
	}
}

func TestEachFileStartsOnAnEmptyMachineAndStopsAtItsFirstFailure(t *testing.T) {
	wantTAP(t, sim.New(t, sim.Config{CPUs: 2}), pack(
		"a.cow", "segment s\ncpu 1\nchurn s 4K 8K cpu=0\nlimit 4\nread s 0 5\nhelp",
		"notes.txt", "not a scenario",
		"dir/B.COW", "expect frames=0\nsegment s\nfill s 0 64K 1\ntlb off\nquit\nread s 0 2",
		"c.cow", "segment s\nwrite s 0 1\nsnapshot s t\nexpect invlpg=1\nrequire cpus=3\nread s 0 2",
		"d.cow", "require disk",
	), false, `1..4
not ok 1 - a.cow
# a.cow:5: read s 0 5
#   mismatch: at 0x0: wanted 5 (0x5), got 0 (0x0)
ok 2 - dir/B.COW
ok 3 - c.cow # SKIP needs 3 CPUs (-cpus 3)
ok 4 - d.cow # SKIP needs a disk (-disk FILE)
`)
}

func TestTheManifestOrdersAndNamesScenarios(t *testing.T) {
	wantTAP(t, sim.New(t, sim.Config{}), pack(
		"a.cow", "", "b", "", "left-out.cow", "nonsense",
		".pathcopy/run", "b\x00my file, #2\x00a.cow\x00two\nlines\x00",
	), true, "1..2\nok 1 - my file, \\#2\nok 2 - two?lines\n")
}

func TestANameCannotPassForAResult(t *testing.T) {
	tap, _ := sim.New(t, sim.Config{}).Run(pack("x\nok 2 - y.cow", "! check"))
	if strings.Contains(tap, "\nok ") {
		t.Errorf("a line of this passes:\n%s", tap)
	}
}

func TestABadArchiveBailsOut(t *testing.T) {
	m, whole := sim.New(t, sim.Config{}), pack("a.cow", "check")
	const damaged = "Bail out! The boot archive is damaged or cut short.\n"
	wantTAP(t, m, whole[:len(whole)/2], false, damaged)
	wantTAP(t, m, pack(".pathcopy/run", "gone\x00gone\x00"), false, damaged)
	wantTAP(t, m, pack("a.txt", ""), false, "Bail out! The boot archive has no file whose name ends in .cow.\n")
}

func TestFailuresSayWhatWasWantedAndWhatWasGot(t *testing.T) {
	const setUp = "space p\nsegment live\nsegment wide size=2G\nwrite live 4K 1\n"
	long := strings.Repeat("n", 251)
	for script, want := range map[string]string{
		"expect faults=0 copied<=3 frames>=4":  "mismatch: wanted faults=0, got faults=1; wanted frames>=4, got frames=3",
		"expect error=nomem":                   "mismatch: wanted error=nomem, got error=none",
		"! check":                              "mismatch: wanted a refusal, got success",
		"verify live 0 8K 0":                   "mismatch: at 0x1000: wanted 0 (0x0), got 1 (0x1)",
		"segment z\nsame live z":               "mismatch: at 0x1000: wanted 1 (0x1) as in live, got 0 (0x0) in z",
		"same live wide":                       "mismatch: the sizes differ: 1G and 2G",
		"consistent live 0 8K":                 "mismatch: not one instant: the first page holds 0, so at 0x1000 wanted 0, got 1",
		"consistent live 4K 0":                 "range: the length must be at least one page",
		"read lvie 0":                          `missing: there is no segment "lvie"; did you mean "live"?`,
		"read p 0":                             `missing: "p" is a space, not a segment`,
		"fork live q":                          `missing: "live" is a segment, not a space`,
		"segment x file=a":                     `missing: there is no file "a": the kernel was given no archive of files`,
		"segment p":                            `exists: the name "p" is in use`,
		"segment q.wide\nfork main q":          `exists: the name "q.wide" is in use`,
		"fork main " + long:                    `range: the name "` + long + `.live" is too long: the limit is 255 bytes`,
		"segment x at=3G":                      "exists: another segment is at that address",
		"segment x at=0":                       "range: page 0 stays unmapped, so the lowest address is 1G",
		"segment x at=128T":                    "range: a segment lies at a multiple of 1G, and ends by 128T",
		"segment x size=1536M":                 "range: a segment's size is a whole number of GiB",
		"write live 0x3ffffff9 1":              "range: the word at 0x3ffffff9 is not within the segment's 1G",
		"read live 0xffffffffffffffff":         "range: the word at 0xffffffffffffffff is not within the segment's 1G",
		"walk live 1G":                         "range: past the end of the segment",
		"fill live 0 4K 1 stride=0":            "range: the stride must be at least 1",
		"protect live 0 100 ro":                "range: the offset and length must be multiples of 4K",
		"cpu 2":                                "range: there is no CPU 2: the machine has 2, counted from 0 (see -cpus)",
		"drop main":                            "denied: the space main always exists; drop its segments",
		"protect live 0 4K ro\nwrite live 0 1": "denied: at 0x0: the page's protection forbids it",
		"limit 3\nwrite live 0 1":              "nomem: at 0x0: out of frames",
		"churn live 0 4K cpu=0":                "busy: CPU 0 runs the commands; churn on another",
		"churn live 0 4K cpu=1\ncpu 1":         "busy: CPU 1 is churning; stop it first",
		"churn live 0 4K cpu=1\ndrop live":     `busy: CPU 1 is churning in "live"; stop it first`,
	} {
		m, lines := sim.New(t, sim.Config{CPUs: 2, RAM: 2 << 20}), strings.Split(setUp+script, "\n")
		before := m.Frames.Usage(m.CPU(0))
		wantTAP(t, m, []byte(setUp+script), false,
			fmt.Sprintf("1..1\nnot ok 1 - test.cow\n# test.cow:%d: %s\n#   %s\n", len(lines), lines[len(lines)-1], want))
		if after := m.Frames.Usage(m.CPU(0)); after != before {
			t.Errorf("%q: the frames were %+v, and are now %+v", script, before, after)
		}
	}
}

func TestConsistentTakesOnlyOneInstant(t *testing.T) {
	script := "segment s\n"
	for words, negation := range map[[3]uint64]string{
		{0, 0, 0}: "", {5, 5, 5}: "", {5, 5, 4}: "", {5, 4, 4}: "", {1, 0, 0}: "",
		{5, 4, 5}: "!", {4, 5, 5}: "!", {5, 4, 3}: "!", {5, 5, 3}: "!", {0, 0, 1<<64 - 1}: "!",
	} {
		script += fmt.Sprintf("write s 0 %d\nwrite s 4K %d\nwrite s 8K %d\n%s consistent s 0 12K\n", words[0], words[1], words[2], negation)
	}
	sim.New(t, sim.Config{}).MustPass(script)
}

func TestLoopsSumTheirCounters(t *testing.T) {
	sim.New(t, sim.Config{}).MustPass(`segment s
		write s 0 1
		repeat 3
			repeat 2
				snapshot s t
				write s 0 2
				expect faults=1
				drop t
			end
			expect faults=2 freed=6
			repeat 0
				repeat 5
					read s 0 99
				end
			end
			expect faults=0
		end
		expect faults=6 copied=18 frames=3
		expect tables=12
		fill s 8 0xffffffffffffffff 1 stride=0xffffffffffffffff
		read s 8 1`)
}

func TestWhatInspectionPrints(t *testing.T) {
	tap := sim.New(t, sim.Config{}).MustPass(`segment live
		fill live 0 1M 7
		snapshot live snap
		fill live 0 400K 8
		write live 3M 1
		protect live 4M 2M ro
		diff live snap
		stats
		walk live 800K
		walk live 4M`)
	tap = regexp.MustCompile(` +`).ReplaceAllString(regexp.MustCompile(`frame 0x\w+`).ReplaceAllString(tap, "F"), " ")
	contains(t, tap,
		"# 0x0 to 0x63000 (100 pages)\n# 0x300000\n# live and snap differ in 101 pages\n",
		"# live main 1G 1G 156 624.0 KiB 104 416.0 KiB\n# snap main 2G 1G 156 624.0 KiB 102 408.0 KiB\n# frames: 362 in segments,",
		"# live[0xc8000] is at 0x400c8000 in main\n",
		"PDPT[ 1] -> directory F P RW -- count 1\n# directory[ 0] -> table F P RW -- count 1\n# table[200] -> page F P RO NX count 2\n",
		"(the zero table)\n", "(the zero page) (protected)\n")
}

// A meddler does something behind the runner's back, when it first prints a comment.
type meddler struct {
	*sim.Machine
	meddle func()
}

func (m *meddler) Print(text []byte) {
	m.Machine.Print(text)
	if text[0] == '#' && m.meddle != nil {
		m.meddle()
		m.meddle = nil
	}
}

func TestTheEndOfAFileChecksTheTablesAndFindsLeaks(t *testing.T) {
	for want, meddle := range map[string]func(*sim.Machine, *mmu.CPU){
		"corrupt: frames leaked":              func(m *sim.Machine, c *mmu.CPU) { m.Frames.Alloc(c) },
		"corrupt: a frame's count is not the": func(m *sim.Machine, c *mmu.CPU) { m.Frames.Share(c, m.Memory.ZeroPage()) },
	} {
		m := sim.New(t, sim.Config{})
		r := m.Runner(nil)
		r.Init(&meddler{m, func() { meddle(m, m.CPU(0)) }}, &m.Memory, []byte("segment s\nread s 0"))
		if r.RunAll(m.CPU(0), []byte("test.cow")) {
			t.Errorf("it passed, want %s", want)
		}
		contains(t, m.Console.String(), "not ok 1 - test.cow\n# test.cow:2: (at the end of the file)\n#   "+want)
	}
}

func TestFilesAreMappedPrivately(t *testing.T) {
	library := "ABCDEFGH" + strings.Repeat("\x00", 4088) + "xy"
	wantTAP(t, sim.New(t, sim.Config{}), pack("home/lib, old.bin", library, "empty", "", "home/me/a.cow", `
		segment a file="../lib, old.bin"
		expect frames=4
		read a 0 0x4847464544434241
		read a 4K 0x7978
		verify a 4104 16K 0 stride=8
		segment b file="/home/me/.././/lib, old.bin" size=2G
		expect frames=4
		write a 0 1
		read b 0 0x4847464544434241
		read b 1G 0
		snapshot b c
		drop a
		drop b
		read c 4K 0x7978
		drop c
		expect frames=0
		segment e file=../../../empty
		read e 0 0
		! segment x file=empty
		expect error=missing
		! segment x file="../lib, old.bin" size=0
		expect error=range
		! segment x file="../lib, old.bin" at=1G
		expect error=exists frames=0
		limit 3
		! segment x file="../lib, old.bin"
		expect error=nomem frames=0`), true, "1..1\nok 1 - home/me/a.cow\n")
}

func TestTheLimitsOnSegmentsAndSpacesAreRefusedByName(t *testing.T) {
	m := sim.New(t, sim.Config{RAM: 1 << 30})
	var script strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&script, "segment s%d\n", i)
	}
	for i := range 99 {
		fmt.Fprintf(&script, "fork main p%d\n", i)
	}
	for i := range 49_900 {
		fmt.Fprintf(&script, "space q%d\n", i)
	}
	out := m.Prompt(nil, script.String()+"segment more\nspace more\n")
	errors := regexp.MustCompile(`error: .*`).FindAllString(out, -1)
	if got, want := strings.Join(errors, "\n"), "error: nomem: the limit is 100,000 segments\nerror: nomem: the limit is 50,000 spaces"; got != want {
		t.Errorf("got\n%.500s\nwant\n%s", got, want)
	}
}

func TestNamesStayText(t *testing.T) {
	for name, want := range map[string]string{
		`g\# TODO`:              `g\\\# TODO`,
		`g\\# SKIP`:             `g\\\\\# SKIP`,
		"a\rok 2":               "a?ok 2",
		"a\u0085b\u2028c\x7f é": "a?b?c? é",
	} {
		tap, _ := sim.New(t, sim.Config{}).Run(pack("a", "! check", ".pathcopy/run", "a\x00"+name+"\x00"))
		if !strings.Contains(tap, "\nnot ok 1 - "+want+"\n") || strings.ContainsAny(tap, "\r\u0085\u2028") {
			t.Errorf("want %q for %q, got %q", want, name, tap)
		}
	}
}
