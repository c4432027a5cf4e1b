package control

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"pathcopy/internal/wire/relay"
)

// fieldsOfVerb has the fields that each verb may carry.
var fieldsOfVerb = map[relay.Verb]string{
	relay.Snapshot: "ni", relay.Rollback: "fi", relay.Branch: "fn", relay.Run: "ifpdae", relay.Diff: "fi",
	relay.Census: "", relay.Drop: "n", relay.Stop: "", relay.Find: "i",
}

// obey is a kernel that checks each message. It refuses whatever would keep a port
// or end the run, and its jobs end only when they are given input or cancelled.
func (k *mockKernel) obey(m message) {
	switch m.Kind {
	case relay.Command:
	case relay.JobInput:
		k.say(relay.JobEnd, m.ID, 0, "")
		return
	case relay.JobSignal, relay.JobCancel, relay.JobTaken:
		return
	default:
		k.Errorf("the kernel got %+v", m.Header)
		return
	}
	verb := relay.Verb(m.Value)
	allowed, known := fieldsOfVerb[verb]
	if !known || len(m.payload) > relay.MaxPayload {
		k.Errorf("the kernel got verb %d with %d bytes", m.Value, len(m.payload))
	}
	for field, text := range relay.Request(m.payload).All {
		if !strings.Contains(allowed, string(field)) || strings.Contains("nif", string(field)) && CheckName(string(text)) != nil {
			k.Errorf("the kernel got verb %d with %q", verb, m.fields())
		}
	}
	switch verb {
	case relay.Stop, relay.Branch, relay.Find:
		k.say(relay.Done, m.ID, 0, "missing: not here")
	case relay.Run:
		k.say(relay.Done, m.ID, 0, "")
		k.say(relay.JobOutput, m.ID, 1, "hello")
		k.say(relay.JobWant, m.ID, 0, "")
	default:
		k.say(relay.Done, m.ID, 0, "")
	}
}

func FuzzRequests(f *testing.F) {
	streamed := encodeRequest("/run", Program{Args: []Text{"cat"}}, streamProtocol)
	for _, seed := range []string{
		raw("POST /snapshot", `{"name":"a","in":"main"}`) + raw("POST /rollback", `{"name":"a"}`) + raw("GET /list", ""),
		raw("POST /branch", `{"snapshot":"a","name":"b","publish":["0:80"]}`), raw("POST /publish", `{"in":"b","publish":[]}`),
		raw("POST /run", `{"args":["sh","\udc80"],"from":"a","dir":"/","env":["PATH=:a"],"stdin":"x"}`),
		raw("GET /diff?snapshot=a&in=b", ""), raw("POST /drop", `{"name":"a\u0000"}`), raw("POST /stop", ""),
		"POST /drop HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\nc\r\n{\"name\":\"a\"}\r\n0\r\n\r\n",
		string(appendMessage(appendMessage(streamed, relay.JobSignal, 2, nil), relay.JobInput, 0, []byte("x"))), "\x00\xff",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, stream string) {
		k := boot(t)
		var log strings.Builder // where net/http reports a handler that panics
		k.server.http.ErrorLog.SetOutput(&log)
		finished := make(chan struct{})
		go func() {
			defer close(finished)
			conn := k.dial("")
			go func() { conn.Write([]byte(stream)); conn.CloseWrite() }()
			if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
				t.Error("the server keeps the connection of a client that has finished")
			}
			if _, err := k.client().List(t.Context()); err != nil {
				t.Errorf("the next client got %v", err)
			}
		}()
		for {
			select {
			case m := <-k.heard:
				k.obey(m)
			case <-finished:
				k.server.http.ErrorLog.SetOutput(io.Discard)
				if log.Len() > 0 {
					t.Error(&log)
				}
				return
			}
		}
	})
}

func FuzzText(f *testing.F) {
	for _, seed := range []string{"", "a\xff\xed\xb2\x80\n\"", `\udc80\\udc80`, "\U0001f480\ufffd\u009b", `\ud83d\udc80\n\/`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		var back Text
		encoded, err := json.Marshal(Text(s))
		if err != nil || !utf8.Valid(encoded) || json.Unmarshal(encoded, &back) != nil || string(back) != s {
			t.Errorf("%q became %s (%v), and then %q", s, encoded, err, back)
		}
		// Any JSON string with no lone surrogate means what it usually does.
		var usual string
		if quoted := []byte(`"` + s + `"`); json.Unmarshal(quoted, &usual) == nil && !strings.ContainsRune(usual, utf8.RuneError) {
			if err := json.Unmarshal(quoted, &back); err != nil || string(back) != usual {
				t.Errorf("%s was read as %q (%v)", quoted, back, err)
			}
		}
	})
}
