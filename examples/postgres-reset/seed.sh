#!/bin/sh
# Makes a PostgreSQL cluster in DIR, on the host, and runs the SQL of its standard
# input in the database "postgres". It prints the path of the server's program.
#
#	seed.sh DIR <schema.sql
set -eu
unset PGPORT PGDATABASE PGSERVICE
dir=${1:?name a directory for the cluster}

# Debian keeps the server's programs off PATH.
for bin in /usr/lib/postgresql/*/bin; do :; done

# PostgreSQL refuses to run as root, so root borrows another user, who must be able
# to reach the place. The cluster is handed back at the end.
work=$(mktemp -d)
as_owner=
if [ "$(id -u)" = 0 ]; then
	chown nobody "$work"
	as_owner="setpriv --reuid nobody --regid nogroup --clear-groups"
fi
run() { (cd "$work" && $as_owner "$@" >/dev/null); }
stop() { run "$bin/pg_ctl" stop --silent --pgdata data; }
trap '[ ! -e "$work/data/postmaster.pid" ] || stop; rm -rf "$work"' EXIT

run "$bin/initdb" --pgdata data --username postgres --auth trust --locale C --encoding UTF8 --no-sync
run "$bin/pg_ctl" start --silent --pgdata data --log log --options "-c listen_addresses= -k $work -c fsync=off"
"$bin/psql" --no-psqlrc --quiet --host "$work" --username postgres --set ON_ERROR_STOP=1 >&2
stop

chown -R "$(id -u):$(id -g)" "$work/data"
mv -T "$work/data" "$dir"
echo "$bin/postgres"
