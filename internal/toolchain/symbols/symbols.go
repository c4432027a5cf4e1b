// Package symbols reads a linked kernel: its functions and variables, their
// source lines and their instructions. It runs on the host, for the audit and
// for crash reports, and imports nothing of the project.
package symbols

import (
	"bytes"
	"cmp"
	"debug/dwarf"
	"debug/elf"
	"debug/gosym"
	"errors"
	"fmt"
	"os"
	"slices"
	"sort"
	"strings"
	"sync"
)

// Module is the import path under which the kernel's own packages lie.
const Module = "pathcopy"

// A Symbol is a function or a variable.
type Symbol struct {
	Name       string
	Addr, Size uint64
	Code       bool
	Writable   bool
}

// Contains reports whether addr lies within s.
func (s Symbol) Contains(addr uint64) bool { return addr-s.Addr < s.Size }

// A Kernel is a linked kernel in memory.
type Kernel struct {
	file     *elf.File
	contents []byte
	symbols  []Symbol // by address
	byName   map[string]Symbol
	lines    *gosym.Table
	dwarf    func() (*dwarf.Data, error)
}

// Open reads the kernel ELF at path.
func Open(path string) (*Kernel, error) {
	contents, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	k, err := Parse(contents)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return k, nil
}

// Parse reads a kernel ELF. The result shares contents and sees changes to it.
func Parse(contents []byte) (*Kernel, error) {
	file, err := elf.NewFile(bytes.NewReader(contents))
	if err != nil {
		return nil, err
	}
	k := &Kernel{file: file, contents: contents, byName: map[string]Symbol{}, dwarf: sync.OnceValues(file.DWARF)}
	if err := k.readSymbols(); err != nil {
		return nil, err
	}
	if err := k.readLines(); err != nil {
		return nil, err
	}
	return k, nil
}

func (k *Kernel) readSymbols() error {
	all, err := k.file.Symbols()
	if err != nil {
		return err
	}
	for _, s := range all {
		if int(s.Section) >= len(k.file.Sections) || s.Name == "" {
			continue
		}
		flags := k.file.Sections[s.Section].Flags
		if flags&elf.SHF_ALLOC == 0 || flags&elf.SHF_TLS != 0 {
			continue
		}
		symbol := Symbol{s.Name, s.Value, s.Size, flags&elf.SHF_EXECINSTR != 0, flags&elf.SHF_WRITE != 0}
		k.byName[s.Name] = symbol
		if s.Size > 0 {
			k.symbols = append(k.symbols, symbol)
		}
	}
	slices.SortStableFunc(k.symbols, func(a, b Symbol) int { return cmp.Compare(a.Addr, b.Addr) })
	return nil
}

func (k *Kernel) readLines() error {
	section := k.file.Section(".gopclntab")
	text, ok := k.Lookup("runtime.text")
	if section == nil || !ok {
		return errors.New("no Go line table")
	}
	table, err := section.Data()
	if err != nil {
		return err
	}
	k.lines, err = gosym.NewTable(nil, gosym.NewLineTable(table, text.Addr))
	return err
}

// All returns every symbol that has a size, in order of address.
func (k *Kernel) All() []Symbol { return k.symbols }

// Lookup finds a symbol by name. An assembly function's name ends in ".abi0".
func (k *Kernel) Lookup(name string) (Symbol, bool) {
	s, ok := k.byName[name]
	return s, ok
}

// At finds the symbol that contains addr.
func (k *Kernel) At(addr uint64) (Symbol, bool) {
	i := sort.Search(len(k.symbols), func(i int) bool { return k.symbols[i].Addr > addr })
	if i == 0 || !k.symbols[i-1].Contains(addr) {
		return Symbol{}, false
	}
	return k.symbols[i-1], true
}

// Bytes returns up to n bytes that the file holds for addr, in place. It
// returns none for memory that starts as zeros.
func (k *Kernel) Bytes(addr, n uint64) []byte {
	for _, p := range k.file.Progs {
		if at := addr - p.Vaddr; p.Type == elf.PT_LOAD && at < p.Filesz {
			start, size := p.Off+at, uint64(len(k.contents))
			return k.contents[min(start, size):min(start+min(n, p.Filesz-at), size)]
		}
	}
	return nil
}

// Segments returns the parts of the file that a loader must bring into memory.
func (k *Kernel) Segments() []elf.ProgHeader {
	var loaded []elf.ProgHeader
	for _, p := range k.file.Progs {
		if p.Type == elf.PT_LOAD && p.Filesz > 0 {
			loaded = append(loaded, p.ProgHeader)
		}
	}
	return loaded
}

// Line returns the source position of the instruction at pc as "file:line",
// or "" if it has none. The project's files are named from its root.
func (k *Kernel) Line(pc uint64) string {
	file, line, fn := k.lines.PCToLine(pc)
	if fn == nil || line <= 0 {
		return ""
	}
	return position(file, int64(line))
}

func position(file string, line int64) string {
	return fmt.Sprintf("%s:%d", strings.TrimPrefix(strings.TrimPrefix(file, "./"), Module+"/"), line)
}

// Own reports whether a symbol is the project's, and not the toolchain's.
func Own(name string) bool {
	return strings.HasPrefix(name, "main.") || strings.HasPrefix(name, Module+"/")
}

// Short returns a symbol's name as a reader of the source would write it:
// without the directories of its package and the toolchain's suffix.
func Short(name string) string {
	name = strings.TrimSuffix(name, ".abi0")
	if !strings.HasPrefix(name, Module+"/") {
		return name
	}
	pkg, _, _ := strings.Cut(name, ".")
	return name[strings.LastIndexByte(pkg, '/')+1:]
}
