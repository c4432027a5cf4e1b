package symbols

import (
	"debug/dwarf"
	"slices"
)

// A Call is a function and the source position that it had reached.
type Call struct {
	Function string // its full name
	Position string // "file:line", or ""
}

// Calls returns the functions that are active at pc, innermost first. There
// are several where the compiler has inlined, and none if pc is not in a function.
func (k *Kernel) Calls(pc uint64) []Call {
	s, ok := k.At(pc)
	if !ok || !s.Code {
		return nil
	}
	calls := []Call{{Function: s.Name}}
	for _, inlined := range k.inlinedAt(pc) {
		calls[len(calls)-1].Position = inlined.Position
		calls = append(calls, Call{Function: inlined.Function})
	}
	calls[len(calls)-1].Position = k.Line(pc)
	slices.Reverse(calls)
	return calls
}

// inlinedAt returns the inlined functions that cover pc, outermost first, each
// with the position of the call that it replaced. Without DWARF there are none.
func (k *Kernel) inlinedAt(pc uint64) []Call {
	data, err := k.dwarf()
	if err != nil {
		return nil
	}
	entries := data.Reader()
	unit, err := entries.SeekPC(pc)
	if err != nil {
		return nil
	}
	lines, err := data.LineReader(unit)
	if err != nil || lines == nil {
		return nil
	}
	var calls []Call
	for {
		entry, err := entries.Next()
		if err != nil || entry == nil || entry.Tag == dwarf.TagCompileUnit {
			return calls
		}
		if !covers(data, entry, pc) {
			entries.SkipChildren()
		} else if entry.Tag == dwarf.TagInlinedSubroutine {
			calls = append(calls, Call{originName(data, entry), callSite(entry, lines.Files())})
		}
	}
}

func covers(data *dwarf.Data, entry *dwarf.Entry, pc uint64) bool {
	ranges, _ := data.Ranges(entry)
	return slices.ContainsFunc(ranges, func(r [2]uint64) bool { return r[0] <= pc && pc < r[1] })
}

func originName(data *dwarf.Data, inlined *dwarf.Entry) string {
	offset, _ := inlined.Val(dwarf.AttrAbstractOrigin).(dwarf.Offset)
	entries := data.Reader()
	entries.Seek(offset)
	origin, err := entries.Next()
	if err != nil || origin == nil {
		return "?"
	}
	name, _ := origin.Val(dwarf.AttrName).(string)
	return name
}

func callSite(inlined *dwarf.Entry, files []*dwarf.LineFile) string {
	file, _ := inlined.Val(dwarf.AttrCallFile).(int64)
	line, _ := inlined.Val(dwarf.AttrCallLine).(int64)
	if file < 0 || file >= int64(len(files)) || files[file] == nil {
		return ""
	}
	return position(files[file].Name, line)
}
