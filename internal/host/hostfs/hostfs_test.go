package hostfs

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

const secret = "the secret"

type message struct {
	relay.Header
	payload []byte
}

// A rig is a server on a real tree, with a recorder for a kernel.
type rig struct {
	testing.TB
	*Server
	top     string
	sent    chan message
	notices []string
}

func (r *rig) Send(h relay.Header, payload []byte) { r.sent <- message{h, bytes.Clone(payload)} }
func (r *rig) Notify(line string)                  { r.notices = append(r.notices, line) }
func (r *rig) host(name string) string             { return filepath.Join(r.top, name) }

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func newRig(t testing.TB) *rig {
	r := &rig{TB: t, sent: make(chan message, 64)}
	var err error
	r.top, err = filepath.EvalSymlinks(t.TempDir())
	r.must(err)
	for name, text := range map[string]string{
		"private/key": secret, "private/single": "single", "private/shared": "shared",
		"dir/sub/file": "hello", "out/deep/inner/file": "inner", "other/file": "other",
	} {
		r.must(os.MkdirAll(filepath.Dir(r.host(name)), 0o755))
		r.must(os.WriteFile(r.host(name), []byte(text), 0o644))
	}
	for _, dir := range []string{"dir", "out"} {
		r.must(os.Symlink("../private", r.host(dir+"/up")))
		r.must(os.Symlink(r.host("private/key"), r.host(dir+"/key")))
		r.must(unix.Mkfifo(r.host(dir+"/fifo"), 0o666))
	}
	r.must(os.Link(r.host("private/shared"), r.host("out/shared")))
	r.Server, err = New([]Grant{
		{Path: "/dir", Host: r.host("dir")}, {Path: "/out", Host: r.host("out"), Out: true}, {Path: "/other", Host: r.host("other"), Out: true},
		{Path: "/elsewhere", Host: r.host("out/deep/inner")}, {Path: "/etc/single", Host: r.host("private/single")},
	}, r)
	r.must(err)
	r.disks.threshold = 0
	t.Cleanup(r.Close)
	return r
}

func (r *rig) tell(kind relay.Kind, tag uint32, args relay.FileArgs, path, data string) {
	r.Helper()
	r.must(r.Serve(relay.Header{Kind: kind, ID: tag}, append(appendWire(nil, args), path+"\x00"+data...)))
}

func (r *rig) ask(kind relay.Kind, args relay.FileArgs, path, data string) message {
	r.Helper()
	r.tell(kind, 7, args, path, data)
	return <-r.sent
}

func (r *rig) want(errno unix.Errno, kind relay.Kind, args relay.FileArgs, path, data string) []byte {
	r.Helper()
	m := r.ask(kind, args, path, data)
	if m.Kind != relay.Answer || m.ID != 7 || m.Value != uint64(translate(errno)) {
		r.Errorf("%#x of %q, %q gave %+v, want %v", kind, path, data, m.Header, errno)
	}
	return m.payload
}

func (r *rig) wantText(name, want string) {
	r.Helper()
	if got, err := os.ReadFile(r.host(name)); string(got) != want {
		r.Errorf("%s holds %q (%v), want %q", name, got, err, want)
	}
}

func (r *rig) info(name string) os.FileInfo {
	r.Helper()
	info, err := os.Lstat(r.host(name))
	r.must(err)
	return info
}

type args = relay.FileArgs

func TestReads(t *testing.T) {
	r := newRig(t)
	for _, c := range []struct {
		kind       relay.Kind
		args       args
		path, want string
	}{
		{relay.Read, args{Offset: 1, Size: 3}, "/dir/sub/file", "ell"},
		{relay.Read, args{Size: relay.MaxTransfer}, "/etc/single", "single"},
		{relay.Read, args{Offset: 99, Size: 3}, "/elsewhere/file", ""},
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
		{unix.ELOOP, relay.Read, "/dir/key", ""},
		{unix.ENOTDIR, relay.Read, "/dir/up/key", ""},
		{unix.ENOTDIR, relay.List, "/dir/up", ""},
		{unix.ENOTDIR, relay.List, "/etc/single", ""},
		{unix.ENOTDIR, relay.Read, "/etc/single/key", ""},
		{unix.EINVAL, relay.Read, "/dir/../private/key", ""},
		{unix.EINVAL, relay.Read, "dir/sub/file", ""},
		{unix.ENOENT, relay.Read, "/etc/key", ""},
		{unix.ENOENT, relay.Stat, "/dirt", ""},
		{unix.ENOENT, relay.Read, "/dir/fifo", ""},
		{unix.ENOENT, relay.Write, "/out/fifo", "x"},
		{unix.ENOENT, relay.Remove, "/out/fifo", ""},
		{unix.EISDIR, relay.Read, "/dir", ""},
		{unix.EROFS, relay.Write, "/dir/sub/file", "x"},
		{unix.EROFS, relay.Create, "/dir/new", ""},
		{unix.EROFS, relay.SetMode, "/etc/single", ""},
		{unix.ELOOP, relay.Write, "/out/key", "x"},
		{unix.ELOOP, relay.Truncate, "/out/key", ""},
		{unix.EEXIST, relay.Create, "/out/key", ""},
		{unix.ENOTDIR, relay.Create, "/out/up/new", ""},
		{unix.EXDEV, relay.HardLink, "/dir/sub/file", "/out/new"},
		{unix.EXDEV, relay.Rename, "/other/file", "/out/new"},
		{unix.EBUSY, relay.Remove, "/out", ""},
		{unix.EBUSY, relay.Rename, "/out/deep", "/out/new"},
		{unix.EBUSY, relay.Rename, "/out/shared", "/out/deep/inner"},
		{unix.EPERM, relay.Write, "/out/shared", "x"},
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

	// With its inner name gone, the file has one link, and that is outside.
	r.want(0, relay.Open, args{Handle: 1}, "/out/shared", "")
	r.want(0, relay.Remove, file, "/out/shared", "")
	r.want(unix.EPERM, relay.Write, args{Handle: 1}, "", "x")
	r.want(unix.EPERM, relay.SetMode, args{Handle: 1}, "", "")
	r.wantText("private/shared", "shared")
}

func TestWritesGoThrough(t *testing.T) {
	r := newRig(t)
	r.want(0, relay.Create, args{Mode: unix.S_IFDIR | 0o777}, "/out/d", "")
	r.want(0, relay.Create, args{Mode: unix.S_IFREG | unix.S_ISUID | 0o444}, "/out/d/a", "")
	r.want(0, relay.Open, args{Handle: 1}, "/out/d/a", "")
	r.want(0, relay.Rename, args{}, "/out/d/a", "/out/b")
	r.tell(relay.Write, 0, args{Handle: 1, Offset: 1}, "", "bcdef")
	r.want(0, relay.HardLink, args{}, "/out/b", "/out/c")
	r.want(0, relay.Write, args{}, "/out/c", "a")
	r.tell(relay.Truncate, 0, args{Handle: 1, Size: 4}, "", "")
	r.want(0, relay.SetTimes, args{Handle: 1, Size: 5e9}, "", "")
	r.want(0, relay.Sync, args{Handle: 1}, "", "")
	r.want(0, relay.Sync, args{}, "/out/d", "")
	r.wantText("out/b", "abcd")
	if b, d := r.info("out/b"), r.info("out/d"); b.Mode() != 0o444 || b.ModTime().Unix() != 5 || d.Mode().Perm() != 0o777 {
		t.Errorf("the file is %v of %v, and the directory %v", b.Mode(), b.ModTime(), d.Mode())
	}
	r.must(os.Chmod(r.host("other/file"), 0o755|os.ModeSetuid))
	r.want(0, relay.Write, args{}, "/other/file", "x")
	if mode := r.info("other/file").Mode(); mode != 0o755 {
		t.Errorf("a setuid file that was written is %v", mode)
	}
	r.want(unix.EISDIR, relay.Remove, args{}, "/out/d", "")
	r.want(0, relay.Remove, args{Mode: unix.S_IFDIR}, "/out/d", "")
	r.tell(relay.Release, 0, args{Handle: 1}, "", "")
	r.want(unix.EBADF, relay.Write, args{Handle: 1}, "", "x")
}

func TestLinksOfAnEarlierRunCanBeWritten(t *testing.T) {
	r := newRig(t)
	r.must(os.Link(r.host("other/file"), r.host("other/twin")))
	r.want(0, relay.Write, args{}, "/other/twin", "O")
	r.wantText("other/file", "Other")
}

func TestOpenForetellsARefusal(t *testing.T) {
	r := newRig(t)
	for path, errno := range map[string]unix.Errno{"/out/shared": unix.EPERM, "/other/file": 0} {
		want := appendWire(nil, relay.Opened{WriteError: uint32(translate(errno))})
		if got := r.want(0, relay.Open, args{Handle: 1}, path, ""); !bytes.Equal(got, want) {
			t.Errorf("opening %s gave %v, want %v", path, got, want)
		}
		r.want(errno, relay.Write, args{Handle: 1}, "", "x")
	}
	if r.LostWrites() {
		t.Error("a refusal that was answered counts as a loss")
	}
}

func TestLostWriteIsReported(t *testing.T) {
	r := newRig(t)
	r.want(0, relay.Open, args{Handle: 3}, "/out/shared", "")
	for range 2 {
		r.tell(relay.Write, 0, args{Handle: 3}, "", "x")
		if m := <-r.sent; m.Header != (relay.Header{Kind: relay.Lost, ID: uint32(unix.EPERM), Value: 3}) {
			t.Errorf("got %+v", m.Header)
		}
	}
	if len(r.notices) != 1 || !strings.Contains(r.notices[0], "/out/shared") {
		t.Errorf("the user was told %q", r.notices)
	}
	r.want(unix.EPERM, relay.Sync, args{Handle: 3}, "", "")
}

func TestTightComesAndGoes(t *testing.T) {
	r := newRig(t)
	r.disks.threshold = 1 << 62
	r.Start()
	r.disks.threshold = 0
	r.tell(relay.Write, 0, args{}, "/other/file", "x")
	for _, want := range []uint64{1, 0} {
		if m := <-r.sent; m.Kind != relay.Tight || m.Value != want {
			t.Errorf("got %+v, want Tight %d", m.Header, want)
		}
	}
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
		m := r.ask(relay.Read, args{Size: 99}, "/out/x/key", "")
		if bytes.Contains(m.payload, []byte(secret)) {
			t.Error("the secret was read")
		}
		outcomes[m.Value == 0]++
		r.ask(relay.Write, args{}, "/out/x/key", "p")
	}
	close(stop)
	racer.Wait()
	if outcomes[true] == 0 || outcomes[false] == 0 {
		t.Errorf("there was no race: %v", outcomes)
	}
	r.wantText("private/key", secret)
}
