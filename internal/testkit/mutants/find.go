package main

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"regexp"
	"slices"
)

// A kind is what a mutant lacks.
type kind string

const (
	invalidation    kind = "invalidation"
	writeProtection kind = "write-protection"
	countUpdate     kind = "count update"
	tagClearing     kind = "clearing of a tag"
)

// calls tells the kind of a call from how its function is written. Adding to a
// writable or stale set counts as invalidation, since that is what it leads to.
var calls = []struct {
	kind     kind
	function *regexp.Regexp
}{
	{invalidation, regexp.MustCompile(`(?i)\.(stale\w*|shootdown|invalidate\w*|flush\w*|loadRoot|evict|ask|await|interrupt|noteWritable|(writable|stale)\.Add\w*|(cpus|inSpaces)\.Or)$`)},
	{writeProtection, regexp.MustCompile(`\.(writeProtect\w*|startTracking)$`)},
	{countUpdate, regexp.MustCompile(`\.(Share\w*|Retire\w*|release|destroy|[uU]nreserve)$`)},
}

var (
	count    = regexp.MustCompile(`([cC]ounts(\(.*\))?\[.*\]|\.counted)$`)
	batchSet = regexp.MustCompile(`batch\.cpus$`)
	writable = regexp.MustCompile(`^(mmu\.)?Writable$`)
)

// A mutant is a statement that is left out, or a use of the W bit that clears nothing.
type mutant struct {
	id         int // from 1
	kind       kind
	start, end token.Position
	code       string
	isBit      bool
}

func (m mutant) String() string {
	return fmt.Sprintf("%s:%d: %s: %s", m.start.Filename, m.start.Line, m.kind, m.code)
}

// find returns the mutants of one file, in order, numbered on from after.
func find(name string, source []byte, after int) ([]mutant, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, name, source, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	var found []mutant
	add := func(k kind, removed, shown ast.Node) {
		code := source[files.Position(shown.Pos()).Offset:files.Position(shown.End()).Offset]
		found = append(found, mutant{0, k, files.Position(removed.Pos()), files.Position(removed.End()), string(code), removed != shown})
	}
	for node := range ast.Preorder(file) {
		if k := kindOf(node); k != "" {
			add(k, node, node)
		}
		for _, bit := range clearedW(node) {
			add(writeProtection, bit, node)
		}
	}
	slices.SortFunc(found, func(a, b mutant) int { return cmp.Compare(a.start.Offset, b.start.Offset) })
	for i := range found {
		found[i].id = after + 1 + i
	}
	return found, nil
}

// kindOf returns the kind of a statement that is to be left out, or "".
func kindOf(node ast.Node) kind {
	var targets []ast.Expr
	switch s := node.(type) {
	case *ast.ExprStmt:
		if call, ok := s.X.(*ast.CallExpr); ok {
			return kindOfCall(call)
		}
	case *ast.IncDecStmt:
		targets = []ast.Expr{s.X}
	case *ast.AssignStmt:
		if s.Tok == token.OR_ASSIGN && batchSet.MatchString(types.ExprString(s.Lhs[0])) {
			return invalidation
		}
		targets = s.Lhs
	}
	if slices.ContainsFunc(targets, func(e ast.Expr) bool { return count.MatchString(types.ExprString(e)) }) {
		return countUpdate
	}
	return ""
}

func kindOfCall(call *ast.CallExpr) kind {
	if method, ok := call.Fun.(*ast.SelectorExpr); ok && method.Sel.Name == "SetTag" && types.ExprString(call.Args[1]) == "0" {
		return tagClearing
	}
	for _, c := range calls {
		if c.function.MatchString(types.ExprString(call.Fun)) {
			return c.kind
		}
	}
	return ""
}

// clearedW returns each mention of the W bit to the right of an &^ or &^=.
func clearedW(node ast.Node) (bits []ast.Node) {
	var mask ast.Expr
	if e, ok := node.(*ast.BinaryExpr); ok && e.Op == token.AND_NOT {
		mask = e.Y
	} else if s, ok := node.(*ast.AssignStmt); ok && s.Tok == token.AND_NOT_ASSIGN {
		mask = s.Rhs[0]
	} else {
		return nil
	}
	ast.Inspect(mask, func(n ast.Node) bool {
		e, ok := n.(ast.Expr)
		if ok = ok && writable.MatchString(types.ExprString(e)); ok {
			bits = append(bits, e)
		}
		return !ok
	})
	return bits
}
