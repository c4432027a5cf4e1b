# Writes at random with each engine, from processes and from threads, and has fio verify it.
set -eu
for engine in sync psync vsync pvsync mmap posixaio; do
	for kind in 0 1; do
		fio --name=job --ioengine=$engine --thread=$kind --numjobs=2 --rw=randwrite --bs=4k --size=1M --verify=crc32c \
			--end_fsync=1 --nice=19 --prioclass=2 --prio=7 --group_reporting --unlink=1 --verify_state_save=0 --output-format=terse |
			awk -F';' -v job="$engine $kind" '{ print job ": error " $5 ", read " $6 " KiB, wrote " $47 " KiB" }'
	done
done
echo finished
