/*
 * The program in checkpoint-v3-files.disk.gz, which every release must resume. It has
 * files of an -out and of a -dir open and mapped. "v3 LETTER" adds a letter to four
 * strings, and prints them, with what its descriptors read. The disk has the first
 * system with "am", a snapshot with "a", a branch with "ab", and a snapshot of that.
 * It is a record of version 3, and is never made again. It was made in /, by 1b50b75:
 *
 *     D=/tmp/pathcopy-checkpoint-v3; mkdir -p $D/root/usr $D/out/sub $D/dir; truncate -s 4M $D/disk
 *     echo shown >$D/dir/shown; echo given >$D/out/sub/given; head -c 64 /dev/zero >$D/out/mapped
 *     musl-gcc -Os -s -static -o $D/root/v3 checkpoint-v3-files.c
 *     env -i PATH=/usr/bin $TOOL exec -timeout 15s -mem 64M -root $D/root -dir $D/dir -out $D/out \
 *             -disk $D/disk -checkpoint 8s -control $D/socket /v3 &
 *     sleep 3
 *     for c in 'run /v3 a' 'snapshot kept' 'branch kept other' 'run -in other /v3 b' \
 *             'snapshot -in other branched' 'run /v3 m'; do
 *             env -i $TOOL ctl $D/socket $c
 *     done
 */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { MOST = 64 };

static const struct sockaddr_un address = {AF_UNIX, "/tmp/socket"};

static int ask(int fd, const char *letter) {
	char answer[8 * MOST];
	if (connect(fd, (void *)&address, sizeof address) || write(fd, letter, 1) != 1)
		return 1;
	for (ssize_t n; (n = read(fd, answer, sizeof answer)) > 0;)
		write(1, answer, n);
	return 0;
}

static char *map(int fd) {
	return mmap(0, MOST, PROT_READ | PROT_WRITE, MAP_SHARED | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0);
}

static void show(int client, int fd) {
	char text[MOST] = "";
	dprintf(client, " %s", pread(fd, text, MOST - 1, 0) < 0 ? "error" : strtok(text, "\n"));
}

int main(int argc, char **argv) {
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);
	if (argc > 1)
		return ask(fd, argv[1]);
	int temporary = open("/tmp/mapped", O_RDWR | O_CREAT, 0600);
	if (chdir("/tmp/pathcopy-checkpoint-v3/out/sub") || ftruncate(temporary, MOST))
		return 1;
	int log = open("../log", O_RDWR | O_CREAT | O_APPEND, 0644), given = open("given", O_RDONLY);
	int shown = open("../../dir/shown", O_RDONLY);
	char *anonymous = map(-1), *in_tmp = map(temporary), *in_out = map(open("../mapped", O_RDWR));
	if (bind(fd, (void *)&address, sizeof address) || listen(fd, 1))
		return 1;
	for (int client; (client = accept(fd, 0, 0)) >= 0; close(client)) {
		char letter[2] = "";
		read(client, letter, 1);
		dprintf(client, "%s %s %s", strcat(anonymous, letter), strcat(in_tmp, letter), strcat(in_out, letter));
		if (write(log, letter, 1) != 1 || fsync(log) || msync(in_out, MOST, MS_SYNC))
			dprintf(client, " unwritten");
		show(client, log);
		show(client, given);
		show(client, shown);
		dprintf(client, " %s\n", access("given", R_OK) ? "lost" : "found");
	}
	return 1;
}
