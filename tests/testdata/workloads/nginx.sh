# Serves files, and a proxy for them, from several workers, which are then replaced.
set -eu
PATH=$PATH:/usr/sbin
port=$1 dir=$(mktemp -d)
cd "$dir"
mkdir site
seq 200000 >site/numbers.txt
cat >nginx.conf <<END
worker_processes 3;
worker_priority 19;
pid pid;
error_log log notice;
events { worker_connections 64; }
http {
	access_log off;
	client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
	sendfile on; tcp_nopush on; gzip on; gzip_types text/plain; proxy_max_temp_file_size 0;
	server { listen unix:$dir/socket; root site; }
	server {
		listen 127.0.0.1:$port;
		root site;
		location /proxy/ { proxy_pass http://unix:$dir/socket:/; }
	}
}
END
nginx -p "$dir" -e log -c nginx.conf -g 'daemon off;' &
server=$!
trap 'kill $server' EXIT
await() { until [ "$(grep -c "$2" log 2>/dev/null)" = "$1" ]; do kill -0 $server; sleep 0.1; done; }
get() { path=$1; shift; curl --silent --show-error "$@" "http://127.0.0.1:$port/$path"; }
await 3 'start worker process [0-9]'
get numbers.txt | cksum
get proxy/numbers.txt --compressed | cksum
get numbers.txt --range 100-119
get 'numbers.txt?[1-20]' --parallel --no-progress-meter | wc -c
kill -HUP $server
await 3 'exited with code 0'
get proxy/numbers.txt | cksum
kill -QUIT $server
wait $server
trap - EXIT
echo "workers that ended well: $(grep -c 'exited with code 0' log)"
grep -v '\[notice\]' log || true
rm -r "$dir"
echo finished
