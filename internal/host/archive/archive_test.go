package archive

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"pathcopy/internal/bare/newc"
)

// Only a search that uses the index gets past a damaged header.
func TestTheIndexFindsEachMemberWithoutReadingAllHeaders(t *testing.T) {
	a := New()
	for i := range 1000 {
		a.Add(fmt.Sprint("dir/", i), fmt.Append(nil, i))
	}
	packed, listed := newc.Archive(a.Bytes()), 0
	if sound := packed.Each(func(newc.Member) bool { listed++; return true }); !sound || listed != 1000 {
		t.Errorf("the archive lists %d members, and sound is %v", listed, sound)
	}
	packed[strings.Index(string(packed), "dir/0\x00")-110] = 'x'
	for i := 2; i < 1100; i++ {
		if data, ok := packed.Find(fmt.Append(nil, "/dir/", i)); ok != (i < 1000) || ok && string(data) != fmt.Sprint(i) {
			t.Fatalf("member %d: got %q, %v", i, data, ok)
		}
	}
}

func TestWhatCannotFitIsRefusedBeforeAnythingIsRead(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"a", "b", "c"} {
		if err := errors.Join(os.WriteFile(name, nil, 0o666), os.Truncate(name, 900<<20)); err != nil {
			t.Fatal(err)
		}
	}
	a, refusal := New(), errors.New("no room")
	if err := errors.Join(a.AddForPrompt("a"), a.AddForPrompt("b"), a.AddForPrompt("c")); !strings.HasPrefix(fmt.Sprint(err), "c is too large") {
		t.Errorf("got %v", err)
	}
	a.Admit = func(bytes int64, largest string) error {
		if bytes>>20 != 1800 || largest != "a" || len(a.members["a"]) > 0 {
			t.Errorf("asked about %d bytes and %q, having read %d", bytes, largest, len(a.members["a"]))
		}
		return refusal
	}
	if err := a.Load(); err != refusal || len(a.members) > 0 || a.size+a.framing != 0 {
		t.Errorf("got %v, and %d members are left", err, len(a.members))
	}
}
