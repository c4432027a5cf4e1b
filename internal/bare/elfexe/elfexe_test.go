package elfexe

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"testing"
)

// sample is a small executable that a test may damage before encoding it.
type sample struct {
	header elf.Header64
	progs  []elf.Prog64
}

func newSample() *sample {
	return &sample{
		header: elf.Header64{
			Ident:   [16]byte{0x7f, 'E', 'L', 'F', 2, 1, 1},
			Type:    uint16(elf.ET_EXEC),
			Machine: uint16(elf.EM_X86_64),
			Entry:   0x400100, Phoff: 64, Phentsize: HeaderSize, Phnum: 3,
		},
		progs: []elf.Prog64{
			{Type: uint32(elf.PT_LOAD), Flags: 5, Vaddr: 0x400000, Filesz: 0x180, Memsz: 0x180, Align: 0x1000},
			{Type: uint32(elf.PT_LOAD), Flags: 6, Off: 0x180, Vaddr: 0x401180, Filesz: 0x80, Memsz: 0x3000, Align: 0x1000},
			{Type: uint32(elf.PT_GNU_STACK), Flags: 6},
		},
	}
}

func (s *sample) encode(t testing.TB) []byte {
	var b bytes.Buffer
	for _, part := range []any{s.header, s.progs} {
		if err := binary.Write(&b, binary.LittleEndian, part); err != nil {
			t.Fatal(err)
		}
	}
	return append(b.Bytes(), make([]byte, 0x200-b.Len())...)
}

func TestParse(t *testing.T) {
	e, err := Parse(newSample().encode(t))
	if err != nil {
		t.Fatal(err)
	}
	if e.Entry != 0x400100 || e.Headers != 0x400040 || e.Low != 0x400000 || e.High != 0x404180 || e.PIE || e.ExecStack {
		t.Errorf("got %+v", e)
	}
	s, ok := e.Segment(1)
	if !ok || s.Address != 0x401180 || s.Offset != 0x180 || s.FileSize != 0x80 || s.MemSize != 0x3000 || !s.Write || s.Exec {
		t.Errorf("segment 1 is %+v, %v", s, ok)
	}
	if _, ok := e.Segment(2); ok {
		t.Error("the stack header counts as a segment")
	}
}

func TestRefusals(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(*sample)
		want   Error
	}{
		"magic":      {func(s *sample) { s.header.Ident[1] = 'e' }, ErrNotELF},
		"script":     {func(s *sample) { copy(s.header.Ident[:], "#!/bin/sh") }, ErrScript},
		"32-bit":     {func(s *sample) { s.header.Ident[4] = 1 }, Err32Bit},
		"class":      {func(s *sample) { s.header.Ident[4] = 9 }, ErrHeader},
		"big-endian": {func(s *sample) { s.header.Ident[5] = 2 }, ErrMachine},
		"arm64":      {func(s *sample) { s.header.Machine = uint16(elf.EM_AARCH64) }, ErrMachine},
		"object":     {func(s *sample) { s.header.Type = uint16(elf.ET_REL) }, ErrObject},
		"core":       {func(s *sample) { s.header.Type = uint16(elf.ET_CORE) }, ErrType},
		"no linker":  {func(s *sample) { s.progs[2].Type, s.progs[2].Filesz = uint32(elf.PT_INTERP), 1 }, ErrHeader},
		"library": {func(s *sample) {
			s.header.Type, s.header.Entry, s.progs[2].Type = uint16(elf.ET_DYN), 0, uint32(elf.PT_DYNAMIC)
		}, ErrLibrary},
		"no headers":      {func(s *sample) { s.header.Phnum = 0 }, ErrHeader},
		"table wraps":     {func(s *sample) { s.header.Phoff = 1<<64 - 8 }, ErrTruncated},
		"data past end":   {func(s *sample) { s.progs[1].Filesz++ }, ErrTruncated},
		"file over mem":   {func(s *sample) { s.progs[1].Memsz = 0 }, ErrSegment},
		"misaligned":      {func(s *sample) { s.progs[1].Vaddr++ }, ErrSegment},
		"overlap":         {func(s *sample) { s.progs[0].Memsz = 0x2000 }, ErrOverlap},
		"kernel address":  {func(s *sample) { s.progs[1].Vaddr = 0xffffffff80100180 }, ErrAddress},
		"size wraps":      {func(s *sample) { s.progs[1].Memsz = 1<<64 - 1 }, ErrAddress},
		"page 0":          {func(s *sample) { s.progs[0].Vaddr = 0 }, ErrAddress},
		"entry in data":   {func(s *sample) { s.header.Entry = 0x401180 }, ErrEntry},
		"entry elsewhere": {func(s *sample) { s.header.Entry = 1 << 63 }, ErrEntry},
	} {
		s := newSample()
		c.damage(s)
		if _, err := Parse(s.encode(t)); err != c.want {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	file := newSample().encode(t)
	for n := range len(file) {
		if _, err := Parse(file[:n]); err == nil {
			t.Errorf("the first %d of %d bytes were accepted", n, len(file))
		}
	}
}

// FuzzParse checks what the loader relies on for any file that is accepted.
func FuzzParse(f *testing.F) {
	s := newSample()
	f.Add(s.encode(f))
	s.header.Type = uint16(elf.ET_DYN)
	f.Add(s.encode(f))
	f.Fuzz(func(t *testing.T, file []byte) {
		e, err := Parse(file)
		if err != nil {
			return
		}
		end := e.Low
		for i := range e.Count {
			s, ok := e.Segment(i)
			if !ok {
				continue
			}
			if s.FileSize > 0 {
				_ = file[s.Offset:][:s.FileSize][s.FileSize-1]
			}
			if s.Address < end || s.Address+s.MemSize <= s.Address || s.FileSize > s.MemSize {
				t.Fatalf("segment %+v after %#x", s, end)
			}
			end = s.Address + s.MemSize
		}
		if end != e.High || end > MaxAddress || e.Entry < e.Low || e.Entry >= end {
			t.Fatalf("%+v ends at %#x", e, end)
		}
	})
}
