/*
 * A TCP server with a thread for each connection, whose first byte says what to do.
 *
 *     server PORT
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { CHUNK = 16384, FLOOD = 32 << 20 };

static atomic_long flooded;
static int inner[2]; /* the ends of a connection that never leaves the machine */

static int must(long result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
	return result;
}

static void put(int s, const void *data, long size)
{
	for (long done = 0; done < size;)
		done += must(send(s, (const char *)data + done, size - done, MSG_NOSIGNAL), "send");
}

static void echo(int s)
{
	char buffer[CHUNK];

	for (long n; (n = read(s, buffer, sizeof buffer)) > 0;)
		put(s, buffer, n);
	send(s, "end", 3, MSG_NOSIGNAL);
}

/* Each word holds its own offset. */
static void flood(int s)
{
	uint64_t words[CHUNK / 8];

	for (long at = 0; at < FLOOD; flooded = at += CHUNK) {
		for (int i = 0; i < CHUNK / 8; i++)
			words[i] = at + 8 * i;
		put(s, words, CHUNK);
	}
}

static void drain(int s)
{
	char buffer[CHUNK];
	long n, total = 0;

	while ((n = read(s, buffer, sizeof buffer)) > 0)
		total += n;
	dprintf(1, "%ld bytes, then %s\n", total, n == 0 ? "the end" : strerror(errno));
}

static void use_inner(int s)
{
	char text[sizeof "before after"] = "";

	put(inner[0], " after", 6);
	must(recv(inner[1], text, sizeof text - 1, MSG_WAITALL), "recv");
	dprintf(s, "%s", text);
}

static void *serve(void *socket)
{
	int s = (long)socket;
	char request = 0;

	must(read(s, &request, 1), "read");
	switch (request) {
	case 'e':
		echo(s);
		break;
	case 'f':
		flood(s);
		break;
	case 'c':
		dprintf(s, "%ld", (long)flooded);
		break;
	case 'd':
		put(s, "draining", 8);
		drain(s);
		break;
	case 'h':
		put(s, "no more", 7);
		must(shutdown(s, SHUT_WR), "shutdown");
		drain(s);
		break;
	case 'r':
		must(setsockopt(s, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger)), "setsockopt");
		break;
	case 'i':
		use_inner(s);
		break;
	}
	close(s);
	return NULL;
}

int main(int argc, char **argv)
{
	struct sockaddr_in address = {AF_INET, htons(atoi(argv[1])), {htonl(INADDR_LOOPBACK)}};
	int listener = must(socket(AF_INET, SOCK_STREAM, 0), "socket");
	pthread_attr_t small;

	must(setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)), "setsockopt");
	must(bind(listener, (struct sockaddr *)&address, sizeof address), "bind");
	must(listen(listener, 2048), "listen");
	inner[0] = must(socket(AF_INET, SOCK_STREAM, 0), "socket");
	must(connect(inner[0], (struct sockaddr *)&address, sizeof address), "connect");
	inner[1] = must(accept(listener, NULL, NULL), "accept");
	put(inner[0], "before", 6);

	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, 128 << 10);
	pthread_attr_setdetachstate(&small, PTHREAD_CREATE_DETACHED);
	dprintf(1, "listening\n");
	for (pthread_t thread;;)
		if ((errno = pthread_create(&thread, &small, serve, (void *)(long)must(accept(listener, NULL, NULL), "accept"))))
			err(1, "pthread_create");
}
