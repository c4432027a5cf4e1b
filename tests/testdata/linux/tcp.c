/*
 * TCP over loopback, in IPv4 and then in IPv6. Every connection goes to a port
 * that this program holds. Linux may deliver a segment after the call that sent
 * it has returned, so each check first waits for its event.
 */
#include "sockets.h"

#include <arpa/inet.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/sendfile.h>

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static int family, listener, client, server;
static union address place;
static socklen_t size;

static int new_socket(int flags)
{
	return socket(family, SOCK_STREAM | flags, 0);
}

/* Binds fd to a free port on loopback, which becomes `place`. */
static int bind_anew(int fd)
{
	if (family == AF_INET)
		place.v4 = (struct sockaddr_in){AF_INET, 0, {htonl(INADDR_LOOPBACK)}}, size = sizeof place.v4;
	else
		place.v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT}, size = sizeof place.v6;
	CHECK(bind(fd, &place.any, size) == 0 && getsockname(fd, &place.any, &size) == 0 && place.v4.sin_port);
	return fd;
}

static void connect_pair(void)
{
	if (!listener)
		CHECK(listen(listener = bind_anew(new_socket(0)), 128) == 0);
	CHECK(connect(client = new_socket(0), &place.any, size) == 0 && (server = accept(listener, 0, 0)) >= 0);
	mask(SIG_BLOCK, SIGPIPE);
}

static void show_address(const char *what, int (*get)(int, struct sockaddr *, socklen_t *), int fd)
{
	union address a;
	socklen_t n = sizeof a;
	char text[64];

	if (get(fd, &a.any, &n))
		return show(what, -1);
	inet_ntop(family, family == AF_INET ? (void *)&a.v4.sin_addr : &a.v6.sin6_addr, text, sizeof text);
	SAY("%s: %s, size %u, port %s", what, text, n, !a.v4.sin_port ? "0" : a.v4.sin_port == place.v4.sin_port ? "of the listener" : "of its own");
}

static void states(void)
{
	int fd = new_socket(SOCK_NONBLOCK), other = new_socket(0);

	show_address("fresh", getsockname, fd), show_address("no peer", getpeername, fd);
	SHOW(events(fd));
	SHOW(read(fd, buffer, 1));
	SHOW(send(fd, "x", 1, MSG_NOSIGNAL));
	SHOW(shutdown(other, SHUT_RDWR));
	SHOW(accept(fd, 0, 0));
	bind_anew(fd), other = new_socket(0);
	SHOW(bind(fd, &place.any, size));
	SHOW(bind(other, &place.any, 4));
	SHOW(bind(other, &place.any, size));
	SHOW(connect(other, &place.any, size));
	other = new_socket(SOCK_NONBLOCK);
	SHOW(connect(other, &place.any, size));
	await_event(other, POLLOUT);
	SHOW(events(other));
	SHOW(option(other, SOL_SOCKET, SO_ERROR));
	SHOW(option(other, SOL_SOCKET, SO_ERROR));
	SHOW(listen(fd, 5) ?: events(fd));
	SHOW(accept(fd, 0, 0));
	SHOW(read(fd, buffer, 1));
	SHOW(connect(client = new_socket(SOCK_NONBLOCK), &place.any, size));
	await_event(client, POLLOUT), await_event(fd, POLLIN);
	SHOW(option(client, SOL_SOCKET, SO_ERROR));
	SHOW(connect(client, &place.any, size));
	SHOW(connect(client, &place.any, size));
	SHOW(listen(client, 1));
	SHOW(events(fd));
	SHOW(accept4(fd, 0, 0, 1));
	union address from, own;
	socklen_t n = sizeof from;
	TRY(server = accept4(fd, &from.any, &n, SOCK_CLOEXEC));
	SHOW(getsockname(client, &own.any, &n) ?: memcmp(&from, &own, n));
	SAY("flags %d %#x", fcntl(server, F_GETFD), fcntl(server, F_GETFL));
	show_address("the client", getsockname, client), show_address("its peer", getpeername, client);
	show_address("the server", getsockname, server), show_address("its peer", getpeername, server);
	SHOW(getsockname(client, &own.any, (n = 2, &n)) ?: (long)n);
}

static void half_close(void)
{
	connect_pair();
	SHOW(events(client));
	SHOW(recv(server, buffer, 1, MSG_DONTWAIT));
	INTERRUPTED(0, read(server, buffer, 1));
	INTERRUPTED(0, accept(listener, 0, 0));
	SHOW(writev(client, (struct iovec[]){{"ques", 4}, {"tion", 4}}, 2));
	SHOW(shutdown(client, SHUT_WR));
	await_event(server, POLLRDHUP);
	SAY("events %#x %#x, unread %d", events(client), events(server), unread(server));
	SHOW_READ(recv(server, buffer, 4, MSG_PEEK));
	SHOW_READ(recv(server, buffer, 99, MSG_WAITALL));
	SHOW(read(server, buffer, 99));
	SHOW(write(client, "x", 1));
	SHOW(pending_signals());
	put("file", "an answer", 0644);
	SHOW(sendfile(server, open("file", O_RDONLY), 0, 99));
	close(server);
	await_event(client, POLLRDHUP);
	SHOW(events(client));
	SHOW_READ(read(client, buffer, 99));
	SHOW(read(client, buffer, 99));
	connect_pair();
	SHOW(shutdown(client, SHUT_RD) ?: read(client, buffer, 1));
	SPAWN(nap(20); shutdown(listener, SHUT_RDWR));
	SHOW(accept(listener, 0, 0));
}

static void show_reset(const char *cause)
{
	await_event(client, 0);
	SAY("%s: events %#x", cause, events(client));
	SHOW(read(client, buffer, 9));
	SHOW(read(client, buffer, 9));
	SHOW(send(client, "x", 1, MSG_NOSIGNAL));
	show_address("the peer", getpeername, client);
}

static void resets(void)
{
	connect_pair();
	write(client, "unread", 6), await_event(server, POLLIN), close(server);
	show_reset("closed with bytes unread");
	connect_pair();
	SHOW(setsockopt(server, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger)));
	close(server);
	show_reset("closed with no lingering");
	connect_pair();
	close(server), await_event(client, POLLRDHUP);
	SHOW(events(client));
	SHOW(write(client, "x", 1));
	show_reset("written to after the close");
	connect(client = new_socket(0), &place.any, size), await_event(listener, POLLIN), close(listener);
	show_reset("never accepted");
}

static void options(void)
{
#define OPTION(level, name, value) {#name, level, name, value}
	static const struct { const char *label; int level, name, value; } all[] = {OPTION(SOL_SOCKET, SO_REUSEADDR, 5),
		OPTION(SOL_SOCKET, SO_REUSEPORT, 1), OPTION(SOL_SOCKET, SO_KEEPALIVE, 1), OPTION(SOL_SOCKET, SO_SNDBUF, 20000),
		OPTION(SOL_SOCKET, SO_RCVBUF, 20000), OPTION(SOL_SOCKET, SO_TYPE, 2), OPTION(SOL_SOCKET, SO_PROTOCOL, 2),
		OPTION(SOL_SOCKET, SO_DOMAIN, 2), OPTION(SOL_SOCKET, 9999, 1), OPTION(IPPROTO_TCP, TCP_NODELAY, 1),
		OPTION(IPPROTO_TCP, TCP_KEEPIDLE, 300), OPTION(IPPROTO_TCP, TCP_KEEPINTVL, 100), OPTION(IPPROTO_TCP, TCP_KEEPCNT, 3),
		OPTION(IPPROTO_TCP, TCP_KEEPCNT, 0), OPTION(IPPROTO_TCP, 9999, 1), OPTION(IPPROTO_IPV6, IPV6_V6ONLY, 1)};
	struct timeval timeout = {0, 20000};
	int fd = new_socket(0);

	for (int i = 0; i < COUNT(all); i++) {
		SHOW_FOR(all[i].label, set_option(fd, all[i].level, all[i].name, all[i].value));
		SHOW_FOR(all[i].label, option(fd, all[i].level, all[i].name));
	}
	SHOW(setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, "x", 1));
	SHOW(setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, BAD, 4));
	SHOW(socketpair(family, SOCK_STREAM, 0, (int[2]){0}));

	listener = new_socket(0);
	set_option(listener, SOL_SOCKET, SO_REUSEADDR, 1), set_option(listener, IPPROTO_TCP, TCP_NODELAY, 1);
	listen(bind_anew(listener), 5), connect_pair();
	SHOW(option(server, IPPROTO_TCP, TCP_NODELAY));
	SHOW(setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) ?: read(client, buffer, 1));
	SHOW(setsockopt(listener, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) ?: accept(listener, 0, 0));
	/* The accepted socket holds the port throughout. */
	set_option(fd = new_socket(0), SOL_SOCKET, SO_REUSEADDR, 1);
	SHOW(bind(fd, &place.any, size));
	close(listener);
	SHOW(bind(new_socket(0), &place.any, size));
	SHOW(bind(fd, &place.any, size) ?: listen(fd, 1));
}

static void peeking_and_discarding(void)
{
	connect_pair();
	set_option(client, IPPROTO_TCP, TCP_NODELAY, 1);
	write(client, "head", 4);
	SPAWN(nap(20); write(client, "er and body", 11));
	SHOW_READ(recv(server, buffer, 6, MSG_PEEK | MSG_WAITALL));
	SHOW(recv(server, 0, 7, MSG_TRUNC));
	SHOW(setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, 20000}, sizeof(struct timeval)));
	SHOW_READ(recv(server, buffer, 99, MSG_PEEK | MSG_WAITALL));
	/* The bytes that came before a reset do not hide it. */
	write(server, "unread", 6), await_event(client, POLLIN), close(client), await_event(server, 0);
	SHOW_READ(recv(server, buffer, 99, MSG_WAITALL));
	SHOW(recv(server, buffer, 99, MSG_WAITALL));
}

static void show_edge(const char *when, int epoll, int timeout)
{
	struct epoll_event got = {0};

	epoll_wait(epoll, &got, 1, timeout);
	SAY("%s: %#x", when, got.events);
}

static void edges(void)
{
	int epoll = epoll_create1(0);

	connect_pair();
	set_option(client, IPPROTO_TCP, TCP_NODELAY, 1);
	epoll_ctl(epoll, EPOLL_CTL_ADD, server, &(struct epoll_event){EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET});
	show_edge("when added", epoll, -1), show_edge("again", epoll, 0);
	write(client, "ab", 2), show_edge("with data", epoll, -1);
	read(server, buffer, 1), show_edge("with some left", epoll, 0);
	write(client, "c", 1), show_edge("with more", epoll, -1);
	shutdown(client, SHUT_WR), show_edge("at the end", epoll, -1);
	epoll_ctl(epoll, EPOLL_CTL_DEL, server, 0);
	epoll_ctl(epoll, EPOLL_CTL_ADD, listener, &(struct epoll_event){EPOLLIN | EPOLLET});
	for (int i = 0; i < 2; i++)
		connect(new_socket(0), &place.any, size), show_edge("a new connection", epoll, -1), show_edge("again", epoll, 0);
}

static void bulk(void)
{
	int clients[100], servers[100], right = 0;

	connect_pair();
	fill_and_drain(client, server);
	stream_through(client, server);
	for (int i = 0; i < COUNT(clients); i++)
		connect_pair(), write(clients[i] = client, &i, sizeof i), servers[i] = server;
	for (int i = COUNT(clients) - 1, n; i >= 0; i--)
		right += read(servers[i], &n, sizeof n) == sizeof n && n == i && write(servers[i], "y", 1) == 1 && read(clients[i], buffer, 9) == 1;
	SAY("connections that kept to their own bytes: %d", right);
}

/* An IPv6 socket reaches an IPv4 listener by a mapped address. */
static void mapped_addresses(void)
{
	family = AF_INET;
	connect_pair();
	struct sockaddr_in6 mapped = {.sin6_family = family = AF_INET6, .sin6_port = place.v4.sin_port};
	inet_pton(AF_INET6, "::ffff:127.0.0.1", &mapped.sin6_addr);
	set_option(client = new_socket(0), IPPROTO_IPV6, IPV6_V6ONLY, 0);
	SHOW(connect(client, (struct sockaddr *)&mapped, sizeof mapped));
	show_address("the client", getsockname, client);
	family = AF_INET;
	show_address("as the server sees it", getpeername, accept(listener, 0, 0));
}

#define IN_BOTH(part) \
	static void part##_v4(void) { family = AF_INET, part(); } \
	static void part##_v6(void) { family = AF_INET6, part(); }
#define BOTH(part) PART(part##_v4), PART(part##_v6)
IN_BOTH(states)
IN_BOTH(half_close)
IN_BOTH(resets)
IN_BOTH(options)
IN_BOTH(peeking_and_discarding)
IN_BOTH(edges)
IN_BOTH(bulk)

int main(int argc, char **argv)
{
	return RUN_PARTS(BOTH(states), BOTH(half_close), BOTH(resets), BOTH(options), BOTH(edges), BOTH(bulk), PART(mapped_addresses),
			 BOTH(peeking_and_discarding));
}
