# Tools of Debian's essential packages that use the less common calls.
echo needle | grep needle >/dev/null; echo "grep into /dev/null: $?"
seq 100000 | grep -l 5 >/dev/null; echo "with much to drain: $?"
nice -n 19 nice
ionice -c 3 ionice
chrt -b 0 sh -c 'chrt -p $$' | sed 's/^pid [0-9]*//'
setarch -R setarch --show 2>/dev/null || setarch -R echo no randomness
setpriv --no-new-privs grep NoNewPrivs /proc/self/status
timeout 0.05 sleep 60; echo "timeout: $?"
flock lock sh -c 'flock -w 0.05 lock true; echo "a held lock: $?"'
prlimit --nofile=50:60 sh -c 'ulimit -n'
echo text >file; touch -d @1000000000 file; gzip file; stat -c %Y file.gz
perl -e 'utime 5, 6, "file.gz"; print((stat "file.gz")[9], " ", getpriority(0, 0) >= -20, "\n")'
# tail looks at the file only once in 600 s unless inotify tells it to.
mkfifo followed; echo first >log; tail -s 600 -f log >followed &
exec 3<followed; read -r line <&3; echo "$line"; echo second >>log; read -r line <&3; echo "$line"; kill $!
echo finished
