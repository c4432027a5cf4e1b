package newc_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/cpio"

	"pathcopy/internal/bare/newc"
)

// sample is written by another implementation, and has names and data of every length modulo 4.
func sample(t testing.TB) []byte {
	var out bytes.Buffer
	w := cpio.Newc.Writer(&out)
	err := cpio.WriteRecords(w, []cpio.Record{
		cpio.Directory("dir", 0o755),
		cpio.StaticFile("a", "", 0o644),
		cpio.StaticFile("ab", "1", 0o644),
		cpio.Symlink("link", "ab"),
		cpio.StaticFile("abc", "12", 0o644),
		cpio.StaticFile("dir/x, y", "070701 TRAILER!!!\x00x", 0o755),
	})
	if err != nil || cpio.WriteTrailer(w) != nil {
		t.Fatal("cannot write the archive:", err)
	}
	return out.Bytes()
}

func members(a newc.Archive) (all []string, sound bool) {
	sound = a.Each(func(m newc.Member) bool {
		all = append(all, string(m.Name)+"="+string(m.Data))
		return true
	})
	return all, sound
}

var want = []string{"a=", "ab=1", "abc=12", "dir/x, y=070701 TRAILER!!!\x00x"}

func TestEachYieldsTheRegularFiles(t *testing.T) {
	whole := sample(t)
	for name, a := range map[string][]byte{
		"as written":        whole,
		"padded to a block": append(slices.Clone(whole), make([]byte, 512)...),
		"with checksums":    bytes.ReplaceAll(whole, []byte("0707010"), []byte("0707020")),
		"in lower-case hex": bytes.ReplaceAll(whole, []byte("81A4"), []byte("81a4")),
	} {
		if got, sound := members(a); !newc.Is(a) || !sound || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, sound=%v; want %q", name, got, sound, want)
		}
	}
}

func TestFindIgnoresALeadingDotOrSlash(t *testing.T) {
	a := newc.Archive(bytes.Replace(sample(t), []byte("abc\x00"), []byte("./c\x00"), 1))
	for name, want := range map[string]string{"ab": "1", "/ab": "1", "./ab": "1", "c": "12", "a": ""} {
		if got, ok := a.Find([]byte(name)); !ok || string(got) != want {
			t.Errorf("Find(%q) = %q, %v; want %q", name, got, ok, want)
		}
	}
	for _, name := range []string{"", "dir", "link", "AB", "TRAILER!!!"} {
		if _, ok := a.Find([]byte(name)); ok {
			t.Errorf("found %q", name)
		}
	}
}

func TestAnArchiveCutAnywhereIsUnsoundAndYieldsOnlyWholeFiles(t *testing.T) {
	whole := sample(t)
	for n := range bytes.LastIndex(whole, []byte("TRAILER!!!")) + len("TRAILER!!!") {
		if got, sound := members(whole[:n:n]); sound || !slices.Equal(got, want[:len(got)]) {
			t.Fatalf("cut at %d: got %q, sound=%v", n, got, sound)
		}
	}
}

func TestNoLengthIsTrusted(t *testing.T) {
	const fileSize, nameSize = 6 + 6*8, 6 + 11*8
	for _, damage := range []struct {
		at    int
		field string
	}{{fileSize, "FFFFFFFF"}, {nameSize, "FFFFFFFF"}, {nameSize, "00000000"}, {fileSize, "-0000001"}, {fileSize, "0000000G"}} {
		a := sample(t)
		copy(a[damage.at:], damage.field)
		if got, sound := members(a); sound || got != nil {
			t.Errorf("with %s at %d: got %q, sound=%v", damage.field, damage.at, got, sound)
		}
	}
}

// Whatever is read lies within the archive, cannot be appended into it, and can be found again.
func FuzzEach(f *testing.F) {
	f.Add(sample(f))
	f.Add(sample(f)[:300])
	f.Add([]byte("070701" + strings.Repeat("F", 104)))
	f.Fuzz(func(t *testing.T, data []byte) {
		a, total := newc.Archive(slices.Clip(data)), 0
		a.Each(func(m newc.Member) bool {
			total += len(m.Name) + len(m.Data)
			if total > len(data) || cap(m.Data) != len(m.Data) {
				t.Fatalf("the member %q overlaps another", m.Name)
			}
			if _, ok := a.Find(m.Name); !ok {
				t.Fatalf("the member %q cannot be found", m.Name)
			}
			return true
		})
	})
}
