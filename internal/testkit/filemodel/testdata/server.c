/*
 * Makes the system calls, loads and stores that a client on the host asks for, and
 * knows nothing of what they mean. server.go is the other end.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <netinet/in.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PORT = 7000, PAGE = 4096, ROOM = 4 << 20, KEPT = 64 << 10 };
enum { COPY = -1 }; /* in place of a call's number: the arguments are memcpy's */

/* The input follows a request, and goes to the start of the buffer. The output comes after it there. */
struct request {
	long number, args[6];
	long pointers; /* a bit for each argument that is an offset in the buffer */
	long input, output;
	long counted; /* the result says how much of the output there is */
};

static char buffer[ROOM] __attribute__((aligned(PAGE)));
static sigjmp_buf fault;

static void on_sigbus(int signal) { siglongjmp(fault, 1); }

/* Returns how many bytes came before the first SIGBUS. No piece crosses a page on either side. */
static long copy(char *to, const char *from, long size)
{
	volatile long done = 0;

	if (sigsetjmp(fault, 1))
		return done;
	while (done < size) {
		long a = (long)(to + done) % PAGE, b = (long)(from + done) % PAGE;
		long piece = PAGE - (a > b ? a : b);

		if (piece > size - done)
			piece = size - done;
		memcpy(to + done, from + done, piece);
		done += piece;
	}
	return done;
}

static int receive(int client, void *to, long size)
{
	for (long got; size > 0; to += got, size -= got) {
		got = read(client, to, size);
		if (got <= 0)
			return 0;
	}
	return 1;
}

static long perform(struct request *r)
{
	long *a = r->args;

	for (int i = 0; i < 6; i++)
		if (r->pointers >> i & 1)
			a[i] += (long)buffer;
	if (r->number == COPY)
		return copy((char *)a[0], (char *)a[1], a[2]);
	long result = syscall(r->number, a[0], a[1], a[2], a[3], a[4], a[5]);
	return result == -1 ? -errno : result;
}

static void serve(int client)
{
	struct request r;

	while (receive(client, &r, sizeof r) && receive(client, buffer, r.input)) {
		char *output = memset(buffer + r.input, 0xa5, r.output); /* so that bytes left out show */
		long result = perform(&r);
		struct iovec parts[] = {{&result, sizeof result}, {output, result < 0 ? 0 : r.counted ? result : r.output}};

		sendmsg(client, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, MSG_NOSIGNAL);
		if (r.input + r.output > KEPT) /* or each snapshot would keep megabytes of it */
			madvise(buffer + KEPT, ROOM - KEPT, MADV_DONTNEED);
	}
}

int main(void)
{
	struct sockaddr_in address = {AF_INET, htons(PORT), {htonl(INADDR_LOOPBACK)}};
	int listener = socket(AF_INET, SOCK_STREAM, 0);

	umask(0);
	signal(SIGBUS, on_sigbus);
	if (bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, 4)) {
		perror("listen");
		return 1;
	}
	fputs("ready\n", stderr);
	for (;;) {
		int client = accept(listener, NULL, NULL);

		serve(client);
		close(client);
	}
}
