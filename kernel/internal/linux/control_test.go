package linux_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/mmu"
)

// asleep returns a machine whose program has every kind of object, and will check them once it wakes.
func asleep(t *testing.T) *linuxtest.Harness {
	m := linuxtest.New(t, sim.Config{RAM: 6 << 20})
	m.Must(m.Launch(m.Busy()))
	m.RunUntilIdle()
	return m
}

func allSucceed(m *linuxtest.Harness) {
	m.Pass(200 * abi.Second)
	for item := range m.System.Catalog.All {
		if s := item.System; s != nil {
			linuxtest.Equal(m, "the end of "+string(item.Name.Bytes()), s.Summary(), relay.Item{Ended: true})
		}
	}
}

func TestEveryKindOfObjectIsRolledBackAndBranched(t *testing.T) {
	m := asleep(t)
	m.Command(relay.Snapshot, "nasleep")
	m.Command(relay.Branch, "fasleep", "none")
	m.Command(relay.Snapshot, "nof-one", "ione")
	allSucceed(m)
	m.Command(relay.Rollback, "fof-one")
	m.Command(relay.Rollback, "fasleep", "ione")
	m.Command(relay.Branch, "fof-one", "ntwo")
	m.Command(relay.Drop, "nasleep")
	m.Command(relay.Drop, "nof-one")
	allSucceed(m)
	m.Finish()
}

func TestWhatARollbackLeavesIsFreedSoonOrWhenItIsNeeded(t *testing.T) {
	m := asleep(t)
	m.Command(relay.Snapshot, "nasleep")
	inUse := func() int { return m.Frames.Usage(m.CPU(0)).Counted }
	for name, sweep := range map[string]func(){
		"a while":       func() { m.Pass(20 * abi.Millisecond) },
		"a lack":        func() { m.System.Heap.Reclaim() },
		"a new command": func() { m.Command(relay.Find) },
	} {
		m.Command(relay.Rollback, "fasleep")
		m.System.Memories.FreeDeferred()
		settled := inUse()
		m.Command(relay.Rollback, "fasleep")
		linuxtest.Equal(m, "something is left", m.System.Memories.FreeAt != 0, true)
		sweep()
		linuxtest.Equal(m, "something is left after "+name, m.System.Memories.FreeAt != 0, false)
		linuxtest.Equal(m, "frames in use after "+name, inUse(), settled)
	}
	m.Command(relay.Rollback, "fasleep")
	m.Finish()
}

// scarcely gives a command a little more memory each time that it is refused.
func scarcely(m *linuxtest.Harness, verb relay.Verb, fields ...string) linuxtest.Answer {
	records := [...]int{0, 1, 3, mmu.PageSize}
	for attempt := 0; ; attempt++ {
		main, items := m.System.Main(), len(slices.Collect(m.System.Catalog.All))
		pid := main.LastPID
		m.Squeeze(attempt/len(records), records[attempt%len(records)])
		a := m.Ask(verb, fields...)
		m.Relent()
		if a.Refusal == "" {
			linuxtest.Equal(m, "it was ever refused", attempt > 0, true)
			return a
		}
		linuxtest.Equal(m, "the kind of "+a.Refusal, strings.HasPrefix(a.Refusal, "nomem:"), true)
		linuxtest.Equal(m, "the first system", m.System.Main(), main)
		linuxtest.Equal(m, "its last id", main.LastPID, pid)
		linuxtest.Equal(m, "items", len(slices.Collect(m.System.Catalog.All)), items)
	}
}

// The program's own checks show that a refusal has changed nothing, and Finish that it has leaked nothing.
func TestEachAllocationOfACommandFailsInTurn(t *testing.T) {
	m := asleep(t)
	scarcely(m, relay.Snapshot, "nasleep")
	scarcely(m, relay.Rollback, "fasleep")
	scarcely(m, relay.Diff, "fasleep")
	scarcely(m, relay.Run, "p"+linuxtest.ProgramPath, "aprogram")
	m.Command(relay.Branch, "fasleep", "none")
	allSucceed(m)
	m.Finish()
}

func census(m *linuxtest.Harness) (items map[string]relay.Item, free uint64) {
	items = map[string]relay.Item{}
	for _, part := range m.Command(relay.Census).Parts {
		var item relay.Item
		var memory relay.Memory
		if relay.Record(part.Value) == relay.ItemRecord {
			name := part.Payload[copy(heap.Bytes(&item), part.Payload):]
			items[string(name)] = item
		} else {
			copy(heap.Bytes(&memory), part.Payload)
			free = memory.Free
		}
	}
	return items, free
}

func TestACensusSaysWhatADropFrees(t *testing.T) {
	const pages = 200
	m := linuxtest.New(t, sim.Config{})
	m.Must(m.Launch(func(t *thread) {
		heap := t.Map(pages, abi.MapPrivate)
		for round := range int64(2) {
			for page := range int64(pages) {
				t.Store(heap+page*mmu.PageSize, round+1)
			}
			t.Call("nanosleep", []int64{100, 0}, 0)
		}
	}))
	m.RunUntilIdle()
	m.Command(relay.Snapshot, "nfirst")
	items, _ := census(m)
	linuxtest.Equal(m, "a new snapshot has few pages of its own", items["first"].Private < 16*mmu.PageSize, true)

	m.Pass(101 * abi.Second)
	items, before := census(m)
	m.Command(relay.Drop, "nfirst")
	_, after := census(m)
	const spares = 8 * mmu.PageSize // that the heap and cow keep
	if said, freed := items["first"].Private, after-before; said < pages*mmu.PageSize || said > freed+spares || freed > said+spares {
		t.Errorf("the census said %d bytes, and the drop freed %d", said, freed)
	}
	m.Finish()
}

func TestADiffNamesWhatHasChanged(t *testing.T) {
	m := linuxtest.New(t, sim.Config{})
	for _, dir := range []string{"", "/listed", "/tree", "/tree/deep", "/moved"} {
		m.Host.Files["/host"+dir] = &linuxtest.HostFile{Directory: true}
	}
	for _, name := range []string{"read", "written", "gone", "mapped", "listed/gone", "listed/kept", "tree/deep/leaf", "moved/along"} {
		m.Host.Files["/host/"+name] = &linuxtest.HostFile{Data: []byte("abcdefgh")}
	}
	m.OK(m.System.HostFiles.Show(&m.System.Main().Volume, []byte("/host"), fs.Lower))
	const fixed = 5 << 30
	m.Must(m.Launch(func(t *thread) {
		const readWrite = abi.ProtRead | abi.ProtWrite
		scratch := t.Call("mmap", fixed, 4*mmu.PageSize, readWrite, abi.MapPrivate|abi.MapAnonymous|abi.MapFixed, -1, 0)
		share := func(at int64, path string) int64 {
			fd := t.Call("open", path, abi.ReadWrite|abi.Create, 0o600)
			t.Call("ftruncate", fd, 8)
			return t.Call("mmap", fixed+at*mmu.PageSize, mmu.PageSize, readWrite, abi.MapShared|abi.MapFixed, fd, 0)
		}
		stored, loaded := share(8, "stored"), share(10, "loaded")
		t.Store(loaded, 1)
		t.Store(scratch+mmu.PageSize, 1)
		t.Call("open", "mode", abi.Create, 0o600)
		doomed := t.Fork(func() { t.Call("pause") })
		t.Call("nanosleep", []int64{100, 0}, 0)

		t.Store(stored, t.Load(loaded))
		t.Store(scratch+mmu.PageSize, 1) // the same bytes, in another frame
		t.Store(scratch+2*mmu.PageSize, 2)
		t.Store(scratch+3*mmu.PageSize, 3)
		t.Store(t.Call("mmap", fixed+12*mmu.PageSize, 8, readWrite, abi.MapShared|abi.MapFixed, t.Call("open", "/host/mapped", abi.ReadWrite), 0), 4)
		t.Call("chmod", "mode", 0o644)
		t.Call("open", "/host/read", 0)
		t.Try("open", "/host/absent", 0)
		t.Call("write", t.Call("open", "/host/written", abi.WriteOnly), "A", 1)
		t.Call("getdents64", t.Call("open", "/host/listed", abi.Directory), scratch, 1024)
		for _, path := range []string{"gone", "listed/gone", "tree/deep/leaf"} {
			t.Call("unlink", "/host/"+path)
		}
		t.Call("rmdir", "/host/tree/deep")
		t.Call("rename", "/host/moved", "/tmp/here")
		t.Call("mkdir", "new", 0o700)
		t.Call("open", "new/file", abi.Create, 0o600)
		t.Call("open", "brief", abi.Create, 0o600)
		t.Call("unlink", "brief")
		t.Call("kill", doomed, abi.SIGKILL)
		t.Fork(func() { t.Call("pause") })
		t.Call("pause")
	}))
	m.RunUntilIdle()
	m.Command(relay.Snapshot, "nbefore")
	m.Pass(101 * abi.Second)

	lines := map[string]bool{}
	sign := map[relay.Change]string{relay.Made: "+", relay.Changed: "~", relay.Removed: "-"}
	for _, part := range m.Command(relay.Diff, "fbefore").Parts {
		var file relay.FileChange
		var process relay.ProcessChange
		var run relay.PageRun
		switch relay.Record(part.Value) {
		case relay.FileChangeRecord:
			path := part.Payload[copy(heap.Bytes(&file), part.Payload):]
			lines[sign[file.Change]+string(path)] = true
		case relay.ProcessChangeRecord:
			copy(heap.Bytes(&process), part.Payload)
			lines[fmt.Sprint(sign[process.Change], process.PID)] = true
		default:
			copy(heap.Bytes(&run), part.Payload)
			if run.Address>>30 == fixed>>30 {
				lines[fmt.Sprint("@", (run.Address-fixed)/mmu.PageSize, "x", run.Pages)] = true
			}
		}
	}
	linuxtest.Equal(m, "the diff", strings.Join(slices.Sorted(maps.Keys(lines)), " "),
		"+/tmp/here +/tmp/here/along +/tmp/new +/tmp/new/file +4 "+
			"-/host/gone -/host/listed/gone -/host/moved -/host/moved/along -/host/tree/deep -/host/tree/deep/leaf -3 "+
			"@0x1 @12x1 @2x2 @8x1 ~/host/mapped ~/host/written ~/tmp/mode ~/tmp/stored ~2")
	m.Finish()
}

func TestAJobEndsWithItsProgramItsClientOrItsSystem(t *testing.T) {
	m := linuxtest.New(t, sim.Config{})
	m.Must(m.Launch(func(t *thread) {
		if scratch := t.Map(1, abi.MapPrivate); t.Call("getpid") != 2 {
			t.Call("write", 2, scratch, t.Call("read", 0, scratch, 8))
			t.Exit(7)
		}
		t.Call("pause")
	}))
	m.RunUntilIdle()
	m.Command(relay.Snapshot, "nidle")
	for _, from := range []string{"imain", "fidle"} {
		start := func() uint32 {
			return m.Command(relay.Run, from, "p/missing", "p"+linuxtest.ProgramPath, "aprogram").Tag
		}
		end := func(tag uint32, kind relay.Kind, value uint64, payload string) string {
			m.Host.Post(relay.Header{Kind: kind, ID: tag, Value: value}, []byte(payload))
			m.RunUntilIdle()
			last := m.Heard(relay.JobEnd, tag)
			linuxtest.Equal(m, "ends of a job", len(last), 1)
			return fmt.Sprintf("%#x %s", last[0].Value, last[0].Payload)
		}
		tag := start()
		linuxtest.Equal(m, "a job's end", end(tag, relay.JobInput, 0, "echo"), "0x700 ")
		linuxtest.Equal(m, "its output", string(m.Heard(relay.JobOutput, tag)[0].Payload), "echo")
		linuxtest.Equal(m, "a job whose input ends", end(start(), relay.JobInput, 0, ""), "0x700 ")
		linuxtest.Equal(m, "a job that is signalled", end(start(), relay.JobSignal, 15, ""), "0xf ")
		linuxtest.Equal(m, "a job whose client has gone", end(start(), relay.JobCancel, 0, ""), "0x0 its client has gone")
		linuxtest.Equal(m, "processes left", m.System.Catalog.Main.System.Summary().Processes, 1)
		linuxtest.Equal(m, "items left", len(slices.Collect(m.System.Catalog.All)), 2)
	}
	tag := m.Command(relay.Run, "p"+linuxtest.ProgramPath, "aprogram").Tag
	m.Command(relay.Rollback, "fidle")
	linuxtest.Equal(m, "a job's end", string(m.Heard(relay.JobEnd, tag)[0].Payload), "the system was rolled back")
	m.Command(relay.Run, "fidle", "p"+linuxtest.ProgramPath, "aprogram") // and one that the end of the run finds
	m.Finish()
}
