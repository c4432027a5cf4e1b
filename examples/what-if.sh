#!/bin/sh
# What would these scripts do to a directory? Each runs there, inside the machine.
# The files that it changed are listed, and then the machine is rolled back for the
# next one. The real directory is only read.
#
#	examples/what-if.sh DIR SCRIPT ...
set -eu
if [ $# -lt 2 ]; then
	echo "usage: $0 DIR SCRIPT ..." >&2
	exit 2
fi
dir=$(cd "$1" && pwd -P)
shift

scratch=$(mktemp -d)
ctl() { pathcopy ctl "$scratch/socket" "$@"; }
trap 'ctl stop 2>/dev/null || true; rm -r "$scratch"' EXIT
trap 'exit 1' HUP INT TERM

# With -control, the machine stays up after its program has ended.
pathcopy exec -control "$scratch/socket" -dir "$dir" true &
until [ -S "$scratch/socket" ]; do
	kill -0 $! 2>/dev/null || exit 1
	sleep 0.05
done

ctl snapshot before
for script; do
	text=$(cat "$script")
	echo "== $script"
	(cd "$dir" && ctl run sh -c "$text" "$script") || echo "exit status $?"
	ctl diff before | sed '/^process /d'
	ctl rollback before
done
