package files

import (
	"os"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file keeps the faults that the model test has found, each in its shortest form.

func TestFaultsThatTheModelFound(t *testing.T) {
	t.Parallel()
	startSession(t, newTop(t), "-mem", "128M", "sh").parts(
		part{"InodeNumberReused", inodeNumberReused},
		part{"OneOfTwoNamesRemoved", oneOfTwoNamesRemoved},
		part{"TruncatingToTheSameSize", truncatingToTheSameSize},
		part{"LinkMadeByTheHost", linkMadeByTheHost},
		part{"FailedAppend", failedAppend},
		part{"DiffOfAFileThatTheHostRemoved", diffOfAFileThatTheHostRemoved},
		part{"DiffOfLinksThatTheHostMoved", diffOfLinksThatTheHostMoved},
		part{"LastOfTwoLinks", lastOfTwoLinks},
		part{"DiffOfADirectoryThatMainRemoved", diffOfADirectoryThatMainRemoved},
		part{"RenamedInABranchAndBackInMain", renamedInABranchAndBackInMain},
	)
}

// Many disks give a new file the inode number of the one that was last removed.
func inodeNumberReused(t *testing.T, p place) {
	WriteFile(t, p.dir+"/removed", "the old file")
	p.want("test -f $dir/removed", "")
	must(t, os.Remove(p.dir+"/removed"))
	WriteFile(t, p.dir+"/unrelated", "another file")
	p.want("exec 3<$dir/unrelated", "")
	wantOrStale(t, p.in("main", "cat $dir/removed"), "the old file")
}

func oneOfTwoNamesRemoved(t *testing.T, p place) {
	must(t, os.Link(WriteFile(t, p.dir+"/first", "old\n"), p.dir+"/second"))
	number := p.ask("exec 3>>$dir/first; stat -c %i $dir/first")
	must(t, os.Remove(p.dir+"/first"))
	p.want("echo new >&3; cat $dir/second; stat -c %i $dir/second", "old new "+number)
}

// That is how a build touches a stamp.
func truncatingToTheSameSize(t *testing.T, p place) {
	stamp := writeDated(t, p.out+"/stamp", "")
	p.want(": >$out/stamp; sync $out/stamp", "")
	if OrFatal(os.Stat(stamp))(t).ModTime().Equal(fixedTime) {
		t.Error("the host's file has its old time")
	}
}

// Both names are in the -out, so the file may be written.
func linkMadeByTheHost(t *testing.T, p place) {
	must(t, os.Link(WriteFile(t, p.out+"/early", ""), p.out+"/early-link"))
	p.want("echo one >>$out/early", "")
	p.Do("snapshot before")
	must(t, os.Link(WriteFile(t, p.out+"/late", ""), p.out+"/late-link"))
	p.Do("rollback before")
	p.want("echo two >>$out/late; cat $out/late-link", "two")
}

// A write that fails leaves the offset where it was.
func failedAppend(t *testing.T, p place) {
	path := WriteFile(t, p.dir+"/log", strings.Repeat("o", 300_000))
	p.Send(`perl -e 'open F, "+>>", shift; sysseek F, 0, 0; print STDERR "ready\n"; <STDIN>;
		print syswrite(F, "x") // 0+$!, " at ", 0+sysseek(F, 0, 1), "\n"' $dir/log` + "\n")
	p.Await("ready\n")
	WriteFile(t, path, strings.Repeat("n", 300_000))
	p.Send("\n")
	if got := p.Await(`\d+ at \d+\n`)[0]; got != "116 at 0\n" {
		t.Errorf("want ESTALE at offset 0, got %s", got)
	}
}

func diffOfAFileThatTheHostRemoved(t *testing.T, p place) {
	WriteFile(t, p.dir+"/file", "")
	p.want("ln $dir/file $dir/link", "")
	p.Do("snapshot linked")
	must(t, os.Remove(p.dir+"/file"))
	p.want("chmod 700 $dir/file", "")
	p.wantDiff("linked", "changed dir/file", "changed dir/link")
}

// The machine then has more names for the file than it counts links.
func diffOfLinksThatTheHostMoved(t *testing.T, p place) {
	must(t, os.Link(WriteFile(t, p.dir+"/first", ""), p.dir+"/second"))
	p.want("exec 3>>$dir/first; rm $dir/first; test -f $dir/second", "")
	must(t, os.Rename(p.dir+"/first", p.dir+"/moved"))
	p.want("test -f $dir/moved", "")
	p.Do("snapshot before")
	p.want("echo more >&3", "")
	p.wantDiff("before", "changed dir/moved", "changed dir/second")
}

// Once both sides have removed the first name, neither counts more than one link.
func lastOfTwoLinks(t *testing.T, p place) {
	must(t, os.Link(WriteFile(t, p.dir+"/first", ""), p.dir+"/second"))
	p.want("exec 3>>$dir/first; rm $dir/first", "")
	must(t, os.Remove(p.dir+"/first"))
	p.want("echo more >&3; cat $dir/second", "more")
}

func diffOfADirectoryThatMainRemoved(t *testing.T, p place) {
	WriteFile(t, p.out+"/sub/file", "")
	p.Do("snapshot first", "branch first twig", "snapshot before -in twig")
	p.in("twig", "mv $out/sub $out/moved; echo >/tmp/own").Want(t, 0)
	p.want("rm -r $out/sub", "")
	p.Ctl("diff", "before", "-in", "twig").Want(t, 0, "/tmp/own\n", p.out+"/moved/\n")
}

// startHolder starts a second shell, which has the first one's descriptors and outlives it in a branch.
func (s session) startHolder() {
	s.T.Helper()
	s.want("mkfifo /tmp/commands /tmp/replies; sh <>/tmp/commands >/dev/null 2>&1 &", "")
}

// askHolder runs a script in that shell of a system, and gives the words that it printed.
func (s session) askHolder(system, script string) string {
	s.T.Helper()
	const relay = `printf '{ %s; } >/tmp/replies 2>&1\n' "$0" >/tmp/commands; cat /tmp/replies`
	return strings.Join(strings.Fields(s.Ctl("run", "-in", system, "sh", "-c", relay, script).Want(s.T, 0).Stdout), " ")
}

func renamedInABranchAndBackInMain(t *testing.T, p place) {
	path := WriteFile(t, p.out+"/file", "host ")
	p.want("exec 3>>$out/file", "")
	p.startHolder()
	p.Do("snapshot open", "branch open twig")
	p.in("twig", "ln $out/file $out/link; mv $out/file $out/moved; printf 'branch ' >>$out/moved").Want(t, 0)
	p.Do("snapshot renamed -in twig", "rollback renamed")
	if got := p.askHolder("main", "printf main | dd conv=fsync status=none >&3"); got != "" {
		t.Errorf("the write gave %q", got)
	}
	WantContents(t, path, "host main")
}

func TestBranchesOfAResumedRun(t *testing.T) {
	t.Parallel()
	top, large := newTop(t), strings.Repeat("o", 300_000)
	WriteFile(t, top+"/out/gone", large)
	WriteFile(t, top+"/out/linked", large)
	s := startSession(t, top, "-v", "-mem", "128M", "-disk", "disk", "-checkpoint", "50ms", "sh")
	s.want("head -c 300000 /dev/zero >out/written; head -c 1 out/linked >/dev/null; ln out/linked out/link; exec 3<>out/gone 4<out/gone", "")
	s.startHolder()
	s.Do("snapshot open", "branch open early")
	s.Sh("early", "head -qc 1 out/written out/linked", "\x00o")
	s.killAfterCheckpoint()
	WriteFile(t, top+"/out/gone", large+"more")
	must(t, os.Remove(top+"/out/gone"))

	s = startSession(t, top, "-mem", "128M", "-disk", "disk", "-resume")
	if r := s.Ctl("run", "-in", "early", "sh", "-c", "cat out/written out/linked | wc -c"); r != (Result{Stdout: "600000\n"}) {
		t.Errorf("files that main wrote or linked before the branch was made: %v", r)
	}
	s.Do("branch open late")
	const stale = "Stale file handle"
	for _, system := range []string{"main", "late"} {
		got := s.askHolder(system, `perl -e 'open F, "<&=4"; sysseek F, 300000, 0; print sysread(F, $_, 4) // $!'`)
		if got != stale {
			t.Errorf("in %s, a read at the old end of a file that has gone gave %q", system, got)
		}
		got = s.askHolder(system, `perl -e 'open F, "+<&=3"; truncate F, 200000; print sysread(F, $_, 4) ? unpack "H*" : $!'`)
		if got != stale && got != "6f6f6f6f" {
			t.Errorf("in %s, a read after truncating a file that has gone gave %q", system, got)
		}
	}
	s.Stop(0)
}
