package control

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"pathcopy/internal/wire/relay"
)

func TestRequestsBecomeCommands(t *testing.T) {
	k := boot(t)
	for _, test := range []struct {
		request, body string
		verb          relay.Verb
		fields        string
	}{
		{"POST /snapshot", `{"name":"a.B_-9"}`, relay.Snapshot, "n=a.B_-9"},
		{"POST /rollback", `{"name":"a","in":"b"}`, relay.Rollback, "f=a i=b"},
		{"POST /branch", `{"snapshot":"a","name":"b"}`, relay.Branch, "f=a n=b"},
		{"POST /drop", `{"name":"a"}`, relay.Drop, "n=a"},
		{"GET /diff?snapshot=a&in=b", "", relay.Diff, "f=a i=b"},
		{"GET /list", "", relay.Census, ""},
		{"POST /run", `{"args":["ls","","-l"]}`, relay.Run, "p=ls p=/own/ls d=/run/dir d=/ a=ls a= a=-l e=PATH=/own e=OWN=1"},
		{"POST /run", `{"args":["./x"],"from":"a","dir":"/my/","env":[]}`, relay.Run, "f=a p=./x d=/my d=/run/dir d=/ a=./x"},
		{"POST /run", `{"args":["x\udcff"],"env":["PATH=/a::b"]}`, relay.Run, "p=x\xff p=/a/x\xff p=b/x\xff d=/run/dir d=/ a=x\xff e=PATH=/a::b"},
	} {
		conn := k.dial(raw(test.request, test.body))
		m := k.expect(relay.Command)
		if m.Value != uint64(test.verb) || m.fields() != test.fields {
			t.Errorf("%s %s became verb %d, %q", test.request, test.body, m.Value, m.fields())
		}
		k.say(relay.Done, m.ID, 0, "missing: no \x1b[2J")
		if status, body := readAnswer(conn); status != 404 || body != `{"error":"missing: no \\x1b[2J","kind":"missing"}` {
			t.Errorf("%s: the refusal became %d %s", test.request, status, body)
		}
	}
}

func TestNonsenseNeverReachesTheKernel(t *testing.T) {
	k := boot(t)
	for _, test := range []struct {
		request, body string
		status        int
		text          string
	}{
		{"GET /", "", 404, "/snapshot"},
		{"GET /stop", "", 405, "takes POST"},
		{"POST /stop", `{"now":1}`, 400, "unknown field"},
		{"POST /snapshot", "", 400, `has no \"name\"`},
		{"POST /snapshot", "name=a", 400, "not the JSON"},
		{"POST /snapshot", `{"name":1}`, 400, "a JSON number"},
		{"POST /snapshot", `{"name":"a"}}`, 400, "goes on"},
		{"POST /snapshot", `{"name":"-a"}`, 400, "not a name"},
		{"POST /snapshot", `{"name":"a\n"}`, 400, "not a name"},
		{"POST /snapshot", `{"name":"` + strings.Repeat("a", relay.MaxName+1) + `"}`, 400, "not a name"},
		{"POST /rollback?in=b", `{"name":"a"}`, 400, "no parameter"},
		{"GET /diff?snapshot=a", `{"in":"b"}`, 400, "no body"},
		{"GET /diff?snapshot=%zz", "", 400, "escape"},
		{"POST /branch", `{"snapshot":"a","name":"b","publish":["0.0.0.0:80"]}`, 400, "HOSTPORT:PORT"},
		{"POST /publish", `{}`, 400, "has no"},
		{"POST /run", `{"args":[]}`, 400, "no program"},
		{"POST /run", `{"args":["a\u0000nb"]}`, 400, "NUL"},
		{"POST /run", `{"args":["a"],"in":"b","from":"c"}`, 400, "cannot go with"},
		{"POST /run", `{"args":["a"],"dir":"here"}`, 400, "absolute"},
		{"POST /run", `{"args":["a","` + strings.Repeat("a", relay.MaxPayload) + `"]}`, 400, "take more than"},
		{"POST /run", strings.Repeat(" ", maxBody+1), 413, "longer than"},
	} {
		if status, body := readAnswer(k.dial(raw(test.request, test.body))); status != test.status || !strings.Contains(body, test.text) {
			t.Errorf("%s %.80s: got %d %s", test.request, test.body, status, body)
		}
	}
	k.wantServing()
}

func TestCommandsWaitForTheGreetingAndForEachOther(t *testing.T) {
	k := listen(t)
	first := k.dial(raw("POST /snapshot", `{"name":"first"}`))
	k.expectNothing()
	m := k.greet().expect(relay.Command)
	first.Close() // its command is still under way
	second := k.dial(raw("POST /snapshot", `{"name":"second"}`))
	k.expectNothing()
	k.say(relay.Done, m.ID, 0, "nomem: too big")
	k.say(relay.Done, k.expect(relay.Command).ID, 0, "")
	if status, body := readAnswer(second); status != 200 || body != "{}" {
		t.Errorf("got %d %s", status, body)
	}
}

func TestStalledClientsKeepNobodyOut(t *testing.T) {
	k := boot(t)
	kept := k.client()
	snapshot := func() error { return kept.Snapshot(t.Context(), "a", "") }
	must(k.answer(snapshot, 0, ""))
	k.dial(strings.TrimSuffix(raw("POST /drop", `{"name":"a"}`), "}"))

	k.dial(raw("GET /diff?snapshot=a", "")) // and never reads the answer
	m := k.expect(relay.Command)
	for i := range 20_000 {
		k.say(relay.Part, m.ID, uint64(relay.FileChangeRecord), record(relay.FileChange{Change: relay.Made}, fmt.Sprint("/file", i)))
	}
	k.say(relay.Done, m.ID, 0, "")

	oldest := k.dial("")
	for range maxConnections {
		k.dial("POST /snap")
	}
	k.wantServing()
	oldest.SetDeadline(time.Now().Add(requestTime / 2))
	if _, err := io.ReadAll(oldest); err != nil {
		t.Errorf("the oldest silent connection was kept: %v", err)
	}
	if _, err := k.answer(snapshot, 0, ""); err != nil {
		t.Errorf("a client whose idle connection was closed got %v", err)
	}
}

func TestDiffIsSortedAndMerged(t *testing.T) {
	k := boot(t)
	var got Diff
	m, wait := k.begin(func() (err error) { got, err = k.client().Diff(t.Context(), "a", ""); return err })
	file := func(change relay.Change, directory bool, path string) {
		k.say(relay.Part, m.ID, uint64(relay.FileChangeRecord), record(relay.FileChange{Change: change, Directory: directory}, path))
	}
	process := func(pid uint32, change relay.Change, runs ...relay.PageRun) {
		k.say(relay.Part, m.ID, uint64(relay.ProcessChangeRecord), record(relay.ProcessChange{PID: pid, Change: change}, "sh\a"))
		for _, run := range runs {
			k.say(relay.Part, m.ID, uint64(relay.PageRunRecord), record(run, ""))
		}
	}
	file(relay.Removed, false, "/z\xff\n")
	file(relay.Made, true, "/a")
	file(relay.Changed, false, "/b")
	file(relay.Made, true, "/a")
	process(9, relay.Made)
	process(2, relay.Changed, relay.PageRun{Address: 0x9000, Pages: 1}, relay.PageRun{Address: 0x3000, Pages: 2},
		relay.PageRun{Address: 0x1000, Pages: 2}, relay.PageRun{Address: 0x3000, Pages: 1})
	process(3, relay.Changed)
	process(4, relay.Removed)
	k.say(relay.Done, m.ID, 0, "")
	must(0, wait())

	var text strings.Builder
	got.Draw(&text)
	if want := `made    /a/
changed /b
removed /z\xff\n
process 2 (sh\a): 5 pages differ
process 3 (sh\a): 0 pages differ
process 4 (sh\a): ended
process 9 (sh\a): started
`; text.String() != want {
		t.Fatalf("got\n%swant\n%s", &text, want)
	}
	if runs := got.Processes[0].Runs; !reflect.DeepEqual(runs, []PageRun{{0x1000, 4}, {0x9000, 1}}) || got.Processes[1].Change != Unchanged {
		t.Errorf("got %+v", got.Processes)
	}
}

func TestList(t *testing.T) {
	k := boot(t)
	var got Listing
	m, wait := k.begin(func() (err error) { got, err = k.client().List(t.Context()); return err })
	k.say(relay.Part, m.ID, uint64(relay.ItemRecord), record(relay.Item{Private: 8192, Status: 9, Ended: true}, "main"))
	k.say(relay.Part, m.ID, uint64(relay.ItemRecord), record(relay.Item{Private: 3 << 20, Processes: 2, Snapshot: true}, "a\r"))
	k.say(relay.Part, m.ID, uint64(relay.MemoryRecord), record(relay.Memory{Total: 4 << 30, Free: 3 << 30}, ""))
	k.say(relay.Done, m.ID, 0, "")
	must(0, wait())
	var text strings.Builder
	got.Draw(&text)
	if want := `NAME  KIND      PROCESSES  PROGRAM     PRIVATE
main  system    0          exited 137  8.0 KiB
a\r   snapshot  2          running     3.0 MiB
1.0 GiB in use, 3.0 GiB free
`; text.String() != want {
		t.Errorf("got\n%swant\n%s", &text, want)
	}
}

func TestNonsenseFromTheKernelIsNoticed(t *testing.T) {
	k := boot(t)
	refuse := func(what string, kind relay.Kind, tag uint32, value uint64, payload string) {
		t.Helper()
		if k.try(kind, tag, value, payload) {
			t.Errorf("%s was taken", what)
		}
	}
	refuse("Done with no command", relay.Done, 0, 0, "")
	refuse("output of no job", relay.JobOutput, 1, 1, "x")

	m, wait := k.begin(func() error { _, err := k.client().Diff(t.Context(), "a", ""); return err })
	file, process, run := uint64(relay.FileChangeRecord), uint64(relay.ProcessChangeRecord), uint64(relay.PageRunRecord)
	refuse("another tag", relay.Done, m.ID+1, 0, "")
	refuse("a system's number that is too large", relay.Done, m.ID, 1<<32, "")
	refuse("a short record", relay.Part, m.ID, file, "\x01")
	refuse("an unknown change", relay.Part, m.ID, file, "\x04\x00/a")
	refuse("a relative path", relay.Part, m.ID, file, "\x01\x00a")
	refuse("an unknown record", relay.Part, m.ID, 256+file, "\x01\x00/a")
	refuse("another verb's record", relay.Part, m.ID, uint64(relay.MemoryRecord), record(relay.Memory{}, ""))
	refuse("pages of no process", relay.Part, m.ID, run, record(relay.PageRun{Pages: 1}, ""))
	k.say(relay.Part, m.ID, process, record(relay.ProcessChange{Change: relay.Changed}, ""))
	refuse("pages that wrap round", relay.Part, m.ID, run, record(relay.PageRun{Address: 4096, Pages: 1<<52 - 1}, ""))
	for name := strings.Repeat("n", 100<<10); !k.server.kernel.pending.records.(*comparison).spent(); {
		k.say(relay.Part, m.ID, process, record(relay.ProcessChange{Change: relay.Made}, name))
	}
	k.say(relay.Done, m.ID, 0, "")
	wantKind(t, wait(), kindLimit, "more than 64 MiB")

	_, tag := k.startJob()
	refuse("output on standard input", relay.JobOutput, tag, 0, "x")
	refuse("output beyond the window", relay.JobOutput, tag, 1, strings.Repeat("x", relay.Window+1))
}

func TestPortsComeAndGoWithTheirBranch(t *testing.T) {
	k := boot(t)
	c, holder := k.client(), must(net.Listen("tcp4", "127.0.0.1:0"))
	address, port := holder.Addr().String(), holder.Addr().(*net.TCPAddr).Port
	mapping := fmt.Sprint(port, ":80")
	branch := func() error { return c.Branch(t.Context(), "a", "b", mapping) }
	wantKind(t, branch(), kindPort, fmt.Sprintf("port %d of 127.0.0.1 is in use", port))
	k.expectNothing()
	holder.Close()

	_, err := k.answer(branch, 0, "nomem: no room")
	wantKind(t, err, kindNoMem, "nomem: no room; drop something")
	publish := func() error {
		_, err := c.Publish(t.Context(), "b", mapping)
		return err
	}
	for system, take := range []func() error{branch, publish} {
		must(k.answer(take, uint64(system+7), ""))
		client := must(net.Dial("tcp4", address))
		defer client.Close()
		if m := k.expect(relay.Connect); m.Value>>32 != uint64(system+7) || uint16(m.Value) != 80 {
			t.Errorf("Connect has %#x", m.Value)
		}
		must(k.answer(func() error { return c.Drop(t.Context(), "b") }, uint64(system+7), ""))
		k.expect(relay.Close) // of a connection that the kernel had not heard of in time
		if _, err := io.ReadAll(client); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("after the drop, the client got %v", err)
		}
	}
	must(net.Listen("tcp4", address)).Close()
}

func TestStopIsAnsweredOnceAllIsFree(t *testing.T) {
	k := boot(t)
	job, _ := k.startJob()
	answered := make(chan error, 1)
	go func() { answered <- k.client().Stop(t.Context()) }()
	k.say(relay.Done, k.expect(relay.Command).ID, 0, "")
	_, late := k.begin(func() error { return k.client().Drop(t.Context(), "a") })
	k.server.End()
	wantKind(t, late(), kindEnded, "the run is over")
	_, err := job.Wait(nil, nil, nil)
	wantKind(t, err, kindEnded, "the run is over")
	if _, err := os.Lstat(k.path); err == nil || len(answered) > 0 {
		t.Errorf("the socket is still there (%v), or stop has been answered early", err)
	}
	k.server.Close()
	if err := <-answered; err != nil {
		t.Error(err)
	}
	if _, err := k.client().List(t.Context()); !errors.Is(err, ErrNoRun) {
		t.Errorf("afterwards, got %v", err)
	}
}

func BenchmarkSnapshot(b *testing.B) {
	k := boot(b)
	go func() {
		for m := range k.heard {
			k.try(relay.Done, m.ID, 0, "")
		}
	}()
	defer close(k.heard)
	for c := k.client(); b.Loop(); {
		must(0, c.Snapshot(b.Context(), "a", ""))
	}
}
