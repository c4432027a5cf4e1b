# Makes a database, works on it from several clients, and finds it again after a restart.
set -eu
PATH=$PATH:/usr/sbin
dir=$(mktemp -d)
settings="--no-defaults --datadir=$dir/data --innodb-log-file-size=8M --innodb-buffer-pool-size=32M --table-open-cache=50"
# The kernel has neither io_uring nor AIO, and MariaDB warns before it does without.
settings="$settings --innodb-use-native-aio=0 --bind-address=127.0.0.1 --port=$1"
client() { mariadb --no-defaults --socket="$dir/socket" --user=root --batch "$@"; }
start() {
	mariadbd $settings --socket="$dir/socket" --pid-file="$dir/pid" 2>>"$dir/log" &
	server=$!
	trap 'kill $server' EXIT
	until client -e '' 2>/dev/null; do kill -0 $server; sleep 0.2; done
}
stop() {
	client -e shutdown
	wait $server
	trap - EXIT
}
mariadb-install-db $settings --auth-root-authentication-method=normal --skip-test-db --force >"$dir/log" 2>&1
start
client <<'SQL'
create database shop; use shop;
create table words (n int primary key, word char(32), index (word)) engine = InnoDB;
insert into words select seq, md5(seq) from seq_1_to_5000;
create table tally (total int) engine = InnoDB;
insert into tally values (0);
start transaction; delete from words where n > 10; rollback;
select n from words order by word limit 3;
SQL
clients=
for n in 1 2 3; do
	yes "update tally set total = total + $n;" | head -30 | client --protocol=tcp --host=127.0.0.1 --port="$1" shop &
	clients="$clients $!"
done
wait $clients
stop
start
client shop -e 'select total from tally; checksum table words; check table words'
client -e 'set statement max_statement_time = 0.05 for select sleep(60)' 2>&1 | grep -o 'ERROR [0-9]*'
stop
grep -i 'warning\|error' "$dir/log" | cut -d' ' -f3- | sed 's/^[0-9: ]*//' || true
rm -r "$dir"
echo finished
