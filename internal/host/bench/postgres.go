package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"pathcopy/internal/host/control"
	"pathcopy/internal/host/publish"
)

const (
	accountsPerScale = 100_000
	keysPerScale     = 20_000 // the usual -keys give the large database pgbench's scale 50

	transactionsPerTest = 3 // of seven statements each
	postgresTurns       = 3 // in a round
	pgbenchSeconds      = 3

	postgresBranches = 100
	idleTime         = 3 * time.Second // for which they run before they are weighed
)

// runPostgres resets a small database and then a large one. The small one also serves pgbench, and the idle branches.
func (r *runner) runPostgres(ctx context.Context, rounds int) error {
	bin, err := postgresPrograms()
	if err != nil {
		return err
	}
	return inOrder(
		func() error { return r.withDatabase(ctx, bin, "small", 1, rounds) },
		func() error { return r.withDatabase(ctx, bin, "large", max(1, r.Keys/keysPerScale), rounds) })
}

// A database is one cluster, with its servers on this kernel and on the host.
type database struct {
	*servers
	*cluster
	size  string
	ports map[system]publish.Port
	ctl   *control.Client
	kept  *pgconn.PgConn // to this kernel's server, through every rollback
	admin *pgconn.PgConn // to the host's
}

func (r *runner) withDatabase(ctx context.Context, bin, size string, scale, rounds int) error {
	d := &database{servers: r.newServers(ctx), size: size, ports: map[system]publish.Port{}}
	defer d.stop()
	c, remove, err := r.seedCluster(ctx, bin, scale)
	if err != nil {
		return err
	}
	defer remove()
	socket := filepath.Join(r.scratch, size+".sock")
	d.cluster, d.ctl = c, control.NewClient(socket)
	defer d.ctl.Close()
	for _, side := range []system{program, host} {
		d.ports[side], err = d.startPostgres(side, c, socket)
		if err != nil {
			return d.explain(side, err)
		}
	}
	if err := d.timeResets(rounds); err != nil || size != "small" {
		return err
	}
	return inOrder(
		func() error { return d.explain(program, d.weighIdleBranches()) },
		func() error { return d.timePgbench(rounds) })
}

func (d *database) name(operation string) string { return operation + "/size=" + d.size }

func (d *database) timeResets(rounds int) (err error) {
	d.admin, err = connectPostgres(d.ctx, d.ports[host], "postgres")
	if err != nil {
		return d.explain(host, err)
	}
	defer d.admin.Close(d.ctx)
	d.kept, err = connectPostgres(d.ctx, d.ports[program], "seeded")
	if err != nil {
		return d.explain(program, err)
	}
	defer d.kept.Close(d.ctx)
	bytes, err := d.number(d.admin, "SELECT pg_database_size('seeded')")
	if err != nil {
		return d.explain(host, err)
	}
	err = inOrder(
		func() error { return d.test(d.kept, "ROLLBACK") }, // which warms the connection
		func() error { return d.ctl.Snapshot(d.ctx, "seeded", "") })
	if err != nil {
		return d.explain(program, err)
	}

	bursts := map[system]func() error{program: d.resetByRollback, host: d.resetByTemplate}
	for round := range rounds {
		d.beginRound(round, rounds, "resetting a "+d.size+" database")
		d.results.add(onHost(d.name("PostgresDatabase")), inBytes, float64(bytes))
		for turn := range postgresTurns {
			d.results.nextTurn()
			for _, side := range inTurn([]system{program, host}, round*postgresTurns+turn) {
				if err := bursts[side](); err != nil {
					return d.explain(side, err)
				}
			}
		}
	}
	return nil
}

// A cycle is the time of one reset, and of that with the test after it.
type cycle struct{ reset, whole time.Duration }

func (d *database) record(side system, variant string, c cycle) {
	d.results.add(measure{side, d.name("PostgresReset") + variant}, inMicroseconds, microseconds(c.reset))
	d.results.add(measure{side, d.name("PostgresTest") + variant}, inMicroseconds, microseconds(c.whole))
}

// timeCycle checks afterwards that the database has this test's changes, and no other's.
func (d *database) timeCycle(reset func() error, connect func() (*pgconn.PgConn, error)) (c cycle, err error) {
	began := time.Now()
	if err := reset(); err != nil {
		return c, err
	}
	c.reset = time.Since(began)
	conn, err := connect()
	if err != nil {
		return c, err
	}
	if conn != d.kept {
		defer conn.Close(d.ctx)
	}
	if err := d.test(conn, "COMMIT"); err != nil {
		return c, err
	}
	c.whole = time.Since(began)
	return c, d.wantHistory(conn, transactionsPerTest)
}

func (d *database) resetByRollback() error {
	rollback := func() error {
		return d.ctl.RollbackWith(d.ctx, control.RollbackRequest{Snapshot: "seeded", KeepConnections: true, RewindClock: true})
	}
	for range commandsPerBurst {
		c, err := d.timeCycle(rollback, func() (*pgconn.PgConn, error) { return d.kept, nil })
		if err != nil {
			return err
		}
		d.record(program, "", c)
	}
	return nil
}

// resetByTemplate tries both strategies, and credits the host with the better time of each
// kind. It does not count dropping the copy, which a test suite could put off.
func (d *database) resetByTemplate() error {
	var cycles []cycle
	for _, strategy := range []string{"file_copy", "wal_log"} {
		c, err := d.timeCycle(
			func() error { return d.exec(d.admin, "CREATE DATABASE test TEMPLATE seeded STRATEGY "+strategy) },
			func() (*pgconn.PgConn, error) { return connectPostgres(d.ctx, d.ports[host], "test") })
		if err == nil {
			err = d.exec(d.admin, "DROP DATABASE test")
		}
		if err != nil {
			return err
		}
		d.record(host, "/strategy="+strategy, c)
		cycles = append(cycles, c)
	}
	d.record(host, "", cycle{min(cycles[0].reset, cycles[1].reset), min(cycles[0].whole, cycles[1].whole)})
	return nil
}

// test sends pgbench's usual transaction on random rows, a statement at a time.
func (d *database) test(conn *pgconn.PgConn, end string) error {
	for range transactionsPerTest {
		account, teller, branch := 1+rand.IntN(d.scale*accountsPerScale), 1+rand.IntN(d.scale*10), 1+rand.IntN(d.scale)
		for _, statement := range []string{
			"BEGIN",
			fmt.Sprint("UPDATE pgbench_accounts SET abalance = abalance + 1 WHERE aid = ", account),
			fmt.Sprint("SELECT abalance FROM pgbench_accounts WHERE aid = ", account),
			fmt.Sprint("UPDATE pgbench_tellers SET tbalance = tbalance + 1 WHERE tid = ", teller),
			fmt.Sprint("UPDATE pgbench_branches SET bbalance = bbalance + 1 WHERE bid = ", branch),
			fmt.Sprintf("INSERT INTO pgbench_history (tid, bid, aid, delta, mtime) VALUES (%d, %d, %d, 1, now())", teller, branch, account),
			end,
		} {
			if err := d.exec(conn, statement); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *database) exec(conn *pgconn.PgConn, statement string) error {
	return conn.Exec(d.ctx, statement).Close()
}

func (d *database) number(conn *pgconn.PgConn, query string) (int, error) {
	result := conn.ExecParams(d.ctx, query, nil, nil, nil, nil).Read()
	if result.Err != nil {
		return 0, result.Err
	}
	return strconv.Atoi(string(result.Rows[0][0]))
}

func (d *database) wantHistory(conn *pgconn.PgConn, want int) error {
	got, err := d.number(conn, "SELECT count(*) FROM pgbench_history")
	if err == nil && got != want {
		err = fmt.Errorf("the database has %d transactions in its history, not %d", got, want)
	}
	return err
}

var idlePostgres = ourProgram("PostgresIdleBranches")

// weighIdleBranches is a count and not a time, so it is taken once. A server's
// background processes never quite rest, so it waits for a fixed time.
func (d *database) weighIdleBranches() error {
	d.beginRound(0, 1, "idle branches of PostgreSQL")
	before, err := d.ctl.List(d.ctx)
	addresses := make([][]string, postgresBranches)
	for i := 0; i < postgresBranches && err == nil; i++ {
		addresses[i], err = d.ctl.BranchWith(d.ctx, control.BranchRequest{
			Snapshot: "seeded", Name: branchName(i), Publish: []string{fmt.Sprint("0:", d.ports[program])}, RewindClock: true,
		})
	}
	if err != nil {
		return err
	}
	time.Sleep(idleTime)
	after, err := d.ctl.List(d.ctx)
	if err != nil {
		return err
	}
	d.results.add(idlePostgres, inBytes, float64(before.FreeBytes)-float64(after.FreeBytes))
	for i := postgresBranches - 1; i >= 0 && err == nil; i-- {
		if i%20 == 0 {
			err = d.askBranch(addresses[i][0])
		}
		if err == nil {
			err = d.ctl.Drop(d.ctx, branchName(i))
		}
	}
	return err
}

func (d *database) askBranch(address string) error {
	conn, err := pgconn.Connect(d.ctx, postgresURL(address, "seeded"))
	if err != nil {
		return err
	}
	defer conn.Close(d.ctx)
	return d.wantHistory(conn, 0)
}

var pgbenchRate = regexp.MustCompile(`(?m)^tps = ([\d.]+) `)

func (d *database) timePgbench(rounds int) (err error) {
	if d.Linux != NoLinux {
		d.ports[linux], err = d.startPostgres(linux, d.cluster, "")
		if err != nil {
			return d.explain(linux, err)
		}
	}
	for round := range rounds {
		d.beginRound(round, rounds, "pgbench")
		for _, side := range d.sides(round, program, linux, host) {
			said, err := runTool(d.ctx, d.scratch, d.bin+"/pgbench", "-n", "-c", "2", "-T", strconv.Itoa(pgbenchSeconds), postgresURL(loopback(d.ports[side]), "seeded"))
			if err != nil {
				return d.explain(side, err)
			}
			m := pgbenchRate.FindStringSubmatch(said)
			if m == nil {
				return fmt.Errorf("pgbench on %s gave no rate; it said:\n%s", side, said)
			}
			rate, err := strconv.ParseFloat(m[1], 64)
			if err != nil {
				return err
			}
			d.results.add(measure{side, "Pgbench"}, "transactions/s", rate)
		}
	}
	return nil
}

func againstTemplate(title, name string, least float64) row {
	return row{title, ourProgram(name), onHost(name), atLeast(least)}
}

var postgresSections = []section{
	{"Resetting PostgreSQL, against CREATE DATABASE with a TEMPLATE", "pathcopy", "host", []row{
		againstTemplate("The reset alone, small", "PostgresReset/size=small", 8),
		againstTemplate("The reset alone, large", "PostgresReset/size=large", 100),
		againstTemplate("The reset and 21 short statements, small", "PostgresTest/size=small", 1.2),
		againstTemplate("The reset and 21 short statements, large", "PostgresTest/size=large", 12),
	}},
	{"PostgreSQL under load", "pathcopy", "Linux", []row{againstLinux("pgbench with 2 clients", "Pgbench", target{})}},
}
