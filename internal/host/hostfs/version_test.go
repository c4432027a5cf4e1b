package hostfs

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

func TestEditNamesTheVersion(t *testing.T) {
	r := newRig(t)
	f := r.createFile("/out/f", 0o444)
	wantEdit := func(want relay.Edit, after string) {
		t.Helper()
		if v := r.statOf(f.path).Version; v.Edit != want || v.Stamp == 0 {
			t.Errorf("after %s the version is %+v, want the edit %d", after, v, want)
		}
	}
	wantEdit(r.edit, "Create")
	old := f.Version
	f.writeAt(0, "one")
	wantEdit(r.edit, "Write")
	f.writeAt(1<<63, "two")
	r.wantLost(unix.EINVAL)
	wantEdit(r.edit, "a Write that failed")

	stamps := map[uint64]bool{r.statOf(f.path).Version.Stamp: true}
	for range 5 {
		f.Version = old
		f.writeAt(0, "two")
		wantEdit(0, "a Write by one who knew an old version")
		stamps[r.statOf(f.path).Version.Stamp] = true
	}
	if len(stamps) != 6 {
		t.Errorf("six versions have %d stamps", len(stamps))
	}
	f.cut(0)
	wantEdit(r.edit, "Truncate to 0")
	r.must(os.Chmod(r.host("out/f"), 0o644))
	r.put("out/f", "outside")
	wantEdit(0, "a change from outside")
	f.wantSame(false, "a change from outside")
}

func TestOwnChangesOfStatusKeepTheVersion(t *testing.T) {
	for _, held := range []bool{false, true} {
		r := newRig(t)
		id := r.put("out/a", "a")
		r.put("out/b", "b")
		r.must(os.Link(r.host("out/b"), r.host("out/b2")))
		a, b := r.statOf("/out/a").Version, r.statOf("/out/b").Version
		if held {
			r.writable("/out/a")
		}
		tick()
		r.want(0, relay.SetMode, args{File: id, Mode: 0o600}, "/out/a", "")
		r.want(0, relay.SetTimes, args{File: id, Size: 5e9}, "/out/a", "")
		r.want(0, relay.HardLink, args{File: id}, "/out/a", "/out/a2")
		r.want(0, relay.Rename, args{}, "/out/a", "/out/b")
		tick()
		r.want(0, relay.Remove, args{}, "/out/a2", "")
		for path, known := range map[string]relay.Version{"/out/b": a, "/out/b2": b} {
			now := r.statOf(path)
			old := opened{r, relay.Opened{Attributes: relay.Attributes{ID: now.ID, Version: known}}, path}
			old.wantSame(true, "the server's own changes")
			// A later run knows only the Stamp that the status gives.
			p, st, err := r.walkToFile(path, anyFile)
			r.must(err)
			p.close()
			if now.Version.Stamp != st.stamp(0) {
				t.Errorf("held: %v; Stat gives %s a Stamp that would not outlast the run", held, path)
			}
		}
	}
}

func TestCreatedAndReplaced(t *testing.T) {
	r := newRig(t)
	for _, mode := range []uint32{unix.S_IFREG | 0o644, unix.S_IFDIR | 0o755} {
		want := func(path string, created, replaced relay.Edit) {
			t.Helper()
			if a := r.statOf(path); a.Created != created || a.Replaced != replaced {
				t.Errorf("%s of mode %o was created by %d and replaced by %d", path, mode, a.Created, a.Replaced)
			}
		}
		r.want(0, relay.Create, args{Mode: mode, Edit: 1}, "/out/a", "")
		r.want(0, relay.Create, args{Mode: mode, Edit: 2}, "/out/b", "")
		r.want(0, relay.Rename, args{Edit: 3}, "/out/a", "/out/c")
		want("/out/c", 1, 0)
		r.want(0, relay.Rename, args{Edit: 4}, "/out/c", "/out/b")
		want("/out/b", 0, 4)
		r.want(0, relay.Remove, args{Mode: mode}, "/out/b", "")
		if len(r.records.byID) > 0 {
			t.Errorf("%d records outlive their files", len(r.records.byID))
		}
	}
}

func TestRewriteThatKeepsSizeAndTime(t *testing.T) {
	r := newRig(t)
	for _, c := range []struct {
		name string
		use  func(f *opened)
		at   int64
		same bool
	}{
		{"a byte that was read", func(f *opened) { f.fetch(unitSize, unitSize) }, 2*unitSize - 1, false},
		{"a byte that was not", func(f *opened) { f.fetch(unitSize, unitSize) }, 2 * unitSize, true},
		{"a byte of a small read", func(f *opened) { f.fetch(9000, 1) }, 9000, false},
		{"a byte that was written", func(f *opened) { f.writeAt(9000, "abc") }, 9001, false},
		{"a byte beside one that was written", func(f *opened) { f.fetch(0, unitSize); f.writeAt(9000, "abc") }, 8999, false},
		{"a byte far from a write", func(f *opened) { f.fetch(0, unitSize); f.writeAt(9000, "abc") }, unitSize, true},
		{"a byte far from a cut", func(f *opened) {
			f.fetch(unitSize, unitSize)
			f.fetch(2*unitSize, unitSize)
			f.cut(unitSize + 5000)
			f.cut(3 * unitSize)
			f.writeAt(3*unitSize, "end")
		}, 9000, true},
		{"a byte that was read, and a rename by the server", func(f *opened) { f.fetch(0, 9) }, 0, false},
	} {
		r.put("out/f", units(3))
		f := r.writable("/out/f")
		c.use(f)
		tick()
		r.rewrite("out/f", c.at, "!")
		if strings.Contains(c.name, "rename") {
			r.want(0, relay.Rename, args{}, "/out/f", "/out/g")
		}
		f.wantSame(c.same, "a rewrite of "+c.name)
		f.letGo()
	}
}

// Stat reads no data, so it cannot vouch for the contents. The kernel may go on with either answer.
func TestStatAfterAChangeOfCtime(t *testing.T) {
	r := newRig(t)
	f := r.openFile("/dir/sub/file", r.id("dir/sub/file"), 0)
	f.fetch(0, 9)
	r.must(os.Chmod(r.host("dir/sub/file"), 0o600))
	g := *f
	g.Version = r.statOf(f.path).Version
	if g.Version.Is(f.Version) {
		t.Error("Stat vouches for bytes that it has not read")
	}
	g.wantSame(true, "a chmod and a Stat")
	f.wantSame(true, "a chmod")
	if v := r.statOf(f.path).Version; v != g.Version {
		t.Errorf("once the bytes are verified, Stat gives %v for %v", v, g.Version)
	}
}

func TestStatBetweenTwoChangesOfCtime(t *testing.T) {
	r := newRig(t)
	f := r.openFile("/dir/sub/file", r.id("dir/sub/file"), 0)
	f.fetch(0, 9)
	r.must(os.Chmod(r.host("dir/sub/file"), 0o600))
	f.Version = r.statOf(f.path).Version
	tick()
	r.must(os.Chmod(r.host("dir/sub/file"), 0o644))
	f.wantSame(true, "a chmod, a Stat and another chmod")
}

func TestBytesOfAnEarlierRun(t *testing.T) {
	r := newRig(t)
	rename := func() { r.move("dir/f", "dir/g") }
	for _, c := range []struct {
		name   string
		read   bool
		change func()
		same   bool
	}{
		{"nothing", false, func() {}, true},
		{"a rename before any Read", false, rename, true},
		{"a rename", true, rename, true},
		{"a rewrite of what this run has not read", true, func() { r.rewrite("dir/f", 2*unitSize, "!") }, false},
	} {
		f := r.openFile("/dir/f", r.put("dir/f", units(3)), 0)
		tick()
		r.restart()
		r.want(0, relay.Open, args{File: f.ID, Known: f.Version}, f.path, "")
		if c.read {
			f.wantSame(true, "a resume")
		}
		r.background.Wait()
		c.change()
		f.wantSame(c.same, c.name)
	}
}

func TestFreshFileIsReadAfterTheTick(t *testing.T) {
	r := newRig(t)
	f := r.openFile("/dir/f", r.put("dir/f", "text"), 0)
	f.fetch(0, 9)
	if age := time.Since(time.Unix(0, f.Changed)); age < clockTick {
		t.Errorf("the file was read %v after it was changed", age)
	}
}

func TestOwnWritesAreNoChangeFromOutside(t *testing.T) {
	r := newRig(t)
	f := r.createFile("/out/f", 0o644)
	f.writeAt(0, units(1))
	const inFlight = 16
	for range 30 {
		known := f.Version.Edit
		for tag := range uint32(inFlight) {
			r.tell(relay.Read, tag+1, args{File: f.ID, Known: f.Version, Size: unitSize}, f.path, "")
			f.writeAt(unitSize+uint64(r.edit), "y")
		}
		for range inFlight {
			m := r.next()
			if v := decode[relay.Attributes](r, m.payload).Version; v.Edit < known || len(m.payload) != attributesSize+unitSize {
				t.Fatalf("after the edit %d, a Read gave %d bytes of %+v", known, len(m.payload), v)
			}
		}
	}
	tick()
	r.move("out/f", "out/g")
	f.wantSame(true, "a rename")
}

func TestRecordsAreBounded(t *testing.T) {
	r := newRig(t)
	r.records.limit, r.records.unitLimit = 8, 4
	kept := r.createFile("/out/kept", 0o644)
	kept.writeAt(0, "kept")
	for i := range 30 {
		f := r.createFile(fmt.Sprint("/out/", i), 0o644)
		f.writeAt(0, "text")
		f.letGo()
	}
	large := r.createFile("/out/large", 0o644)
	for i := range uint64(6) {
		large.writeAt(i*unitSize, "text")
	}
	summed := 0
	for _, rec := range r.records.byID {
		summed += len(rec.sums)
	}
	if len(r.records.byID) > 8 || summed > 4 || summed != r.records.units {
		t.Errorf("there are %d records with %d units, counted as %d", len(r.records.byID), summed, r.records.units)
	}
	tick()
	r.move("out/kept", "out/moved")
	kept.wantSame(true, "a rename")
	r.rewrite("out/large", 0, "!")
	large.wantSame(false, "a rewrite of a file with too many sums")
}

// FuzzVersions holds the server against a kernel that caches all that it reads and writes:
// while the version is the same, the cache is true, and only a rewrite makes it another.
func FuzzVersions(f *testing.F) {
	f.Add([]byte{0, 0, 200, 1, 3, 90, 2, 40, 0, 0, 100, 9, 3, 0, 0, 1, 0, 255})
	f.Add([]byte{0, 0, 255, 5, 0, 0, 0, 130, 200, 2, 131, 0, 2, 200, 0, 3, 0, 0, 4, 7, 0})
	f.Fuzz(func(t *testing.T, script []byte) {
		const scale = 1031
		r := newRig(t)
		r.put("out/f", units(2))
		file, cache := r.writable("/out/f"), map[uint64]byte{}
		keep := func(offset uint64, text string) {
			for i := 0; i < len(text); i += scale {
				cache[offset+uint64(i)] = text[i]
			}
		}
		for script = script[:min(len(script), 60)]; len(script) >= 3; script = script[3:] {
			offset, size, rewritten := uint64(script[1])*scale, uint64(script[2])*scale/3, false
			switch script[0] % 6 {
			case 0:
				text := strings.Repeat(string(rune('a'+r.edit%26)), int(size))
				file.writeAt(offset, text)
				keep(offset, text)
			case 1:
				text, _ := file.fetch(offset, size)
				keep(offset, text)
			case 2:
				file.cut(offset)
				for at := range cache {
					if at >= offset {
						delete(cache, at)
					}
				}
			case 3:
				r.must(os.Chmod(r.host("out/f"), 0o644))
			case 4:
				tick()
				r.rewrite("out/f", int64(offset), "!")
				rewritten = true
			case 5:
				r.want(0, relay.SetTimes, args{File: file.ID, Size: size}, file.path, "")
			}
			now := decode[relay.Opened](r, r.want(0, relay.Open, args{File: file.ID, Known: file.Version}, file.path, ""))
			if !now.Version.Is(file.Version) {
				if !rewritten {
					t.Fatalf("the step %v made another version", script[:3])
				}
				file.Version = now.Version
				clear(cache)
			}
			truth, err := os.ReadFile(r.host("out/f"))
			r.must(err)
			for at, b := range cache {
				if truth[at] != b {
					t.Fatalf("after the step %v, the byte at %d is %q, and cached as %q", script[:3], at, truth[at], b)
				}
			}
		}
	})
}
