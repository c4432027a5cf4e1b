/* UDP over loopback, in IPv4 and then in IPv6. Every datagram goes to a port that this program holds. */
#include "sockets.h"

#include <netinet/in.h>

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static int family, client, server;
static union address client_at, server_at;
static socklen_t size;

static int bound(union address *at)
{
	int fd = socket(family, SOCK_DGRAM, 0);

	if (family == AF_INET)
		at->v4 = (struct sockaddr_in){AF_INET, 0, {htonl(INADDR_LOOPBACK)}}, size = sizeof at->v4;
	else
		at->v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT}, size = sizeof at->v6;
	CHECK(bind(fd, &at->any, size) == 0 && getsockname(fd, &at->any, &size) == 0 && at->v4.sin_port);
	return fd;
}

static void open_pair(void)
{
	client = bound(&client_at), server = bound(&server_at);
	CHECK(connect(client, &server_at.any, size) == 0);
}

static void waiting(void)
{
	union address from;
	struct timeval timeout = {0, 20000};

	open_pair();
	INTERRUPTED(0, recv(server, buffer, 9, 0));
	SPAWN(nap(20); write(client, "question", 8));
	SHOW_READ(recvfrom(server, buffer, 99, 0, &from.any, &size));
	SHOW(memcmp(&from, &client_at, size));
	SHOW(sendto(server, "answer", 6, 0, &from.any, size));
	SHOW_READ(read(client, buffer, 99));
	SHOW(setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) ?: read(client, buffer, 1));
	SPAWN(nap(20); shutdown(server, SHUT_RD));
	SHOW(read(server, buffer, 9));
}

static void sizes(void)
{
	static char pattern[65536];

	open_pair();
	for (int i = 0; i < COUNT(pattern); i++)
		pattern[i] = i % 251;
	for (int n = 65507; n <= 65528; n += n == 65508 ? 19 : 1) {
		long sent = send(client, pattern, n, 0);

		show("a large datagram", sent);
		if (sent > 0)
			SHOW(read(server, buffer, sizeof buffer) == n && !memcmp(buffer, pattern, n));
	}
	SHOW(send(client, BAD, 4, 0));
	SHOW(send(client, "lost", 4, 0) && recv(server, BAD, 4, 0) < 0);
	SHOW(recv(server, buffer, 4, MSG_DONTWAIT));
}

/* How many fit is each kernel's choice. */
static void overflow(void)
{
	enum { SENT = 600 };
	int sent = 0, kept = 0, number;

	open_pair();
	set_option(server, SOL_SOCKET, SO_RCVBUF, 20000);
	for (int i = 0; i < SENT; i++)
		sent += write(client, &i, sizeof i) == sizeof i;
	await_event(server, POLLIN);
	while (recv(server, &number, sizeof number, MSG_DONTWAIT) > 0 && number == kept)
		kept++;
	SAY("%d sent; the first ones kept: %d; the rest dropped: %d", sent, kept > 10, kept < SENT);
}

/* The server holds its port throughout, but hears only from itself. */
static void refusal(void)
{
	open_pair();
	SHOW(connect(server, &server_at.any, size));
	SHOW(write(client, "x", 1));
	SHOW(read(client, buffer, 9));
	SHOW(events(client));
}

#define IN_BOTH(part) \
	static void part##_v4(void) { family = AF_INET, part(); } \
	static void part##_v6(void) { family = AF_INET6, part(); }
#define BOTH(part) PART(part##_v4), PART(part##_v6)
IN_BOTH(waiting)
IN_BOTH(sizes)
IN_BOTH(overflow)
IN_BOTH(refusal)

int main(int argc, char **argv)
{
	return RUN_PARTS(BOTH(waiting), BOTH(sizes), BOTH(overflow), BOTH(refusal));
}
