package project

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

const layer = "kernel/internal/linux"

// Each package of the Linux layer may import only those that come before it here.
var layerOrder = strings.Fields(`abi random biglock heap ordmap state buffer arch wait link sched
	fs/arena fs/pagecache fs fs/host fs/diff vm futex signal
	file device pipe event socket task loader procfs catalog checkpoint control calls`)

// An importRule says what the packages that match from may import of this module: only
// those that match only, and none that matches never. Test files are not bound by it.
type importRule struct{ why, from, only, never string }

const (
	forTests = `internal/testkit/.*|tests/internal/harness|` + layer + `/linuxtest`
	inKernel = `boot|mmu|cow|store|scenario|kernel(/.*)?|internal/(bare|wire)/.*`
	bare     = `internal/bare/.*`
)

var importRules = []importRule{
	{why: "a freestanding library stands alone", from: bare, only: bare},
	{why: "a format is shared by the kernel and the host", from: `internal/wire/.*`, only: bare + `|internal/wire/.*|mmu`},
	{why: "the kernel is built from nothing that runs on the host", from: inKernel, only: inKernel},
	{why: "nothing outside the kernel runs on its hardware", from: `internal/.*|cmd/.*|qemu`, never: `kernel(/.*)?`},
	{why: "the toolchain needs none of the tool's parts", from: `internal/toolchain/.*`, only: `boot|internal/toolchain/.*|internal/host/whole`},
	{why: "only tests use their scaffolding", from: `.*`, never: forTests},

	{why: "a release archive has systemtest without the rest of the source", from: `systemtest`, never: `.*`},

	{why: "mmu is the bottom, and knows nothing of files or Linux", from: `mmu`, only: `internal/bare/slab`},
	{why: "cow stands on mmu, and knows nothing of files or Linux", from: `cow`, only: `mmu|internal/bare/list`},
	{why: "store stands on cow", from: `store`, only: `cow|mmu|` + bare},
	{why: "scenario stands on store, and knows nothing of programs", from: `scenario`, only: `store|cow|mmu|` + bare, never: `internal/bare/elfexe`},
	{why: "a driver moves frames, whoever has them", from: `kernel/internal/virtio`, never: `cow`},

	{why: "the Linux layer has no privileged instruction", from: layer + `(/.*)?`, only: layer + `/.*|store|cow|mmu|internal/(bare|wire)/.*`},
	{why: "only the top of the Linux layer knows of the disk", from: layer + `/.*`, never: `store`},
}

func matches(pattern, name string) bool {
	return regexp.MustCompile(`^(` + pattern + `)$`).MatchString(name)
}

// objection returns why one package may not import another, or "".
func objection(from, to string) string {
	if matches(forTests, from) {
		return ""
	}
	for _, r := range importRules {
		if matches(r.from, from) && (r.only != "" && !matches(r.only, to) || matches(r.never, to)) {
			return r.why
		}
	}
	upper, fromLayer := strings.CutPrefix(from, layer+"/")
	lower, toLayer := strings.CutPrefix(to, layer+"/")
	if fromLayer && toLayer {
		if below := slices.Index(layerOrder, lower); below < 0 || below >= slices.Index(layerOrder, upper) {
			return "the Linux layer's imports follow layerOrder"
		}
	}
	return ""
}

// It reads every file, so that no build constraint hides an import.
func TestImportsFollowTheRules(t *testing.T) {
	t.Parallel()
	packages := map[string]bool{}
	err := filepath.WalkDir("..", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && matches(`\.\w.*|testdata|build`, entry.Name()):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file := OrFatal(parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly))(t)
		from := path.Dir(strings.TrimPrefix(filepath.ToSlash(name), "../"))
		packages[from] = true
		for _, spec := range file.Imports {
			if to, ours := strings.CutPrefix(OrFatal(strconv.Unquote(spec.Path.Value))(t), "pathcopy/"); ours && objection(from, to) != "" {
				t.Errorf("%s imports %s, but %s", name, to, objection(from, to))
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range importRules {
		bound := false
		for name := range packages {
			bound = bound || matches(r.from, name)
		}
		if !bound {
			t.Errorf("no package is left for the rule that %s", r.why)
		}
	}
	for name := range packages {
		if matches(`internal/.*`, name) && !matches(`internal/(bare|wire|host|toolchain|testkit)/.*`, name) {
			t.Errorf("%s is in none of the folders that say where code runs", name)
		}
	}
}

func TestImportRulesObject(t *testing.T) {
	t.Parallel()
	for _, forbidden := range [][2]string{
		{"internal/bare/list", "mmu"}, {"internal/wire/relay", "cow"}, {"kernel", "internal/host/tap"},
		{"internal/host/tap", layer + "/abi"}, {"internal/toolchain/image", "internal/host/lab"}, {"cmd/pathcopy", "internal/testkit/sim"},
		{"mmu", "cow"}, {"cow", "store"}, {"cow", layer + "/fs"}, {"store", "scenario"}, {"scenario", "kernel"},
		{"scenario", "internal/wire/relay"}, {"scenario", "internal/bare/elfexe"}, {"kernel/internal/virtio", "cow"},
		{layer + "/vm", "store"}, {layer + "/fs", layer + "/vm"}, {layer + "/unlisted", layer + "/abi"}, {layer, layer + "/linuxtest"},
		{layer, "kernel/internal/trap"}, {layer + "/task", "kernel/internal/cpu"}, {layer + "/arch", "kernel/internal/x86"},
	} {
		if objection(forbidden[0], forbidden[1]) == "" {
			t.Errorf("%s may import %s", forbidden[0], forbidden[1])
		}
	}
}
