package linuxexec

import (
	"encoding/binary"
	"os"
	"testing"

	"pathcopy/internal/host/control"
	"pathcopy/internal/wire/relay"
)

func TestCommandsReachTheKernelAfterItsSettings(t *testing.T) {
	t.Chdir(t.TempDir())
	server := must(control.Listen("s"))
	defer server.Close()
	k, stopped := boot(t, Session{Control: server}), make(chan error)
	go func() { stopped <- control.NewClient("s").Stop(t.Context()) }()

	var settings relay.Settings
	_, answer := k.ask(relay.Hello, 0, nil)
	must(binary.Decode(answer, binary.LittleEndian, &settings))
	if !settings.Control {
		t.Error("the kernel is not told that commands may come")
	}
	h, _ := k.expect(relay.Command)
	k.send(relay.Done, h.ID, 0, nil)
	k.exit(7<<8, 7)
	if _, err := os.Lstat("s"); err == nil {
		t.Error("the socket outlasts the session")
	}
	server.Close()
	if <-stopped != nil {
		t.Error("stop was refused")
	}
}

func TestAnswerToNoCommandEndsTheRun(t *testing.T) {
	t.Chdir(t.TempDir())
	server := must(control.Listen("s"))
	defer server.Close()
	for _, s := range []Session{{}, {Control: server}} {
		k := boot(t, s)
		k.send(relay.Done, 1, 0, nil)
		if _, err := k.wait(); err == nil || err == errCut {
			t.Errorf("got %v", err)
		}
	}
}
