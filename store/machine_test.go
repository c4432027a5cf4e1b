package store_test

import (
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"maps"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/host/disk"
	"pathcopy/internal/testkit/simdisk"
	"pathcopy/mmu"
	"pathcopy/store"
)

const (
	page      = mmu.PageSize
	roomyDisk = 1 << 20 // blocks
)

// A tester is a *testing.T or a *rapid.T.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A machine is one CPU with no TLB, and a store on a simulated disk.
type machine struct {
	t     tester
	ram   *disk.Memory
	c     *mmu.CPU
	mem   cow.Memory
	space *cow.Space
	disk  *simdisk.Disk
	store store.Store
	empty mmu.Usage
}

// powerOn returns a machine whose store is not open. The caller must call stop.
func powerOn(t tester, blocks uint64, image simdisk.Image, ram int) *machine {
	m := &machine{t: t}
	var err error
	m.ram, err = disk.NewMemory(ram)
	m.must(err)
	m.c = m.ram.CPU
	m.c.Machine().KernelRoot, _ = m.c.Frames().Alloc(m.c)
	m.must(m.mem.Init(m.c))
	m.empty = m.c.Frames().Usage(m.c)
	m.space, err = m.mem.NewSpace(m.c)
	m.must(err)
	m.disk = simdisk.New(m.c.Frames(), blocks, image)
	return m
}

func boot(t tester, blocks uint64, image simdisk.Image) *machine {
	t.Helper()
	m := powerOn(t, blocks, image, 64<<20)
	m.must(m.store.OpenOrFormat(m.c, m.disk))
	m.store.SetDiscarder(m.disk, 0)
	return m
}

func newMachine(t *testing.T) *machine {
	m := boot(t, roomyDisk, nil)
	t.Cleanup(m.stop)
	return m
}

// reboot returns another machine with a copy of the disk.
func (m *machine) reboot() *machine { return boot(m.t, m.disk.Blocks(), m.disk.Image) }

// stop checks the tables, and proves that no frame has leaked.
func (m *machine) stop() {
	m.t.Helper()
	_, err := m.mem.Check(m.c)
	m.must(err)
	m.store.Close(m.c)
	m.space.Drop(m.c)
	m.mem.Trim(m.c)
	same(m, "frames", m.c.Frames().Usage(m.c), m.empty)
	same(m, "disk is idle", m.disk.Idle(), true)
	m.ram.Free()
}

func (m *machine) must(err error) {
	m.t.Helper()
	same(m, "error", err, nil)
}

func same[T comparable](m *machine, what string, got, want T) {
	m.t.Helper()
	if got != want {
		m.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (m *machine) here() cow.Placement { return cow.Placement{Space: m.space} }

func (m *machine) made(s *cow.Segment, err error) *cow.Segment {
	m.t.Helper()
	m.must(err)
	return s
}

func (m *machine) segment(gibs cow.Offset) *cow.Segment {
	return m.made(m.mem.NewSegment(m.c, gibs*cow.GiB, cow.ReadWrite, m.here()))
}

func (m *machine) snapshot(s *cow.Segment) *cow.Segment { return m.made(s.Snapshot(m.c, m.here())) }

// tryWrite stores to a page as a CPU would: it faults only if the tables say so.
func (m *machine) tryWrite(s *cow.Segment, index int, value uint64) error {
	off := cow.Offset(index) * page
	if p := s.Walk(m.c, off); p[0]&p[1]&p[2]&mmu.Writable == 0 {
		s.Space().Enter(m.c)
		if err := m.mem.Fault(m.c, s.Address(off), cow.Write); err != nil {
			return err
		}
	}
	m.c.Frames().Words(s.Walk(m.c, off)[mmu.Data].Frame())[index%512] = value
	return nil
}

// fill stores value in the first page, value+1 in the next, and so on.
func (m *machine) fill(s *cow.Segment, first, count int, value uint64) {
	for i := range count {
		m.must(m.tryWrite(s, first+i, value+uint64(i)))
	}
}

func (m *machine) trySave(s *cow.Segment, name string) (store.Saved, error) {
	return m.store.Save(m.c, &m.mem, s, []byte(name), store.SaveOptions{Force: true})
}

func (m *machine) save(s *cow.Segment, name string) store.Saved {
	m.t.Helper()
	saved, err := m.trySave(s, name)
	m.must(err)
	return saved
}

func (m *machine) load(name string) (*cow.Segment, error) {
	return m.store.Load(m.c, &m.mem, []byte(name), m.here())
}

func (m *machine) delete(name string) error  { return m.store.Delete(m.c, []byte(name)) }
func (m *machine) flatten(name string) error { return m.store.Flatten(m.c, []byte(name)) }

func (m *machine) freeze(segments ...*cow.Segment) (*store.Checkpoint, error) {
	return m.store.Freeze(m.c, &m.mem, store.ProgramKind, func(cp *store.Checkpoint) {
		cp.PutWord(uint64(len(segments)))
		for _, s := range segments {
			cp.Add(s)
		}
	})
}

func (m *machine) tryCheckpoint(segments ...*cow.Segment) (pages uint64, err error) {
	cp, err := m.freeze(segments...)
	if err != nil {
		return 0, err
	}
	return cp.Commit(m.c)
}

func (m *machine) checkpoint(segments ...*cow.Segment) (pages uint64) {
	m.t.Helper()
	pages, err := m.tryCheckpoint(segments...)
	m.must(err)
	return pages
}

func (m *machine) tryResume() (segments []*cow.Segment, err error) {
	err = m.store.Resume(m.c, &m.mem, store.ProgramKind, func(r *store.Resumption) error {
		for range r.Word() {
			s, err := r.Segment(m.here())
			if err != nil {
				return err
			}
			segments = append(segments, s)
		}
		return nil
	})
	if err != nil {
		m.drop(segments...)
		return nil, err
	}
	return segments, nil
}

func (m *machine) resume() []*cow.Segment {
	m.t.Helper()
	segments, err := m.tryResume()
	m.must(err)
	return segments
}

func (m *machine) drop(segments ...*cow.Segment) {
	for _, s := range segments {
		s.Drop(m.c)
	}
}

var crcTable = crc64.MakeTable(crc64.ECMA)

// contents sums up the size, bytes and protections of segments, whatever the
// shape of their trees.
func (m *machine) contents(segments ...*cow.Segment) string {
	sum := crc64.New(crcTable)
	for _, s := range segments {
		last := cow.ReadWrite
		var visit func(e mmu.Entry, level mmu.Level, off uint64)
		visit = func(e mmu.Entry, level mmu.Level, off uint64) {
			access, blank := m.mem.Blank(e, level)
			if !blank && level > mmu.Data {
				for i, child := range m.c.Frames().Table(e.Frame()) {
					visit(child, level-1, off+uint64(i)*(level-1).Span())
				}
				return
			}
			if access != last {
				fmt.Fprintln(sum, off, access)
				last = access
			}
			if data := m.c.Frames().Page(e.Frame()); !blank && *data != (mmu.Page{}) {
				sum.Write(binary.LittleEndian.AppendUint64(nil, off))
				sum.Write(data[:])
			}
		}
		for off := cow.Offset(0); off < s.Size(); off += cow.GiB {
			visit(s.Root(off), mmu.Directory, uint64(off))
		}
		fmt.Fprintln(sum, s.Size())
	}
	return fmt.Sprintf("%x", sum.Sum64())
}

func (m *machine) layers() (all []store.Layer) {
	m.t.Helper()
	m.must(m.store.Layers(m.c, func(l *store.Layer) { all = append(all, *l) }))
	return all
}

// A state is the contents of each layer by name, and of the checkpoint.
type state map[string]string

const theCheckpoint = "(checkpoint)"

// state reads everything on the disk, on a machine of its own.
func (m *machine) state() state {
	m.t.Helper()
	other, st := m.reboot(), state{}
	for _, l := range other.layers() {
		if name := string(l.Name()); !l.Replaced {
			s := other.made(other.load(name))
			st[name] = other.contents(s)
			other.drop(s)
		}
	}
	if kind, _ := other.store.LastCheckpoint(); kind != 0 {
		st[theCheckpoint] = other.contents(other.resume()...)
	}
	other.stop()
	return st
}

func (m *machine) wantState(want state) {
	m.t.Helper()
	if got := m.state(); !maps.Equal(got, want) {
		m.t.Fatalf("the disk holds %v, want %v", got, want)
	}
}

// verifyContents checks every layer and the checkpoint.
func (m *machine) verifyContents() error {
	var ids []store.LayerID
	if err := m.store.Layers(m.c, func(l *store.Layer) { ids = append(ids, l.ID) }); err != nil {
		return err
	}
	for _, id := range ids {
		if err := m.store.VerifyLayer(m.c, id); err != nil {
			return err
		}
	}
	return m.store.VerifyCheckpoint(m.c)
}
