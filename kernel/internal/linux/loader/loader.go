// Package loader builds the memory of a program that is about to run: from an ELF
// file and its dynamic linker, or from a script's interpreter. It imports mmu,
// abi, arch, buffer, elfexe, fs, heap, relay, task and vm.
package loader

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/elfexe"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

const (
	// pieHeap is where the heap of a PIE starts, which itself lies among the
	// mappings and would leave a heap no room to grow.
	pieHeap = 0x5555_4000_0000

	maxScripts = 4   // that may be each other's interpreters
	lineSize   = 256 // the part of a script that names its interpreter
)

// A loader makes one image.
type loader struct {
	task.Image
	t *task.Task
}

// Execute makes t run the file ino, which it has named by path. No other thread
// of its process is running. If it fails, t's program goes on.
func Execute(t *task.Task, ino fs.Ino, path []byte, args *Arguments) abi.Errno {
	l := loader{t: t}
	name := path
	for i, b := range path {
		if b == '/' {
			name = path[i+1:]
		}
	}
	l.Name.Set(name)
	e := l.open(ino, path, args, 0)
	if e == 0 {
		e = l.load(path, args)
	}
	if e == 0 {
		e = t.Execute(&l.Image)
	}
	l.Program.Release()
	if e != 0 {
		l.Memory.Release()
	}
	return e
}

// hold returns the node of a file that t may execute.
func (l *loader) hold(ino fs.Ino) (*fs.Node, abi.Errno) {
	v := &l.t.System.Volume
	if v.Inode(ino) == nil || !v.Mode(ino).IsRegular() || v.May(&l.t.Identity, ino, abi.MayExecute) != 0 {
		return nil, abi.EACCES
	}
	n := v.Hold(ino)
	if n == nil {
		return nil, abi.ENOMEM
	}
	if n.Writers > 0 && n.Inode().Links > 0 { // a memfd is executed through its own descriptor
		return n, abi.ETXTBSY
	}
	return n, n.Open()
}

func (l *loader) find(path []byte) (fs.Ino, abi.Errno) {
	return l.t.System.Volume.Find(&l.t.Identity, l.t.Process.Home.Directory.Ino, path, fs.Follow)
}

// open sets l.Program to a file, or if that is a script, to its interpreter.
func (l *loader) open(ino fs.Ino, path []byte, args *Arguments, depth int) (e abi.Errno) {
	var room [lineSize]byte
	var start []byte
	l.Program.Release()
	l.Program, e = l.hold(ino)
	if e == 0 {
		start, e = l.Program.ReadInto(room[:], 0)
	}
	if e != 0 || len(start) < 2 || string(start[:2]) != "#!" {
		return e
	}
	interpreter, option := parseScript(room[2:])
	switch {
	case len(interpreter) == 0:
		return abi.ENOEXEC
	case depth > maxScripts:
		return abi.ELOOP
	}
	if ino, e = l.find(interpreter); e == 0 {
		e = args.replaceName(interpreter, option, path)
	}
	if e != 0 {
		return e
	}
	return l.open(ino, interpreter, args, depth+1)
}

// parseScript splits what follows "#!". A path that may have been cut short is none.
func parseScript(line []byte) (interpreter, option []byte) {
	blank := func(b byte) bool { return b == ' ' || b == '\t' }
	end := 0
	for end < len(line)-1 && line[end] != '\n' && line[end] != 0 {
		end++
	}
	first := 0
	for first < end && blank(line[first]) {
		first++
	}
	last := first
	for last < end && !blank(line[last]) {
		last++
	}
	if last == len(line)-1 && line[last] != '\n' && line[last] != 0 && !blank(line[last]) {
		return nil, nil
	}
	for option = line[last:end]; len(option) > 0 && blank(option[0]); {
		option = option[1:]
	}
	for len(option) > 0 && blank(option[len(option)-1]) {
		option = option[:len(option)-1]
	}
	return line[first:last], option
}

// A binary is an ELF file that has been mapped.
type binary struct {
	base           mmu.Virt // what has been added to its addresses
	entry, headers mmu.Virt
	count          int
	execStack      bool
	interpreter    elfexe.Segment
}

func (l *loader) load(path []byte, args *Arguments) abi.Errno {
	l.Memory = l.t.System.VM.NewMemory()
	if l.Memory == nil {
		return abi.ENOMEM
	}
	program, e := l.mapFile(l.Program, true)
	linker := binary{entry: program.entry}
	if e == 0 && program.interpreter.FileSize > 0 {
		linker, e = l.mapLinker(&program.interpreter)
	}
	if e != 0 {
		return e
	}
	l.Entry = linker.entry
	return l.makeStack(&program, linker.base, path, args)
}

func (l *loader) mapLinker(where *elfexe.Segment) (b binary, e abi.Errno) {
	var room [abi.PathMax]byte
	path, e := l.Program.ReadInto(room[:where.FileSize], fs.Offset(where.Offset))
	if e != 0 || len(path) == 0 || path[len(path)-1] != 0 {
		return b, e.Or(abi.ENOEXEC)
	}
	for len(path) > 0 && path[len(path)-1] == 0 {
		path = path[:len(path)-1]
	}
	ino, e := l.find(path)
	if e != 0 {
		return b, e
	}
	n, e := l.hold(ino)
	if e == 0 {
		if b, e = l.mapFile(n, false); e == abi.ENOEXEC {
			e = abi.ELIBBAD
		}
	}
	n.Release()
	return b, e
}

// mapFile maps the segments of a program, or of its dynamic linker.
func (l *loader) mapFile(n *fs.Node, main bool) (b binary, e abi.Errno) {
	var header [elfexe.FileHeaderSize]byte
	start, e := n.ReadInto(header[:], 0)
	offset, size, err := elfexe.FindTable(start, uint64(n.Size()))
	room := l.t.System.Bounce[:]
	if e != 0 || err != nil || size > uint64(len(room)) {
		return b, e.Or(abi.ENOEXEC)
	}
	table, e := n.ReadInto(room[:size], fs.Offset(offset))
	file, err := elfexe.ParseParts(start, table, uint64(n.Size()))
	if e != 0 || err != nil {
		return b, e.Or(abi.ENOEXEC)
	}
	if e := n.PrepareMapping(false); e != 0 {
		return b, e
	}
	heap := vm.RoundUp(mmu.Virt(file.High))
	if file.PIE {
		gap, ok := l.Memory.Gap(vm.Size(heap)+vm.Size(file.Align-mmu.PageSize), vm.Range{Start: vm.MinAddress, End: vm.NearTop}, false)
		if !ok {
			return b, abi.ENOMEM
		}
		b.base, heap = (gap.End-heap)&^mmu.Virt(file.Align-1), pieHeap
	}
	if main {
		l.Memory.Heap = vm.Span(heap, 0)
	}
	b.entry, b.headers = b.base+mmu.Virt(file.Entry), b.base+mmu.Virt(file.Headers)
	b.count, b.execStack, b.interpreter = file.Count, file.ExecStack, file.Interpreter
	for i := 0; i < file.Count && e == 0; i++ {
		if segment, loaded := file.Segment(i); loaded {
			e = l.mapSegment(n, &segment, b.base)
		}
	}
	return b, e
}

var blank mmu.Page

// mapSegment maps a segment's part of the file privately, and zeros after it.
func (l *loader) mapSegment(n *fs.Node, s *elfexe.Segment, base mmu.Virt) (e abi.Errno) {
	start := base + mmu.Virt(s.Address)
	zeros := vm.Range{Start: vm.RoundDown(start), End: vm.RoundUp(start + mmu.Virt(s.MemSize))}
	prot := segmentProt(s)
	if s.FileSize > 0 {
		end := start + mmu.Virt(s.FileSize)
		pages := vm.Range{Start: zeros.Start, End: vm.RoundUp(end)}
		e = l.Memory.Map(pages, vm.Mapping{Node: n, Origin: start - mmu.Virt(s.Offset), Prot: prot})
		// The rest of the last page is whatever comes next in the file.
		if e == 0 && s.Write && s.MemSize > s.FileSize {
			if e = n.Fetch(fs.Offset(s.Offset + s.FileSize - 1)); e == 0 {
				e = l.Memory.Poke(end, blank[:pages.End-end])
			}
		}
		zeros.Start = pages.End
	}
	if e == 0 && zeros.Size() > 0 {
		e = l.Memory.Map(zeros, vm.Mapping{Prot: prot})
		l.Memory.Resolve(zeros.Start, cow.Read) // enters them in the tables, so the first store is cow's to handle
	}
	return e
}

func segmentProt(s *elfexe.Segment) (prot abi.Prot) {
	if s.Read {
		prot |= abi.ProtRead
	}
	if s.Write {
		prot |= abi.ProtWrite
	}
	if s.Exec {
		prot |= abi.ProtExec
	}
	return prot
}
