/*
 * The program in checkpoint-v3.disk.gz, which every release must resume. It keeps a
 * string in five places. "v3 LETTER" adds a letter to each, and prints them all.
 * The disk has the first system with "am", a snapshot with "a" and a branch with "ab".
 * It is a record of version 3, and is never made again. It was made in /, with none of
 * the host's system, and no variable but the one that finds QEMU:
 *
 *     mkdir -p $D/root/usr; truncate -s 2M $D/disk
 *     musl-gcc -Os -s -static -o $D/root/v3 checkpoint-v3.c
 *     env -i PATH=/usr/bin $TOOL exec -timeout 15s -mem 64M -root $D/root -disk $D/disk \
 *             -checkpoint 8s -control $D/socket /v3 &
 *     sleep 3
 *     for c in 'run /v3 a' 'snapshot kept' 'run /v3 m' 'branch kept other' 'run -in other /v3 b'; do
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
	char answer[5 * MOST];
	if (connect(fd, (void *)&address, sizeof address) || write(fd, letter, 1) != 1)
		return 1;
	for (ssize_t n; (n = read(fd, answer, sizeof answer)) > 0;)
		write(1, answer, n);
	return 0;
}

int main(int argc, char **argv) {
	static char private[MOST], name[MOST] = "/tmp/name-";
	int fd = socket(AF_UNIX, SOCK_STREAM, 0), ends[2];
	if (argc > 1)
		return ask(fd, argv[1]);
	char *shared = mmap(0, MOST, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int file = open(name, O_RDWR | O_CREAT, 0600);
	if (pipe(ends) || bind(fd, (void *)&address, sizeof address) || listen(fd, 1))
		return 1;
	for (int client; (client = accept(fd, 0, 0)) >= 0; close(client)) {
		char letter[2] = "", old[MOST], in_file[MOST] = "", in_pipe[MOST] = "";
		read(client, letter, 1);
		strcat(private, letter);
		strcat(shared, letter);
		strcpy(old, name);
		write(file, letter, 1);
		pread(file, in_file, MOST - 1, 0);
		write(ends[1], letter, 1);
		write(ends[1], in_pipe, read(ends[0], in_pipe, MOST - 1));
		dprintf(client, "%s %s %s %s %s\n", private, shared, in_file, in_pipe, rename(old, strcat(name, letter)) ? "lost" : name);
	}
	return 1;
}
