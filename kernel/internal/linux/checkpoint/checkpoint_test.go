package checkpoint_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/catalog"
	"pathcopy/kernel/internal/linux/checkpoint"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

var record = flag.Bool("record", false, "write the golden files of the present version, which must not exist yet")

// summary prints the fields that can be seen from outside. Two fields that had changed
// places in the format would survive a round trip, but not this.
func (s *system) summary() (text string) {
	for item := range s.Catalog.All {
		if item != s.Catalog.Main {
			text += fmt.Sprintln("item", string(item.Name.Bytes()), item.Snapshot != nil)
		}
		if item.System != nil {
			text += s.summaryOf(item.System)
			continue
		}
		thawed := s.Catalog.Thaw(item.Snapshot, true)
		text += s.summaryOf(thawed)
		thawed.Free()
	}
	return text
}

func (s *system) summaryOf(sys *catalog.System) string {
	var b strings.Builder
	line := func(values ...any) { fmt.Fprintln(&b, values...) }
	line("system", sys.Timebase.Epoch, s.Interval, sys.LastPID, sys.Ended, sys.Status)
	for ino := fs.Root; ino < 100; ino++ {
		if i := sys.Volume.Inode(ino); i != nil {
			line("inode", ino, string(i.Name.Bytes()), i.Parent, i.Mode, i.Links, i.Size, i.Modified, i.Device, string(i.Target.Bytes()))
		}
	}
	for p := range sys.Processes.All {
		line("process", p.PID(), p.ParentPID(), p.Group.Number, p.Session.Number, p.Status, p.ExitSignal, p.Stopped(), p.StartedAt, p.Limits[abi.LimitFiles])
		if p.Zombie() {
			continue
		}
		line(" has", p.Memory.Landmarks, p.Home.Directory.Ino, p.Home.Umask, p.Program.Ino, p.Program.Executing, p.Pending.Set, p.Actions.Get(40), p.LastSnapshot)
		for t := range p.Tasks.All {
			r := t.Registers
			line(" task", t.TID(), r.RAX, r.RDI, r.RSI, r.RDX, r.R10, r.RIP, r.RSP, t.Context, t.Groups.Bytes(), t.Usage, t.Call.Active, t.Call.Deadline, t.InVfork())
		}
		if p.Parent != nil {
			continue // the rest is much the same in every child
		}
		p.Memory.Regions(vm.Everything(), func(r vm.Region) bool {
			line(" region", r.Range, r.Origin, r.Prot, r.Flags)
			if r.Node != nil {
				line("  of", r.Node.Ino)
				linuxtest.Equal(s.Harness, "a file counts its regions", r.Node.Mapped > 0, true)
			}
			return true
		})
		for fd := p.Files.Next(0); fd >= 0; fd = p.Files.Next(fd + 1) {
			f := p.Files.Get(fd)
			if f.Node != nil && f.Writable() {
				linuxtest.Equal(s.Harness, "a file counts its writers", f.Node.Writers > 0, true)
			}
			waiting, _ := f.Object.Waiting(f)
			line(" file", fd, f.Object.Kind(), f.Flags, f.Offset, f.ID, f.Stat().Inode, waiting)
		}
	}
	return b.String()
}

func same[T comparable](t *testing.T, what string, got, want []T) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("%s %d is %v, want %v", what, i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("there are %d %ss, want %d", len(got), what, len(want))
	}
}

// readsBack fails unless words give a system with that summary, which writes the same words
// if they are of its version.
func readsBack(t *testing.T, words stream, summary string) {
	t.Helper()
	s := open(t, sim.Config{})
	s.Must(s.read(words))
	same(t, "line", strings.Split(s.summary(), "\n"), strings.Split(summary, "\n"))
	if words[0] == state.Version {
		same(t, "word", s.write(), words)
	}
	s.Finish()
}

func TestRoundTrip(t *testing.T) {
	s := crowded(t)
	readsBack(t, s.write(), s.summary())
	s.Finish()
}

func golden(version int) string { return fmt.Sprintf("testdata/version%d", version) }

func readGolden(t testing.TB, version int) (stream, string) {
	t.Helper()
	words, err := os.ReadFile(golden(version) + ".words")
	if err != nil {
		t.Fatal(err)
	}
	summary, err := os.ReadFile(golden(version) + ".txt")
	if err != nil {
		t.Fatal(err)
	}
	return decode(words), string(summary)
}

// If this fails, the format has changed: raise the version, and record its files beside these.
func TestGoldenStream(t *testing.T) {
	if path := golden(state.Version); *record {
		if _, err := os.Stat(path + ".words"); err == nil {
			t.Fatalf("%s.words pins a format, and is not to be replaced", path)
		}
		s := crowded(t)
		s.Must(os.WriteFile(path+".words", s.write().encode(), 0o666))
		s.Must(os.WriteFile(path+".txt", []byte(s.summary()), 0o666))
		s.Finish()
	}
	for version := 2; version <= state.Version; version++ {
		words, summary := readGolden(t, version)
		readsBack(t, words, summary)
	}
}

func TestAResumedProgramFindsAllItsObjects(t *testing.T) {
	first := busy(t)
	image := first.save()
	second := open(t, sim.Config{CPUs: 2})
	second.resume(image)
	second.Inherit(first.Harness)
	second.wake()
	second.Work()
	second.Finish()

	// The checkpoint has not disturbed the run that took it.
	first.Work()
	first.Finish()
}

func TestAResumedRunHasItsSnapshotsAndBranches(t *testing.T) {
	first := crowded(t)
	second := open(t, sim.Config{})
	second.resume(first.save())
	second.Inherit(first.Harness)
	for item := range first.Catalog.All {
		twin := second.Catalog.Find(item.Name.Bytes())
		was, is := item.Private(first.Memory.NewTally()), twin.Private(second.Memory.NewTally())
		if is > was+4*mmu.PageSize { // a space may have kept a window that it no longer uses
			t.Errorf("%s had %d bytes to itself, and now has %d", item.Name.Bytes(), was, is)
		}
	}
	second.wake()
	second.Command(relay.Branch, "fsnap", "nlater")
	second.Pass(200 * abi.Second)
	for item := range second.Catalog.All {
		if s := item.System; s != nil && (!s.Ended || s.Status != 0) {
			t.Errorf("%s: ended %v, with status %#x", item.Name.Bytes(), s.Ended, s.Status)
		}
	}
	first.Finish()
	second.Finish()
}

func TestACPUThatLacksAFeatureIsRefusedByName(t *testing.T) {
	words, _ := readGolden(t, state.Version)
	s := open(t, sim.Config{})
	const aes, avx, bmi2 = 1 << 25, 1 << 28, 1 << 8
	s.System.Features[arch.Leaf1ECX] &^= aes | avx // no program can have used AVX
	s.System.Features[arch.Leaf7EBX] &^= bmi2
	if err := s.read(words); err == nil || !strings.Contains(err.Error(), "lacks instructions that the checkpoint's had: aes bmi2;") {
		t.Errorf("got %v", err)
	}
}

func TestANewerVersionIsRefused(t *testing.T) {
	if err := open(t, sim.Config{}).read(stream{state.Version + 1}); err != checkpoint.ErrNewer {
		t.Errorf("got %v", err)
	}
}

// Version 1 kept shared memory Live. Now a volume that has been read is settled, and
// a Live page that it knew nothing of would be shared by a reflink or a private mapping.
func TestVersion1LeavesNoLivePage(t *testing.T) {
	s := open(t, sim.Config{RAM: 64 << 20})
	s.resume(releasedDisk(t, "checkpoint-v1-busy"))
	c := s.CPU(0)
	for space := range s.Memory.Spaces {
		for segment := range space.Segments {
			for off := segment.NextPopulated(c, 0); off < segment.Size(); off = segment.NextPopulated(c, off+mmu.PageSize) {
				if segment.Walk(c, off)[mmu.Data].Has(cow.Live) {
					t.Fatalf("the page at %#x is Live", segment.Address(off))
				}
			}
		}
	}
	s.Finish()
}

// A squeezed source takes all free memory once so many words are left.
type squeezed struct {
	source
	at int
}

func (s *squeezed) Word() uint64 {
	if len(s.words) == s.at {
		s.m.Squeeze(0, 0)
	}
	return s.source.Word()
}

// A rollback that finds no memory frees what it has built, so that must be possible after any word.
func TestWhatIsReadCanBeFreedWhereverMemoryEnds(t *testing.T) {
	first := busy(t)
	words := first.write()
	first.Finish()
	failures := 0
	for at := len(words); at > 0; failures++ {
		s := open(t, sim.Config{RAM: 2 << 20})
		from := squeezed{source{m: s.Harness, words: words}, at}
		err := s.Read(&from, s.LayOut)
		s.Relent()
		if err != cow.ErrNoMemory && len(from.words) > 0 {
			t.Fatalf("with %d words left: %v", at, err)
		}
		s.Finish()
		at = min(at-1, len(from.words))
	}
	if failures < 200 {
		t.Errorf("memory ran out at only %d places", failures)
	}
}

func TestABranchThatWritesToTheHostIsRefused(t *testing.T) {
	s := crowded(t)
	s.Catalog.Find([]byte("branch")).System.Volume.Branch = false
	if err := open(t, sim.Config{}).read(s.write()); err != state.ErrDamaged {
		t.Errorf("reading gave %v", err)
	}
	s.Finish()
}
