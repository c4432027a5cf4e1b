/* For the programs that test sockets. */
#include "parts.h"

#include <stddef.h>
#include <sys/socket.h>

static inline long option(int fd, int level, int name)
{
	int value;

	return getsockopt(fd, level, name, &value, &(socklen_t){sizeof value}) ?: value;
}

static inline int set_option(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof value);
}

/* Sends more than any buffer holds from a child, and checks each byte. */
static inline void stream_through(int to, int from)
{
	enum { ROUND = 251 * 400, ROUNDS = 80 };
	long total = 0, wrong = 0;
	static char pattern[2 * ROUND];

	for (int i = 0; i < 2 * ROUND; i++)
		pattern[i] = i % 251;
	pid_t child = SPAWN(for (int i = 0; i < ROUNDS; i++) CHECK(write(to, pattern, ROUND) == ROUND));
	close(to);
	for (long n; (n = read(from, buffer, 1 + total * 7 % ROUND)) > 0; total += n)
		wrong += memcmp(buffer, pattern + total % 251, n) != 0;
	SAY("%ld bytes arrived, with %ld wrong reads", total, wrong);
	show_end("the sender", child);
}

/* A sender must come to a stop while nobody reads, and then lose nothing. How much fits is each kernel's choice. */
static inline void fill_and_drain(int to, int from)
{
	long sent = 0, n;

	while (sent < 64 * MIB && (n = send(to, buffer, sizeof buffer, MSG_DONTWAIT)) > 0)
		sent += n;
	show("sending to a full socket", n);
	while (sent > 0 && (n = read(from, buffer, sizeof buffer)) > 0)
		sent -= n;
	await_event(to, POLLOUT);
	SAY("bytes lost: %ld", sent);
}
