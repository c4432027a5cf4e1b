package linuxexec

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"pathcopy/internal/host/view"
	"pathcopy/internal/wire/relay"
)

func pipe(t testing.TB) (r, w *os.File) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close(); w.Close() })
	return r, w
}

// fullPipe gives a pipe that takes no more until it is read, and what it holds.
func fullPipe(t testing.TB) (r, w *os.File, held int) {
	r, w = pipe(t)
	filling := make([]byte, 2<<20)
	for held == 0 { // on a busy host, the deadline can pass before the write begins
		w.SetWriteDeadline(time.Now().Add(50 * time.Millisecond))
		held, _ = w.Write(filling)
	}
	w.SetWriteDeadline(time.Time{})
	return r, w, held
}

func scratchFile(t testing.TB, text string) *os.File {
	name := filepath.Join(t.TempDir(), "file")
	os.WriteFile(name, []byte(text), 0o644)
	f := must(os.OpenFile(name, os.O_RDWR, 0))
	t.Cleanup(func() { f.Close() })
	return f
}

func TestOutputKeepsItsOrder(t *testing.T) {
	out := scratchFile(t, "")
	k := boot(t, Session{Files: [...]*os.File{nil, out, out}})
	var want strings.Builder
	credit := relay.Window
	for i := range 3000 {
		text := strings.Repeat(fmt.Sprint(i, "\x00\xff"), i%97)
		for credit < len(text) {
			h, _ := k.expect(relay.Taken)
			credit += int(h.Value)
		}
		credit -= len(text)
		k.write(relay.Stdout+relay.Channel(i/2%2), text)
		want.WriteString(text)
		if i%500 == 0 {
			k.send(relay.Notice, 0, 0, []byte("é\x1b[2J\u009b\xff\n"))
			want.WriteString(`pathcopy: é\x1b[2J\u009b\xff` + "\n")
		}
	}
	k.exit(11, 139)
	if got := must(os.ReadFile(out.Name())); string(got) != want.String() {
		t.Errorf("the output has %d bytes, and differs from the %d sent", len(got), want.Len())
	}
}

func TestSlowOutputHoldsUpOnlyFlushAndExit(t *testing.T) {
	r, w, held := fullPipe(t)
	k := boot(t, Session{Files: [...]*os.File{nil, w, nil}})
	k.write(relay.Stdout, "last")
	k.send(relay.Flush, 1, 0, nil)
	if errno, _ := k.ask(relay.Stat, 0, aboutFile(relay.FileArgs{}, "/x", "")); errno != uint64(syscall.ENOENT) {
		t.Errorf("Stat gave %d", errno)
	}
	k.send(relay.Exit, 0, 5<<8, nil)
	k.port.Close()
	select {
	case <-k.ended:
		t.Fatal("the session ended with output unwritten")
	case <-time.After(drainTime + 200*time.Millisecond):
	}
	got := must(io.ReadAll(io.LimitReader(r, int64(held+4))))
	if status, err := k.wait(); status != 5 || err != nil || !bytes.HasSuffix(got, []byte("last")) {
		t.Errorf("got %d, %v, and %q", status, err, got[held:])
	}
}

func TestClosedOutputIsTheProgramsAffair(t *testing.T) {
	r, w := pipe(t)
	r.Close()
	k := boot(t, Session{Files: [...]*os.File{nil, w, nil}})
	k.write(relay.Stdout, "x")
	if h, _ := k.expect(relay.Close); h.ID != uint32(relay.Stdout) {
		t.Errorf("got %+v", h)
	}
	k.write(relay.Stdout, strings.Repeat("x", relay.Window/2))
	k.expect(relay.Taken)
	k.exit(13, 141)
}

func TestFullOutputEndsTheRun(t *testing.T) {
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	if err != nil {
		t.Skip(err)
	}
	defer full.Close()
	k := boot(t, Session{Files: [...]*os.File{nil, full, nil}})
	k.write(relay.Stdout, "x")
	k.send(relay.Exit, 0, 0, nil)
	if _, err := k.wait(); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v", err)
	}
}

func TestUnreadInputIsGivenBack(t *testing.T) {
	in := scratchFile(t, "before|one\nrest")
	in.Seek(7, io.SeekStart)
	k := boot(t, Session{Files: [...]*os.File{in, nil, nil}})
	for _, want := range []string{"one\nrest", ""} {
		k.send(relay.Want, 0, 0, nil)
		if _, got := k.expect(relay.Data); string(got) != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	k.send(relay.Position, 0, 4, nil)
	k.send(relay.Position, 0, 1<<64-7, nil)
	k.exit(0, 0)
	if rest := must(io.ReadAll(in)); string(rest) != "rest" {
		t.Errorf("%q is left", rest)
	}
}

func TestHintsComeOnlyAfterAFailure(t *testing.T) {
	missed := scratchFile(t, "").Name()
	for code := range 2 {
		out := scratchFile(t, "")
		k := boot(t, Session{Files: [...]*os.File{nil, nil, out}})
		k.send(relay.Missed, 0, 0, []byte(missed))
		k.exit(waitStatus(code<<8), code)
		if got := string(must(os.ReadFile(out.Name()))); strings.Count(got, "-file "+missed) != code {
			t.Errorf("after status %d, got %q", code, got)
		}
	}
}

func TestLostWriteSpoilsOnlyASuccess(t *testing.T) {
	dir := must(filepath.EvalSymlinks(t.TempDir()))
	for code, want := range []error{errLostWrites, nil} {
		k := boot(t, Session{View: must(view.New(view.Options{Outs: []string{dir}}))})
		k.send(relay.Write, 0, 0, aboutFile(relay.FileArgs{}, dir+"/absent", "x"))
		k.expect(relay.Lost)
		k.send(relay.Exit, 0, uint64(code<<8), nil)
		if got, err := k.wait(); got != code || err != want {
			t.Errorf("status %d became %d, %v; want %v", code, got, err, want)
		}
	}
}

// showFile gives a view of one large file, and the question that reads it.
func showFile(t testing.TB) (*view.View, []byte) {
	name := scratchFile(t, strings.Repeat("x", relay.MaxTransfer)).Name()
	read := aboutFile(relay.FileArgs{File: fileID(name), Size: relay.MaxTransfer}, name, "")
	return must(view.New(view.Options{Dirs: []string{filepath.Dir(name)}})), read
}

func TestFloodsAreCutOff(t *testing.T) {
	v, read := showFile(t)
	for _, c := range []struct {
		kind    relay.Kind
		payload []byte
		want    error
	}{
		{relay.Data, make([]byte, 999), errOverrun},
		{relay.Flush, nil, errFlood},
		{relay.Read, read, errNotListening},
	} {
		r, w, _ := fullPipe(t)
		k := boot(t, Session{Files: [...]*os.File{nil, w, nil}, View: v})
		k.write(relay.Stdout, "x")
		for i := 0; i < 2*maxActions && k.send(c.kind, 1, 0, c.payload) == nil; i++ {
		}
		if _, err := k.wait(); err != c.want {
			t.Errorf("a flood of %#x gave %v", c.kind, err)
		}
		r.Close()
	}
}

// The kernel reads no answer until it has sent every question.
func TestAnswersWaitForTheKernel(t *testing.T) {
	v, read := showFile(t)
	k := boot(t, Session{View: v})
	const count = 100
	for tag := range uint32(count) {
		k.send(relay.Read, tag+1, 0, read)
		k.send(relay.Missed, 0, 0, make([]byte, relay.MaxTransfer))
	}
	answered := map[uint32]bool{}
	for range count {
		h, answer := k.expect(relay.Answer)
		if h.ID == 0 || h.ID > count || answered[h.ID] || !bytes.HasSuffix(answer, bytes.Repeat([]byte("x"), relay.MaxTransfer)) {
			t.Fatalf("after %d answers came %+v", len(answered), h)
		}
		answered[h.ID] = true
	}
	k.exit(0, 0)
}

func BenchmarkQuestion(b *testing.B) {
	for name, kind := range map[string]relay.Kind{"Stat": relay.Stat, "Read": relay.Read} {
		b.Run(name, func(b *testing.B) {
			v, question := showFile(b)
			k := boot(b, Session{View: v})
			for b.Loop() {
				errno, answer := k.ask(kind, 0, question)
				if errno != 0 {
					b.Fatal(errno)
				}
				b.SetBytes(int64(len(answer)))
			}
		})
	}
}
