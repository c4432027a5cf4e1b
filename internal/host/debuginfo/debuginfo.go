// Package debuginfo names the addresses of a Linux program: its functions and
// variables from the ELF symbols, its lines from DWARF, and its callers from the
// tables in .eh_frame.
//
// A program may have written the files itself, so a damaged one gives fewer names,
// and never a panic. The package opens no file, and imports nothing of pathcopy's.
package debuginfo

import (
	"bytes"
	"cmp"
	"debug/dwarf"
	"debug/elf"
	"encoding/binary"
	"slices"
	"sort"
	"strings"
)

// MaxSize bounds a file, and also its sections once they are decompressed.
const MaxSize = 512 << 20

const pageSize = 4096

// A File is a program or a library. Its addresses are those that the linker gave it.
type File struct {
	Unpacked int64 // the size of its sections, once they are decompressed

	data                 []byte
	segments             []elf.ProgHeader
	functions, variables []elf.Symbol // by address
	dwarf                *dwarf.Data  // or nil
	frames               []frameEntry // by address
	positions            map[uint64][]Position
}

// survive ends a panic in debug/elf or debug/dwarf, which are not hardened against bad files.
func survive() { _ = recover() }

// fewNames reports whether the names of a file's sections are few and short.
// debug/elf copies each of them before anything else can be checked.
func fewNames(data []byte) bool {
	const mostSections, mostBytes = 256, 16 << 10
	var header elf.Header64
	var names elf.Section64
	if _, err := binary.Decode(data, binary.LittleEndian, &header); err != nil || !bytes.HasPrefix(data, []byte(elf.ELFMAG+"\x02\x01")) {
		return false
	}
	if header.Shoff == 0 {
		return header.Shnum == 0
	}
	at := header.Shoff + uint64(header.Shstrndx)*uint64(header.Shentsize)
	if header.Shnum > mostSections || header.Shstrndx >= header.Shnum || at > uint64(len(data)) {
		return false
	}
	_, err := binary.Decode(data[at:], binary.LittleEndian, &names)
	return err == nil && names.Size <= mostBytes && elf.SectionFlag(names.Flags)&elf.SHF_COMPRESSED == 0
}

// Parse returns nil if data is not an ELF file that can be read. A file whose
// sections come to more than room gives no names.
func Parse(data []byte, room int64) (f *File) {
	defer survive()
	if !fewNames(data) {
		return nil
	}
	file, err := elf.NewFile(bytes.NewReader(data))
	if err != nil || file.Machine != elf.EM_X86_64 {
		return nil
	}
	f = &File{data: data, positions: map[uint64][]Position{}}
	for _, p := range file.Progs {
		if p.Type == elf.PT_LOAD {
			f.segments = append(f.segments, p.ProgHeader)
		}
	}
	size := uint64(0)
	for _, s := range file.Sections {
		if s.Type != elf.SHT_NOBITS {
			size += min(s.Size, MaxSize+1)
		}
		if int64(size) > min(room, MaxSize) || strings.HasPrefix(s.Name, ".zdebug") { // the old compression states no size
			return f
		}
	}
	f.Unpacked = int64(size)
	f.readSymbols(file)
	if s := file.Section(".eh_frame"); s != nil {
		table, _ := s.Data()
		f.frames = readFrames(table, s.Addr)
	}
	f.dwarf, _ = file.DWARF()
	return f
}

// symbols reads a table of them. debug/elf would copy a name for each symbol that points at it.
func symbols(file *elf.File, kind elf.SectionType) (all []elf.Symbol) {
	const longestName = 256
	section := file.SectionByType(kind)
	if section == nil || int(section.Link) >= len(file.Sections) {
		return nil
	}
	table, _ := section.Data()
	text, _ := file.Sections[section.Link].Data()
	names, entries := string(text), make([]elf.Sym64, len(table)/elf.Sym64Size)
	binary.Decode(table, binary.LittleEndian, entries)
	for _, e := range entries {
		rest := names[min(int(e.Name), len(names)):]
		name, _, _ := strings.Cut(rest[:min(len(rest), longestName)], "\x00")
		all = append(all, elf.Symbol{Name: name, Info: e.Info, Section: elf.SectionIndex(e.Shndx), Value: e.Value, Size: e.Size})
	}
	return all
}

func (f *File) readSymbols(file *elf.File) {
	for _, s := range append(symbols(file, elf.SHT_SYMTAB), symbols(file, elf.SHT_DYNSYM)...) {
		s.Name, _, _ = strings.Cut(s.Name, "@")
		switch kind := elf.ST_TYPE(s.Info); {
		case s.Section == elf.SHN_UNDEF || s.Size == 0:
		case kind == elf.STT_FUNC:
			f.functions = append(f.functions, s)
		case kind == elf.STT_OBJECT:
			f.variables = append(f.variables, s)
		}
	}
	// Of several names for one thing, such as fork and __libc_fork, the shortest is the one that people write.
	for _, list := range []*[]elf.Symbol{&f.functions, &f.variables} {
		slices.SortFunc(*list, func(a, b elf.Symbol) int {
			return cmp.Or(cmp.Compare(a.Value, b.Value), len(a.Name)-len(b.Name), strings.Compare(a.Name, b.Name))
		})
		*list = slices.CompactFunc(*list, func(a, b elf.Symbol) bool { return a.Value == b.Value })
	}
}

func symbolAt(symbols []elf.Symbol, address uint64) (elf.Symbol, bool) {
	i := sort.Search(len(symbols), func(i int) bool { return symbols[i].Value > address }) - 1
	if i < 0 || address-symbols[i].Value >= symbols[i].Size {
		return elf.Symbol{}, false
	}
	return symbols[i], true
}

// Bias returns what has been added to f's addresses, given that its code at an offset is mapped at start.
func (f *File) Bias(start, offset uint64) (bias uint64, ok bool) {
	for _, s := range f.segments {
		if s.Flags&elf.PF_X != 0 && s.Off&^(pageSize-1) <= offset && offset < s.Off+s.Filesz {
			return start - offset - (s.Vaddr - s.Off), true
		}
	}
	return 0, false
}

// codeAt returns the rest of the file from an address of code, or nil.
func (f *File) codeAt(address uint64) []byte {
	for _, s := range f.segments {
		if off := address - s.Vaddr; s.Flags&elf.PF_X != 0 && off < s.Filesz && s.Off+off < uint64(len(f.data)) {
			return f.data[s.Off+off:]
		}
	}
	return nil
}

// Holds reports whether an address lies in f's code or data, which includes the zeros after the file's end.
func (f *File) Holds(address uint64) bool {
	return slices.ContainsFunc(f.segments, func(s elf.ProgHeader) bool { return address-s.Vaddr < s.Memsz })
}

// Variable returns the variable that holds an address, or "", and the offset in it.
func (f *File) Variable(address uint64) (name string, offset uint64) {
	s, _ := symbolAt(f.variables, address)
	return s.Name, address - s.Value
}
