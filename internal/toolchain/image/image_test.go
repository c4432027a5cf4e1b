package image

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/u-root/u-root/pkg/boot/multiboot"
)

const repoRoot = "../../.."

func TestImageIsMultibootAndRepeatable(t *testing.T) {
	t.Parallel()
	out := filepath.Join(t.TempDir(), "new", "kernel.elf")
	var images [2][]byte
	var builds sync.WaitGroup
	for i := range images {
		builds.Go(func() {
			err := Build(t.Context(), repoRoot, out)
			if err == nil {
				images[i], err = os.ReadFile(out)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	builds.Wait()
	if err := multiboot.Probe(bytes.NewReader(images[0])); err != nil {
		t.Errorf("u-root refuses the image: %v", err)
	}
	elsewhere := filepath.Join(t.TempDir(), "kernel.elf")
	if err := Build(t.Context(), copySource(t), elsewhere); err != nil {
		t.Fatal(err)
	}
	if third, _ := os.ReadFile(elsewhere); !bytes.Equal(images[0], images[1]) || !bytes.Equal(images[0], third) {
		t.Error("builds of the same source differ")
	}
}

// planted is added to the kernel's main package, and main is made to call plant.
const planted = `package main

import "sort"

var sink any

func plant() {
	direct()
	table[0].run()
	speaker.speak()
	generic[loud](loud{})
	go idle()
	deferring()
	library()
	count = computed + squares[count]
	println(count)
}

func direct() { sink = new([64]int) }

var table = []struct{ run func() }{{viaTable}}

func viaTable() { sink = make([]byte, count) }

type loud struct{}

var speaker interface{ speak() } = loud{}

func (loud) speak() { sink = map[int]int{count: 1} }
func (loud) shout() { sink = &[9]int{count} }

//go:noinline
func generic[T interface{ shout() }](v T) { v.shout() }

func idle() {}

//go:noinline
func deferring() {
	for range count {
		defer idle()
	}
}

//go:noinline
func library() { sort.Slice(squares[:], func(i, j int) bool { return i < j }) }

var count int

var computed = compute()

//go:noinline
func compute() int { return count + 1 }

var squares [8]int

func init() { fillSquares() }

//go:noinline
func fillSquares() {
	for i := range squares {
		squares[i] = i * i
	}
}

// The linker keeps this, since an init refers to it, but main cannot reach it.
func init() { hostOnly = unreachable }

var hostOnly func()

func unreachable() { sink = new([128]int) }
`

func TestAuditFailsTheBuildAndListsEveryOffender(t *testing.T) {
	t.Parallel()
	src := copySource(t)
	mainFile := filepath.Join(src, "kernel", "main.go")
	text, err := os.ReadFile(mainFile)
	text = bytes.Replace(text, []byte("func main() {"), []byte("func main() { plant()"), 1)
	if err := errors.Join(err, os.WriteFile(mainFile, text, 0o666),
		os.WriteFile(filepath.Join(src, "kernel", "planted.go"), []byte(planted), 0o666)); err != nil {
		t.Fatal(err)
	}

	out := filepath.Join(src, "kernel.elf")
	err = Build(t.Context(), src, out)
	if err == nil {
		t.Fatal("the build passed")
	}
	for name, pattern := range map[string]string{
		"a direct call": `kernel/planted.go:19: main.direct reaches the Go allocator\n` +
			` +main.main +kernel/main.go:\d+\n +main.plant +kernel/planted.go:8\n +main.direct +kernel/planted.go:19\n +runtime\.`,
		"a table of functions": `main.viaTable reaches the Go allocator\n( .*\n)* +main.table\n`,
		"an interface":         `main.loud.speak reaches the Go allocator\n( .*\n)* +go:itab.main.loud`,
		"a generic dictionary": `main.loud.shout reaches the Go allocator\n( .*\n)* +main..dict.generic`,
		"a go statement":       `planted.go:12: main.plant reaches the Go scheduler`,
		"defer":                `main.deferring reaches defer`,
		"the standard library": `main.library reaches the Go allocator`,
		"println":              `planted.go:16: main.plant reaches`,
		"an initialiser":       `planted.go:15: main.plant uses main.computed, which is set by main.init \(kernel/planted.go:49\)`,
		"a function of init's": `main.plant uses main.squares, which is set by main.fillSquares`,
	} {
		if !regexp.MustCompile(pattern).MatchString(err.Error()) {
			t.Errorf("the audit missed %s", name)
		}
	}
	if strings.Contains(err.Error(), "unreachable") {
		t.Error("the audit blames a function that cannot be reached")
	}
	if _, err := os.Stat(out); !errors.Is(err, fs.ErrNotExist) {
		t.Error("the failed build left an image")
	}
	if t.Failed() {
		t.Log(err)
	}
}

func TestMissingBinutilsIsNamed(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	_, err := builder{t.Context(), repoRoot, t.TempDir()}.link()
	if err == nil || !strings.Contains(err.Error(), "install the package binutils") {
		t.Errorf("got %v", err)
	}
}

// On a Mac or an ARM machine the plain names belong to tools for that machine.
func TestCrossBinutilsAreFound(t *testing.T) {
	real, err := findBinutils(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, prefix := range []string{"x86_64-linux-gnu-", "x86_64-elf-"} {
		dir := t.TempDir()
		for _, tool := range []string{"as", "ld", "objcopy"} {
			path, err := exec.LookPath(real + tool)
			if err := errors.Join(err, os.Symlink(path, filepath.Join(dir, prefix+tool)),
				os.WriteFile(filepath.Join(dir, tool), []byte("#!/bin/sh\necho aarch64linux\n"), 0o777)); err != nil {
				t.Fatal(err)
			}
		}
		for _, tool := range []string{"go", "true"} {
			path, err := exec.LookPath(tool)
			if err := errors.Join(err, os.Symlink(path, filepath.Join(dir, tool))); err != nil {
				t.Fatal(err)
			}
		}
		t.Run(prefix, func(t *testing.T) {
			t.Setenv("PATH", dir)
			if err := Build(t.Context(), repoRoot, filepath.Join(dir, "kernel.elf")); err != nil {
				t.Error(err)
			}
		})
	}
}

// copySource copies what the kernel is built from to a new directory.
func copySource(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	for _, name := range []string{"boot", "cow", "internal", "kernel", "mmu", "scenario", "store"} {
		if err := os.CopyFS(filepath.Join(dir, name), os.DirFS(filepath.Join(repoRoot, name))); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile(filepath.Join(repoRoot, name))
		if err := errors.Join(err, os.WriteFile(filepath.Join(dir, name), text, 0o666)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}
