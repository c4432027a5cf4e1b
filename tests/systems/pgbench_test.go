package systems

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"pathcopy/internal/host/control"
	. "pathcopy/tests/internal/harness"
)

// pgbench runs in the machine, so each snapshot catches it and the server in the middle
// of their transactions, and it goes on in every branch and after every rollback.

func TestPostgreSQLStaysSoundUnderPgbench(t *testing.T) {
	t.Parallel()
	underPgbench(t, 1, 2, 8, false)
}

const pgbenchClients = 3

// These are pgbench's own tables at scale 1. With few buffers, pages move between
// shared memory and the files all the time, so both must be of one instant.
const (
	pgbenchSchema = `
		CREATE EXTENSION amcheck;
		CREATE TABLE marks (mark int PRIMARY KEY);
		\setenv PGHOST :HOST
		\! pgbench --initialize --quiet --username postgres postgres 2>/dev/null
		SELECT count(*) FROM pgbench_accounts; -- which fails if that has`
	pgbenchSettings = "-c shared_buffers=2MB -c fsync=on -c max_wal_size=32MB -c min_wal_size=32MB -c autovacuum_naptime=5 -c log_checkpoints=off"
)

// A bank is the test's side of such a run.
type bank struct {
	Controlled
	ctx    context.Context
	ctl    *control.Client
	random *rand.Rand

	// Each system and snapshot must have just the marks that were made in its own past.
	systems, snapshots map[string][]string
	names              int
}

// underPgbench takes random steps. At the end it runs pg_amcheck on pgbench's tables in
// each system. If it is thorough, that covers the catalogs too, and each row's entry in each index.
func underPgbench(t *testing.T, seed uint64, cpus, steps int, thorough bool) {
	data := filepath.Join(t.TempDir(), "data")
	seeding := Command(t, RepoRoot+"/examples/postgres-reset/seed.sh", data)
	seeding.Stdin = strings.NewReader(pgbenchSchema)
	postgres := strings.TrimSpace(Capture(t, seeding).Want(t, 0).Stdout)
	bin := filepath.Dir(postgres)
	Capture(t, Command(t, bin+"/pg_checksums", "--enable", "--no-sync", data)).Want(t, 0)

	script := fmt.Sprintf(`%s -D %s -k /tmp %s & until %s/pg_isready -q; do sleep 0.2; done; echo ready; exec %[4]s/pgbench -n -T 100000 -c %d`,
		postgres, data, pgbenchSettings, bin, pgbenchClients)
	b := &bank{ctx: t.Context(), random: rand.New(rand.NewPCG(seed, 0)), systems: map[string][]string{"main": nil}, snapshots: map[string][]string{}}
	b.Socket = filepath.Join(t.TempDir(), "s")
	// A thorough run lasts longer than the harness lets a command.
	run := exec.CommandContext(b.ctx, ToolPath, "exec", "-timeout", "20m", "-control", b.Socket, "-cpus", strconv.Itoa(cpus),
		"-user", "nobody", "-dir", data, "-publish", "0:5432", "/bin/sh", "-c", script)
	run.Env = []string{"PATH=/usr/bin:/bin", "PGHOST=/tmp", "PGUSER=postgres"}
	run.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	b.Dialogue = StartPiped(t, run)
	b.ctl = control.NewClient(b.Socket)
	defer b.ctl.Close()
	b.Await("ready\n")
	b.check("main")

	// Every five steps have each of these, and the first is a snapshot.
	kinds := []func(){b.snapshot, b.rollBack, b.branch, b.rollBack, b.snapshot}
	for step := range steps {
		if step > 0 && step%len(kinds) == 0 {
			b.random.Shuffle(len(kinds), func(i, j int) { kinds[i], kinds[j] = kinds[j], kinds[i] })
		}
		time.Sleep(time.Duration(b.random.Int64N(int64(100 * time.Millisecond))))
		kinds[step%len(kinds)]()
	}
	scope := "--schema=public"
	if thorough {
		scope = "--heapallindexed"
	}
	for _, system := range slices.Sorted(maps.Keys(b.systems)) {
		b.check(system)
		b.amcheck(bin, system, scope)
		if system != "main" {
			b.must(b.ctl.Drop(b.ctx, system))
		}
	}
	b.Do("stop")
	// A snapshot can catch a worker as it starts. If that is restored more than
	// autovacuum_naptime later, with the host's clock, the worker is truly overdue.
	const overdue = "WARNING:  autovacuum worker took too long to start"
	log := strings.ReplaceAll(b.Finish().Want(t, 0).Stdout, overdue, "")
	if trouble := regexp.MustCompile(`(?m)^.*(WARNING|ERROR|PANIC|pgbench: error|terminated by).*$`).FindString(log); trouble != "" {
		t.Errorf("the log has: %s", trouble)
	}
}

func (b *bank) must(err error) {
	if err != nil {
		b.T.Helper()
		b.Cmd.Process.Kill()
		b.T.Fatalf("%v\nthe run: %v", err, b.Finish())
	}
}

func (b *bank) pick(from map[string][]string) string {
	return slices.Sorted(maps.Keys(from))[b.random.IntN(len(from))]
}

func (b *bank) newName() string {
	b.names++
	return strconv.Itoa(b.names)
}

// dropOne makes room, if there are as many as there may be.
func (b *bank) dropOne(from map[string][]string, most int) {
	for len(from) >= most {
		if name := b.pick(from); name != "main" {
			b.must(b.ctl.Drop(b.ctx, name))
			delete(from, name)
		}
	}
}

func (b *bank) snapshot() {
	const most = 4
	b.dropOne(b.snapshots, most)
	system, name := b.pick(b.systems), b.newName()
	b.mark(system)
	if b.random.IntN(3) == 0 { // so that some snapshots catch the checkpointer at work
		conn := b.connect(system)
		defer conn.Close(b.ctx)
		checkpoint := conn.Exec(b.ctx, "CHECKPOINT")
		defer func() { b.must(checkpoint.Close()) }()
	}
	time.Sleep(time.Duration(b.random.Int64N(int64(30 * time.Millisecond))))
	b.must(b.ctl.Snapshot(b.ctx, name, system))
	b.snapshots[name] = b.systems[system]
	b.mark(system)
}

func (b *bank) rollBack() {
	r := control.RollbackRequest{Snapshot: b.pick(b.snapshots), In: b.pick(b.systems), RewindClock: b.random.IntN(2) == 0}
	b.must(b.ctl.RollbackWith(b.ctx, r))
	b.systems[r.In] = b.snapshots[r.Snapshot]
	b.check(r.In)
}

func (b *bank) branch() {
	const most = 2
	b.dropOne(b.systems, most)
	r := control.BranchRequest{Snapshot: b.pick(b.snapshots), Name: b.newName(), Publish: []string{"0:5432"}, RewindClock: b.random.IntN(2) == 0}
	_, err := b.ctl.BranchWith(b.ctx, r)
	b.must(err)
	b.systems[r.Name] = b.snapshots[r.Snapshot]
	b.check(r.Name)
}

func (b *bank) connect(system string) *pgconn.PgConn {
	address, err := b.ctl.Port(b.ctx, "5432", system)
	b.must(err)
	conn, err := pgconn.Connect(b.ctx, "postgres://postgres@"+address+"/postgres?sslmode=disable")
	b.must(err)
	return conn
}

// row runs a statement, and gives the words of its one row.
func (b *bank) row(conn *pgconn.PgConn, statement string) (words []string) {
	result := conn.ExecParams(b.ctx, statement, nil, nil, nil, nil).Read()
	b.must(result.Err)
	for _, value := range result.Rows[0] {
		words = append(words, string(value))
	}
	return words
}

func (b *bank) mark(system string) {
	conn := b.connect(system)
	defer conn.Close(b.ctx)
	b.systems[system] = slices.Concat(b.systems[system], b.row(conn, "INSERT INTO marks VALUES ("+b.newName()+") RETURNING mark"))
}

// check waits until a transaction has been committed since the call, and then holds the balances against each other.
func (b *bank) check(system string) {
	conn := b.connect(system)
	defer conn.Close(b.ctx)
	const progress = "SELECT count(*) FROM pgbench_history"
	before := b.row(conn, progress)
	Eventually(b.T, "pgbench goes on in "+system, func() bool { return !slices.Equal(b.row(conn, progress), before) })

	got := b.row(conn, `SELECT (SELECT sum(delta) FROM pgbench_history),
		(SELECT sum(abalance) FROM pgbench_accounts), (SELECT sum(tbalance) FROM pgbench_tellers), (SELECT sum(bbalance) FROM pgbench_branches),
		(SELECT count(*) FROM pg_stat_activity WHERE application_name = 'pgbench'), (SELECT string_agg(mark::text, ' ' ORDER BY mark) FROM marks)`)
	want := []string{got[0], got[0], got[0], got[0], strconv.Itoa(pgbenchClients), strings.Join(b.systems[system], " ")}
	if !slices.Equal(got, want) {
		b.must(fmt.Errorf("in %s, the four balances, the clients and the marks are %q, want %q", system, got, want))
	}
}

// amcheck runs on the host, and the server does the work.
func (b *bank) amcheck(bin, system, scope string) {
	address, err := b.ctl.Port(b.ctx, "5432", system)
	b.must(err)
	got := Capture(b.T, Command(b.T, bin+"/pg_amcheck", scope, "postgres://postgres@"+address+"/postgres?sslmode=disable"))
	if got != (Result{}) {
		b.must(fmt.Errorf("pg_amcheck in %s: %v", system, got))
	}
}
