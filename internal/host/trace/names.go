package trace

import (
	"bytes"
	"fmt"
	"path"
	"strings"

	"pathcopy/internal/host/debuginfo"
	"pathcopy/internal/wire/tracelog"
)

// This file turns a program's addresses into names, with the help of its files.

// Files gives the contents of the file at a path of the machine's, or nil. The path
// may be anything: it is for Files to refuse what the program was not shown, and a
// file of more than limit bytes.
type Files func(path string, limit int64) []byte

// What one trace may make the tool read.
const (
	maxObjects, maxObjectBytes = 256, 2 * debuginfo.MaxSize
	maxSources, maxSourceBytes = 16, 256 << 10
	maxCalls, longestName      = 16, 200
)

// An identity is a file as the machine had it.
type identity struct {
	path         string
	size, digest uint64
}

type mappedCode struct {
	start, end, offset uint64
	identity
}

// A namer knows the code of the process that a step is about.
type namer struct {
	files   Files
	mapped  []mappedCode
	objects map[identity]*debuginfo.File // nil for one that cannot be had
	read    int64
}

// object returns nil unless the host has the very file that is mapped.
func (n *namer) object(m mappedCode) (f *debuginfo.File, bias uint64) {
	f, tried := n.objects[m.identity]
	if !tried && n.files != nil && len(n.objects) < maxObjects {
		data := n.files(m.path, min(int64(min(m.size, debuginfo.MaxSize)), maxObjectBytes-n.read))
		n.read += int64(len(data))
		if uint64(len(data)) == m.size && (m.digest == 0 || m.digest == tracelog.Digest(data)) {
			f = debuginfo.Parse(data, maxObjectBytes-n.read)
		}
		if f != nil {
			n.read += f.Unpacked
		}
		n.objects[m.identity] = f
	}
	if f != nil {
		if bias, ok := f.Bias(m.start, m.offset); ok {
			return f, bias
		}
	}
	return nil, 0
}

func cut(name string) string { return name[:min(len(name), longestName)] }

// data returns the variable at an address, and the file whose data that lies in. Either may be "".
func (n *namer) data(address uint64) (variable, object string) {
	for _, m := range n.mapped {
		if f, bias := n.object(m); f != nil && f.Holds(address-bias) {
			name, offset := f.Variable(address - bias)
			if name = cut(name); name != "" && offset > 0 {
				name += fmt.Sprintf("+%#x", offset)
			}
			return name, cut(path.Base(m.path))
		}
	}
	return "", ""
}

func (n *namer) codeAt(pc uint64) (mappedCode, bool) {
	for _, m := range n.mapped {
		if m.start <= pc && pc < m.end {
			return m, true
		}
	}
	return mappedCode{}, false
}

// calls unwinds a site as far as main. After a call, of the kernel or of a function, RIP
// is past the instruction, and so may be on the next line.
func (n *namer) calls(s site, afterCall bool) (calls []Call) {
	for regs, more := s.registers, true; more && len(calls) < maxCalls; afterCall = true {
		pc := regs.RIP
		if afterCall {
			pc--
		}
		m, found := n.codeAt(pc)
		if !found {
			break
		}
		f, bias := n.object(m)
		if f == nil {
			return append(calls, Call{Object: cut(path.Base(m.path))})
		}
		for _, p := range f.Positions(pc - bias) {
			calls = append(calls, Call{cut(p.Function), cut(path.Base(m.path)), p.File[:min(len(p.File), 1024)], p.Line})
		}
		if calls[len(calls)-1].Function == "main" {
			break
		}
		regs, more = f.Caller(pc-bias, regs, s.stack)
	}
	return calls
}

// isOwn reports whether c is in a program's own source, and not in a header or a library.
func (c Call) isOwn() bool {
	return c.File != "" && !strings.HasPrefix(c.File, "/usr/include/") && !strings.HasPrefix(c.File, "/usr/lib/") &&
		path.Base(c.File) != "pathcopy.h" && !strings.Contains(c.Object, ".so.")
}

// addSources gives f the text near each line that a step names, of the files that can be had.
func (f *File) addSources(files Files) {
	lines := map[string][]int{}
	for _, s := range f.Steps {
		if s.Act == nil || s.Act.Own == nil {
			continue
		}
		if own := s.Act.Own; len(lines) < maxSources || lines[own.File] != nil {
			lines[own.File] = append(lines[own.File], own.Line)
		}
	}
	f.Sources = map[string][]Line{}
	for name, numbers := range lines {
		if text := files(name, maxSourceBytes); len(text) > 0 && !bytes.Contains(text, []byte{0}) {
			f.Sources[name] = linesNear(strings.Split(strings.TrimSuffix(strings.ReplaceAll(string(text), "\r\n", "\n"), "\n"), "\n"), numbers)
		}
	}
}
