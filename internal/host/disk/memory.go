package disk

import (
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"pathcopy/mmu"
)

// Memory is frames for a store, on a machine whose one CPU maps nothing and
// never waits.
type Memory struct {
	CPU *mmu.CPU
	ram []byte
}

// NewMemory maps the given number of bytes, which cost nothing until used.
func NewMemory(size int) (*Memory, error) {
	ram, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("cannot map memory for the store: %w", err)
	}
	m, machine := &Memory{CPU: new(mmu.CPU), ram: ram}, new(mmu.Machine)
	machine.Attach(m.CPU, noTLB{})
	if !machine.Frames.Init(unsafe.Pointer(&ram[0]), []mmu.Range{{End: mmu.Phys(size)}}) {
		m.Free()
		return nil, errors.New("too little memory for the store")
	}
	return m, nil
}

// Free unmaps the frames.
func (m *Memory) Free() { unix.Munmap(m.ram) }

type noTLB struct{}

func (noTLB) LoadRoot(mmu.Frame)  {}
func (noTLB) Invalidate(mmu.Virt) {}
func (noTLB) Interrupt(mmu.CPUID) { panic("disk: there is no other CPU to interrupt") }
func (noTLB) Relax(int)           { panic("disk: there is no other CPU to wait for") }
