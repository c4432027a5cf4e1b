package project

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

const linuxLayer = RepoRoot + "/kernel/internal/linux"

func TestManualListsEverySystemCall(t *testing.T) {
	listed, handled := callsInManual(t), callsInKernel(t)
	for _, name := range handled {
		if !slices.Contains(listed, name) {
			t.Errorf("docs/system-calls.md does not list %s, which the kernel handles", name)
		}
	}
	for i, name := range listed {
		if !slices.Contains(handled, name) {
			t.Errorf("docs/system-calls.md lists %s, which the kernel does not handle", name)
		} else if slices.Index(listed, name) < i {
			t.Errorf("docs/system-calls.md lists %s twice", name)
		}
	}
}

func callsInManual(t *testing.T) (names []string) {
	page := string(OrFatal(os.ReadFile(RepoRoot + "/docs/system-calls.md"))(t))
	_, section, _ := strings.Cut(page, "\n## The calls\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, m := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(section, -1) {
		names = append(names, m[1])
	}
	return names
}

// callsInKernel reads the source, because only kernel/ may import the Linux layer.
func callsInKernel(t *testing.T) (names []string) {
	const namesFile = linuxLayer + "/abi/names.go"
	early := strings.Fields(joinedStrings(t, declaredValue(t, namesFile, "earlyCalls")))
	late := strings.Fields(joinedStrings(t, declaredValue(t, namesFile, "lateCalls")))
	firstLate := literalNumber(t, declaredValue(t, namesFile, "firstLateCall"))
	byNumber := slices.Concat(early, make([]string, firstLate-len(early)), late)

	for _, entry := range declaredValue(t, linuxLayer+"/calls/table.go", "table").(*ast.CompositeLit).Elts {
		number := literalNumber(t, entry.(*ast.KeyValueExpr).Key)
		if number >= len(byNumber) || byNumber[number] == "" {
			t.Fatalf("abi/names.go has no name for call %d", number)
		}
		names = append(names, byNumber[number])
	}
	return names
}

// declaredValue returns the expression that a Go file gives to a constant or variable.
func declaredValue(t *testing.T, path, name string) ast.Expr {
	t.Helper()
	file := OrFatal(parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution))(t)
	for node := range ast.Preorder(file) {
		if spec, ok := node.(*ast.ValueSpec); ok && len(spec.Values) == 1 && spec.Names[0].Name == name {
			return spec.Values[0]
		}
	}
	t.Fatalf("%s does not declare %s", path, name)
	return nil
}

// joinedStrings returns the value of a sum of string literals.
func joinedStrings(t *testing.T, sum ast.Expr) (text string) {
	for node := range ast.Preorder(sum) {
		if literal, ok := node.(*ast.BasicLit); ok {
			text += OrFatal(strconv.Unquote(literal.Value))(t)
		}
	}
	return text
}

func literalNumber(t *testing.T, literal ast.Expr) int {
	return OrFatal(strconv.Atoi(literal.(*ast.BasicLit).Value))(t)
}
