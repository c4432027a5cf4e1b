# Pipelines, process substitution, jobs, and a tree that is built and removed.
set -eu -o pipefail

seq 1 2000 | grep 7 | sort -rn | head -n 500 | tr -d '\n' | sha256sum
yes | head -n 2 || echo "a closed pipe: ${PIPESTATUS[*]}"
diff <(seq 1 3) <(seq 2 4) || echo "diff: $?"
echo substituted > >(tr a-z A-Z >upper)
wait $!
cat upper - <<END
a here document, $(echo nested "$(echo twice)")
END

# The shell's own report has the process id in it.
{
	sleep 100 &
	kill -USR1 $!
	wait $! || echo "a killed job: $?"
} 2>/dev/null
trap 'echo trapped' USR2
kill -USR2 $$
timeout 0.1 sleep 100 || echo "timeout: $?"
mkfifo fifo
echo 'through a FIFO' >fifo &
cat fifo
printf '#!/bin/sh\necho "a script with $# arguments"\n' >script
./script 2>/dev/null || echo "not executable: $?"
chmod +x script
./script a b
no-such-program 2>/dev/null || echo "not found: $?"

umask 027
mkdir -p tree/{a,b}/{c,d}
for dir in tree/*/*; do echo "$dir" >"$dir/name"; done
ln tree/a/c/name tree/hard
ln -s a/d tree/soft
truncate -s 10M tree/sparse
touch -d @1000000000 tree/a/c/name
cp -a tree copy
mv copy/b copy/a/moved
tar -cf - copy | (mkdir unpacked && tar -xf - -C unpacked)
diff -r copy unpacked/copy
find unpacked -type d -printf '%p %m\n' -o -printf '%p %y %m %s %n %l\n' | sort
stat -c '%Y' unpacked/copy/hard
(cd tree/soft && cat name && pwd -P | grep -o 'tree/.*')
rmdir tree 2>&1 || true
rm -r tree copy unpacked
ls -A
