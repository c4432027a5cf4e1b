package hostfs

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

func TestReads(t *testing.T) {
	r := newRig(t)
	for _, c := range []struct {
		kind       relay.Kind
		args       args
		path, want string
	}{
		{relay.Read, args{File: r.id("dir/sub/file"), Offset: 1, Size: 3}, "/dir/sub/file", "ell"},
		{relay.Read, args{File: r.id("private/single"), Size: relay.MaxTransfer}, "/etc/single", "single"},
		{relay.Read, args{File: r.id("out/deep/inner/file"), Offset: 99, Size: 3}, "/elsewhere/file", ""},
		{relay.Stat, args{}, "/dir/up", "../private"},
	} {
		if got := r.want(0, c.kind, c.args, c.path, "")[attributesSize:]; string(got) != c.want {
			t.Errorf("%s gave %q, want %q", c.path, got, c.want)
		}
	}
}

func TestRefusals(t *testing.T) {
	r := newRig(t)
	file := args{Mode: unix.S_IFREG | 0o666, Size: 9}
	for _, c := range []struct {
		errno      unix.Errno
		kind       relay.Kind
		path, data string
	}{
		{unix.ENOTDIR, relay.Stat, "/dir/up/key", ""},
		{unix.ENOTDIR, relay.List, "/dir/up", ""},
		{unix.ENOTDIR, relay.List, "/etc/single", ""},
		{unix.ENOTDIR, relay.Stat, "/etc/single/key", ""},
		{unix.EINVAL, relay.Stat, "/dir/../private/key", ""},
		{unix.EINVAL, relay.Stat, "dir/sub/file", ""},
		{unix.EINVAL, relay.Read, "/dir/sub/file", ""},
		{unix.EINVAL, relay.Open, "/dir/sub/file", ""},
		{unix.ENOENT, relay.Stat, "/etc/key", ""},
		{unix.ENOENT, relay.Stat, "/dirt", ""},
		{unix.ENOENT, relay.Stat, "/dir/fifo", ""},
		{unix.ENOENT, relay.Remove, "/out/fifo", ""},
		{unix.EROFS, relay.Create, "/dir/new", ""},
		{unix.EROFS, relay.SetMode, "/etc/single", ""},
		{unix.EROFS, relay.Sync, "/dir/sub", ""},
		{unix.EROFS, relay.Rename, "/dir/sub", "/dir/new"},
		{unix.EEXIST, relay.Create, "/out/key", ""},
		{unix.ENOTDIR, relay.Create, "/out/up/new", ""},
		{unix.EXDEV, relay.HardLink, "/dir/sub/file", "/out/new"},
		{unix.EXDEV, relay.Rename, "/other/file", "/out/new"},
		{unix.EBUSY, relay.Remove, "/out", ""},
		{unix.EBUSY, relay.Rename, "/out/deep", "/out/new"},
		{unix.EBUSY, relay.Rename, "/out/shared", "/out/deep/inner"},
		{unix.EPERM, relay.SetMode, "/out/shared", ""},
		{unix.EPERM, relay.SetTimes, "/out/shared", ""},
		{unix.EPERM, relay.HardLink, "/out/shared", "/out/new"},
	} {
		r.want(c.errno, c.kind, file, c.path, c.data)
	}
	r.want(unix.EPERM, relay.Create, args{Mode: unix.S_IFCHR | 0o666}, "/out/device", "")
	r.ask(relay.SetMode, file, "/out/key", "")
	r.want(0, relay.SetTimes, file, "/out/key", "")
	if info := r.info("private/key"); info.Mode() != 0o644 || info.ModTime().Unix() == 0 {
		t.Errorf("a change went through a link: %v, %v", info.Mode(), info.ModTime())
	}
}

// To know a file's identity gives no right to it.
func TestRefusalsToOpen(t *testing.T) {
	r := newRig(t)
	for _, c := range []struct {
		errno      unix.Errno
		path, file string
	}{
		{unix.ELOOP, "/out/key", "out/key"},
		{unix.ESTALE, "/out/key", "private/key"},
		{unix.ESTALE, "/out/up/key", "private/key"},
		{unix.ESTALE, "/out", "private/key"},
		{unix.ESTALE, "/etc/key", "private/key"},
		{unix.ESTALE, "/out/fifo", "out/fifo"},
		{unix.EISDIR, "/out", "out"},
	} {
		id := r.id(c.file)
		r.want(c.errno, relay.Read, args{File: id, Size: 9}, c.path, "")
		r.want(c.errno, relay.Open, args{File: id, Flags: relay.ForWriting}, c.path, "")
	}
	key := args{File: r.id("private/key"), Size: 9, Flags: relay.Search}
	r.want(unix.ESTALE, relay.Open, key, "/out/key", "")
	for _, path := range []string{"/dir/key", "/dir/up/key", "/etc/single", "/etc/single/key"} {
		r.want(unix.ESTALE, relay.Read, key, path, "")
	}
	r.want(unix.EINVAL, relay.Read, key, "/dir/../private/key", "")

	f := r.openFile("/dir/sub/file", r.id("dir/sub/file"), 0)
	r.want(unix.EROFS, relay.Open, args{File: f.ID, Flags: relay.ForWriting}, f.path, "")
	r.want(unix.EROFS, relay.SetMode, args{File: f.ID}, f.path, "")
	f.writeAt(0, "x")
	r.wantLost(unix.ESTALE)
	f = r.openFile("/out/claimed", f.ID, relay.ForWriting)
	f.writeAt(0, "x")
	r.wantLost(unix.EPERM)
	r.want(unix.EPERM, relay.SetMode, args{File: f.ID}, f.path, "")
	r.wantText("dir/sub/file", "hello")
}

// With its inner name gone, the file has one link, and that is outside.
func TestLinkOutsideOutlastsTheInnerName(t *testing.T) {
	for _, first := range []relay.FileFlags{0, relay.ForWriting} {
		r := newRig(t)
		f := r.openFile("/out/shared", r.id("out/shared"), first)
		r.want(0, relay.Remove, args{}, "/out/shared", "")
		f = r.openFile(f.path, f.ID, relay.ForWriting)
		f.writeAt(0, "x")
		r.wantLost(unix.EPERM)
		r.want(unix.EPERM, relay.SetMode, args{File: f.ID}, "", "")
		r.wantText("private/shared", "shared")
	}
}

func TestMalformed(t *testing.T) {
	r := newRig(t)
	whole := append(appendWire(nil, args{}), "/out\x00"...)
	for _, m := range []message{
		{relay.Header{Kind: relay.Lost, ID: 1}, whole},
		{relay.Header{Kind: relay.Stat}, whole},
		{relay.Header{Kind: relay.Write, ID: 1}, whole},
		{relay.Header{Kind: relay.Stat, ID: 1}, whole[:len(whole)-1]},
		{relay.Header{Kind: relay.Stat, ID: 1}, whole[:9]},
	} {
		if err := r.Serve(m.Header, m.payload); err != ErrMalformed {
			t.Errorf("%+v with %d bytes gave %v", m.Header, len(m.payload), err)
		}
	}
}

func TestWritesGoThrough(t *testing.T) {
	r := newRig(t)
	r.want(0, relay.Create, args{Mode: unix.S_IFDIR | 0o777}, "/out/d", "")
	f := r.createFile("/out/d/a", unix.S_ISUID|0o444)
	r.want(0, relay.Rename, args{}, "/out/d/a", "/out/b")
	f.writeAt(1, "bcdef")
	r.want(0, relay.HardLink, args{File: f.ID}, "/out/b", "/out/c")
	f.letGo()
	f = r.writable("/out/c")
	f.writeAt(0, "a")
	f.cut(4)
	r.want(0, relay.SetTimes, args{File: f.ID, Size: 5e9}, "", "")
	r.want(0, relay.Barrier, args{}, "", "")
	r.want(0, relay.Sync, args{File: f.ID}, "", "")
	r.want(0, relay.Sync, args{File: r.id("out/d")}, "/out/d", "")
	r.wantText("out/b", "abcd")
	if b, d := r.info("out/b"), r.info("out/d"); b.Mode() != 0o444 || b.ModTime().Unix() != 5 || d.Mode().Perm() != 0o777 {
		t.Errorf("the file is %v of %v, and the directory %v", b.Mode(), b.ModTime(), d.Mode())
	}
	if c := decode[relay.Capacity](r, r.want(0, relay.Room, args{File: f.ID}, "", "")); c.Free == 0 || c.Free > c.Total {
		t.Errorf("the disk has %+v", c)
	}
	r.must(os.Chmod(r.host("other/file"), 0o755|os.ModeSetuid))
	r.writable("/other/file").writeAt(0, "x")
	if mode := r.info("other/file").Mode(); mode != 0o755 {
		t.Errorf("a setuid file that was written is %v", mode)
	}
	r.want(unix.EISDIR, relay.Remove, args{}, "/out/d", "")
	r.want(0, relay.Remove, args{Mode: unix.S_IFDIR}, "/out/d", "")
	r.want(0, relay.SyncAll, args{}, "", "")
	f.letGo()
	f.letGo()
	f.writeAt(0, "x")
	r.wantLost(unix.ESTALE)
}

func TestLinksOfAnEarlierRunCanBeWritten(t *testing.T) {
	r := newRig(t)
	r.must(os.Link(r.host("other/file"), r.host("other/twin")))
	r.writable("/other/twin").writeAt(0, "O")
	r.wantText("other/file", "Other")
}

func TestOpenForetellsARefusal(t *testing.T) {
	r := newRig(t)
	if f := r.writable("/other/file"); f.WriteError != 0 {
		t.Errorf("a plain file has the error %d", f.WriteError)
	}
	f := r.writable("/out/shared")
	if f.WriteError != uint32(translate(unix.EPERM)) {
		t.Errorf("a file with a link outside has the error %d", f.WriteError)
	}
	f.post(relay.Write, args{Flags: relay.Awaited}, "x")
	r.wantLostAs(uint32(translate(unix.EPERM)) | relay.WasAwaited)
	r.want(0, relay.Sync, args{File: f.ID}, "", "")
	if r.LostWrites() || len(r.notices) > 0 {
		t.Errorf("a refusal that was awaited counts as a loss: %q", r.notices)
	}
}

func TestLostWriteIsReported(t *testing.T) {
	r := newRig(t)
	f := r.writable("/out/shared")
	for range 2 {
		f.writeAt(0, "x")
		if a := r.wantLost(unix.EPERM); a.ID != f.ID || a.Size != 6 || a.Mode == 0 || !a.Version.Is(f.Version) {
			t.Errorf("the file is said to be %+v", a)
		}
	}
	if len(r.notices) != 1 || !strings.Contains(r.notices[0], "/out/shared") || !r.LostWrites() {
		t.Errorf("the user was told %q", r.notices)
	}
	r.want(unix.EPERM, relay.Sync, args{File: f.ID}, "", "")

	f.letGo()
	r.must(os.Remove(r.host("out/shared")))
	f.cut(0)
	if a := r.wantLost(unix.ESTALE); a != (relay.Attributes{ID: f.ID}) {
		t.Errorf("a file that has gone is said to be %+v", a)
	}
}

func TestLowSpaceComesAndGoes(t *testing.T) {
	r := newRig(t)
	f := r.writable("/other/file")
	r.disks.threshold = 1 << 62
	r.Start()
	r.disks.threshold = 0
	f.writeAt(0, "x")
	for _, want := range []uint64{1, 0} {
		if m := r.next(); m.Kind != relay.LowSpace || m.Value != want {
			t.Errorf("got %+v, want LowSpace %d", m.Header, want)
		}
	}
}

func TestNamesAreInTheirDirectory(t *testing.T) {
	r := newRig(t)
	file := r.put("out/d/file", "")
	d, out := r.id("out/d"), r.id("out")
	r.want(0, relay.Stat, args{File: d}, "/out/d/file", "")
	r.want(unix.ENOENT, relay.Stat, args{File: d}, "/out/d/absent", "")
	r.want(0, relay.Stat, args{File: r.id("dir/sub")}, "/dir/sub/file", "")
	r.want(unix.ESTALE, relay.Stat, args{File: d}, "/dir/sub/file", "")
	r.move("out/d", "out/moved")
	for range 2 { // with nothing in its place, and then with another
		for _, kind := range []relay.Kind{relay.Stat, relay.Create, relay.Remove, relay.Rename} {
			r.want(unix.ESTALE, kind, args{File: d, Mode: unix.S_IFREG}, "/out/d/file", "/out/new")
		}
		r.want(unix.ESTALE, relay.Rename, args{File: out, Target: d}, "/out/key", "/out/d/new")
		r.want(unix.ESTALE, relay.HardLink, args{File: file, Target: d}, "/out/moved/file", "/out/d/new")
		for _, kind := range []relay.Kind{relay.List, relay.SetMode, relay.SetTimes, relay.Sync, relay.Room} {
			r.want(unix.ESTALE, kind, args{File: d}, "/out/d", "")
		}
		r.put("out/d/file", "")
	}
	// A root is never stale.
	r.want(0, relay.Stat, args{File: d}, "/out/key", "")
	r.want(0, relay.Stat, args{File: d}, "/out", "")
	r.want(0, relay.List, args{File: d}, "/out", "")
}

func TestDeviceIsNamedByItsMountPoint(t *testing.T) {
	r := newRig(t)
	st, err := workingDirectory.statAt(r.top)
	r.must(err)
	first := r.statOf("/dir/sub/file").ID
	r.restart(Grant{Path: "/sub", Host: r.host("dir/sub")})
	if again := r.statOf("/sub/file").ID; again != first || first.Device == st.id.device {
		t.Errorf("a file on the device %d is %+v, and then %+v", st.id.device, first, again)
	}
	renumbered := *r.roots.all[0]
	renumbered.id.device++
	if got := newDeviceTable([]*root{&renumbered}).toHost(first); got.Device != renumbered.id.device {
		t.Errorf("after a restart, %+v is taken for %+v", first, got)
	}
}

// otherCase gives a directory a spelling that no grant has. A disk that ignores case has
// done so already. On any other, a rename does.
func (r *rig) otherCase(name, spelling string) {
	if _, err := os.Lstat(r.host(spelling)); err != nil {
		r.move(name, spelling)
	}
}

func TestInnerRootIsKnownUnderAnySpelling(t *testing.T) {
	r := newRig(t)
	config := r.put("w/.git/config", "config")
	r.put("w/a/b/kept", "")
	r.put("w/a/b/made/file", "")
	r.put("w/c/single", "single")
	r.put("w/plain", "")
	r.must(os.Link(r.host("w/.git/config"), r.host("w/twin")))
	r.restart(Grant{Path: "/w", Host: r.host("w"), Out: true}, Grant{Path: "/w/.git", Host: r.host("w/.git")}, Grant{Path: "/w/a/b", Host: r.host("w/a/b")},
		Grant{Path: "/w/a/b/made", Host: r.host("w/a/b/made"), Out: true}, Grant{Path: "/w/c/single", Host: r.host("w/c/single")})
	r.otherCase("w/.git", "w/.GIT")
	r.otherCase("w/a", "w/A")
	r.otherCase("w/c", "w/C")
	for _, c := range []struct {
		errno      unix.Errno
		kind       relay.Kind
		path, data string
	}{
		{0, relay.Stat, "/w/.GIT/config", ""},
		{unix.EROFS, relay.Create, "/w/.GIT/new", ""},
		{unix.EROFS, relay.Remove, "/w/.GIT/config", ""},
		{unix.EROFS, relay.SetMode, "/w/.GIT/config", ""},
		{unix.EROFS, relay.SetMode, "/w/.GIT", ""},
		{unix.EROFS, relay.SetTimes, "/w/C/single", ""},
		{unix.EROFS, relay.Remove, "/w/A/b/kept", ""},
		{unix.EXDEV, relay.Rename, "/w/plain", "/w/.GIT/config"},
		{unix.EXDEV, relay.HardLink, "/w/.GIT/config", "/w/new"},
		{unix.EXDEV, relay.HardLink, "/w/C/single", "/w/new"},
		{unix.EBUSY, relay.Rename, "/w/.GIT", "/w/new"},
		{unix.EBUSY, relay.Rename, "/w/A", "/w/new"},
		{unix.EBUSY, relay.Rename, "/w/C", "/w/new"},
		{unix.EBUSY, relay.Rename, "/w/plain", "/w/C/single"},
		{unix.EBUSY, relay.Remove, "/w/.GIT", ""},
		{unix.EBUSY, relay.Remove, "/w/C/single", ""},
		{0, relay.Create, "/w/A/b/made/new", ""},
	} {
		r.want(c.errno, c.kind, args{Mode: unix.S_IFREG | 0o600}, c.path, c.data)
	}
	for path, errno := range map[string]unix.Errno{"/w/.GIT/config": unix.EROFS, "/w/C/single": unix.EROFS, "/w/twin": unix.EPERM} {
		f := r.writable(path)
		f.writeAt(0, "x")
		r.wantLost(errno)
		r.want(errno, relay.SetMode, args{File: f.ID}, path, "")
		f.letGo()
	}
	r.must(os.Remove(r.host("w/twin")))
	r.want(unix.ESTALE, relay.Open, args{File: config, Flags: relay.Search | relay.ForWriting}, "/w/absent", "")
	r.wantText("w/.GIT/config", "config")
}

// listFrom gives at most limit names of one answer, and where to go on.
func (r *rig) listFrom(path string, offset uint64, limit int) (names []string, next uint64) {
	answer := r.want(0, relay.List, args{Offset: offset}, path, "")
	if len(answer) > relay.MaxTransfer {
		r.Fatalf("an answer of %d bytes", len(answer))
	}
	for len(answer) > 0 && len(names) < limit {
		var e relay.Entry
		n, err := binary.Decode(answer, binary.LittleEndian, &e)
		r.must(err)
		names, next = append(names, string(answer[n:][:e.NameSize])), e.Next
		answer = answer[n+int(e.NameSize+e.TargetSize):]
	}
	return names, next
}

// Each name is removed once it is listed, so a listing that started over and
// counted its way back would miss some.
func TestListReadsADirectoryOnce(t *testing.T) {
	r := newRig(t)
	if names, _ := r.listFrom("/dir", 0, 9); !slices.Equal(slices.Sorted(slices.Values(names)), []string{"key", "sub", "up"}) {
		t.Errorf("/dir has %q", names)
	}
	const count = 5000
	for i := range count - 1 {
		r.must(os.Link(r.host("other/file"), r.host(fmt.Sprint("other/", i))))
	}
	seen := 0
	for names, next := r.listFrom("/other", 0, 700); len(names) > 0; names, next = r.listFrom("/other", next, 700) {
		for _, name := range names {
			r.must(os.Remove(r.host("other/" + name)))
			seen++
		}
	}
	if seen != count {
		t.Errorf("listed %d of %d", seen, count)
	}
}

func TestRenameRaceLeadsNowhere(t *testing.T) {
	r := newRig(t)
	r.must(os.Mkdir(r.host("out/real"), 0o755))
	r.must(os.WriteFile(r.host("out/real/key"), []byte("plain"), 0o644))
	keys := []relay.FileID{r.id("out/real/key"), r.id("private/key")}
	stop := make(chan struct{})
	var racer sync.WaitGroup
	racer.Go(func() {
		for {
			for _, name := range []string{"out/real", "out/up"} {
				os.Rename(r.host(name), r.host("out/x"))
				time.Sleep(time.Microsecond)
				os.Rename(r.host("out/x"), r.host(name))
			}
			select {
			case <-stop:
				return
			default:
			}
		}
	})
	outcomes := map[bool]int{}
	for start := time.Now(); min(outcomes[true], outcomes[false]) < 2000 && time.Since(start) < 5*time.Second; {
		for _, id := range keys {
			m := r.ask(relay.Read, args{File: id, Size: 99}, "/out/x/key", "")
			if bytes.Contains(m.payload, []byte(secret)) {
				t.Error("the secret was read")
			}
			outcomes[m.Value == 0]++
			r.tell(relay.Release, 0, args{File: id}, "", "")
			if r.ask(relay.Open, args{File: id, Flags: relay.ForWriting}, "/out/x/key", "").Value == 0 {
				r.tell(relay.Write, 0, args{File: id}, "", "p")
				r.tell(relay.Release, 0, args{File: id}, "", "")
			}
		}
	}
	close(stop)
	racer.Wait()
	if outcomes[true] == 0 || outcomes[false] == 0 {
		t.Errorf("there was no race: %v", outcomes)
	}
	r.wantText("private/key", secret)
}
