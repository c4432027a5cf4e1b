package checkpoint_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"os"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/testkit/simdisk"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/checkpoint"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
	"pathcopy/store"
)

// A stream is the words of a checkpoint, without its segments. It is a state.Sink.
type stream []uint64

func (s *stream) PutWord(word uint64) { *s = append(*s, word) }
func (s *stream) Add(*cow.Segment)    {}

// encode uses varints, so that a fuzzer which inserts a byte inserts a word.
func (s stream) encode() (data []byte) {
	for _, word := range s {
		data = binary.AppendUvarint(data, word)
	}
	return data
}

func decode(data []byte) (s stream) {
	for word, n := binary.Uvarint(data); n > 0; word, n = binary.Uvarint(data) {
		s, data = append(s, word), data[n:]
	}
	return s
}

// A source reads a stream, and gives an empty segment wherever it asks for one.
type source struct {
	m     *linuxtest.Harness
	words stream
	err   error
}

func (s *source) Err() error { return s.err }

func (s *source) Word() (word uint64) {
	if len(s.words) == 0 {
		s.err = io.ErrUnexpectedEOF
		return 0
	}
	word, s.words = s.words[0], s.words[1:]
	return word
}

func (s *source) Segment(p cow.Placement) (*cow.Segment, error) {
	return s.m.Memory.NewSegment(s.m.CPU(0), cow.GiB, cow.None, p)
}

// A recorder keeps the words that it passes on.
type recorder struct {
	state.Source
	words stream
}

func (r *recorder) Word() uint64 {
	r.words.PutWord(r.Source.Word())
	return r.words[len(r.words)-1]
}

// A system is a machine with the describer of its checkpoints.
type system struct {
	*linuxtest.Harness
	checkpoint.Describer
}

func open(t sim.Test, config sim.Config) *system {
	m := linuxtest.Open(t, config)
	return &system{m, checkpoint.Describer{Catalog: &m.System.Catalog, Interval: abi.Second}}
}

// busy returns a system that holds every kind of object.
func busy(t sim.Test) *system {
	s := open(t, sim.Config{})
	s.Must(s.LayOut())
	s.Must(s.Launch(s.Busy()))
	s.RunUntilIdle()
	return s
}

// crowded is busy with a snapshot and a branch, and with files in which the three differ.
func crowded(t sim.Test) *system {
	s := busy(t)
	s.Must(s.System.AddFile([]byte("/tmp/lost"), []byte("lost"), false))
	s.Command(relay.Snapshot, "nsnap")
	s.Must(s.System.AddFile([]byte("/tmp/lost"), []byte("replaced"), false))
	s.Command(relay.Branch, "fsnap", "nbranch")
	return s
}

func (s *system) read(words stream) error {
	return s.Read(&source{m: s.Harness, words: words}, s.LayOut)
}

func (s *system) write() (words stream) {
	linuxtest.Equal(s.Harness, "settled", s.Catalog.Clean(), true)
	s.Write(&words)
	return words
}

// wake is what a resume does once it has read the stream.
func (s *system) wake() {
	clock := &s.System.Main().Timebase
	clock.Offset = clock.Time
	for item := range s.Catalog.All {
		if item.System != nil {
			item.System.Begin()
		}
	}
}

const diskBlocks = 1 << 22

// save writes a real checkpoint, segments and all, to a new disk.
func (s *system) save() simdisk.Image {
	c, disk, onDisk := s.CPU(0), simdisk.New(&s.Frames, diskBlocks, nil), new(store.Store)
	s.Must(onDisk.OpenOrFormat(c, disk))
	linuxtest.Equal(s.Harness, "settled", s.Catalog.Clean(), true)
	frozen, err := onDisk.Freeze(c, &s.Memory, store.ProgramKind, func(to *store.Checkpoint) { s.Write(to) })
	s.Must(err)
	_, err = frozen.Commit(c)
	s.Must(err)
	onDisk.Close(c)
	return disk.Image
}

// resume reads the checkpoint on a disk, and returns its words.
func (s *system) resume(image simdisk.Image) stream {
	var r recorder
	c, onDisk := s.CPU(0), new(store.Store)
	s.Must(onDisk.Open(c, simdisk.New(&s.Frames, diskBlocks, image)))
	s.Must(onDisk.Resume(c, &s.Memory, store.ProgramKind, func(from *store.Resumption) error {
		r.Source = from
		return s.Read(&r, s.LayOut)
	}))
	onDisk.Close(c)
	return r.words
}

func unzip(t testing.TB, path string) []byte {
	t.Helper()
	packed, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// releasedDisk returns one of the disks that the release of version 1 wrote.
func releasedDisk(t testing.TB, name string) simdisk.Image {
	image := simdisk.Image{}
	for block, data := store.Block(0), unzip(t, "../../../../tests/testdata/linux/"+name+".disk.gz"); len(data) > 0; block++ {
		image[block] = new(mmu.Page)
		data = data[copy(image[block][:], data):]
	}
	return image
}

// released returns the stream on such a disk.
func released(t testing.TB, name string) stream {
	s := open(t, sim.Config{RAM: 64 << 20})
	words := s.resume(releasedDisk(t, name))
	s.Finish()
	return words
}
