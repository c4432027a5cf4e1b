package vm_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// A write that reaches the host, and finds no frame in the cache, drops the cache.
func TestASharedMappingFollowsADroppedCache(t *testing.T) {
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		v, path, c := &m.System.Main().Volume, []byte("/out"), m.CPU(0)
		m.Host.Files[string(path)] = &linuxtest.HostFile{Data: make([]byte, 3*pageSize)}
		m.OK(m.System.HostFiles.Show(v, path, fs.Out))
		ino, e := v.Find(&fs.Identity{}, fs.Root, path, fs.Follow)
		m.OK(e)
		n, mem := v.Hold(ino), m.System.Main().VM.NewMemory()
		m.OK(mem.Map(span(0, 4), vm.Mapping{Node: n, Origin: base, Prot: readWrite, Flags: vm.Shared}))
		m.OK(mem.CopyOut(base, []byte("a")))

		m.Frames.SetLimit(c, m.Frames.Usage(c).Counted)
		m.OK(n.WriteBytes(3*pageSize, []byte("more")))
		m.Frames.SetLimit(c, mmu.NoLimit)

		m.OK(mem.CopyOut(base+1, []byte("b")))
		got, e := n.ReadInto(make([]byte, 2), 0)
		m.OK(e)
		linuxtest.Equal(m, "the file", string(got), "ab")
		mem.Release()
		n.Release()
	})
}
