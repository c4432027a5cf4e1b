package programs

import (
	"debug/elf"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// essentialImports gives the functions that the programs of Debian's essential packages import.
func essentialImports(t *testing.T) []string {
	packages := []string{"-L"}
	for line := range strings.Lines(Capture(t, Command(t, "dpkg-query", "-Wf", "${Essential} ${binary:Package}\n")).Want(t, 0).Stdout) {
		if name, essential := strings.CutPrefix(line, "yes "); essential {
			packages = append(packages, strings.TrimSpace(name))
		}
	}
	names := map[string]bool{}
	for _, path := range regexp.MustCompile(`(?m)^(/usr)?/s?bin/.+`).FindAllString(Capture(t, Command(t, "dpkg", packages...)).Want(t, 0).Stdout, -1) {
		program, err := elf.Open(path)
		if err != nil {
			continue // a script
		}
		symbols, _ := program.ImportedSymbols() // a static program has none
		for _, symbol := range symbols {
			names[symbol.Name] = true
		}
		program.Close()
	}
	return slices.Sorted(maps.Keys(names))
}

// A program that gets ENOSYS from a call which Linux has always had does not fall back, but fails.
func TestNoCallOfAnEssentialToolIsMissing(t *testing.T) {
	t.Parallel()
	var source strings.Builder
	source.WriteString(`#include "` + OrFatal(filepath.Abs(RepoRoot+"/tests/testdata/linux/parts.h"))(t) + `"
static void try(const char *name, long number)
{
	int status;
	pid_t child = SPAWN(tick_every(20), _exit(syscall(number, -1L, -1L, -1L, -1L, -1L, -1L) == -1 && errno == ENOSYS));

	waitpid(child, &status, 0);
	SAY("%s: %s", name, status == 1 << 8 ? "missing" : "present");
}
int main(void) {
`)
	for _, name := range append(essentialImports(t), "userfaultfd") {
		fmt.Fprintf(&source, "#ifdef SYS_%s\ntry(%[1]q, SYS_%[1]s);\n#endif\n", name)
	}
	source.WriteString("}\n")
	program := Glibc.Build(t, WriteFile(t, filepath.Join(t.TempDir(), "imports.c"), source.String()))
	got := Capture(t, MachineWith()(t, program)).Want(t, 0, "splice: present", "getpriority: present")
	want := []string{"userfaultfd"} // no tool imports it; it shows that a missing call is noticed
	var missing []string
	for _, m := range regexp.MustCompile(`(\w+): missing`).FindAllStringSubmatch(got.Stdout, -1) {
		missing = append(missing, m[1])
	}
	if !slices.Equal(missing, want) {
		t.Errorf("these calls fail with ENOSYS: %q; want %q", missing, want)
	}
}

func TestRefusedCallsAreNamedWithTheirErrors(t *testing.T) {
	t.Parallel()
	got := Capture(t, MachineWith("-v", "-user", "root")(t, "sh", "-c",
		"echo x | grep x >/dev/null; /usr/sbin/chroot / true; ipcmk -S 1; chrt -f 1 true; setarch linux32 true; setpriv --securebits +noroot true"))
	for _, line := range []string{
		"system call splice (275) is not supported: EINVAL", "system call chroot (161) is not supported: EPERM",
		"system call semget (64) is not supported: ENOSPC", "sched_setscheduler: policy 0x1 is not supported",
		"personality: value 0x8 is not supported", "prctl: operation 0x1c is not supported",
	} {
		if !strings.Contains(got.Stderr, "pathcopy: "+line+"\n") {
			t.Errorf("-v does not say %q:\n%s", line, got.Stderr)
		}
	}
}
