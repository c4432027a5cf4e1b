package bench

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"strings"
)

// A monitor is a connection to QEMU's machine protocol, QMP.
type monitor struct {
	to   *json.Encoder
	from *json.Decoder
}

// monitorArgs make QEMU listen on a Unix socket.
func monitorArgs(socket string) []string {
	return []string{"-qmp", "unix:" + strings.ReplaceAll(socket, ",", ",,") + ",server=on,wait=off"}
}

type object = map[string]any

// dialMonitor gives a connection that is closed when ctx ends.
func dialMonitor(ctx context.Context, socket string) (*monitor, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	m := &monitor{json.NewEncoder(conn), json.NewDecoder(conn)}
	return m, m.call("qmp_capabilities", object{}, new(any))
}

// call passes over the greeting, and events, on the way to its answer.
func (m *monitor) call(command string, arguments object, answer any) error {
	err := m.to.Encode(object{"execute": command, "arguments": arguments})
	for err == nil {
		var message struct {
			Return json.RawMessage
			Error  *struct{ Desc string }
		}
		err = m.from.Decode(&message)
		switch {
		case message.Error != nil:
			return fmt.Errorf("QEMU refused %s: %s", command, message.Error.Desc)
		case message.Return != nil:
			return json.Unmarshal(message.Return, answer)
		}
	}
	return fmt.Errorf("QEMU's monitor, during %s: %w", command, err)
}

// do runs a command of the monitor for people, which prints only if it fails.
func (m *monitor) do(line string) error {
	var said string
	err := m.call("human-monitor-command", object{"command-line": line}, &said)
	if said != "" {
		return fmt.Errorf("QEMU refused %s: %s", line, strings.TrimSpace(said))
	}
	return err
}

// addScratchDisk gives savevm a new qcow2 file. Like pathcopy's snapshots, those in
// it need not survive a crash, so QEMU never waits for the host's disk.
func (m *monitor) addScratchDisk(ctx context.Context, path string) error {
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		return err
	}
	unflushed := object{"no-flush": true}
	if err := m.call("blockdev-add", object{"driver": "file", "node-name": "file", "filename": path, "cache": unflushed}, new(any)); err != nil {
		return err
	}
	format := object{"driver": "qcow2", "file": "file", "size": 1 << 20}
	if err := m.call("blockdev-create", object{"job-id": "format", "options": format}, new(any)); err != nil {
		return err
	}
	// The job's outcome shows when the disk is opened.
	if err := untilUp(ctx, bootPause, func() error { return m.call("job-dismiss", object{"id": "format"}, new(any)) }); err != nil {
		return err
	}
	return m.call("blockdev-add", object{"driver": "qcow2", "node-name": "scratch", "file": "file", "cache": unflushed}, new(any))
}
