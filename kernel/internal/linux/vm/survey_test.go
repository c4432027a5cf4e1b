package vm_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/vm"
)

func TestASurveyForgetsWhatHasBeenReplaced(t *testing.T) {
	const size = 5000 // pages, which is several steps
	large := vm.Region{Range: span(0, size), Mapping: vm.Mapping{Prot: readWrite}}
	readOnly := vm.Region{Range: large.Range, Mapping: vm.Mapping{Prot: abi.ProtRead}}
	for _, test := range []struct {
		name    string
		between func(mem, empty *vm.Memory) abi.Errno
		then    vm.Region
		pages   int
	}{
		{"nothing", func(_, _ *vm.Memory) abi.Errno { return 0 }, large, 2},
		{"a rollback", func(mem, empty *vm.Memory) abi.Errno { return mem.Rollback(empty, false) }, large, 0},
		{"another mapping", func(mem, _ *vm.Memory) abi.Errno { return mem.Map(large.Range, readOnly.Mapping) }, readOnly, 0},
	} {
		linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
			mem := m.System.Main().VM.NewMemory()
			m.OK(mem.Map(large.Range, large.Mapping))
			empty := mem.Snapshot()
			m.OK(mem.CopyOut(address(0), []byte{1}))
			m.OK(mem.CopyOut(address(size-1), []byte{1}))

			var s vm.Survey
			s.Begin(mem)
			linuxtest.Equal(m, "it ends in one step", s.Advance(mem, 0), false)
			m.OK(test.between(mem, empty))
			for !s.Advance(mem, 0) {
			}
			var c vm.Census
			s.Count(mem, &c, test.then)
			linuxtest.Equal(m, "the pages after "+test.name, int(c.Anonymous/pageSize), test.pages)
			empty.Release()
			mem.Release()
		})
	}
}
