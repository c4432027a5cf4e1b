package harness

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
)

// WantPartsPass runs a program whose parts check themselves.
func WantPartsPass(t *testing.T, name string, flags ...string) {
	t.Helper()
	t.Log(Capture(t, MachineWith(flags...)(t, Glibc.Program(t, name))).Want(t, 0, "== end\n").Stdout)
}

// A Toolchain is one way to build a static C program.
type Toolchain struct {
	name string
	pie  bool
}

var (
	Glibc      = Toolchain{"glibc", false}
	Musl       = Toolchain{"musl", false}
	GlibcPIE   = Toolchain{"glibc", true}
	MuslPIE    = Toolchain{"musl", true}
	Toolchains = []Toolchain{Glibc, Musl, GlibcPIE, MuslPIE}
)

func (tc Toolchain) String() string {
	if tc.pie {
		return tc.name + "-pie"
	}
	return tc.name
}

func (tc Toolchain) Command(t *testing.T, args ...string) *exec.Cmd {
	switch tc {
	case Glibc:
		return Command(t, "gcc", append(args, "-static")...)
	case Musl:
		return Command(t, "musl-gcc", append(args, "-static")...)
	case GlibcPIE:
		return Command(t, "gcc", append(args, "-fPIE", "-static-pie")...)
	}
	// musl-gcc knows no -static-pie. Its plan for a link says where the library is.
	plan := Capture(t, Command(t, "musl-gcc", "-###", "-static", "main.o")).Want(t, 0).Stderr
	start := regexp.MustCompile(`([^ "]+)/S?crt1\.o`).FindStringSubmatch(plan)
	if start == nil {
		t.Fatalf("musl-gcc links no crt1.o:\n%s", plan)
	}
	return Command(t, "musl-gcc", append(args, "-fPIE", "-static", "-nostartfiles", start[1]+"/rcrt1.o",
		"-Wl,-pie,--no-dynamic-linker,-z,text")...)
}

var programs = struct {
	sync.Mutex
	built map[string]bool
}{built: map[string]bool{}}

// Build compiles a C file once, and gives the program's path.
func (tc Toolchain) Build(t *testing.T, source string) string {
	t.Helper()
	out := filepath.Join(filepath.Dir(ToolPath), strings.TrimSuffix(filepath.Base(source), ".c")+"-"+tc.String())
	programs.Lock()
	defer programs.Unlock()
	if programs.built[out] {
		return out
	}
	Capture(t, tc.Command(t, "-O1", "-Wall", "-Wno-unused-result", "-I", RepoRoot+"/examples", "-o", out, source, "-lm")).Want(t, 0)
	f, err := elf.Open(out)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if pie := f.Type == elf.ET_DYN; pie != tc.pie {
		t.Fatalf("%v made a file of type %v", tc, f.Type)
	}
	programs.built[out] = true
	return out
}

// Program builds testdata/linux/NAME.c.
func (tc Toolchain) Program(t *testing.T, name string) string {
	t.Helper()
	return tc.Build(t, filepath.Join("testdata", "linux", name+".c"))
}

// SystemPython is not looked up on PATH, where a version manager's script may come first.
const SystemPython = "/usr/bin/python3"

func Workload(t *testing.T, name string) string {
	t.Helper()
	return string(OrFatal(os.ReadFile(filepath.Join("testdata", "workloads", name)))(t))
}
