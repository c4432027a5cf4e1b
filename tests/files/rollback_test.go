package files

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file tests the host's files through snapshots, rollbacks and branches.

func TestHostFilesThroughRollbacksAndBranches(t *testing.T) {
	t.Parallel()
	startSession(t, newTop(t), "-mem", "256M", "sh").parts(
		part{"ReportOpenFileRenamed", openFileRenamed},
		part{"OpenFileRemoved", openFileRemoved},
		part{"ReportNameReused", nameReused},
		part{"LaterChangesInABranch", laterChangesInABranch},
		part{"ReportProgramReplaced", programReplaced},
		part{"RewrittenWithSizeAndTimeKept", rewrittenOnTheHost},
		part{"ReportDiffOfHardLinks", diffOfHardLinks},
		part{"ReportDiffOfSameSizeAndTime", diffOfSameSizeAndTime},
		part{"DiffOfChangesByTheHost", diffOfChangesByTheHost},
		part{"HeldDirectoryRenamed", heldDirectoryRenamed},
		part{"OpenedByMainAndNotChanged", openedByMainAndNotChanged},
		part{"WrittenAfterTheHostRenamedIt", writtenAfterTheHostRenamedIt},
		part{"CostOfKnownFiles", costOfKnownFiles},
	)
}

// google/gvisor issue 11425. A restore must not invent what it cannot find by name.
func openFileRenamed(t *testing.T, p place) {
	WriteFile(t, p.out+"/input", "never read before the snapshot")
	p.want("exec 3<$out/input 4>>$out/journal", "")
	p.Do("snapshot open")
	p.want("mkdir $out/old; mv $out/input $out/journal $out/old", "")
	p.Do("rollback open")
	p.want("cat <&3", "never read before the snapshot")
	p.want("printf kept | dd conv=fsync status=none >&4; cd $out; echo * */*", "old old/input old/journal")
	WantContents(t, p.out+"/old/journal", "kept")
}

func openFileRemoved(t *testing.T, p place) {
	WriteFile(t, p.out+"/input", "one ")
	p.want("exec 3<$out/input", "")
	p.Do("snapshot open")
	p.want("exec 3<&-; echo two >>$out/input; rm $out/input; echo another >$out/input", "")
	p.Do("branch open twig", "rollback open")
	p.want("cat <&3; cat $out/input", "one two another")
}

// checkpoint-restore/criu issue 1258. A write goes to the file that was opened, at that file's size.
func nameReused(t *testing.T, p place) {
	p.want("cd $out; exec 3>>log; echo first >&3; echo linked >left; ln left right; echo single >alone", "")
	p.Do("snapshot before")
	p.want("echo second >&3; mv log log.old; echo fresh >log; echo replaced >draft; mv draft right; ln alone twin", "")
	p.Do("rollback before")
	p.want("echo third >&3; echo 1 >>right; cat alone twin; echo 2 >>alone; echo 3 >>twin; sync log.old right twin", "single single")
	for name, want := range map[string]string{
		"log.old": "first\nsecond\nthird\n", "log": "fresh\n", "left": "linked\n", "right": "replaced\n1\n", "alone": "single\n2\n3\n",
	} {
		WantContents(t, p.out+"/"+name, want)
		p.want("cat "+name, strings.Join(strings.Fields(want), " "))
	}
}

func laterChangesInABranch(t *testing.T, p place) {
	names := []string{"read", "unread", "replaced", "removed", "untouched"}
	for _, name := range names {
		WriteFile(t, p.out+"/"+name, "early")
	}
	p.want("cd $out; cat read", "early")
	p.Do("snapshot early", "branch early twig")
	p.want("printf later | tee read unread made >draft; mv draft replaced; rm removed; sync read unread", "")
	for _, name := range names {
		wantOrStale(t, p.in("twig", "cat $out/"+name), "early")
	}
	p.in("twig", "cat $out/untouched; printf ' and own' >>$out/untouched; test ! -e $out/made").Want(t, 0, "early")
	p.Do("snapshot own -in twig", "branch own leaf")
	p.in("leaf", "cat $out/untouched").Want(t, 0, "early and own")
	WantContents(t, p.out+"/untouched", "early")
}

// checkpoint-restore/criu issue 1049. What is mapped outlives its name, in a snapshot too.
func programReplaced(t *testing.T, p place) {
	first := string(ReadFile(t, Musl.Program(t, "late-page")))
	install := func(program string) {
		must(t, os.WriteFile(p.dir+"/draft", []byte(program), 0o777))
		must(t, os.Rename(p.dir+"/draft", p.dir+"/program"))
	}
	install(first)
	p.Send("$dir/program; echo status $?\n")
	p.Await("ready\n")
	p.Do("snapshot running")
	install(strings.Replace(first, "the first build", "the later build", 1))
	wantFirstBuild := func(where string) {
		if got := p.Await(`(?s)(.*?)status (\d+)\n`); !strings.HasSuffix(got[1], "the first build\n") || got[2] != "0" {
			t.Errorf("%s: the program gave %q", where, got[0])
		}
	}
	p.Send("\n")
	wantFirstBuild("main")
	p.Do("branch running twig") // now only the snapshot has it mapped
	wantFirstBuild("a branch")
}

func rewrittenOnTheHost(t *testing.T, p place) {
	old := strings.Repeat("o", 1<<20)
	path := writeDated(t, p.dir+"/data", old)
	p.want("head -c 3 $dir/data", "ooo")
	writeDated(t, path, strings.Repeat("n", len(old)))
	wantOrStale(t, p.in("main", "cat $dir/data"), old)
	p.want(":", "") // which reads what the tool has printed
	if !bytes.Contains(p.Seen, []byte(path+" has changed on the host")) {
		t.Errorf("no message names the file:\n%s", p.Seen)
	}
}

func heldDirectoryRenamed(t *testing.T, p place) {
	WriteFile(t, p.out+"/up/held/file", "found")
	shell := p.ask("cd $out/up/held; echo $$")
	p.Send("sleep 1000\n") // or a branch's shell would end, having no input
	p.AwaitProcesses("main", 2)
	p.Do("snapshot asleep", "branch asleep twig", "snapshot of-twig -in twig")
	p.in("main", "mv $out/up/held $out/moved").Want(t, 0)
	for _, snapshot := range []string{"asleep", "of-twig"} {
		p.Do("rollback " + snapshot)
		if r := p.in("main", "cat /proc/"+shell+"/cwd/file"); r != (Result{Stdout: "found"}) {
			t.Errorf("after a rollback to %s: %v", snapshot, r)
		}
	}
}

func openedByMainAndNotChanged(t *testing.T, p place) {
	p.want("echo kept >$out/draft; mv $out/draft $out/file", "")
	p.Do("snapshot written", "branch written twig")
	p.in("twig", "ln $out/file $out/link").Want(t, 0)
	p.want(": <>$out/file; sync $out", "")
	p.in("twig", "cat $out/file").Want(t, 0, "kept")
}

func writtenAfterTheHostRenamedIt(t *testing.T, p place) {
	p.Do("snapshot before")
	p.want("head -c 300000 /dev/zero >$out/first; sync $out/first", "")
	must(t, os.Rename(p.out+"/first", p.out+"/second"))
	p.Do("rollback before")
	p.want("exec 3<>$out/second; mv $out/second $out/third; printf x >&3; wc -c <$out/third; tr -d '\\0' <$out/third", "300000 x")
}

// Neither takes longer for the files that a snapshot knows of, because neither asks the host about them.
func costOfKnownFiles(t *testing.T, p place) {
	for i := range 5000 {
		WriteFile(t, fmt.Sprint(p.out, "/many/", i), "")
	}
	for i := range 10 {
		WriteFile(t, fmt.Sprint(p.out, "/few/", i), "")
	}
	p.want("find $out/few -empty | wc -l", "10")
	p.Do("snapshot few")
	p.want("find $out/many -empty | wc -l", "5000")
	p.Do("snapshot many")
	for _, commands := range []func(snapshot string){
		func(snapshot string) { p.Do("rollback " + snapshot) },
		func(snapshot string) { p.Do("branch "+snapshot+" twig", "drop twig") },
	} {
		few, many := p.traffic(func() { commands("few") }), p.traffic(func() { commands("many") })
		// The tool's own wake-ups come and go, which the margins are for.
		if many.calls > 2*few.calls+50 || many.bytes() > 2*few.bytes()+pageSize {
			t.Errorf("with 10 known files the tool did %+v, and with 5,000 it did %+v", few, many)
		}
	}
	p.Do("rollback many")
	p.want("find $out/many -empty | wc -l", "5000")
}
