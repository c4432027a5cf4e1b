package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"time"

	"github.com/gomodule/redigo/redis"

	"pathcopy/internal/host/control"
)

// A rewinder is one side's way to keep the state of its Redis, and to return to it.
// Each step works on the one snapshot that there is.
type rewinder struct {
	*redisClient
	snapshot, rollback, drop func() error
	cycles                   int // in a burst
}

// timeResets has Redis undo 100 writes: by a rollback, by QEMU's loadvm, and by a restart on the host.
func (r *runner) timeResets(ctx context.Context, rounds int) (err error) {
	s := r.newServers(ctx)
	defer s.stop()
	sides := []system{linux, program, host}
	if r.Linux == NoLinux {
		sides = []system{program}
	}
	start := map[system]func() (rewinder, error){program: s.rewindByRollback, linux: s.rewindByLoadvm, host: s.rewindByRestart}
	rewinders := map[system]rewinder{}
	for _, side := range sides {
		rewinders[side], err = start[side]()
		if err != nil {
			return s.explain(side, err)
		}
	}
	for round := range rounds {
		r.beginRound(round, rounds, "resetting Redis")
		for _, side := range inTurn(sides, round) {
			for range rewinders[side].cycles {
				if err := r.timeReset(s.ctx, side, rewinders[side]); err != nil {
					return s.explain(side, err)
				}
			}
		}
	}
	return nil
}

func (r *runner) timeReset(ctx context.Context, side system, w rewinder) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	conn, err := w.dial(ctx)
	if err != nil {
		return err
	}
	// Writes come before the snapshot too, so that it finds pages to write-protect.
	if _, err := w.write(conn, value); err != nil {
		return err
	}
	if w.snapshot != nil {
		if err := r.timed(measure{side, "SystemSnapshot"}, w.snapshot); err != nil {
			return err
		}
	}
	keys, err := w.write(conn, []byte("to be undone"))
	if err != nil {
		return err
	}
	rollback := w.rollback
	if w.snapshot != nil {
		rollback = func() error { return r.timed(measure{side, "SystemRollback"}, w.rollback) }
	}
	redial := func() error {
		const pause = 2 * time.Millisecond
		return untilUp(ctx, pause, func() (err error) { conn, err = w.dial(ctx); return err })
	}
	return inOrder(
		func() error {
			return r.timed(measure{side, "Reset"}, func() error { return inOrder(rollback, redial) })
		},
		func() error { return checkUndone(conn, keys) },
		w.drop)
}

// write sets 100 random keys, and gives them.
func (c *redisClient) write(conn redis.Conn, to []byte) (keys []any, err error) {
	for len(keys) < 100 && err == nil {
		keys = append(keys, "key:"+strconv.Itoa(rand.IntN(c.keys)))
		_, err = conn.Do("SET", keys[len(keys)-1], to)
	}
	return keys, err
}

func checkUndone(conn redis.Conn, keys []any) error {
	values, err := redis.ByteSlices(conn.Do("MGET", keys...))
	for i, got := range values {
		if len(got) != valueSize || !bytes.HasPrefix(got, []byte("value:")) {
			return fmt.Errorf("after the reset, %s holds %.20q", keys[i], got)
		}
	}
	return err
}

func (s *servers) rewindByRollback() (rewinder, error) {
	socket := filepath.Join(s.scratch, "redis.sock")
	client, err := s.startRedis(program, func(j *job) { j.memory, j.control = s.redisMemory(), socket })
	ctl := control.NewClient(socket)
	context.AfterFunc(s.ctx, ctl.Close)
	return rewinder{
		redisClient: client, cycles: commandsPerBurst,
		snapshot: func() error { return ctl.Snapshot(s.ctx, "full", "") },
		rollback: func() error { return ctl.Rollback(s.ctx, "full", "") },
		drop:     func() error { return ctl.Drop(s.ctx, "full") },
	}, err
}

// redisMemory is little more than Redis needs, since savevm goes through all of a machine's memory.
func (p *Plan) redisMemory() uint64 {
	const bytesPerKey, forTheRest = valueSize + 150, 256 << 20
	return uint64(p.Keys)*bytesPerKey + forTheRest
}

func (s *servers) rewindByLoadvm() (rewinder, error) {
	socket := filepath.Join(s.scratch, "qmp.sock")
	client, err := s.startRedis(linux, func(j *job) { j.memory, j.qemuArgs = s.redisMemory(), monitorArgs(socket) })
	if err != nil {
		return rewinder{}, err
	}
	qemu, err := dialMonitor(s.ctx, socket)
	if err != nil {
		return rewinder{}, err
	}
	return rewinder{
		redisClient: client, cycles: 1,
		snapshot: func() error { return qemu.do("savevm full") },
		rollback: func() error { return qemu.do("loadvm full") },
		drop:     func() error { return qemu.do("delvm full") },
	}, qemu.addScratchDisk(s.ctx, filepath.Join(s.scratch, "savevm.qcow2"))
}

// rewindByRestart saves one dump at the start. A shell starts Redis again whenever it has shut down.
func (s *servers) rewindByRestart() (rewinder, error) {
	client, err := s.startRedis(host, func(j *job) { j.script = "while (" + j.script + "); do :; done" })
	if err != nil {
		return rewinder{}, err
	}
	send := func(command string, args ...any) error {
		conn, err := client.dial(s.ctx)
		if err != nil {
			return err
		}
		defer conn.Close()
		_, err = conn.Do(command, args...)
		return err
	}
	shutDown := func() error {
		if err := send("SHUTDOWN", "NOSAVE"); !errors.Is(err, io.EOF) {
			return fmt.Errorf("SHUTDOWN did not end the connection: %v", err)
		}
		return nil
	}
	return rewinder{redisClient: client, cycles: 1, rollback: shutDown, drop: func() error { return nil }}, send("SAVE")
}
