package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/jackc/pgx/v5/pgconn"

	"pathcopy/internal/host/publish"
	"pathcopy/internal/host/whole"
)

// This file makes PostgreSQL's clusters, and starts their servers on each side.

const (
	// nobody runs the server in the machines, and on the host if the tool is root.
	nobody   = 65534
	asNobody = "setpriv --reuid 65534 --regid 65534 --clear-groups"

	// All else is PostgreSQL's default. The time zone is the one that needs no file.
	postgresSettings = "fsync = off\nunix_socket_directories = ''\ntimezone = GMT\nlog_timezone = GMT\n"
)

// A cluster has pgbench's tables in the database "seeded".
type cluster struct {
	bin   string // the directory of PostgreSQL's programs
	dir   string // has "data" for the host's server, and "shown", a copy from before that started
	scale int
	as    string // the words that come before one of those programs on the host
}

func postgresPrograms() (string, error) {
	servers, _ := filepath.Glob("/usr/lib/postgresql/*/bin/postgres") // the pattern is sound
	if servers == nil {
		return "", errors.New("the suite postgres needs an x86-64 Linux with /usr/lib/postgresql; on Debian or Ubuntu, install postgresql")
	}
	return filepath.Dir(servers[len(servers)-1]), nil
}

// seedCluster also gives the function that stops the host's server and removes the files.
func (r *runner) seedCluster(ctx context.Context, bin string, scale int) (c *cluster, remove func(), err error) {
	fmt.Fprintf(r.Log, "seeding PostgreSQL at pgbench's scale %d\n", scale)
	dir, removeDir, err := whole.Scratch("")
	if err != nil {
		return nil, nil, err
	}
	c = &cluster{bin: bin, dir: dir, scale: scale}
	remove = func() {
		// A server that is killed leaves its shared memory behind. This fails if there is no server.
		c.shell(context.WithoutCancel(ctx), "pg_ctl stop -D data -m immediate")
		removeDir()
	}
	if os.Getuid() == 0 {
		c.as = asNobody
		err = os.Chown(dir, nobody, nobody)
	}
	if err == nil {
		err = c.shell(ctx, fmt.Sprintf(`initdb -D data -U postgres -A trust --locale C -E UTF8 --no-sync
			echo "%s" >data/postgresql.conf
			echo 'host all all all trust' >>data/pg_hba.conf
			pg_ctl start -D data -l log -o "-h '' -k $PWD"
			export PGHOST=$PWD PGUSER=postgres
			createdb seeded
			pgbench --initialize --init-steps dtGvp --scale %d seeded
			pg_ctl stop -D data
			cp -a data shown`, postgresSettings, scale))
	}
	if err != nil {
		remove()
		return nil, nil, err
	}
	return c, remove, nil
}

// shell runs a script on the host, as the cluster's owner and in its directory.
func (c *cluster) shell(ctx context.Context, script string) error {
	_, err := runTool(ctx, c.dir, bash, "-c", fmt.Sprintf(`exec %s env -i PATH=%s:/usr/bin:/bin %s -ec "$0"`, c.as, c.bin, bash), script)
	return err
}

// startPostgres starts a server, and returns once that answers. socket is for this kernel's commands.
func (s *servers) startPostgres(side system, c *cluster, socket string) (port publish.Port, err error) {
	port, err = freePort()
	if err != nil {
		return 0, err
	}
	server, shown := fmt.Sprintf("%s/postgres -p %d", c.bin, port), filepath.Join(c.dir, "shown")
	j := job{port: port}
	switch side {
	case host:
		j.script = fmt.Sprintf("exec %s %s -h 127.0.0.1 -D %q", c.as, server, filepath.Join(c.dir, "data"))
	case program:
		// The host has the files in its cache, so this kernel gets them too.
		j.script = fmt.Sprintf("cat %q/base/*/* >/dev/null; exec %s -h 127.0.0.1 -D %[1]q", shown, server)
		j.dir, j.control, j.user = shown, socket, fmt.Sprint(nobody)
	case linux:
		// An initramfs of files alone would lack the cluster's empty directories.
		j.archive = filepath.Join(c.dir, "shown.tar")
		if err := c.shell(s.ctx, fmt.Sprintf("tar cf shown.tar --numeric-owner --owner %d --group %[1]d shown", nobody)); err != nil {
			return 0, err
		}
		j.script = fmt.Sprintf("tar xf /archive; mkdir -m 1777 /dev/shm; exec %s %s -h 10.0.2.15 -D shown", asNobody, server)
		j.programs = []string{c.bin + "/postgres", "/usr/bin/tar", "/usr/bin/mkdir", "/usr/bin/setpriv"}
		version := filepath.Base(filepath.Dir(c.bin))
		j.files = []string{filepath.Dir(c.bin) + "/lib/plpgsql.so", "/usr/share/postgresql/" + version + "/timezonesets/Default"}
	}
	s.start(side, j)
	return port, untilUp(s.ctx, bootPause, func() error {
		conn, err := connectPostgres(s.ctx, port, "postgres")
		if err != nil {
			return err
		}
		return conn.Close(s.ctx)
	})
}

func postgresURL(address, database string) string {
	return fmt.Sprintf("postgres://postgres@%s/%s?sslmode=disable&connect_timeout=30", address, database)
}

func connectPostgres(ctx context.Context, port publish.Port, database string) (*pgconn.PgConn, error) {
	return pgconn.Connect(ctx, postgresURL(loopback(port), database))
}
