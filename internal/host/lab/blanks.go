package lab

import (
	"fmt"
	"go/ast"
	"go/format"
	"go/parser"
	"go/token"
	"maps"
	"path"
	"slices"
)

// blanks has what the working copy holds in place of a method's real body, by
// package and name. The comment above each method stays, as its specification.
var blanks = map[string]string{
	"cow.writeProtect": `
		// Stage 1: take W away from each of t's roots.
		// Stage 2: report the pages that a TLB may hold as writable.`,
	"cow.makeWritable": `
		// Stage 3: set frames aside, make the path private, and let the store through.
		// Stage 5: do not copy a page that nothing else points at.
		// Stage 6: refuse cleanly when memory is short, and mind the other CPUs.
		panic("makeWritable is not written yet")`,
	"cow.ownTables": `
		// Stage 3: go down from the root, and own each table whose entry lacks W.
		panic("ownTables is not written yet")`,
	"cow.own": `
		// Stage 3: point the entry at a copy of the table.
		// Stage 5: do not copy a table that nothing else points at.
		panic("own is not written yet")`,
	"cow.replace": `
		// Stage 3: change the entry, and report the page as stale.
		// Stage 4: let go of the frame that the entry pointed at.
		panic("replace is not written yet")`,
	"cow.copyTable": `
		// Stage 3: take a frame, and copy the entries into it.
		// Stage 4: each child now has one more entry that points at it.
		panic("copyTable is not written yet")`,
	"cow.copyPage": `
		// Stage 3: take a frame, and copy the bytes into it.
		panic("copyPage is not written yet")`,
	"cow.copiesFor": `
		// Stage 6: this is always enough, and often too much.
		return mmu.Need{Tables: 2, Pages: 1}`,

	// The real populate takes the path copy, which stages 1 and 2 must do without.
	"scenario.populate": `
		s, start, end, err := r.pageRange()
		if err != nil {
			return err
		}
		return s.Populate(r.cpu, start, end)`,
}

// replaceBodies puts each of bodies in its place, in whichever file that is.
func replaceBodies(files map[string][]byte, bodies map[string]string) error {
	left := maps.Clone(bodies)
	for name, source := range files {
		pkg := path.Dir(name)
		if path.Ext(name) != ".go" || pkg != "cow" && pkg != "scenario" {
			continue
		}
		positions := token.NewFileSet()
		file, err := parser.ParseFile(positions, name, source, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, decl := range slices.Backward(file.Decls) { // so that no edit moves the next
			method, ok := decl.(*ast.FuncDecl)
			if !ok || method.Recv == nil {
				continue
			}
			key := pkg + "." + method.Name.Name
			if _, wanted := bodies[key]; !wanted {
				continue
			}
			if _, first := left[key]; !first {
				return fmt.Errorf("the lab cannot tell which method %s is", key)
			}
			start, end := positions.Position(method.Body.Lbrace).Offset+1, positions.Position(method.Body.Rbrace).Offset
			source = slices.Concat(source[:start], []byte(left[key]+"\n"), source[end:])
			delete(left, key)
		}
		files[name], err = format.Source(source)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	if len(left) > 0 {
		return fmt.Errorf("the sources no longer have %v, which the lab leaves blank", slices.Sorted(maps.Keys(left)))
	}
	return nil
}
