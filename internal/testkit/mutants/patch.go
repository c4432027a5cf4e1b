package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// The copy holds every mutant at once, each behind a test of an environment
// variable, so that it is compiled only once. With a second variable set, it prints
// the mutants that a run reaches.
const (
	selector = "PATHCOPY_MUTANT"
	tracer   = "PATHCOPY_TRACE_MUTANTS"
	reached  = "reached mutant "

	switchSource = `package %s

import (
	"os"
	"strconv"
	"sync/atomic"
)

var (
	mutant, _      = strconv.Atoi(os.Getenv("` + selector + `"))
	tracingMutants = os.Getenv("` + tracer + `") != ""
	reachedMutants [1 << 12]atomic.Bool
)

func mutated(id int) bool {
	if tracingMutants && !reachedMutants[id].Load() {
		reachedMutants[id].Store(true)
		println("` + reached + `" + strconv.Itoa(id))
	}
	return id == mutant
}

func unlessMutant[T any](id int, bit T) (none T) {
	if mutated(id) {
		return none
	}
	return bit
}

func ifMutant[T any](id int, instead T, call func() any) T {
	if !mutated(id) {
		instead, _ = call().(T)
	}
	return instead
}
`
)

// around returns the switch that goes before and after m.
func (m mutant) around() (before, after string) {
	switch m.form {
	case clause:
		return fmt.Sprintf("func() { if !mutated(%d) { ", m.id), " } }()"
	case bit:
		return fmt.Sprintf("unlessMutant(%d, ", m.id), ")"
	case call:
		return fmt.Sprintf("ifMutant(%d, %s, func() any { return ", m.id, m.instead), " })"
	}
	return fmt.Sprintf("if !mutated(%d) { ", m.id), " }"
}

// patch returns source with a switch around each of its mutants. No line moves.
func patch(source []byte, mutants []mutant) []byte {
	type insertion struct {
		offset int
		text   string
	}
	var all []insertion
	for _, m := range mutants {
		before, after := m.around()
		all = append(all, insertion{m.start.Offset, before})
		all = slices.Insert(all, 0, insertion{m.end.Offset, after}) // an inner one closes first
	}
	slices.SortStableFunc(all, func(a, b insertion) int { return cmp.Compare(a.offset, b.offset) })
	var out []byte
	done := 0
	for _, in := range all {
		out = append(append(out, source[done:in.offset]...), in.text...)
		done = in.offset
	}
	return append(out, source[done:]...)
}

// writeCopy writes the patched files of the targets into dir. It returns their
// mutants, and the file that go's -overlay flag takes.
func writeCopy(dir string) (mutants []mutant, overlay string, err error) {
	patched := map[string][]byte{}
	for _, pkg := range slices.Sorted(maps.Keys(targets)) {
		patched[filepath.Join(pkg, "mutant.go")] = fmt.Appendf(nil, switchSource, filepath.Base(pkg))
		names, _ := filepath.Glob(filepath.Join(pkg, "*.go"))
		if len(names) == 0 {
			return nil, "", fmt.Errorf("there is no package %s here; run this at the top of the source tree", pkg)
		}
		for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
			source, err := os.ReadFile(name)
			if err != nil {
				return nil, "", err
			}
			found, err := targets[pkg].find(name, source, len(mutants))
			if err != nil {
				return nil, "", err
			}
			patched[name], mutants = patch(source, found), append(mutants, found...)
		}
	}
	overlay, err = writeOverlay(dir, patched)
	return mutants, overlay, err
}

func writeOverlay(dir string, patched map[string][]byte) (string, error) {
	replace := map[string]string{}
	for name, source := range patched {
		replace[name] = filepath.Join(dir, fmt.Sprint(len(replace), ".go"))
		if err := os.WriteFile(replace[name], source, 0o666); err != nil {
			return "", err
		}
	}
	text, err := json.Marshal(map[string]any{"Replace": replace})
	if err != nil {
		return "", err
	}
	overlay := filepath.Join(dir, "overlay.json")
	return overlay, os.WriteFile(overlay, text, 0o666)
}
