package linuxtest

import (
	"debug/elf"
	"encoding/binary"
	"slices"

	"pathcopy/internal/wire/relay"
	"pathcopy/mmu"
)

// ProgramPath is the file that the first process executes. To execute it again
// starts the same Go function again.
const ProgramPath = "/bin/program"

// Executable returns an ELF file that starts the program, and maps only itself. It
// may name a dynamic linker, which is another such file.
func Executable(linker string) []byte {
	const base, headerSize, segmentSize = 0x40_0000, 64, 56
	const size = headerSize + 2*segmentSize
	segments := [2]elf.Prog64{{Type: uint32(elf.PT_LOAD), Flags: uint32(elf.PF_R | elf.PF_X), Vaddr: base, Filesz: size, Memsz: size, Align: mmu.PageSize}}
	if linker != "" {
		segments[1] = elf.Prog64{Type: uint32(elf.PT_INTERP), Off: size, Filesz: uint64(len(linker) + 1)}
	}
	file, _ := binary.Append(nil, binary.LittleEndian, elf.Header64{
		Ident: [elf.EI_NIDENT]byte{0x7f, 'E', 'L', 'F', byte(elf.ELFCLASS64), byte(elf.ELFDATA2LSB), 1},
		Type:  uint16(elf.ET_EXEC), Machine: uint16(elf.EM_X86_64), Version: 1, Entry: entry,
		Phoff: headerSize, Ehsize: headerSize, Phentsize: segmentSize, Phnum: uint16(len(segments)),
	})
	file, _ = binary.Append(file, binary.LittleEndian, segments)
	return append(file, linker+"\x00"...)
}

// Launch makes program the first process.
func (m *Harness) Launch(program func(*Thread)) error {
	m.code = code{main: program, places: []place{{log: new([]uint64)}}}
	if err := m.System.AddFile([]byte(ProgramPath), Executable(""), true); err != nil {
		return err
	}
	return m.System.Start([]byte(ProgramPath), relay.Request("d/tmp\x00aprogram\x00"))
}

// Run runs program on all CPUs, and ends the test unless it exits with status 0.
func (m *Harness) Run(program func(*Thread)) {
	m.test.Helper()
	m.Must(m.Launch(program))
	m.Work()
}

// Inherit gives m the program of the machine whose checkpoint it has read.
func (m *Harness) Inherit(from *Harness) { m.code = from.code }

// Work is Run for a system that has its tasks.
func (m *Harness) Work() {
	m.test.Helper()
	m.Unlocked(func() {
		m.Together(m.System.Work, slices.Repeat([]func(*mmu.CPU){m.System.Work}, len(m.cpus)-1)...)
	})
	m.Relent() // the last call has not returned
	if s := m.System.Main(); !s.Ended || s.Status != 0 {
		m.Fatalf("ended: %v, with status %#x; the kernel said %q", s.Ended, s.Status, m.Host.Notices)
	}
}

// RunUntilIdle runs a machine of one CPU until every task has blocked or ended.
func (m *Harness) RunUntilIdle() {
	m.Unlocked(func() {
		defer func() {
			if p := recover(); p != nil && p != (paused{}) {
				panic(p)
			}
			m.pauses = false
		}()
		m.pauses = true
		m.System.Work(m.CPU(0))
	})
}
