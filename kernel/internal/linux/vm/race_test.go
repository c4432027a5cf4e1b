package vm_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

const seeds = 150

// dawdle lets the other CPUs run for a while.
func dawdle(m *linuxtest.Harness, c *mmu.CPU) {
	for range m.Random().IntN(40) {
		c.Preempt()
	}
}

// besideStores runs call on CPU 0, with the lock, while CPU 1 stores to mem's first
// pages as a thread would. It returns how many of those stores landed.
func besideStores(m *linuxtest.Harness, mem *vm.Memory, call func()) (landed int) {
	m.As(1, mem.Enter)
	done := false
	m.Unlocked(func() {
		m.Together(func(c *mmu.CPU) {
			dawdle(m, c)
			m.Locked(c, call)
			dawdle(m, c)
			done = true
		}, func(c *mmu.CPU) {
			for turn := 0; !done; turn++ {
				if m.Store(c, address(turn%8), 1) == nil {
					landed++
				}
			}
		})
	})
	return landed
}

func mapped(m *linuxtest.Harness) *vm.Memory {
	mem := m.System.Main().VM.NewMemory()
	m.OK(mem.Map(span(0, 8), vm.Mapping{Prot: readWrite}))
	return mem
}

func TestUnmappingAGiBWhileASiblingFaultsInIt(t *testing.T) {
	linuxtest.Explore(t, 2, seeds, func(m *linuxtest.Harness) {
		mem, other := mapped(m), mapped(m)
		m.OK(vm.Put(mem, base, uint64(1)))
		besideStores(m, mem, func() {
			m.OK(mem.Unmap(span(0, 8)))
			// This segment takes over the records of the one that has gone.
			linuxtest.Equal(m, "a first touch", other.Resolve(base, cow.Read), vm.Resolved)
		})
		linuxtest.Equal(m, "the segment of an empty GiB", mem.Space().SegmentAt(base), nil)
		linuxtest.Equal(m, "resident in another memory", other.Resident(), 0)
		mem.Release()
		other.Release()
	})
}

func TestTouchingAGiBFirstWhileASiblingFaultsInIt(t *testing.T) {
	landed := 0
	linuxtest.Explore(t, 2, seeds, func(m *linuxtest.Harness) {
		mem := mapped(m)
		landed += besideStores(m, mem, func() { m.OK(vm.Put(mem, base+8, uint64(7))) })
		var got uint64
		m.OK(vm.Get(mem, base+8, &got))
		linuxtest.Equal(m, "the first store", got, 7)
		mem.Release()
	})
	if landed == 0 {
		t.Error("the sibling never reached the new segment")
	}
}

// A sibling's store moves the page to a new frame, and leaves the old one to the
// child, which then stores to it in place. The call must not be reading that one.
func TestACallNeverReadsAChildsStore(t *testing.T) {
	const parents, childs, size = 1, 2, 256
	linuxtest.Explore(t, 3, seeds, func(m *linuxtest.Harness) {
		mem := mapped(m)
		m.OK(vm.Put(mem, base, uint64(parents)))
		child := mem.Fork()
		m.As(1, mem.Enter)
		m.As(2, child.Enter)
		stores := 0
		store := func(va mmu.Virt, value uint64) func(*mmu.CPU) {
			return func(c *mmu.CPU) {
				dawdle(m, c)
				m.Must(m.Store(c, va, value))
				stores++
			}
		}
		m.Unlocked(func() {
			m.Together(func(c *mmu.CPU) {
				m.Locked(c, func() {
					// One transfer, a byte at a time, lasts while the others run.
					for last := false; !last; {
						last = stores == 2
						transfer := mem.Buffer(base, size)
						for got := [1]byte{}; transfer.More(); {
							transfer.In(got[:])
							if got[0] == childs {
								m.Fatalf("the call has read the child's store")
							}
						}
						linuxtest.Equal(m, "bytes read", transfer.Done, size)
					}
				})
			}, store(base+size, parents), store(base+size-8, childs))
		})
		mem.Release()
		child.Release()
	})
}
