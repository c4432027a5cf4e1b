// Package elfexe reads an x86-64 Linux executable, or says why a file is not one.
// The kernel loads programs with it, and the host tool uses it to refuse a file
// before QEMU starts.
//
// It runs in the kernel, so it allocates nothing and cannot use debug/elf.
// Section numbers refer to the System V ABI, edition 4.1.
package elfexe

import "encoding/binary"

// Error is the reason for refusing a file.
type Error string

func (e Error) Error() string { return string(e) }

// The reasons for refusing a file.
const (
	ErrNotELF    Error = "not an ELF executable"
	ErrScript    Error = "a script, not an ELF executable"
	Err32Bit     Error = "a 32-bit program; build it for x86-64"
	ErrMachine   Error = "built for another processor; build it for x86-64"
	ErrObject    Error = "an object file, not a program; link it first"
	ErrType      Error = "an ELF file, but not a program"
	ErrLibrary   Error = "a shared library, not a program"
	ErrTruncated Error = "damaged ELF: the file is cut short"
	ErrHeader    Error = "damaged ELF: the file header is invalid"
	ErrSegment   Error = "damaged ELF: a segment has impossible sizes or alignment"
	ErrOverlap   Error = "damaged ELF: segments overlap or are out of order"
	ErrAddress   Error = "damaged ELF: a segment lies outside a program's address space"
	ErrEntry     Error = "damaged ELF: the entry point is not in the program's code"
)

const (
	// HeaderSize is the size of one program header.
	HeaderSize = 56
	// MaxAddress bounds the addresses that a segment may ask for. It leaves
	// the top of the lower half to the stack.
	MaxAddress = 0x7f00_0000_0000

	// FileHeaderSize is the size of what starts a file.
	FileHeaderSize = 64

	pageSize   = 4096
	maxHeaders = 65536 / HeaderSize // as in Linux

	class32, class64 = 1, 2
	littleEndian     = 1
	bigEndian        = 2
	machineX86_64    = 62

	typeObject, typeExec, typeShared = 1, 2, 3

	kindLoad, kindDynamic, kindInterp = 1, 2, 3
	kindStack                         = 0x6474e551

	flagExec, flagWrite, flagRead = 1, 2, 4
)

// Executable is a file that has passed every check.
type Executable struct {
	Entry     uint64 // the address of the first instruction
	Headers   uint64 // the address of the program headers once loaded, or 0
	Count     int    // the number of program headers
	Low, High uint64 // the addresses that the segments span
	Align     uint64 // the largest alignment that a segment asks for
	PIE       bool   // the loader picks a base, and adds it to each address
	ExecStack bool   // the stack must be executable

	// Interpreter is where the file has the path of its dynamic linker. Its
	// FileSize is 0 in a static program.
	Interpreter Segment

	table []byte
}

// Segment is a part of the file to be mapped. The bytes from FileSize up to
// MemSize are zeros.
type Segment struct {
	Address, Offset   uint64
	FileSize, MemSize uint64
	Read, Write, Exec bool

	kind  uint32
	align uint64
}

// Parse checks file. The result refers to file's bytes.
func Parse(file []byte) (Executable, error) {
	offset, size, err := FindTable(file, uint64(len(file)))
	if err != nil {
		return Executable{}, err
	}
	return ParseParts(file, file[offset:][:size], uint64(len(file)))
}

// FindTable checks the start of a file, and returns where its program headers are.
func FindTable(start []byte, fileSize uint64) (offset, size uint64, err error) {
	if err := checkIdentity(start); err != nil {
		return 0, 0, err
	}
	// Figure 4-3, with the field widths of ELF-64.
	offset = binary.LittleEndian.Uint64(start[32:])
	count := uint64(binary.LittleEndian.Uint16(start[56:]))
	if binary.LittleEndian.Uint16(start[54:]) != HeaderSize || count == 0 || count > maxHeaders {
		return 0, 0, ErrHeader
	}
	if !within(offset, count*HeaderSize, fileSize) {
		return 0, 0, ErrTruncated
	}
	return offset, count * HeaderSize, nil
}

// ParseParts is Parse for a file that is not in memory, given its start and what FindTable found.
func ParseParts(start, table []byte, fileSize uint64) (Executable, error) {
	e := Executable{
		Entry: binary.LittleEndian.Uint64(start[24:]),
		Count: len(table) / HeaderSize,
		Align: pageSize,
		PIE:   binary.LittleEndian.Uint16(start[16:]) == typeShared,
		table: table,
	}
	if err := e.checkLinking(fileSize); err != nil {
		return Executable{}, err
	}
	if err := e.checkSegments(fileSize, binary.LittleEndian.Uint64(start[32:])); err != nil {
		return Executable{}, err
	}
	return e, nil
}

// Segment returns what program header i asks to have mapped, if anything.
func (e *Executable) Segment(i int) (Segment, bool) {
	s := e.header(i)
	return s, s.kind == kindLoad && (s.MemSize > 0 || s.FileSize > 0)
}

// header decodes a program header (figure 5-1).
func (e *Executable) header(i int) Segment {
	h := e.table[i*HeaderSize:]
	flags := binary.LittleEndian.Uint32(h[4:])
	return Segment{
		kind:     binary.LittleEndian.Uint32(h),
		Read:     flags&flagRead != 0,
		Write:    flags&flagWrite != 0,
		Exec:     flags&flagExec != 0,
		Offset:   binary.LittleEndian.Uint64(h[8:]),
		Address:  binary.LittleEndian.Uint64(h[16:]),
		FileSize: binary.LittleEndian.Uint64(h[32:]),
		MemSize:  binary.LittleEndian.Uint64(h[40:]),
		align:    binary.LittleEndian.Uint64(h[48:]),
	}
}

func checkIdentity(file []byte) error {
	switch {
	case len(file) >= 2 && file[0] == '#' && file[1] == '!':
		return ErrScript
	case len(file) < 4 || file[0] != 0x7f || file[1] != 'E' || file[2] != 'L' || file[3] != 'F':
		return ErrNotELF
	case len(file) > 4 && file[4] == class32:
		return Err32Bit
	case len(file) < FileHeaderSize:
		return ErrTruncated
	case file[4] != class64 || file[5] != littleEndian && file[5] != bigEndian:
		return ErrHeader
	case file[5] == bigEndian || binary.LittleEndian.Uint16(file[18:]) != machineX86_64:
		return ErrMachine
	}
	switch binary.LittleEndian.Uint16(file[16:]) {
	case typeExec, typeShared:
		return nil
	case typeObject:
		return ErrObject
	}
	return ErrType
}

// checkLinking refuses a library. A static PIE has a dynamic section too, but
// relocates itself, so that section alone proves nothing.
func (e *Executable) checkLinking(fileSize uint64) error {
	dynamic := false
	for i := range e.Count {
		switch h := e.header(i); h.kind {
		case kindInterp:
			e.Interpreter = h
			if h.FileSize < 2 || h.FileSize > pageSize || !within(h.Offset, h.FileSize, fileSize) {
				return ErrHeader
			}
		case kindDynamic:
			dynamic = true
		case kindStack:
			e.ExecStack = h.Exec
		}
	}
	if dynamic && e.PIE && e.Entry == 0 {
		return ErrLibrary
	}
	return nil
}

func (e *Executable) checkSegments(fileSize, tableOffset uint64) error {
	entered := false
	for i := range e.Count {
		s, ok := e.Segment(i)
		if !ok {
			continue
		}
		if err := e.checkSegment(&s, fileSize); err != nil {
			return err
		}
		if e.High == 0 {
			e.Low = s.Address
		}
		e.High = s.Address + s.MemSize
		e.Align = max(e.Align, s.align)
		entered = entered || s.Exec && e.Entry-s.Address < s.MemSize
		if tableOffset-s.Offset < s.FileSize {
			e.Headers = s.Address + (tableOffset - s.Offset)
		}
	}
	if !entered {
		return ErrEntry
	}
	return nil
}

func (e *Executable) checkSegment(s *Segment, fileSize uint64) error {
	switch {
	case s.FileSize > s.MemSize || s.align&(s.align-1) != 0 || s.align > 1<<30:
		return ErrSegment
	case s.FileSize > 0 && (s.Address-s.Offset)%pageSize != 0:
		return ErrSegment
	case s.FileSize > 0 && !within(s.Offset, s.FileSize, fileSize):
		return ErrTruncated
	case !within(s.Address, s.MemSize, MaxAddress) || !e.PIE && s.Address < pageSize:
		return ErrAddress
	case s.Address < e.High:
		return ErrOverlap
	}
	return nil
}

// within reports whether start+size <= limit, without overflow.
func within(start, size, limit uint64) bool {
	return start <= limit && size <= limit-start
}
