package sim

import (
	"encoding/binary"
	"strings"

	"pathcopy/cow"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

// With Start, Serve and Wake, this file makes a Machine a [scenario.Platform].

// Load is one 64-bit load by c, at any alignment.
func (m *Machine) Load(c *mmu.CPU, va mmu.Virt) (uint64, error) {
	var word [8]byte
	first, last, err := m.cpus[c.ID].access(va, len(word), cow.Read)
	if err == nil {
		n := copy(word[:], m.Frames.Page(first)[va%mmu.PageSize:])
		copy(word[n:], m.Frames.Page(last)[:])
	}
	return binary.LittleEndian.Uint64(word[:]), err
}

// Store is one 64-bit store by c, at any alignment. If it is refused, no byte changes.
func (m *Machine) Store(c *mmu.CPU, va mmu.Virt, value uint64) error {
	var word [8]byte
	binary.LittleEndian.PutUint64(word[:], value)
	first, last, err := m.cpus[c.ID].access(va, len(word), cow.Write)
	if err == nil {
		n := copy(m.Frames.Page(first)[va%mmu.PageSize:], word[:])
		copy(m.Frames.Page(last)[:], word[n:])
	}
	return err
}

// ReadPage loads the whole page at va.
func (m *Machine) ReadPage(c *mmu.CPU, to *mmu.Page, va mmu.Virt) error {
	f, _, err := m.cpus[c.ID].access(va, mmu.PageSize, cow.Read)
	if err == nil {
		*to = *m.Frames.Page(f)
	}
	return err
}

// Access returns the bytes from va to the end of its page, as c reaches them. They
// are good until the next call into the machine, so all that is done to them is one step.
func (m *Machine) Access(c *mmu.CPU, va mmu.Virt, want cow.Access) ([]byte, error) {
	f, _, err := m.cpus[c.ID].access(va, 1, want)
	if err != nil {
		return nil, err
	}
	return m.Frames.Page(f)[va%mmu.PageSize:], nil
}

// Fetch is the fetch of an instruction at va.
func (m *Machine) Fetch(c *mmu.CPU, va mmu.Virt) error {
	_, _, err := m.cpus[c.ID].access(va, 1, cow.Exec)
	return err
}

// Print writes to m.Console.
func (m *Machine) Print(text []byte) { m.Console.Write(text) }

// Key takes a byte from m.Keys. Other CPUs run meanwhile.
func (m *Machine) Key(c *mmu.CPU) byte {
	const ctrlD, ctrlC = 'D' & 0x1f, 'C' & 0x1f
	m.cpus[c.ID].step()
	if len(m.Keys) == 0 {
		m.Keys = []byte{ctrlD, ctrlC} // Ctrl-D ends only an empty line
	}
	key := m.Keys[0]
	m.Keys = m.Keys[1:]
	return key
}

// Runner returns a runner on m, as the kernel has one.
func (m *Machine) Runner(initrd []byte) *scenario.Runner {
	r := new(scenario.Runner)
	r.Init(m, &m.Memory, initrd)
	if m.disk != nil {
		r.AttachDisk(m.disk.open)
	}
	m.runners = append(m.runners, r)
	return r
}

// Run runs an initrd, which is an archive or one scenario named test.cow. It
// returns the TAP, and whether all passed.
func (m *Machine) Run(initrd []byte) (tap string, passed bool) {
	m.Console.Reset()
	passed = m.Runner(initrd).RunAll(m.CPU(0), []byte("test.cow"))
	return m.Console.String(), passed
}

// MustPass runs a scenario, ends the test unless it passes, and returns the TAP.
// A skip is not a pass.
func (m *Machine) MustPass(script string) string {
	m.test.Helper()
	tap, passed := m.Run([]byte(script))
	if !passed || strings.Contains(tap, " # SKIP ") {
		m.Fatalf("%s", tap)
	}
	return tap
}

// Prompt types keys at the prompt, and returns all that the console shows.
func (m *Machine) Prompt(initrd []byte, keys string) string {
	m.Console.Reset()
	m.Keys = []byte(keys)
	m.Runner(initrd).Prompt(m.CPU(0))
	return m.Console.String()
}
