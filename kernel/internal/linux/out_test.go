package linux_test

import (
	"strings"
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

// This file tests commands on a run that has /out as an -out directory.

// withOut returns such a machine, and the host's file /out/file.
func withOut(t *testing.T, data string) (*linuxtest.Harness, *linuxtest.HostFile) {
	m, file := linuxtest.Open(t, sim.Config{}), &linuxtest.HostFile{Data: []byte(data)}
	m.Host.Files["/out"], m.Host.Files["/out/file"] = &linuxtest.HostFile{Directory: true}, file
	m.Must(m.System.LayOut(relay.Request("o/out\x00")))
	return m, file
}

func nap(t *thread) { t.Call("nanosleep", []int64{100, 0}, 0) }

// The host knows an open file by its Ino, which is the same in the system that a diff makes.
func TestADiffLeavesTheHostsFilesOpen(t *testing.T) {
	m, file := withOut(t, "old")
	m.Must(m.Launch(func(t *thread) {
		fd := t.Call("open", "/out/file", abi.ReadWrite)
		t.Call("mmap", 0, 3, abi.ProtRead, abi.MapShared, fd, 0)
		nap(t)
		t.Call("write", fd, "new", 3)
		t.Call("fsync", fd)
	}))
	m.RunUntilIdle()
	m.Command(relay.Snapshot, "nasleep")
	m.Command(relay.Diff, "fasleep")
	allSucceed(m)
	linuxtest.Equal(m, "the host's file", string(file.Data), "new")
	m.Finish()
}

func TestABranchKeepsItsWritesToAFileThatWasOpen(t *testing.T) {
	for _, before := range []string{"", "12345678", strings.Repeat("12345678", relay.MaxTransfer/4+1)} {
		m, file := withOut(t, before)
		m.Must(m.Launch(func(t *thread) {
			fd, scratch := t.Call("open", "/out/file", abi.ReadWrite|abi.Append), t.Map(1, abi.MapPrivate)
			nap(t)
			t.Call("getrandom", scratch, 8, 0)
			t.Call("write", fd, scratch, 8)
			t.Call("fsync", fd)
			again := t.Call("open", "/out/file", abi.ReadOnly)
			t.Want("the size", t.Call("lseek", again, 0, 2), int64(len(before))+8)
			t.Call("pread64", again, scratch+8, 8, len(before))
			t.Want("what was appended", t.Load(scratch+8), t.Load(scratch))
		}))
		m.RunUntilIdle()
		m.Command(relay.Snapshot, "nasleep")
		m.Command(relay.Branch, "fasleep", "none")
		allSucceed(m)
		linuxtest.Equal(m, "the size of the host's file", len(file.Data), len(before)+8)
		m.Finish()
	}
}

func TestTheFirstSystemTakesOutBackFromABranch(t *testing.T) {
	const size = 3 * relay.MaxTransfer
	m, file := withOut(t, strings.Repeat("\x01", size))
	deep := &linuxtest.HostFile{}
	m.Host.Files["/out/old"] = &linuxtest.HostFile{Data: []byte("old")}
	m.Host.Files["/out/dir"], m.Host.Files["/out/dir/deep"] = &linuxtest.HostFile{Directory: true}, deep
	m.Must(m.Launch(func(t *thread) {
		fd, scratch := t.Call("open", "/out/file", abi.ReadWrite), t.Map(1, abi.MapPrivate)
		t.Call("chdir", "/out")
		nap(t)
		// This part runs in the branch.
		t.Call("write", fd, "lost", 4)
		t.Call("link", "dir/deep", "/tmp/link")
		t.Call("rename", "old", "new")
		t.Call("mkdir", "own", 0o700)
		own := t.Call("open", "own/file", abi.ReadWrite|abi.Create, 0o600)
		t.Call("write", own, "\x02", 1)
		nap(t)

		t.Call("pread64", fd, scratch, 1, size/2)
		t.Want("a byte of the file that was open", t.Load(scratch), 1)
		t.Call("pread64", own, scratch, 1, 0)
		t.Want("a byte of the branch's own file", t.Load(scratch), 2)
		t.Want("the name that it gave a file", t.Try("access", "new", 0), -int64(abi.ENOENT))
		t.Want("its directory", t.Try("access", "own", 0), -int64(abi.ENOENT))
		t.Call("write", fd, "new", 3)
		t.Call("write", t.Call("open", "dir/deep", abi.WriteOnly), "inside", 6)
		t.Call("write", t.Call("open", "/tmp/link", abi.WriteOnly), "outside", 7)
	}))
	m.RunUntilIdle()
	m.Command(relay.Snapshot, "nasleep")
	m.Command(relay.Branch, "fasleep", "none")
	m.System.Main().Process(2).Exit(0)
	m.Pass(101 * abi.Second)
	m.Command(relay.Snapshot, "nof-one", "ione")
	m.Command(relay.Drop, "none")
	scarcely(m, relay.Rollback, "fof-one")
	allSucceed(m)
	linuxtest.Equal(m, "the host's files", string(file.Data[:8])+string(deep.Data), "\x01\x01\x01\x01new\x01inside")
	m.Finish()
}

func TestALinkUnderOutIsNotRolledBack(t *testing.T) {
	m, _ := withOut(t, "")
	link := &linuxtest.HostFile{Target: "missing"}
	m.Host.Files["/out/link"] = link
	m.Must(m.Launch(func(t *thread) {
		t.Want("a link that leads nowhere", t.Try("access", "/out/link", 0), -int64(abi.ENOENT))
		nap(t)
		t.Call("access", "/out/link", 0)
	}))
	m.RunUntilIdle()
	m.Command(relay.Snapshot, "nasleep")
	link.Target = "file"
	m.Command(relay.Rollback, "fasleep")
	allSucceed(m)
	m.Finish()
}

// A resume can name an -out directory that the run did not have before.
func TestARollbackKeepsAnOutThatIsNewerThanTheSnapshot(t *testing.T) {
	m, file := linuxtest.New(t, sim.Config{}), &linuxtest.HostFile{}
	m.Host.Files["/out"], m.Host.Files["/out/file"] = &linuxtest.HostFile{Directory: true}, file
	m.Must(m.Launch(func(t *thread) {
		nap(t)
		t.Call("write", t.Call("open", "/out/file", abi.WriteOnly), "new", 3)
	}))
	m.RunUntilIdle()
	m.Command(relay.Snapshot, "nasleep")
	m.Must(m.System.ShowAgain(relay.Request("o/out\x00")))
	m.Command(relay.Rollback, "fasleep")
	allSucceed(m)
	linuxtest.Equal(m, "the host's file", string(file.Data), "new")
	m.Finish()
}

func TestAMappedFileIsWrittenThroughAfterARollback(t *testing.T) {
	for _, checkpoints := range []bool{false, true} {
		m, file := withOut(t, "old")
		m.System.Volumes.Checkpointing = checkpoints
		m.Must(m.Launch(func(t *thread) {
			fd := t.Call("open", "/out/file", abi.ReadWrite)
			t.Load(t.Call("mmap", 0, 3, abi.ProtRead, abi.MapPrivate, fd, 0))
			t.Call("write", fd, "first", 5)
			nap(t)
			t.Call("write", fd, " second", 7)
		}))
		m.RunUntilIdle()
		m.Command(relay.Snapshot, "nasleep")
		m.Command(relay.Rollback, "fasleep")
		allSucceed(m)
		linuxtest.Equal(m, "the host's file", string(file.Data), "first second")
		m.Finish()
	}
}
