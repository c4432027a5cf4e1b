package traces

import (
	"bufio"
	"cmp"
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// A browser is one tab of a headless Chromium, driven by the DevTools protocol
// over a pair of pipes.
type browser struct {
	t       *testing.T
	to      *os.File
	from    *bufio.Reader
	session string
	calls   int
	loads   int

	complaints []string // uncaught exceptions, and what the browser logged as an error
	requests   []string // every URL that it fetched
}

func openBrowser(t *testing.T) *browser {
	t.Helper()
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--remote-debugging-pipe", "--window-size=1440,900",
		"--force-prefers-reduced-motion", "--user-data-dir=" + t.TempDir(),
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it will not start as root otherwise
	}
	cmd := Command(t, browserProgram(), args...)
	itsInput, to, err := os.Pipe()
	from, itsOutput, err2 := os.Pipe()
	cmd.ExtraFiles, cmd.SysProcAttr.Setpgid = []*os.File{itsInput, itsOutput}, true
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) } // with its helpers
	if err := cmp.Or(err, err2, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	itsInput.Close()
	itsOutput.Close()
	t.Cleanup(func() { cmd.Wait(); to.Close(); from.Close() })

	b := &browser{t: t, to: to, from: bufio.NewReader(from)}
	var tab struct{ TargetID, SessionID string }
	b.call("Target.createTarget", &tab, "url", "about:blank")
	b.call("Target.attachToTarget", &tab, "targetId", tab.TargetID, "flatten", true)
	b.session = tab.SessionID
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		b.call(domain+".enable", nil)
	}
	return b
}

func browserProgram() string {
	for _, name := range []string{"chromium-browser", "google-chrome"} {
		if _, err := exec.LookPath(name); err == nil {
			return name
		}
	}
	return "chromium"
}

type devToolsMessage struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

// receive returns the next message, and notes it if it is an event that matters.
func (b *browser) receive() (m devToolsMessage) {
	b.t.Helper()
	data, err := b.from.ReadBytes(0)
	if err != nil {
		b.t.Fatalf("the browser has gone: %v", err)
	}
	var event struct {
		Request struct{ URL string }
		Entry   struct{ Level string }
	}
	if err := json.Unmarshal(data[:len(data)-1], &m); err != nil {
		b.t.Fatal(err)
	}
	json.Unmarshal(m.Params, &event) // most have neither field
	switch {
	case m.Method == "Page.loadEventFired":
		b.loads++
	case m.Method == "Network.requestWillBeSent" && !strings.HasPrefix(event.Request.URL, "data:"):
		b.requests = append(b.requests, event.Request.URL)
	case m.Method == "Runtime.exceptionThrown", m.Method == "Log.entryAdded" && event.Entry.Level == "error":
		b.complaints = append(b.complaints, string(m.Params))
	}
	return m
}

// call sends a command with pairs of parameter and value, and waits for its result.
func (b *browser) call(method string, result any, pairs ...any) {
	b.t.Helper()
	b.calls++
	params := map[string]any{}
	for i := 0; i < len(pairs); i += 2 {
		params[pairs[i].(string)] = pairs[i+1]
	}
	request := map[string]any{"id": b.calls, "method": method, "params": params}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	data, err := json.Marshal(request)
	if err == nil {
		_, err = b.to.Write(append(data, 0))
	}
	var m devToolsMessage
	for err == nil && m.ID != b.calls {
		m = b.receive()
	}
	if err == nil && m.Error == nil && result != nil {
		err = json.Unmarshal(m.Result, result)
	}
	if err != nil || m.Error != nil {
		b.t.Fatalf("%s: %v %s", method, err, m.Error)
	}
}

// open loads a file afresh.
func (b *browser) open(path, fragment string) {
	b.t.Helper()
	for _, address := range []string{"about:blank", (&url.URL{Scheme: "file", Path: path, Fragment: fragment}).String()} {
		loads := b.loads
		b.requests = nil
		b.call("Page.navigate", nil, "url", address)
		for b.loads == loads {
			b.receive()
		}
	}
}

// eval stores the value of a JavaScript expression in result.
func (b *browser) eval(expression string, result any) {
	b.t.Helper()
	reply := struct {
		Result           struct{ Value any }
		ExceptionDetails json.RawMessage
	}{Result: struct{ Value any }{result}}
	b.call("Runtime.evaluate", &reply, "expression", expression, "returnByValue", true, "awaitPromise", true)
	if reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
}

// texts returns the text of each element that a selector matches.
func (b *browser) texts(selector string) (texts []string) {
	b.t.Helper()
	b.eval("[...document.querySelectorAll(`"+selector+"`)].map((e) => e.textContent)", &texts)
	return texts
}

// shows fails the test unless each of the texts is in what a selector matches.
func (b *browser) shows(selector string, texts ...string) {
	b.t.Helper()
	got := strings.Join(b.texts(selector), "|")
	for _, want := range texts {
		if !strings.Contains(got, want) {
			b.t.Errorf("want %q in %s, got %q", want, selector, got)
		}
	}
}

func (b *browser) press(key string) {
	b.t.Helper()
	for _, kind := range []string{"keyDown", "keyUp"} {
		b.call("Input.dispatchKeyEvent", nil, "type", kind, "key", key)
	}
}

// click moves the mouse to the middle of an element, and clicks whatever is there.
func (b *browser) click(selector string) {
	b.t.Helper()
	var box struct{ X, Y, Width, Height float64 }
	b.eval("document.querySelector(`"+selector+"`).getBoundingClientRect().toJSON()", &box)
	for _, kind := range []string{"mouseMoved", "mousePressed", "mouseReleased"} {
		b.call("Input.dispatchMouseEvent", nil, "type", kind, "x", box.X+box.Width/2, "y", box.Y+box.Height/2, "button", "left", "clickCount", 1)
	}
}
