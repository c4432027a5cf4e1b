# Several processes share one database in WAL mode, by record locks and a shared mapping.
set -eu
sql() { sqlite3 -init /dev/null -batch -cmd '.timeout 60000' db "$@"; }

sql 'pragma journal_mode=wal' 'create table t(writer, n, text)' 'create index by_n on t(n)'
for writer in 1 2 3; do
	for batch in 0 1 2 3; do
		echo "insert into t select $writer, value, printf('%0200d', value) from generate_series($batch * 100, $batch * 100 + 99);"
	done | sql &
done
wait

# A reader keeps its view while another process commits.
sql <<'END'
begin;
select count(*) from t;
.shell sqlite3 -init /dev/null db 'delete from t where writer = 2'
select count(*) from t;
.shell ls
commit;
select count(*) from t;
END

# A writer that dies leaves its commit in the log, and nothing of its open transaction.
(sql 'insert into t values(9, 9, 9)' 'begin' 'delete from t' '.shell kill -KILL $PPID' || echo "killed: $?") 2>/dev/null
sql 'select writer, count(*), sum(n) from t group by 1' 'pragma wal_checkpoint(truncate)' 'vacuum' 'pragma integrity_check'
ls
