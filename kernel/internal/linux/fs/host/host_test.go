package host_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/mmu"
)

type (
	thread   = linuxtest.Thread
	hostFile = linuxtest.HostFile
)

const (
	page      = mmu.PageSize
	unit      = relay.MaxTransfer
	readWrite = abi.ProtRead | abi.ProtWrite
)

// boot returns a machine that shows /dir and /out, with the given files there.
func boot(t *testing.T, files map[string]*hostFile) *linuxtest.Harness {
	m := linuxtest.Open(t, sim.Config{})
	m.Host.Files = files
	files["/dir"], files["/out"] = &hostFile{Directory: true}, &hostFile{Directory: true}
	m.Must(m.System.LayOut(relay.Request("s/dir\x00o/out\x00")))
	return m
}

func filled(b byte, size int) *hostFile { return &hostFile{Data: bytes.Repeat([]byte{b}, size)} }

func nap(p *thread) { p.Call("nanosleep", []int64{100, 0}, 0) }

// start runs a program until it first has nothing to do.
func start(m *linuxtest.Harness, program func(*thread)) {
	m.Must(m.Launch(program))
	m.RunUntilIdle()
}

// finish ends the naps, and wants the program of every system to succeed.
func finish(m *linuxtest.Harness) {
	m.Pass(101 * abi.Second)
	for item := range m.System.Catalog.All {
		if s := item.System; s != nil && (!s.Ended || s.Status != 0) {
			m.Fatalf("%s: ended %v, with status %#x; the kernel said %q", item.Name.Bytes(), s.Ended, s.Status, m.Host.Notices)
		}
	}
	m.Finish()
	linuxtest.Equal(m, "files that the host still holds", m.Host.Held(), 0)
}

// byteAt reads one byte of a descriptor's file.
func byteAt(p *thread, fd, scratch, offset int64) int64 {
	p.Store(scratch, 0)
	p.Want("bytes read", p.Call("pread64", fd, scratch, 1, offset), 1)
	return p.Load(scratch)
}

func wantNotice(m *linuxtest.Harness, text string) {
	if !slices.ContainsFunc(m.Host.Notices, func(line string) bool { return strings.Contains(line, text) }) {
		m.Fatalf("want a notice with %q, got %q", text, m.Host.Notices)
	}
}

// The simulated port panics if the kernel waits in place for an answer that has not come.
func TestATaskThatWaitsForTheHostHoldsUpNoOther(t *testing.T) {
	for name, test := range map[string]struct {
		slow relay.Kind
		use  func(p *thread, in, out, scratch int64)
	}{
		"a look-up": {relay.Stat, func(p *thread, _, _, _ int64) { p.Call("access", "/dir/other", 0) }},
		"a listing": {relay.List, func(p *thread, _, _, scratch int64) {
			p.Call("getdents64", p.Call("open", "/dir", abi.ReadOnly), scratch, page)
		}},
		"an open": {relay.Read, func(p *thread, _, _, _ int64) { p.Call("open", "/dir/other", abi.ReadOnly) }},
		"a read":  {relay.Read, func(p *thread, in, _, scratch int64) { p.Want("the byte", byteAt(p, in, scratch, unit), 1) }},
		"a private fault": {relay.Read, func(p *thread, in, _, _ int64) {
			p.Want("the byte", p.Load(p.Call("mmap", 0, page, abi.ProtRead, abi.MapPrivate, in, unit))&0xff, 1)
		}},
		"a shared fault": {relay.Read, func(p *thread, _, out, _ int64) {
			p.Store(p.Call("mmap", 0, page, readWrite, abi.MapShared, out, 0), 7)
		}},
		"a write from a mapping": {relay.Read, func(p *thread, in, out, _ int64) {
			from := p.Call("mmap", 0, page, abi.ProtRead, abi.MapPrivate, in, unit)
			p.Want("bytes written", p.Call("write", out, from, page), page)
		}},
		"an execve": {relay.Read, func(p *thread, _, _, _ int64) { p.Refused(abi.ENOEXEC, "execve", "/dir/other", 0, 0) }},
		"a creation": {relay.Create, func(p *thread, _, _, _ int64) {
			p.Call("open", "/out/new", abi.WriteOnly|abi.Create|abi.Exclusive, 0o600)
		}},
		"a rename": {relay.Rename, func(p *thread, _, _, _ int64) { p.Call("rename", "/out/file", "/out/moved") }},
		"an fsync": {relay.Sync, func(p *thread, _, out, _ int64) { p.Call("fsync", out) }},
		"an msync": {relay.Sync, func(p *thread, _, out, _ int64) {
			p.Call("msync", p.Call("mmap", 0, page, readWrite, abi.MapShared, out, 0), page, abi.SyncNow)
		}},
		"a write with O_SYNC": {relay.Sync, func(p *thread, _, _, _ int64) {
			p.Want("bytes written", p.Call("pwrite64", p.Call("open", "/out/file", abi.WriteOnly|abi.FullSync), "abc", 3, 9), 3)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			m := boot(t, map[string]*hostFile{"/dir/file": filled(1, 2*unit), "/dir/other": filled(2, 9), "/out/file": filled(3, page)})
			start(m, func(p *thread) {
				in, out := p.Call("open", "/dir/file", abi.ReadOnly), p.Call("open", "/out/file", abi.ReadWrite)
				scratch := p.Map(1, abi.MapPrivate)
				if name == "an execve" {
					p.Call("chmod", "/dir/other", 0o755)
				}
				nap(p)
				child := p.Fork(func() { test.use(p, in, out, scratch) })
				p.Call("nanosleep", []int64{1, 0}, 0)
				p.Call("mkdir", "/tmp/went-on", 0o700)
				p.Want("the status of the task that waited", p.Wait(child, scratch), 0)
			})
			m.Host.Slow = func(kind relay.Kind, _ string) bool { return kind == test.slow }
			m.Pass(101 * abi.Second)
			m.Pass(2 * abi.Second)
			main := m.System.Main()
			linuxtest.Equal(m, "the other task has gone on", main.Volume.Dentry(main.Process(2).Home.Directory.Ino, []byte("went-on")) != nil, true)
			linuxtest.Equal(m, "the task that waits has ended", main.Process(3).Zombie(), false)
			m.Host.Slow = nil
			m.Host.Hurry()
			finish(m)
		})
	}
}

// The call is made again in the branch, where the directory then exists already.
func TestASnapshotKeepsTheOutcomeOfAChangeUnderWay(t *testing.T) {
	m := boot(t, map[string]*hostFile{})
	m.Host.Slow = func(kind relay.Kind, _ string) bool { return kind == relay.Create }
	start(m, func(p *thread) {
		p.Call("mkdir", "/out/once", 0o700)
		nap(p)
	})
	m.Host.HurriesWhenAwaited = true
	m.Command(relay.Snapshot, "nwaiting")
	m.Command(relay.Branch, "fwaiting", "nother")
	m.Command(relay.Rollback, "fwaiting")
	finish(m)
}

func TestAWriteDoesNotOvertakeAReadOfItsUnit(t *testing.T) {
	m := boot(t, map[string]*hostFile{"/out/file": filled(1, page)})
	m.Host.Slow = func(kind relay.Kind, _ string) bool { return kind == relay.Read }
	start(m, func(p *thread) {
		fd, scratch := p.Call("open", "/out/file", abi.ReadWrite), p.Map(1, abi.MapPrivate)
		reader := p.Fork(func() { byteAt(p, fd, scratch, 0) })
		p.Call("nanosleep", []int64{1, 0}, 0)
		p.Call("write", fd, "\x02", 1)
		p.Wait(reader, scratch)
		p.Want("the byte", byteAt(p, fd, scratch, 0), 2)
	})
	m.Pass(2 * abi.Second)
	m.Host.Slow = nil
	m.Host.Hurry()
	finish(m)
}

func TestARollbackOrBranchAsksNothingOfFilesThatAreOnlyKnown(t *testing.T) {
	files := map[string]*hostFile{}
	for i := range 200 {
		files[fmt.Sprint("/out/", i)] = filled(1, 1)
	}
	m := boot(t, files)
	start(m, func(p *thread) {
		fd, scratch := p.Call("open", "/out", abi.ReadOnly), p.Map(4, abi.MapPrivate)
		p.Call("getdents64", fd, scratch, 4*page)
		p.Call("close", fd)
		nap(p)
		p.Refused(abi.ENOENT, "access", "/out/7", 0)
		p.Want("the byte", byteAt(p, p.Call("open", "/out/8", abi.ReadOnly), scratch, 0), 2)
	})
	m.Command(relay.Snapshot, "nlisted")
	delete(files, "/out/7")
	files["/out/8"].Data[0] = 2
	before := m.Host.Questions
	m.Command(relay.Rollback, "flisted")
	m.Command(relay.Branch, "flisted", "nother")
	linuxtest.Equal(m, "questions", m.Host.Questions-before, 0)
	finish(m)
}

func TestWhatIsOpenFollowsItsFileThroughARollback(t *testing.T) {
	log, dir := filled(1, 1), &hostFile{Directory: true}
	files := map[string]*hostFile{"/out/log": log, "/out/sub": dir, "/out/gone": filled(4, 1)}
	m := boot(t, files)
	start(m, func(p *thread) {
		fd, scratch := p.Call("open", "/out/log", abi.ReadWrite|abi.Append), p.Map(1, abi.MapPrivate)
		gone := p.Call("open", "/out/gone", abi.ReadOnly)
		p.Call("chdir", "/out/sub")
		nap(p)
		p.Call("write", fd, "\x03", 1)
		p.Want("a byte of the file that was removed", byteAt(p, gone, scratch, 0), 4)
		p.Want("the byte under the old name", byteAt(p, p.Call("open", "/out/log", abi.ReadOnly), scratch, 0), 9)
		p.Want("the byte under the new one", byteAt(p, p.Call("open", "/out/log.1", abi.ReadOnly), scratch, 2), 3)
		p.Call("mkdir", "made", 0o700)
	})
	m.Command(relay.Snapshot, "nopen")
	log.Data = append(log.Data, 2)
	files["/out/log.1"], files["/out/log"] = log, filled(9, 1)
	files["/out/sub.1"], files["/out/sub"] = dir, &hostFile{Directory: true}
	delete(files, "/out/gone")
	m.Command(relay.Rollback, "fopen")
	finish(m)
	linuxtest.Equal(m, "the file that was opened", string(log.Data), "\x01\x02\x03")
	linuxtest.Equal(m, "the directory that was entered has the new one", files["/out/sub.1/made"] != nil, true)
}

func TestAPrivateMappingKeepsTheVersionThatItHasSeen(t *testing.T) {
	program := filled(1, 2*unit)
	m := boot(t, map[string]*hostFile{"/out/program": program})
	start(m, func(p *thread) {
		fd, scratch := p.Call("open", "/out/program", abi.ReadOnly), p.Map(1, abi.MapPrivate)
		at := p.Call("mmap", 0, 2*unit, abi.ProtRead, abi.MapPrivate, fd, 0)
		p.Load(at)
		nap(p)
		p.Want("a byte that the mapping had not used", p.Load(at+unit)&0xff, 1)
		p.Want("that byte of the file", byteAt(p, fd, scratch, unit), 2)
	})
	m.Command(relay.Snapshot, "nrunning")
	program.Data = filled(2, 2*unit).Data
	m.Command(relay.Rollback, "frunning")
	finish(m)
}

func TestOldAndNewBytesAreNeverMixed(t *testing.T) {
	for _, path := range []string{"/dir/file", "/out/file"} {
		file := filled(1, 2*unit)
		m := boot(t, map[string]*hostFile{path: file})
		start(m, func(p *thread) {
			fd, scratch := p.Call("open", path, abi.ReadOnly), p.Map(1, abi.MapPrivate)
			byteAt(p, fd, scratch, 0)
			nap(p)
			p.Refused(abi.ESTALE, "pread64", fd, scratch, 1, unit)
		})
		file.Data = filled(2, 2*unit).Data
		finish(m)
		wantNotice(m, path+" has changed on the host")
	}
}

func TestALostWriteLeavesNoByteBehind(t *testing.T) {
	file := filled(1, 1)
	m := boot(t, map[string]*hostFile{"/out/file": file})
	file.Full = true
	start(m, func(p *thread) {
		fd, scratch := p.Call("open", "/out/file", abi.ReadWrite), p.Map(1, abi.MapPrivate)
		byteAt(p, fd, scratch, 0)
		p.Call("write", fd, "\x02\x02", 2)
		p.Refused(abi.ENOSPC, "fsync", fd)
		p.Want("the byte", byteAt(p, fd, scratch, 0), 1)
		p.Want("the size", p.Call("lseek", fd, 0, abi.SeekEnd), 1)
		nap(p)
		p.Refused(abi.ENOSPC, "write", fd, "\x03", 1)
		p.Want("the offset", p.Call("lseek", fd, 0, abi.SeekCurrent), 1)
	})
	m.Host.Post(relay.Header{Kind: relay.LowSpace, Value: 1}, nil)
	finish(m)
}

func TestOnlyDirtyPagesAreWrittenBack(t *testing.T) {
	const pages = 2 * unit / page
	file := filled(1, pages*page)
	m := boot(t, map[string]*hostFile{"/out/file": file})
	start(m, func(p *thread) {
		at := p.Call("mmap", 0, pages*page, readWrite, abi.MapShared, p.Call("open", "/out/file", abi.ReadWrite), 0)
		for i := range int64(pages) {
			p.Load(at + i*page)
		}
		p.Store(at+3*page, 3)
		p.Store(at+40*page, 40)
		p.Call("msync", at, 8*page, abi.SyncNow)
		p.Call("msync", at, 8*page, abi.SyncNow)
		nap(p)
		p.Store(at+3*page, 4)
	})
	linuxtest.Equal(m, "bytes written by msync", m.Host.Written, page)
	finish(m)
	linuxtest.Equal(m, "bytes written in all", m.Host.Written, 3*page)
	linuxtest.Equal(m, "the stores", [2]byte{file.Data[3*page], file.Data[40*page]}, [2]byte{4, 40})
}

func TestSharedMemoryCostsWhatIsWritten(t *testing.T) {
	const pages, written = 512, 4
	m := boot(t, map[string]*hostFile{})
	start(m, func(p *thread) {
		at := p.Map(pages, abi.MapShared)
		nap(p)
		for i := int64(0); i < pages; i += 8 {
			p.Load(at + i*page)
		}
		for i := range int64(written) {
			p.Store(at+i*100*page, 1)
		}
		nap(p)
	})
	m.Command(relay.Snapshot, "nfull")
	counters := &m.CPU(0).Counters
	before := counters.Copied - counters.Tables
	m.Pass(101 * abi.Second)
	// The program's own stack and arguments take a few.
	if copied := counters.Copied - counters.Tables - before; copied < written || copied > written+2 {
		t.Errorf("%d pages were copied for %d stores", copied, written)
	}
	finish(m)
}

func TestTheCacheGivesWayToMappingsOfBothKinds(t *testing.T) {
	const size = 12 << 20 // more than the machine has
	for _, kind := range []int64{abi.MapShared, abi.MapPrivate} {
		m := boot(t, map[string]*hostFile{"/dir/file": filled(1, size)})
		start(m, func(p *thread) {
			at := p.Call("mmap", 0, size, abi.ProtRead, kind, p.Call("open", "/dir/file", abi.ReadOnly), 0)
			for off := int64(0); off < size; off += unit {
				p.Want("a byte", p.Load(at+off)&0xff, 1)
			}
		})
		finish(m)
	}
}
