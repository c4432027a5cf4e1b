package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/arch"
)

// OwnVDSO gives the memories of s, present and future, a vDSO that no other set has, and
// reports whether there was memory for that. No CPU has run a program of s yet.
func (s *Set) OwnVDSO() (arch.VDSO, bool) {
	v, ok := s.arch.CopyVDSO(s.heap.CPU())
	if ok {
		s.vdso = v
		for space := range s.Spaces {
			s.mapVDSO(space, v)
		}
	}
	return v, ok
}

// mapVDSO does nothing in a set that has the kernel's vDSO, as every new space has.
func (s *Set) mapVDSO(space *cow.Space, v arch.VDSO) {
	if s.vdso != arch.KernelVDSO {
		c := s.heap.CPU()
		c.Evict(space.Tables())
		s.arch.MapVDSO(c, space.Tables(), v)
	}
}

// Close ends a set whose memories have all been released.
func (s *Set) Close() {
	if s.vdso != arch.KernelVDSO {
		s.arch.FreeVDSO(s.heap.CPU(), s.vdso)
	}
}
