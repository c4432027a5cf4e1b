package hostfs

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

func TestHeldFileOutlivesItsName(t *testing.T) {
	r := newRig(t)
	for name, change := range map[string]func(){
		"a rename":      func() { r.move("dir/f", "private/f") },
		"a removal":     func() { r.must(os.Remove(r.host("dir/f"))) },
		"a replacement": func() { r.put("dir/new", "new"); r.move("dir/new", "dir/f") },
	} {
		os.Remove(r.host("dir/f"))
		f := r.openFile("/dir/f", r.put("dir/f", units(1)+"old"), 0)
		f.fetch(0, unitSize)
		change()
		if text, same := f.fetch(unitSize, 9); text != "old" || !same {
			t.Errorf("after %s, got %q, of the same version: %v", name, text, same)
		}
		f.letGo()
		r.want(unix.ESTALE, relay.Read, args{File: f.ID}, f.path, "")
	}
}

func TestBornIsCompared(t *testing.T) {
	r := newRig(t)
	st := status{id: identity{1, 2}, born: 5, mode: unix.S_IFREG}
	for born, want := range map[int64]bool{0: true, 5: true, 6: false} {
		if r.matches(&st, relay.FileID{Device: 1, Inode: 2, Born: born}) != want {
			t.Errorf("a file born at 5 is the one born at %d: %v", born, !want)
		}
	}
	id := r.id("other/file")
	earlier, unheld := id, unix.ESTALE
	earlier.Born--
	if id.Born == 0 { // this disk keeps none
		unheld = 0
	}
	r.want(unheld, relay.Open, args{File: earlier, Flags: relay.ForWriting | relay.Search}, "/other/file", "")
	r.openFile("/other/file", id, 0)
	r.want(unheld, relay.Open, args{File: earlier, Flags: relay.ForWriting}, "/other/file", "")
}

func TestHoldIsUpgradedWhereverTheFileIs(t *testing.T) {
	r := newRig(t)
	f := r.openFile("/out/f", r.put("out/f", "old"), 0)
	r.move("out/f", "out/deep/g")
	r.openFile(f.path, f.ID, relay.ForWriting).writeAt(0, "new")
	r.wantText("out/deep/g", "new")

	f = r.openFile("/out/f", r.put("out/f", "old"), 0)
	r.move("out/f", "private/f")
	r.openFile(f.path, f.ID, relay.ForWriting).writeAt(0, "new")
	r.wantLost(unix.EPERM)
	r.wantText("private/f", "old")

	f = r.openFile("/out/f", r.put("out/f", "old"), 0)
	r.want(0, relay.Remove, args{}, f.path, "")
	f = r.openFile(f.path, f.ID, relay.ForWriting)
	f.writeAt(0, "new")
	if runtime.GOOS == "darwin" {
		r.wantLost(unix.ESTALE)
	} else if text, same := f.fetch(0, 9); text != "new" || !same {
		t.Errorf("a file with no name holds %q, of the same version: %v", text, same)
	}
}

func TestFailedOpenIsQuiet(t *testing.T) {
	r := newRig(t)
	for _, path := range []string{"/dir/absent", "/out/absent"} {
		r.tell(relay.Open, 0, args{File: r.id("private/key")}, path, "")
	}
	r.background.Wait()
	if len(r.sent) > 0 || len(r.holds.byID) > 0 {
		t.Errorf("%d messages were sent, and %d files are held", len(r.sent), len(r.holds.byID))
	}
}

func TestFullTableOfHolds(t *testing.T) {
	r := newRig(t)
	r.holds.limit = 2
	for i := range 4 {
		name := fmt.Sprint("/out/", i)
		if text, _ := r.openFile(name, r.put(name, name), 0).fetch(0, 9); text != name || r.holds.open != min(i+1, 2) {
			t.Errorf("%s holds %q, with %d files held", name, text, r.holds.open)
		}
	}
	a, b := r.writable("/out/2"), r.writable("/out/3")
	r.want(unix.EMFILE, relay.Open, args{File: r.id("out/0"), Flags: relay.ForWriting}, "/out/0", "")
	a.writeAt(0, "a")
	b.letGo()
	r.writable("/out/0").writeAt(0, "b")
	r.wantText("out/2", "aout/2")
	r.wantText("out/0", "bout/0")
}

func countDescriptors() (n int) {
	for fd := range descriptor(1024) {
		if _, err := fd.stat(); err == nil {
			n++
		}
	}
	return n
}

func TestDescriptorsRunOut(t *testing.T) {
	r := newRig(t)
	const count = 40
	for i := range count {
		r.put(fmt.Sprint("out/d/", i), "text")
	}
	var limit unix.Rlimit
	r.must(unix.Getrlimit(unix.RLIMIT_NOFILE, &limit))
	r.must(unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: uint64(countDescriptors() + count/4), Max: limit.Max}))
	defer unix.Setrlimit(unix.RLIMIT_NOFILE, &limit)
	for i := range count {
		name := fmt.Sprint("/out/d/", i)
		if text, _ := r.openFile(name, r.id(name), 0).fetch(0, 9); text != "text" {
			t.Errorf("%s holds %q", name, text)
		}
	}
	if f := r.writable("/out/d/0"); f.WriteError != 0 {
		t.Errorf("the file cannot be written, by the error %d", f.WriteError)
	}
}

// The lock of its record stands in for the file's slow disk.
func TestSlowFileHoldsUpNoOther(t *testing.T) {
	r := newRig(t)
	before := countDescriptors()
	slow := r.id("dir/sub/file")
	st, err := workingDirectory.statAt(r.host("dir/sub/file"))
	r.must(err)
	rec := r.records.lock(&st)
	r.tell(relay.Open, 0, args{File: slow}, "/dir/sub/file", "")
	r.tell(relay.Read, 8, args{File: slow, Size: 9}, "/dir/sub/file", "")
	r.tell(relay.Release, 0, args{File: slow}, "", "")
	f := r.writable("/other/file")
	f.writeAt(0, "O")
	if text, _ := f.fetch(0, 9); text != "Other" {
		t.Errorf("another file holds %q", text)
	}
	f.letGo()
	rec.unlockAndPut()
	if m := r.next(); m.ID != 8 || !strings.HasSuffix(string(m.payload), "hello") {
		t.Errorf("the slow read gave %+v", m.Header)
	}
	r.background.Wait()
	if now := countDescriptors(); now != before || len(r.holds.byID) > 0 {
		t.Errorf("the Release left %d descriptors and %d holds", now-before, len(r.holds.byID))
	}
}

func TestReadComesBeforeALaterRemoval(t *testing.T) {
	r := newRig(t)
	for range 20 {
		id := r.put("out/f", "text")
		r.tell(relay.Read, 1, args{File: id, Size: 9}, "/out/f", "")
		r.tell(relay.Remove, 2, args{}, "/out/f", "")
		r.tell(relay.Release, 0, args{File: id}, "", "")
		if a, b := r.next(), r.next(); a.Value != 0 || b.Value != 0 {
			t.Fatalf("got %+v and %+v", a.Header, b.Header)
		}
	}
}

func TestSearch(t *testing.T) {
	r := newRig(t)
	file, gone := r.put("out/d/file", "text"), r.put("out/gone", "")
	d := r.id("out/d")
	r.move("out/d", "other/e")
	r.move("out/gone", "private/gone")
	find := func(want string) {
		t.Helper()
		if got := r.want(0, relay.Locate, args{File: d}, "/out/d", ""); string(got) != want {
			t.Errorf("the directory is at %q, want %q", got, want)
		}
	}
	r.want(unix.ESTALE, relay.Open, args{File: file}, "/out/d/file", "")
	find("/other/e")

	shared := r.census
	shared.expires = time.Now().Add(time.Hour)
	r.openFile("/out/d/file", file, relay.Search|relay.ForWriting).writeAt(0, "n")
	r.wantText("other/e/file", "next")
	for _, id := range []relay.FileID{gone, r.id("out/deep/inner/file")} {
		r.want(unix.ESTALE, relay.Open, args{File: id, Flags: relay.Search}, "/out/gone", "")
	}
	r.want(unix.ESTALE, relay.Locate, args{File: r.id("dir/sub")}, "/dir/sub", "")
	r.want(unix.ESTALE, relay.Locate, args{File: file}, "/out/d", "")
	if r.census != shared {
		t.Error("a burst of searches took more than one walk")
	}

	r.move("other/e", "other/f")
	find("/other/f")
	r.census.expires = time.Now().Add(time.Hour)
	r.want(0, relay.Create, args{Mode: unix.S_IFDIR | 0o755}, "/out/new", "")
	d = r.id("out/new")
	find("/out/new")
	r.move("private/gone", "out/back")
	time.Sleep(time.Until(r.census.expires))
	r.openFile("/out/gone", gone, relay.Search)
}

func TestNames(t *testing.T) {
	r := newRig(t)
	id := r.id("dir/sub/file")
	for _, name := range []string{"dir/twin", "out/deep/inner/twin", "out/twin", "private/twin"} {
		r.must(os.Link(r.host("dir/sub/file"), r.host(name)))
	}
	names := func(path string, want ...string) {
		t.Helper()
		got := strings.Split(string(r.want(0, relay.Names, args{File: id}, path, "")), "\x00")
		if slices.Sort(got); !slices.Equal(got[1:], want) || got[0] != "" {
			t.Errorf("%s has the names %q, want %q", path, got, want)
		}
	}
	names("/dir/twin", "/dir/sub/file", "/dir/twin", "/elsewhere/twin")
	names("/out/twin", "/dir/sub/file", "/dir/twin", "/elsewhere/twin")
	names("/dir/absent", "/dir/sub/file", "/dir/twin", "/elsewhere/twin")
	r.openFile("/dir/twin", id, 0)
	r.must(os.Remove(r.host("dir/twin")))
	names("/dir/twin", "/dir/sub/file", "/elsewhere/twin")
}
