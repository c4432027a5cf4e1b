package steady

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"
)

// The writer stores each round's number at the start of the file and then at its
// end, through a mapping, so the file's time does not follow.
func TestAFileIsReadAsOfOneInstantOrRefused(t *testing.T) {
	const size = 4 << 20
	path := filepath.Join(t.TempDir(), "file")
	f, err := os.Create(path)
	if err != nil || f.Truncate(size) != nil {
		t.Fatal(err)
	}
	defer f.Close()
	mapped, err := unix.Mmap(int(f.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Munmap(mapped)
	var stop atomic.Bool
	var writer sync.WaitGroup
	writer.Go(func() {
		for round := uint64(1); !stop.Load(); round++ {
			binary.LittleEndian.PutUint64(mapped, round)
			binary.LittleEndian.PutUint64(mapped[size-8:], round)
		}
	})
	for refusals := 0; refusals < 5 && !t.Failed(); {
		if data, err := ReadFile(path, size); err == ErrChanged {
			refusals++
		} else if err != nil {
			t.Error(err)
		} else if first, last := binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint64(data[size-8:]); first-last > 1 {
			t.Errorf("got the start of round %d and the end of round %d", first, last)
		}
	}
	stop.Store(true)
	writer.Wait()
	if data, err := ReadFile(path, size); err != nil || len(data) != size {
		t.Errorf("got %d bytes of a still file, and %v", len(data), err)
	}
}
