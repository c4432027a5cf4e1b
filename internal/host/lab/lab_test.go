package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

// studentsGrader grades the student's code on the simulator. The tests in
// tests/ boot the kernel too.
func studentsGrader(t *testing.T) Grader {
	t.Helper()
	files, err := workingCopy()
	if err == nil {
		err = replaceBodies(files, student)
	}
	if err != nil {
		t.Fatal(err)
	}
	files["cow/switches.go"] = []byte(studentSwitches)
	g := Grader{Dir: t.TempDir(), Timeout: 2 * time.Minute}
	if err := writeFiles(g.Dir, files); err != nil {
		t.Fatal(err)
	}
	if err := buildSimulator(t.Context(), g.Dir); err != nil {
		t.Fatal(err)
	}
	return g
}

// firstFailure gives the first stage that fails and why, or the number after the last.
func firstFailure(t *testing.T, g Grader) (int, string) {
	for i, s := range stages {
		if failure := s.failure(g.simulate(t.Context(), s)); failure != nil {
			script, _ := os.ReadFile(filepath.Join(g.Dir, s.file))
			return i + 1, strings.Join(explain("", failure, script), "\n")
		}
	}
	return len(stages) + 1, ""
}

func TestAStudent(t *testing.T) {
	g := studentsGrader(t)
	for done := range len(stages) + 1 {
		t.Run(fmt.Sprintf("who has done %d stages passes just those", done), func(t *testing.T) {
			t.Setenv("LAB_DONE", fmt.Sprint(done))
			if failed, why := firstFailure(t, g); failed != done+1 {
				t.Errorf("the first to fail is stage %d\n%s", failed, why)
			}
		})
	}

	for _, test := range []struct {
		mistake string
		stage   int
		words   string
	}{
		{"only the first root", 1, `snapshot wide snap ro\n.*writable and its frame is shared.* wide\[0x40000000\](?s:.*)every one of them must lose W`},
		{"assigns to the root", 1, `different roots(?s:.*)t.set changes all the copies`},
		{"one invlpg for the GiB", 2, `stale TLB entry .* writable, and the tables now give .* read-only(?s:.*)Each page in t.writable`},
		{"always flushes", 2, `wanted invlpg=3(?s:.*)would be a waste`},
		{"forgets the full set", 2, `snapshot many third\n.*panic(?s:.*)writeProtect(?s:.*)room for 32 pages`},
		{"keeps the set", 2, `wanted invlpg=0(?s:.*)must leave t.writable empty`},
		{"never grants", 3, `write live 8 7\n.*faults for ever`},
		{"zeroes the page", 3, `wanted 101 .*got 0(?s:.*)keeps all its other bytes`},
		{"copies private tables", 3, `no frame was reserved(?s:.*)copyTable(?s:.*)is not copied again`},
		{"leaves the TLB", 3, `stale TLB entry`},
		{"forgets the children's counts", 4, `:8: write live 0 2\n.*count is not.*frame 0x\w+, .*has count \d+, and \d+ entries point at it\n.*This line did`},
		{"never retires", 4, `write live 0 2\n.* has count 2, and 1 entry points at it(?s:.*)that frame is retired`},
		{"leaves W in the original", 4, `write live 0 2\n.*writable and its frame is shared`},
		{"leaves W in the copy", 4, `write live 0 2\n.*writable and its frame is shared`},
		{"trusts the page's count too early", 4, `write live 0 2\n.*writable and its frame is shared.* of live\[0x0\] and snap\[0x0\]`},
		{"always copies the page", 5, `write snap 0 3\n.*no frame was reserved(?s:.*)nothing to copy`},
		{"takes over by hand", 5, `fill live 0 16K 2\n.*missing from its segment's writable set(?s:.*)t.takeOver notes`},
		{"ignores exhaustion", 6, `! write live 0 2\n.*no frame was reserved(?s:.*)refused with\s+ErrNoMemory`},
		{"always reserves three", 6, `write live 4K 2\n.*nomem(?s:.*)copiesFor has to be exact`},
		{"grants before the shootdown", 6, `writable before the shootdown, while CPU 1 may still read`},
	} {
		t.Run("who "+test.mistake, func(t *testing.T) {
			t.Setenv("LAB_DONE", fmt.Sprint(len(stages)))
			t.Setenv("LAB_MISTAKE", test.mistake)
			if failed, why := firstFailure(t, g); failed != test.stage || !regexp.MustCompile(test.words).MatchString(why) {
				t.Errorf("want stage %d to fail with %s, but the first is stage %d:\n%s", test.stage, test.words, failed, why)
			}
		})
	}

	// These two show only while copiesFor still asks for more than is needed.
	for mistake, test := range map[string]struct {
		stage int
		words string
	}{
		"keeps the spare frames": {4, "are in use, and entries lead to"},
		"always copies tables":   {5, "wanted copied=0"},
	} {
		t.Run("who "+mistake, func(t *testing.T) {
			t.Setenv("LAB_DONE", fmt.Sprint(test.stage))
			t.Setenv("LAB_MISTAKE", mistake)
			if failed, why := firstFailure(t, g); failed != test.stage || !strings.Contains(why, test.words) {
				t.Errorf("want stage %d to fail with %q, but the first is stage %d:\n%s", test.stage, test.words, failed, why)
			}
		})
	}

	t.Run("who loops for ever is told where", func(t *testing.T) {
		t.Setenv("LAB_DONE", "3")
		t.Setenv("LAB_MISTAKE", "loops for ever")
		g.Timeout = 3 * time.Second
		why := strings.Join(stages[2].failure(g.simulate(t.Context(), stages[2])), "\n")
		if !regexp.MustCompile(`write live 8 7\n.*it hangs.*\n(.*in cow\.makes .*\n)?.*makeWritable +cow/fault.go:\d+`).MatchString(why) {
			t.Error(why)
		}
	})
}

func TestALostFunctionIsNoticed(t *testing.T) {
	files := map[string][]byte{"cow/a.go": []byte("package cow\n\nfunc (t *tree) kept() { secret() }\n")}
	err := replaceBodies(files, map[string]string{"cow.kept": "", "cow.renamed": ""})
	if err == nil || !strings.Contains(err.Error(), "[cow.renamed]") || strings.Contains(string(files["cow/a.go"]), "secret") {
		t.Errorf("got %v, and\n%s", err, files["cow/a.go"])
	}
}

// The handout names what a student calls, so it must follow the source too.
func TestTheHandoutNamesWhatExists(t *testing.T) {
	files, err := workingCopy()
	if err != nil {
		t.Fatal(err)
	}
	var source strings.Builder
	for name, data := range files {
		if strings.HasPrefix(name, "cow/") || strings.HasPrefix(name, "mmu/") {
			source.Write(data)
		}
	}
	handout := string(files["README.md"])
	calls := regexp.MustCompile("`[\\w.]*?(\\w+)\\(").FindAllStringSubmatch(handout, -1)
	for _, call := range calls {
		if !regexp.MustCompile(`func (\(.*\) )?` + call[1] + `\(`).MatchString(source.String()) {
			t.Errorf("there is no function %s", call[1])
		}
	}
	paths := regexp.MustCompile(`\b(?:cow|mmu|docs|stages)/[\w-]+\.\w+`).FindAllString(handout, -1)
	for _, name := range paths {
		if files[name] == nil {
			t.Errorf("there is no file %s", name)
		}
	}
	if len(calls) == 0 || len(paths) == 0 {
		t.Errorf("the handout names %d functions and %d files", len(calls), len(paths))
	}
}
