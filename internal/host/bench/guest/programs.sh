# The suite "programs". Each line of input names a function to run. Its samples are in microseconds.
set -e

timed() {
	local name=$1 start=${EPOCHREALTIME/./}
	shift
	"$@"
	echo "sample $name us $((${EPOCHREALTIME/./} - start))"
}

loop() {
	for ((n = 0; n < 200; n++)); do /bin/true; done
}

start_python() {
	timed Python /usr/bin/python3 -c pass
}

shell_loop() {
	timed ShellLoop loop
}

copy_a_file() {
	/usr/bin/python3 -c '
import os
with open("big", "wb") as big:
    big.writelines([os.urandom(1 << 20)] * 1024)'
	cp /dev/null warm
	for _ in 1 2 3 4 5; do
		timed Copy/by=reflink cp --reflink=always big clone
		rm clone
	done
	timed Copy/by=bytes cp --reflink=never --sparse=never big copy
	rm big copy
}

/usr/bin/python3 -c pass
/bin/true
while echo done && read -r function; do "$function"; done
