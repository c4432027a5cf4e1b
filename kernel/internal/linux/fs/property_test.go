package fs_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"pathcopy/internal/testkit/sim"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/mmu"
)

// top is a directory that the host shows, below which all happens.
const top = "/top"

var root fs.Identity

// A world makes each change twice: to a volume, and to a model of plain maps.
type world struct {
	*linuxtest.Harness
	*rand.Rand
	t    *rapid.T
	v    *fs.Volume
	root *file
	held []*file
}

func pick[T any](w *world, from []T) T { return from[w.IntN(len(from))] }

// scarcely makes a change, now and then with too little memory.
func (w *world) scarcely(change func() abi.Errno) abi.Errno {
	c := w.CPU(0)
	switch w.IntN(10) {
	case 0:
		w.Squeeze(w.IntN(4), w.IntN(3))
	case 1, 2:
		w.Frames.SetLimit(c, w.Frames.Usage(c).Counted+w.IntN(4))
	default:
		w.OK(change())
		return 0
	}
	e := change()
	w.Relent()
	w.Frames.SetLimit(c, mmu.NoLimit)
	w.t.Logf("  errno %d", e)
	if e != abi.ENOMEM && e != abi.ENOSPC {
		w.OK(e)
	}
	return e
}

func (w *world) onHost(path string, size int) *file {
	f, data := newFile(), noise(w.Random(), size)
	f.write(0, data)
	w.Host.Files[top+path] = &linuxtest.HostFile{Data: data}
	return f
}

func (w *world) verify() { w.verifyTree(w.root, w.find(""), fs.Root) }

func TestRandomChangesMatchTheModel(t *testing.T) {
	steps := []func(*world){
		(*world).create, (*world).create, (*world).link, (*world).remove, (*world).remove, (*world).rename, (*world).rename, (*world).rename,
		(*world).write, (*world).write, (*world).write, (*world).truncate, (*world).punch, (*world).reflink,
		(*world).evict, (*world).close, (*world).close, (*world).verify,
	}
	sim.Property(t, 150, func(t *rapid.T) {
		m := linuxtest.New(t, sim.Config{Seed: rapid.Uint64().Draw(t, "seed")})
		w := &world{Harness: m, t: t, v: &m.System.Main().Volume, root: newDirectory()}
		m.Host.Files[top], m.Host.Files[top+"/c"] = &linuxtest.HostFile{Directory: true}, &linuxtest.HostFile{Directory: true}
		w.root.names = map[string]*file{"a": w.onHost("/a", 140_000), "b": w.onHost("/b", 100), "c": newDirectory()}
		w.root.names["c"].names["a"] = w.onHost("/c/a", 3*page)
		m.Host.Files[top+"/c/b"], w.root.names["c"].names["b"] = &linuxtest.HostFile{Target: "a"}, &file{target: "a", links: 1}
		w.OK(w.System.HostFiles.Show(w.v, []byte(top), fs.Lower))
		unnamed := newFile()
		unnamed.node = w.v.Unnamed(&root, fs.Root, []byte("unnamed"), 0o600, false)
		w.held = []*file{unnamed}

		for _, seed := range sim.DrawSteps(t, 80) {
			if seed != 0 {
				// rapid favours a few small seeds, which would be the same few steps.
				w.Rand = rand.New(rand.NewPCG(seed, m.Random().Uint64()))
				pick(w, steps)(w)
			}
		}
		w.Rand = m.Random()
		w.verify()
		for _, f := range w.held {
			w.verifyData(f)
			f.node.Release()
		}
		m.Finish()
	})
}

func TestEvictionFreesOnlyWhatTheHostHas(t *testing.T) {
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		v, want := &m.System.Main().Volume, noise(m.Random(), 3*page)
		var nodes []*fs.Node
		for _, path := range [][]byte{[]byte("/clean"), []byte("/dirty")} {
			m.Host.Files[string(path)] = &linuxtest.HostFile{Data: want}
			m.OK(m.System.HostFiles.Show(v, path, fs.Lower))
			ino, e := v.Find(&root, fs.Root, path, fs.Follow)
			m.OK(e)
			nodes = append(nodes, v.Hold(ino))
			m.OK(nodes[len(nodes)-1].Open())
		}
		m.OK(nodes[1].WriteBytes(0, want[:1]))
		used, reads := m.System.Heap.Usage().Counted, m.Host.Reads
		linuxtest.Equal(m, "evicted", v.Evict(math.MaxInt), true)
		linuxtest.Equal(m, "frames freed", used-m.System.Heap.Usage().Counted, 3)
		for _, n := range nodes {
			got, e := n.ReadInto(make([]byte, 4*page), 0)
			m.OK(e)
			linuxtest.Equal(m, "the bytes are as before", bytes.Equal(got, want), true)
			n.Release()
		}
		linuxtest.Equal(m, "fetches since", m.Host.Reads-reads, 1)
	})
}

func TestEvictionTakesWhatASnapshotSharesOnlyAtNeed(t *testing.T) {
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		v := &m.System.Main().Volume
		// The last few that have been fetched are spared too, so each file is followed by some empty ones.
		read := func(path string) {
			for i, size := range []int{3 * page, 0, 0, 0, 0} {
				path := fmt.Sprint(path, i)
				m.Host.Files[path] = &linuxtest.HostFile{Data: noise(m.Random(), size)}
				m.OK(m.System.HostFiles.Show(v, []byte(path), fs.Lower))
				n := v.Hold(v.ShownAt([]byte(path)))
				m.OK(n.Open())
				n.Release()
			}
		}
		freed := func(need int) int {
			used := m.System.Heap.Usage().Counted
			v.Evict(need)
			return used - m.System.Heap.Usage().Counted
		}
		read("/before")
		var snapshot fs.Volume
		linuxtest.Equal(m, "copied", snapshot.Copy(v), true)
		linuxtest.Equal(m, "frames freed beside the snapshot", freed(0), 0)
		read("/since")
		linuxtest.Equal(m, "frames freed of a file read since", freed(0), 3)
		m.Squeeze(0, 0)
		linuxtest.Equal(m, "frames freed when none is left, with two tables on each side", freed(math.MaxInt), 7)
		m.Relent()
		snapshot.Close()
	})
}

// Punching a hole makes a file of the host's the volume's own, and so is its reflink.
func TestEvictionSparesAReflinkOfWhatHasLeftTheHost(t *testing.T) {
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		v := &m.System.Main().Volume
		m.Host.Files["/f"] = &linuxtest.HostFile{Data: bytes.Repeat([]byte("data"), page)}
		m.OK(m.System.HostFiles.Show(v, []byte("/f"), fs.Lower))
		ino, e := v.Find(&root, fs.Root, []byte("/f"), fs.Follow)
		m.OK(e)
		from, to := v.Hold(ino), v.Unnamed(&root, fs.Root, []byte("copy"), 0o600, false)
		m.OK(from.Punch(page, page))
		m.OK(to.Clone(from))
		v.Evict(math.MaxInt)
		got, e := to.ReadInto(make([]byte, 4), 0)
		m.OK(e)
		linuxtest.Equal(m, "the copy", string(got), "data")
		from.Release()
		to.Release()
	})
}

func TestAnUnnamedFileWithRoomForItsLabelAlone(t *testing.T) {
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		v, label := &m.System.Main().Volume, []byte("label")
		room := v.Heap.NewText(label)
		m.Squeeze(0, 0)
		room.Release(v.Heap)
		linuxtest.Equal(m, "the file", v.Unnamed(&root, fs.Root, label, 0o600, false), nil)
		m.Relent()
	})
}
