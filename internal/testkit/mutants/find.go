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
	publication     kind = "publication"
)

// A pattern tells a kind from how a function, or the target of an assignment, is written.
type pattern struct {
	kind kind
	text *regexp.Regexp
}

// A vocabulary is how one part of the code writes what is to be taken out.
type vocabulary struct {
	calls   []pattern // left out where they are statements
	targets []pattern // of assignments, likewise
	// Where their results are used, these calls give way to their receivers, or to success.
	chained, fallible []pattern
}

// In the core, adding to a writable or stale set counts as invalidation, since that
// is what it leads to.
var core = &vocabulary{
	calls: []pattern{
		{invalidation, regexp.MustCompile(`(?i)\.(stale\w*|shootdown|invalidate\w*|flush\w*|loadRoot|evict|ask|await|interrupt|noteWritable|(writable|stale)\.Add\w*|(cpus|inSpaces)\.Or)$`)},
		{writeProtection, regexp.MustCompile(`\.(writeProtect\w*|startTracking)$`)},
		{countUpdate, regexp.MustCompile(`\.(Share\w*|Retire\w*|release|destroy|[uU]nreserve)$`)},
		{publication, regexp.MustCompile(`\.(withdraw|awaitFault)$`)},
	},
	targets: []pattern{
		{countUpdate, regexp.MustCompile(`([cC]ounts(\(.*\))?\[.*\]|\.counted)$`)},
		{publication, regexp.MustCompile(`^\*.*\.owner\(va\)$`)},
	},
	chained: []pattern{{publication, regexp.MustCompile(`\.publish$`)}},
}

var linuxLayer = &vocabulary{
	calls:    []pattern{{countUpdate, regexp.MustCompile(`\.([hH]old|[rR]elease|releaseID|countWriter)$`)}},
	targets:  []pattern{{countUpdate, regexp.MustCompile(`\.(users|Mapped|Writers|Executing)$`)}},
	chained:  []pattern{{countUpdate, regexp.MustCompile(`\.[hH]old$`)}},
	fallible: []pattern{{invalidation, regexp.MustCompile(`(^mem\.reset|\.([rR]evoke|clean|[eE]ndLive))$`)}},
}

var (
	batchSet = regexp.MustCompile(`batch\.cpus$`)
	writable = regexp.MustCompile(`^(mmu\.)?Writable$`)
	unlock   = regexp.MustCompile(`[lL]ock\.Release$`)
)

func match(patterns []pattern, e ast.Expr) kind {
	text := types.ExprString(e)
	for _, p := range patterns {
		if p.text.MatchString(text) && !unlock.MatchString(text) {
			return p.kind
		}
	}
	return ""
}

// A form is the part of speech that a mutant takes out.
type form int

const (
	statement form = iota
	clause         // a statement in the header of an if, a switch or a for
	bit            // a use of the W bit, which then clears nothing
	call           // one whose result is used
)

// A mutant is one thing that is left out.
type mutant struct {
	id         int // from 1
	kind       kind
	form       form
	start, end token.Position
	function   string // the one that it is in
	code       string
	instead    string // of a call
}

func (m mutant) String() string {
	return fmt.Sprintf("%s:%d: %s: %s", m.start.Filename, m.start.Line, m.kind, m.code)
}

// find returns the mutants of one file, in order, numbered on from after.
func (v *vocabulary) find(name string, source []byte, after int) ([]mutant, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, name, source, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	var found []mutant
	var function string
	add := func(m mutant, removed, shown ast.Node) {
		m.start, m.end, m.function = files.Position(removed.Pos()), files.Position(removed.End()), function
		m.code = string(source[files.Position(shown.Pos()).Offset:files.Position(shown.End()).Offset])
		found = append(found, m)
	}
	ast.PreorderStack(file, nil, func(node ast.Node, above []ast.Node) bool {
		if declared, ok := node.(*ast.FuncDecl); ok {
			function = declared.Name.Name
		}
		if k := v.kindOf(node); k != "" {
			add(mutant{kind: k, form: formIn(above[len(above)-1])}, node, node)
		}
		if c, ok := node.(*ast.CallExpr); ok && !v.leftOutWhole(above[len(above)-1]) {
			if k, instead := v.substitute(c); k != "" {
				add(mutant{kind: k, form: call, instead: instead}, node, node)
			}
		}
		for _, w := range clearedW(node) {
			add(mutant{kind: writeProtection, form: bit}, w, node)
		}
		return true
	})
	slices.SortStableFunc(found, func(a, b mutant) int { return cmp.Compare(a.start.Offset, b.start.Offset) })
	for i := range found {
		found[i].id = after + 1 + i
	}
	return found, nil
}

// leftOutWhole reports whether node is a call, as a statement, that is a mutant already.
func (v *vocabulary) leftOutWhole(node ast.Node) bool {
	_, isCall := node.(*ast.ExprStmt)
	return isCall && v.kindOf(node) != ""
}

func formIn(parent ast.Node) form {
	switch parent.(type) {
	case *ast.IfStmt, *ast.SwitchStmt, *ast.ForStmt:
		return clause
	}
	return statement
}

// kindOf returns the kind of a statement that is to be left out, or "".
func (v *vocabulary) kindOf(node ast.Node) kind {
	var targets []ast.Expr
	switch s := node.(type) {
	case *ast.ExprStmt:
		if c, ok := s.X.(*ast.CallExpr); ok {
			return v.kindOfCall(c)
		}
	case *ast.IncDecStmt:
		targets = []ast.Expr{s.X}
	case *ast.AssignStmt:
		if s.Tok == token.OR_ASSIGN && batchSet.MatchString(types.ExprString(s.Lhs[0])) {
			return invalidation
		}
		targets = s.Lhs
	}
	for _, target := range targets {
		if k := match(v.targets, target); k != "" {
			return k
		}
	}
	return ""
}

func (v *vocabulary) kindOfCall(c *ast.CallExpr) kind {
	if method, ok := c.Fun.(*ast.SelectorExpr); ok && method.Sel.Name == "SetTag" && types.ExprString(c.Args[1]) == "0" {
		return tagClearing
	}
	return match(v.calls, c.Fun)
}

// substitute returns the kind of a call that is to be left out, or "", and its result then.
func (v *vocabulary) substitute(c *ast.CallExpr) (k kind, instead string) {
	method, ok := c.Fun.(*ast.SelectorExpr)
	switch {
	case !ok:
		return "", ""
	case len(c.Args) == 0 && match(v.chained, method) != "":
		return match(v.chained, method), types.ExprString(method.X)
	case method.Sel.Name == "EndLive": // cow's
		return match(v.fallible, method), "error(nil)"
	}
	return match(v.fallible, method), "abi.Errno(0)"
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
		ok = ok && writable.MatchString(types.ExprString(e))
		if ok {
			bits = append(bits, e)
		}
		return !ok
	})
	return bits
}
