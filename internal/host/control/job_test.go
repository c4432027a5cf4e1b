package control

import (
	"bytes"
	"encoding/json"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"pathcopy/internal/wire/relay"
)

// cat is a job that copies its input to its output, within the window, and exits with 3.
func (k *mockKernel) cat(tag uint32) {
	for held := 0; ; {
		k.say(relay.JobWant, tag, 0, "")
		for answered := false; !answered || held > relay.Window-relay.MaxInput; {
			switch m := <-k.heard; {
			case m.Kind == relay.JobTaken:
				held -= int(m.Value)
			case len(m.payload) == 0:
				k.say(relay.JobOutput, tag, uint64(relay.Stderr), "bye")
				k.say(relay.JobEnd, tag, 3<<8, "")
				return
			default:
				answered, held = true, held+len(m.payload)
				k.say(relay.JobOutput, tag, uint64(relay.Stdout), string(m.payload))
			}
		}
	}
}

func TestStreamsLoseNoByte(t *testing.T) {
	k := boot(t)
	noise := make([]byte, 8<<20)
	rand.NewChaCha8([32]byte{}).Read(noise)
	job, tag := k.startJob()
	go k.cat(tag)
	var stdout, stderr bytes.Buffer
	if status, err := job.Wait(bytes.NewReader(noise), &stdout, &stderr); status != 3 || err != nil {
		t.Errorf("got %d, %v", status, err)
	}
	if !bytes.Equal(stdout.Bytes(), noise) || stderr.String() != "bye" {
		t.Errorf("%d of %d bytes came back, and then %q", stdout.Len(), len(noise), &stderr)
	}
}

func TestPlainRunIsBounded(t *testing.T) {
	for input, want := range map[Text]runAnswer{
		"a\xff\x00é":                           {3, "a\xff\x00é", "bye", false},
		Text(strings.Repeat("x", maxOutput+1)): {3, Text(strings.Repeat("x", maxOutput)), "bye", true},
	} {
		k := boot(t)
		conn := k.dial(raw("POST /run", `{"args":["cat"],"stdin":`+string(must(json.Marshal(input)))+`}`))
		tag := k.expect(relay.Command).ID
		k.say(relay.Done, tag, 0, "")
		k.cat(tag)
		var got runAnswer
		if status, body := readAnswer(conn); json.Unmarshal([]byte(body), &got) != nil || status != 200 || got != want {
			t.Errorf("got %d %.100s", status, body)
		}
	}
}

func TestHangingUpCancelsTheJob(t *testing.T) {
	k := boot(t)
	wantCancelled := func(tag uint32) {
		t.Helper()
		if m := k.expect(relay.JobCancel); m.ID != tag {
			t.Errorf("job %d was cancelled, not %d", m.ID, tag)
		}
		k.say(relay.JobOutput, tag, 1, "on its way")
		k.say(relay.JobEnd, tag, 9, "")
		k.wantServing()
	}
	job, tag := k.startJob()
	job.Close()
	wantCancelled(tag)

	for _, upgrade := range []string{"", streamProtocol} {
		conn := k.dial(string(encodeRequest("/run", Program{Args: []Text{"cat"}}, upgrade)))
		tag = k.expect(relay.Command).ID
		conn.Close() // before the job has begun
		k.say(relay.Done, tag, 0, "")
		wantCancelled(tag)
	}
	for _, nonsense := range [][]byte{
		appendMessage(nil, relay.JobInput, 0, []byte("unasked")), appendMessage(nil, relay.JobSignal, 65, nil),
		appendMessage(nil, relay.Command, uint64(relay.Stop), nil), bytes.Repeat([]byte{0xff}, relay.HeaderSize),
	} {
		job, tag = k.startJob()
		job.conn.Write(nonsense)
		wantCancelled(tag)
	}
}

func TestStalledReaderHoldsUpOnlyItsJob(t *testing.T) {
	k := boot(t)
	job, tag := k.startJob()
	sent := 0
	for stalled := false; !stalled; {
		sent += relay.Window
		if sent > 16<<20 {
			t.Fatal("the server takes output that nobody reads")
		}
		k.say(relay.JobOutput, tag, 1, strings.Repeat("x", relay.Window))
		select {
		case <-k.heard:
		case <-time.After(500 * time.Millisecond):
			stalled = true
		}
	}
	k.wantServing()
	job.Signal(15)
	if m := k.expect(relay.JobSignal); m.ID != tag || m.Value != 15 {
		t.Errorf("got %+v", m.Header)
	}
	k.say(relay.JobEnd, tag, 15, "")
	var stdout bytes.Buffer
	if status, err := job.Wait(nil, &stdout, io.Discard); status != 128+15 || err != nil || stdout.Len() != sent {
		t.Errorf("got %d, %v, and %d of %d bytes", status, err, stdout.Len(), sent)
	}
}

func TestTooManyJobsAreRefused(t *testing.T) {
	k := boot(t)
	for range maxJobs {
		k.startJob()
	}
	_, err := k.client().Start(t.Context(), Program{Args: []Text{"cat"}})
	wantKind(t, err, kindLimit, "512 jobs")
	k.wantServing()
}
