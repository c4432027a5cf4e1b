package checkpoint_test

import (
	"flag"
	"fmt"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/task"
)

var (
	stride    = flag.Int("stride", 251, "TestDamagedWords makes one in so many of its changes")
	firstWord = flag.Int("first-word", 0, "where TestDamagedWords starts")
)

// try reads a stream. If that is accepted, the system must be fit to use: it writes
// a stream, makes its blocked calls again, takes commands, is killed, and frees all that it had.
func try(t sim.Test, words stream) (accepted bool) {
	s := open(t, sim.Config{})
	defer s.Close()
	if s.read(words) != nil {
		return false
	}
	s.write()
	s.wake()
	// Each of these also runs the machine, and may be refused.
	s.Ask(relay.Census)
	s.Ask(relay.Diff, "fsnap")
	s.Ask(relay.Rollback, "fsnap", "ibranch")
	s.Ask(relay.Snapshot, "nagain")
	s.Ask(relay.Rollback, "fagain")
	for item := range s.Catalog.All {
		if item.System == nil {
			continue
		}
		for p := range item.System.Processes.All {
			if !p.Zombie() {
				p.Exit(task.ExitedWith(0))
			}
		}
	}
	s.RunUntilIdle()
	s.Finish()
	return true
}

func seeds(t testing.TB) []stream {
	s := crowded(t)
	all := []stream{s.write()}
	s.Finish()
	for _, name := range []string{"checkpoint-v1", "checkpoint-v1-busy", "checkpoint-v1-start"} {
		all = append(all, released(t, name))
	}
	return all
}

func FuzzRead(f *testing.F) {
	for i, words := range seeds(f) {
		if !try(f, words) {
			f.Fatalf("seed %d is refused", i)
		}
		f.Add(words.encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) { try(t, decode(data)) })
}

// A damaged test names the change that has made it fail, and goes on to the next.
type damaged struct{ *testing.T }

func (damaged) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }

// Each machine is closed at once, and there are too many to keep until the end.
func (damaged) Cleanup(func()) {}

func (t damaged) try(what string, words stream) (accepted bool) {
	defer time.AfterFunc(30*time.Second, func() { debug.SetTraceback("all"); panic(what + ": it hangs") }).Stop()
	defer func() {
		if p := recover(); p != nil {
			t.Errorf("%s: %v\n%s", what, p, debug.Stack())
		}
	}()
	return try(t, words)
}

// A fuzzer takes long to reach every field of so large an input. This changes each in turn.
func TestDamagedWords(t *testing.T) {
	pinned, _ := readGolden(t, state.Version)
	t.Run("version 3", func(t *testing.T) { damageEachWord(t, pinned) })
	t.Run("version 1", func(t *testing.T) { damageEachWord(t, released(t, "checkpoint-v1")) })
	t.Run("version 1, busy", func(t *testing.T) { damageEachWord(t, released(t, "checkpoint-v1-busy")) })
}

func damageEachWord(t *testing.T, words stream) {
	outcomes, n := map[bool]int{}, 0
	for i, word := range words {
		if i < *firstWord || words[0] == 1 && word == 0 { // most of a record of version 1 is unused
			continue
		}
		for _, other := range []uint64{word + 1, word - 1, 0, word ^ 1<<12, 1<<63 - 1} {
			n++
			if n%*stride == 0 && other != word {
				changed := slices.Clone(words)
				changed[i] = other
				outcomes[damaged{t}.try(fmt.Sprintf("word %d, from %#x to %#x", i, word, other), changed)]++
			}
		}
	}
	t.Logf("%d accepted, %d refused", outcomes[true], outcomes[false])
	if outcomes[true] == 0 {
		t.Error("no changed stream has been run")
	}
}
