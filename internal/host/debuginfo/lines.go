package debuginfo

import (
	"debug/dwarf"
	"path"
	"slices"
)

// A Position is a place in a function. Whatever is not known is empty.
type Position struct {
	Function string
	File     string
	Line     int
}

// Positions returns where an instruction is, and then, if its function was
// inlined, each place that it was inlined at. There is always one.
func (f *File) Positions(pc uint64) []Position {
	if known, ok := f.positions[pc]; ok {
		return known
	}
	found := f.fromDWARF(pc)
	if len(found) == 0 {
		found = []Position{{}}
	}
	if s, ok := symbolAt(f.functions, pc); ok {
		found[len(found)-1].Function = s.Name
	}
	f.positions[pc] = found
	return found
}

func (f *File) fromDWARF(pc uint64) (found []Position) {
	defer survive()
	if f.dwarf == nil {
		return nil
	}
	entries := f.dwarf.Reader()
	unit, err := entries.SeekPC(pc)
	if err != nil {
		return nil
	}
	lines, err := f.dwarf.LineReader(unit)
	if err != nil || lines == nil {
		return nil
	}
	directory, _ := unit.Val(dwarf.AttrCompDir).(string)
	at := func(file *dwarf.LineFile, line int) Position {
		switch {
		case file == nil || line <= 0:
			return Position{}
		case path.IsAbs(file.Name):
			return Position{File: path.Clean(file.Name), Line: line}
		}
		return Position{File: path.Join(directory, file.Name), Line: line}
	}
	row := rowAt(lines, pc)
	found = []Position{at(row.File, row.Line)}
	for _, call := range slices.Backward(f.inlinedAt(entries, pc)) {
		file, _ := call.Val(dwarf.AttrCallFile).(int64)
		line, _ := call.Val(dwarf.AttrCallLine).(int64)
		if files := lines.Files(); uint64(file) < uint64(len(files)) {
			found[len(found)-1].Function = f.nameOf(call)
			found = append(found, at(files[file], int(line)))
		}
	}
	return found
}

// rowAt is not LineReader.SeekPC, which takes the rows to be in order. An optimiser puts main apart.
func rowAt(lines *dwarf.LineReader, pc uint64) dwarf.LineEntry {
	previous, next := dwarf.LineEntry{EndSequence: true}, dwarf.LineEntry{}
	for ; lines.Next(&next) == nil; previous = next {
		if !previous.EndSequence && previous.Address <= pc && pc < next.Address {
			return previous
		}
	}
	return dwarf.LineEntry{}
}

// inlinedAt returns the inlined calls that hold pc, outermost first. entries is at the start of a unit.
func (f *File) inlinedAt(entries *dwarf.Reader, pc uint64) (calls []*dwarf.Entry) {
	// A unit that ends in the middle of a number reads as empty entries for ever.
	const deepest, mostEmpty = 32, 1000
	for empty := 0; len(calls) < deepest && empty < mostEmpty; {
		e, err := entries.Next()
		if err != nil || e == nil || e.Tag == dwarf.TagCompileUnit {
			break
		}
		empty++
		if e.Tag != 0 {
			empty = 0
		}
		if e.Tag != dwarf.TagInlinedSubroutine {
			continue
		}
		ranges, _ := f.dwarf.Ranges(e)
		if slices.ContainsFunc(ranges, func(r [2]uint64) bool { return r[0] <= pc && pc < r[1] }) {
			calls = append(calls, e)
		}
	}
	return calls
}

func (f *File) nameOf(call *dwarf.Entry) (name string) {
	if origin, ok := call.Val(dwarf.AttrAbstractOrigin).(dwarf.Offset); ok {
		entries := f.dwarf.Reader()
		entries.Seek(origin)
		if e, _ := entries.Next(); e != nil {
			name, _ = e.Val(dwarf.AttrName).(string)
		}
	}
	return name
}
