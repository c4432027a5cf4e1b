# Makes a cluster in $1 if there is none, and prints only what does not depend on time.
set -eu
PATH=$(ls -d /usr/lib/postgresql/*/bin | tail -1):$PATH
export PGDATA=$1 PGHOST=$(mktemp -d) PGDATABASE=postgres PGUSER=tester PGOPTIONS='-c client_min_messages=warning'
if [ ! -d "$PGDATA" ]; then
	initdb --no-sync --auth=trust --username=tester --no-instructions | grep -v '^The files belonging\|^creating directory'
fi
pg_ctl --silent --wait --log="$PGHOST/log" -o "-k $PGHOST -c listen_addresses= -c fsync=off" start
trap 'pg_ctl --silent --mode=immediate stop' EXIT
psql -X --set ON_ERROR_STOP=1 <<'SQL' | sed 's/PID [0-9]*/PID/'
create table if not exists runs (n serial);
insert into runs default values returning n;
drop table if exists words;
create table words as select n, md5(n::text) as word from generate_series(1, 5000) n;
create index on words (word);
select n from words order by word limit 3;
set parallel_setup_cost = 0; set parallel_tuple_cost = 0; set min_parallel_table_scan_size = 0;
explain (analyze, costs off, timing off, summary off) select sum(n) from words \g | grep Workers
select count(*), md5(string_agg(word, '' order by n)) from words;
reset all;
listen news;
notify news, 'hello';
drop table if exists tally;
create table tally as select 0 as total;
checkpoint;
SQL
psql -X -c 'set statement_timeout = 20' -c 'select pg_sleep(60)' 2>&1 || true
echo 'update tally set total = total + :client_id + 1' >"$PGHOST/script"
pgbench --no-vacuum --client=3 --transactions=20 --file="$PGHOST/script" | grep 'processed\|failed'
psql -XAtc 'select total from tally'
trap - EXIT
pg_ctl --silent stop
echo "complaints in the log: $(grep -v 'statement timeout' "$PGHOST/log" | grep -c 'WARNING\|ERROR\|FATAL\|PANIC\|could not')"
rm -r "$PGHOST"
