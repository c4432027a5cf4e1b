package hostfs

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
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
	edit    relay.Edit // the latest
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
	r.restart()
	t.Cleanup(func() { r.Close() })
	return r
}

func (r *rig) tell(kind relay.Kind, tag uint32, args relay.FileArgs, path, data string) {
	r.Helper()
	r.must(r.Serve(relay.Header{Kind: kind, ID: tag}, append(appendWire(nil, args), path+"\x00"+data...)))
}

func (r *rig) ask(kind relay.Kind, args relay.FileArgs, path, data string) message {
	r.Helper()
	r.tell(kind, 7, args, path, data)
	return r.next()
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

// restart begins a later run, with the same grants or with others.
func (r *rig) restart(grants ...Grant) {
	if r.Server != nil {
		r.Close()
	}
	if grants == nil {
		grants = []Grant{
			{Path: "/dir", Host: r.host("dir")}, {Path: "/out", Host: r.host("out"), Out: true}, {Path: "/other", Host: r.host("other"), Out: true},
			{Path: "/elsewhere", Host: r.host("out/deep/inner")}, {Path: "/etc/single", Host: r.host("private/single")},
		}
	}
	var err error
	r.Server, err = New(grants, r)
	r.must(err)
	r.disks.threshold = 0
}

func (r *rig) next() message {
	r.Helper()
	select {
	case m := <-r.sent:
		return m
	case <-time.After(time.Minute):
		r.Fatal("the server said nothing")
		return message{}
	}
}

func decode[T any](r *rig, payload []byte) (v T) {
	r.Helper()
	_, err := binary.Decode(payload, binary.LittleEndian, &v)
	r.must(err)
	return v
}

// id gives the identity of a file of the host, shown or not.
func (r *rig) id(name string) relay.FileID {
	r.Helper()
	st, err := workingDirectory.statAt(r.host(name))
	r.must(err)
	return r.attributes(&st, lineage{}).ID
}

func (r *rig) put(name, text string) relay.FileID {
	r.Helper()
	r.must(os.MkdirAll(filepath.Dir(r.host(name)), 0o755))
	r.must(os.WriteFile(r.host(name), []byte(text), 0o644))
	return r.id(name)
}

func (r *rig) move(from, to string) {
	r.Helper()
	r.must(os.Rename(r.host(from), r.host(to)))
}

func (r *rig) statOf(path string) relay.Attributes {
	r.Helper()
	return decode[relay.Attributes](r, r.want(0, relay.Stat, args{}, path, ""))
}

// An opened is a file as a kernel knows it.
type opened struct {
	*rig
	relay.Opened
	path string
}

func (r *rig) openFile(path string, id relay.FileID, flags relay.FileFlags) *opened {
	r.Helper()
	return &opened{r, decode[relay.Opened](r, r.want(0, relay.Open, args{File: id, Flags: flags}, path, "")), path}
}

// writable opens a file whose path is the same on the host.
func (r *rig) writable(path string) *opened {
	r.Helper()
	return r.openFile(path, r.id(path), relay.ForWriting)
}

func (r *rig) createFile(path string, mode uint32) *opened {
	r.Helper()
	r.edit++
	a := decode[relay.Attributes](r, r.want(0, relay.Create, args{Mode: unix.S_IFREG | mode, Edit: r.edit}, path, ""))
	return r.openFile(path, a.ID, relay.ForWriting)
}

// fetch reports whether the bytes are of the version that the kernel knows.
func (f *opened) fetch(offset, size uint64) (text string, same bool) {
	f.Helper()
	answer := f.want(0, relay.Read, args{File: f.ID, Known: f.Version, Offset: offset, Size: size}, f.path, "")
	return string(answer[attributesSize:]), decode[relay.Attributes](f.rig, answer).Version.Is(f.Version)
}

func (f *opened) wantSame(want bool, after string) {
	f.Helper()
	if _, same := f.fetch(0, 1); same != want {
		f.Errorf("after %s, the version of %s is the same: %v", after, f.path, same)
	}
}

func (f *opened) post(kind relay.Kind, a args, data string) {
	f.Helper()
	f.edit++
	a.File, a.Known, a.Edit = f.ID, f.Version, f.edit
	f.tell(kind, 0, a, f.path, data)
	f.Version = relay.Version{Edit: f.edit}
}

func (f *opened) writeAt(offset uint64, data string) { f.post(relay.Write, args{Offset: offset}, data) }
func (f *opened) cut(size uint64)                    { f.post(relay.Truncate, args{Size: size}, "") }
func (f *opened) letGo()                             { f.tell(relay.Release, 0, args{File: f.ID}, f.path, "") }

func (r *rig) wantLost(errno unix.Errno) relay.Attributes {
	r.Helper()
	return r.wantLostAs(uint32(translate(errno)))
}

func (r *rig) wantLostAs(id uint32) relay.Attributes {
	r.Helper()
	m := r.next()
	if m.Header != (relay.Header{Kind: relay.Lost, ID: id, Value: uint64(r.edit)}) {
		r.Fatalf("got %+v, want the loss of %d with the ID %#x", m.Header, r.edit, id)
	}
	return decode[relay.Attributes](r, m.payload)
}

// rewrite changes bytes from outside as cp -p would, so that only the ctime shows it.
func (r *rig) rewrite(name string, offset int64, text string) {
	r.Helper()
	before := r.info(name)
	f, err := os.OpenFile(r.host(name), os.O_WRONLY, 0)
	r.must(err)
	defer f.Close()
	_, err = f.WriteAt([]byte(text), offset)
	r.must(err)
	r.must(os.Chtimes(r.host(name), time.Time{}, before.ModTime()))
}

// tick lets the clock for files move on.
func tick() { time.Sleep(clockTick) }

func units(n int) string { return strings.Repeat("x", n*unitSize) }
