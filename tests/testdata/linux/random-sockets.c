/*
 * random-sockets FIRST COUNT: for each seed, a fresh child makes a random sequence of
 * calls on a few Unix, TCP or UDP sockets. It prints each with its result, and then
 * whatever has changed in any socket's events, unread bytes and names.
 *
 * Every socket is bound to a loopback address, at a port that the kernel picks or that
 * another of them holds. Nothing is sent to a port unless one of them holds it now.
 *
 * No result may depend on the size of a buffer, on TIME-WAIT, or on the version of Linux.
 * Comments below mark each such detour.
 */
#include "sequences.h"

#include <arpa/inet.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stddef.h>
#include <sys/un.h>

enum { STEPS = 150, SLOTS = 6, FIRST_FD = 40, FILES = 3, LONGEST = 40, MOST_DATAGRAMS = 9 };
static enum { UNIX_STREAMS, UNIX_ALL, TCP, UDP, KINDS } kind;

struct name {
	union {
		struct sockaddr any;
		struct sockaddr_un un;
		struct sockaddr_in v4;
		struct sockaddr_in6 v6;
		struct sockaddr_storage room;
	};
	socklen_t size;
};

static struct slot {
	int fd; /* or 0 */
	int family, type;
	int reserved;    /* a TCP socket that bind has given a port, and that has done nothing since */
	int used;        /* its port may be in TIME-WAIT */
	int shared;      /* its port is another's too */
	int has_sent;    /* a Unix datagram */
	int connecting;  /* its connect has yet to be asked for the outcome */
	int client;      /* it has called connect or shutdown */
	int server;      /* or listen */
	in_port_t port;  /* as last shown */
	char shown[300];
} slots[SLOTS];

static int files[FILES], datagrams;
static char secret[16], data[LONGEST * 2];

static int number(const struct slot *s)
{
	return s - slots;
}

static struct slot *any_slot(void)
{
	return &slots[below(SLOTS)];
}

/* Names. */

static struct name name_of(int (*get)(int, struct sockaddr *, socklen_t *), const struct slot *s)
{
	struct name n = {.size = sizeof n.room};

	if (get(s->fd, &n.any, &n.size))
		n = (struct name){0};
	return n;
}

static const char *ip_of(const struct name *n)
{
	static char text[64];

	return inet_ntop(n->any.sa_family, n->any.sa_family == AF_INET ? (void *)&n->v4.sin_addr : &n->v6.sin6_addr, text, sizeof text);
}

static int on_loopback(const struct name *n)
{
	return n->size && (strstr(ip_of(n), "127.") || !strcmp(ip_of(n), "::1"));
}

/* Gives the same address in another family, if it has a form there. */
static struct name in_family(struct name n, int family)
{
	struct name to = {.size = family == AF_INET ? sizeof to.v4 : sizeof to.v6};

	to.any.sa_family = family, to.v4.sin_port = n.v4.sin_port;
	if (family == AF_INET6 && n.any.sa_family == AF_INET)
		to.v6.sin6_addr.s6_addr16[5] = 0xffff, to.v6.sin6_addr.s6_addr32[3] = n.v4.sin_addr.s_addr;
	else if (family == AF_INET && n.any.sa_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&n.v6.sin6_addr))
		to.v4.sin_addr.s_addr = n.v6.sin6_addr.s6_addr32[3];
	else
		return n;
	return to;
}

static int is_v4(struct name n)
{
	return in_family(n, AF_INET).any.sa_family == AF_INET;
}

static int same_address(struct name a, struct name b)
{
	a = in_family(a, AF_INET6), b = in_family(b, AF_INET6);
	return a.size && !memcmp(&a.v6, &b.v6, sizeof a.v6);
}

/* The kernel's choices are left out. A port is shown as the first socket that has it. */
static const char *spell(const struct name *n)
{
	static char text[100];
	const char *path = n->un.sun_path;
	int holder = 0;

	if (!n->size)
		return "none";
	if (n->any.sa_family == AF_UNSPEC)
		return "unspecified";
	if (n->any.sa_family == AF_UNIX) {
		if (n->size <= offsetof(struct sockaddr_un, sun_path) || path[0])
			sprintf(text, "\"%.20s\"/%u", path, n->size);
		else
			sprintf(text, "@%c/%u", memcmp(path + 2, secret, sizeof secret) ? '?' : path[1], n->size);
		return text;
	}
	while (holder < SLOTS && !(slots[holder].fd && name_of(getsockname, &slots[holder]).v4.sin_port == n->v4.sin_port))
		holder++;
	sprintf(text, "%s:%c/%u", ip_of(n), !n->v4.sin_port ? '-' : holder < SLOTS ? '0' + holder : '?', n->size);
	return text;
}

/* Abstract names are common to the whole host, so these have a random part. */
static struct name unix_name(void)
{
	struct name n = {.un = {AF_UNIX}, .size = offsetof(struct sockaddr_un, sun_path)};
	int letter = PICK('a', 'a', 'b');

	switch (below(16)) {
	case 0:
		return n;
	case 1:
		strcpy(n.un.sun_path, ONE_IN(2) ? "missing/a" : "."), n.size = sizeof n.un;
		return n;
	case 2 ... 8:
		n.un.sun_path[0] = letter, n.size = PICK(n.size + 1, n.size + 2, sizeof n.un);
		return n;
	}
	n.un.sun_path[1] = letter, n.size += 2 + sizeof secret;
	memcpy(n.un.sun_path + 2, secret, sizeof secret);
	return n;
}

static struct name free_port(int family)
{
	struct name n = {.v4 = {AF_INET, 0, {htonl(INADDR_LOOPBACK + ONE_IN(4))}}, .size = sizeof n.v4};

	if (family == AF_INET6 && ONE_IN(2))
		n = (struct name){.v6 = {.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT}, .size = sizeof n.v6};
	return in_family(n, family);
}

static int get_option(const struct slot *s, int level, int name)
{
	int value;

	return getsockopt(s->fd, level, name, &value, &(socklen_t){sizeof value}) ?: value;
}

static int set_option(const struct slot *s, int level, int name, int value)
{
	return setsockopt(s->fd, level, name, &value, sizeof value);
}

/* A TCP socket goes on showing a port that it has let go of. */
static int holds_port(const struct slot *s)
{
	struct name n = s->fd ? name_of(getsockname, s) : (struct name){0};

	return on_loopback(&n) && n.v4.sin_port && (kind == UDP || s->reserved || get_option(s, SOL_SOCKET, SO_ACCEPTCONN));
}

static struct slot *port_holder(void)
{
	for (int tries = 0; tries < 8; tries++) {
		struct slot *s = any_slot();

		if (holds_port(s))
			return s;
	}
	return 0;
}

/* States. */

static void show_changes(void)
{
	char now[sizeof slots->shown];

	if (take_signal(BIT(SIGIO), 0, MS(0)) > 0)
		SAY("  SIGIO");
	for (struct slot *s = slots; s < slots + SLOTS; s++) {
		if (!s->fd)
			continue;
		struct pollfd p = {s->fd, ~0};
		struct name own = name_of(getsockname, s), peer = name_of(getpeername, s);
		poll(&p, 1, 0);
		int n = sprintf(now, "events %#x, unread %d, at %s", p.revents, unread(s->fd), spell(&own));
		sprintf(now + n, ", peer %s", spell(&peer));
		if (kind >= TCP && own.v4.sin_port != s->port)
			SAY("  %d has another port", number(s)), s->port = own.v4.sin_port;
		if (strcmp(now, s->shown))
			SAY("  %d: %s", number(s), strcpy(s->shown, now));
	}
}

/* Sockets do not wait, but a call may be made as one that would, if that cannot happen. */
static const char *wait_if(int safe, const struct slot *s)
{
	if (!safe || ONE_IN(2))
		return "";
	ioctl(s->fd, FIONBIO, &(int){0});
	return ", waiting";
}

/* Calls. */

static void call_close(struct slot *s)
{
	report(close(s->fd), "close(%d)", number(s));
	s->fd = 0;
}

static void adopt(struct slot *s, int fd, int family, int type)
{
	*s = (struct slot){dup2(fd, FIRST_FD + number(s)), family, type};
	close(fd);
	/* Nagle's rule would hold bytes back. */
	if (kind == TCP)
		set_option(s, IPPROTO_TCP, TCP_NODELAY, 1);
	if (family == AF_INET6)
		set_option(s, IPPROTO_IPV6, IPV6_V6ONLY, 0);
	if (ONE_IN(2))
		report(fcntl(s->fd, F_SETOWN, getpid()) ?: ioctl(s->fd, FIOASYNC, &(int){1}), "FIOASYNC(%d)", number(s));
}

static void call_socket(struct slot *s)
{
	int family = kind < TCP ? AF_UNIX : PICK(AF_INET, AF_INET6), pair[2];
	int type = kind == UDP ? SOCK_DGRAM : kind == UNIX_ALL ? PICK(SOCK_DGRAM, SOCK_DGRAM, SOCK_DGRAM, SOCK_SEQPACKET, SOCK_SEQPACKET, SOCK_STREAM) : SOCK_STREAM;
	struct slot *other = any_slot();

	if (family == AF_UNIX && other != s && !other->fd && ONE_IN(2)) {
		CHECK(!report(socketpair(family, type, 0, pair), "socketpair(type %d) as %d and %d", type, number(s), number(other)));
		adopt(s, pair[0], family, type), adopt(other, pair[1], family, type);
		return;
	}
	SAY("socket(family %d, type %d) as %d", family, type, number(s));
	adopt(s, socket(family, type, 0), family, type);
}

static void share_port(struct slot *s)
{
	struct slot *other = port_holder();

	if (!other || other->used || other->shared || name_of(getpeername, other).size)
		return;
	struct name n = in_family(name_of(getsockname, other), s->family);
	int mine = !ONE_IN(4), theirs = !ONE_IN(4);
	set_option(s, SOL_SOCKET, SO_REUSEADDR, mine), set_option(other, SOL_SOCKET, SO_REUSEADDR, theirs);
	if (!report(bind(s->fd, &n.any, n.size), "bind(%d, the address of %d), reusing %d %d", number(s), number(other), mine, theirs))
		s->reserved = s->shared = other->shared = 1;
	/* A UDP socket with this option could be given a stranger's port. */
	if (kind == UDP)
		set_option(s, SOL_SOCKET, SO_REUSEADDR, 0), set_option(other, SOL_SOCKET, SO_REUSEADDR, 0);
}

static void call_bind(struct slot *s)
{
	struct name n = kind < TCP ? unix_name() : free_port(s->family);

	/* Linux reports the name that a datagram's sender has when it is read, and this kernel the one it had. */
	if (s->has_sent)
		return;
	/* An IPv6 socket of Linux's that has been disconnected may go on hearing only its old peer. */
	if (kind == UDP && s->family == AF_INET6 && s->client && !name_of(getpeername, s).size)
		return;
	if (kind >= TCP && ONE_IN(5))
		return share_port(s);
	if (ONE_IN(20))
		n.size = PICK(0, 1, 8, 129);
	if (!report(bind(s->fd, &n.any, n.size), "bind(%d, %s)", number(s), spell(&n)))
		s->reserved = 1, s->used = 0;
}

static void call_listen(struct slot *s)
{
	struct name own = name_of(getsockname, s);
	/* A TCP client that finds the backlog full waits for a timer. */
	int backlog = kind == TCP ? 200 : PICK(0, 1, 5, -1);

	if (kind == TCP && (!on_loopback(&own) || (s->shared && s->used)))
		return;
	/* Not every Linux lets a TCP socket change sides, and a listener's connections inherit an earlier shutdown. */
	if (kind == TCP && s->client && !name_of(getpeername, s).size)
		return;
	if (!report(listen(s->fd, backlog), "listen(%d, %d)", number(s), backlog))
		s->reserved = 0, s->server = 1;
}

/* Gives whether there is something that s may send to or connect to. */
static int pick_target(struct slot *s, struct name *n)
{
	if (kind < TCP)
		return *n = unix_name(), 1;
	struct slot *other = port_holder();
	if (!other)
		return 0;
	struct name own = name_of(getsockname, s);
	*n = name_of(getsockname, other);
	if (kind == TCP && same_address(own, *n)) /* Linux would join it to itself */
		return 0;
	if (!ONE_IN(10))
		*n = in_family(*n, s->family);
	for (struct slot *each = slots; each < slots + SLOTS; each++)
		each->used |= kind == TCP && (each == s || each->port == n->v4.sin_port || each->port == s->port);
	/* A UDP socket that failed to connect would be left on every address. */
	return kind == TCP || on_loopback(&own) || (n->any.sa_family == s->family && get_option(s, IPPROTO_IPV6, IPV6_V6ONLY) != 1);
}

static void call_connect(struct slot *s)
{
	struct name n = {.size = sizeof n.any}, own = name_of(getsockname, s);

	if (!ONE_IN(10) && !pick_target(s, &n))
		return;
	/* Which of two sockets with the same two addresses gets a segment is Linux's choice. */
	if (s->shared || (kind == TCP && s->server && !get_option(s, SOL_SOCKET, SO_ACCEPTCONN)))
		return;
	/* Linux would send from an address of version 4, and go on showing the one of version 6. */
	if (kind == UDP && n.any.sa_family != AF_UNSPEC && is_v4(n) && on_loopback(&own) && !is_v4(own))
		return;
	s->client |= !s->server;
	const char *how = wait_if(kind >= TCP || s->type == SOCK_DGRAM, s);
	long result = connect(s->fd, &n.any, n.size);
	s->connecting = result && errno == EINPROGRESS;
	s->reserved = 0;
	report(result, "connect(%d, %s%s)", number(s), spell(&n), how);
}

static void call_accept(struct slot *s)
{
	struct name n = {.size = sizeof n.room};
	struct slot *to = any_slot();

	if (to == s)
		return;
	if (to->fd && get_option(s, SOL_SOCKET, SO_ACCEPTCONN) && events(s->fd) == POLLIN)
		call_close(to);
	if (to->fd)
		return;
	const char *how = wait_if(kind == TCP ? events(s->fd) != 0 : events(s->fd) & POLLIN, s);
	int fd = accept(s->fd, &n.any, &n.size);
	if (report(fd < 0 ? -1 : 0, "accept(%d%s) as %d", number(s), how, number(to)))
		return;
	SAY("  from %s", spell(&n));
	adopt(to, fd, s->family, s->type);
	to->used = 1;
}

static void call_shutdown(struct slot *s)
{
	int how = PICK(SHUT_RD, SHUT_WR, SHUT_WR, SHUT_WR, SHUT_RDWR, 3);

	/* That leaves Linux's socket in a state which every later connect refuses. */
	if (s->connecting && events(s->fd) & POLLHUP)
		return;
	s->client |= !get_option(s, SOL_SOCKET, SO_ACCEPTCONN);
	report(shutdown(s->fd, how), "shutdown(%d, %d)", number(s), how);
}

static void call_receive(struct slot *s)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(FILES * sizeof(int))];
	struct name n = {0};
	int size = PICK(0, 1, 5, LONGEST, sizeof data), room = below(FILES + 1);
	int flags = SOME_OF(4, MSG_PEEK, MSG_TRUNC, MSG_DONTWAIT, MSG_CMSG_CLOEXEC, MSG_WAITALL);
	struct msghdr m = {&n.any, sizeof n.room, (struct iovec[]){{data, size / 2}, {data + size / 2, size - size / 2}}, 2, control, room ? CMSG_LEN(room * sizeof(int)) : 0};
	const char *how = wait_if(events(s->fd) & (flags & MSG_WAITALL ? POLLRDHUP : POLLIN), s);

	memset(data, '.', sizeof data);
	if (ONE_IN(5)) {
		report(read(s->fd, data, size), "read(%d, %d%s)", number(s), size, how);
		return (void)SAY("  digest %lx", digest(data, sizeof data));
	}
	if (report(recvmsg(s->fd, &m, flags), "recvmsg(%d, %d, flags %#x, room for %d%s)", number(s), size, flags, room, how) < 0)
		return;
	n.size = m.msg_namelen;
	SAY("  digest %lx, flags %#x, control %zu, from %s", digest(data, sizeof data), m.msg_flags, (size_t)m.msg_controllen, spell(&n));
	struct cmsghdr *c = CMSG_FIRSTHDR(&m);
	for (int *fd = c ? (int *)CMSG_DATA(c) : 0; c && (char *)fd < control + c->cmsg_len; close(*fd++))
		SAY("  file %ld, flags %d", (long)lseek(*fd, 0, SEEK_CUR), fcntl(*fd, F_GETFD));
}

/* How many datagrams a Unix socket takes is a setting of the host's. */
static void drain_datagrams(void)
{
	for (struct slot *s = slots; s < slots + SLOTS; s++)
		while (s->fd && s->type == SOCK_DGRAM && (report(recv(s->fd, data, sizeof data, 0), "draining %d", number(s)) >= 0 || errno != EAGAIN))
			;
	datagrams = 0;
}

static int peer_is_held(const struct slot *s)
{
	struct name peer = name_of(getpeername, s);

	for (struct slot *other = slots; other < slots + SLOTS; other++)
		if (holds_port(other) && same_address(peer, name_of(getsockname, other)))
			return 1;
	return !peer.size;
}

static void call_send(struct slot *s)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(FILES * sizeof(int))] = {0};
	struct name n = {0}, own = name_of(getsockname, s);
	int size = PICK(0, 1, 3, LONGEST), rights = ONE_IN(kind < TCP ? 3 : 20) ? 1 + below(FILES) : 0, flags = SOME_OF(2, MSG_NOSIGNAL);
	int unix_datagram = kind < TCP && s->type == SOCK_DGRAM;
	struct msghdr m = {.msg_iov = &(struct iovec){data, size}, .msg_iovlen = 1};

	if (ONE_IN(s->type == SOCK_DGRAM ? 2 : 15) && pick_target(s, &n))
		m.msg_name = &n.any, m.msg_namelen = n.size;
	if (kind == UDP && (!on_loopback(&own) || (!m.msg_name && !peer_is_held(s))))
		return;
	/* Which of two errors comes first depends on the version of Linux. */
	if (unix_datagram && (m.msg_name ? n.size == sizeof(sa_family_t) : !name_of(getpeername, s).size))
		return;
	/* So does whether closing a socket resets its peer, if the first unread packet is empty. */
	if (!size && s->type == SOCK_SEQPACKET)
		return;
	if (unix_datagram && ++datagrams > MOST_DATAGRAMS)
		return drain_datagrams();
	s->has_sent |= unix_datagram;
	for (int i = 0; i < size; i++)
		data[i] = below(256);
	if (rights) {
		m.msg_control = control, m.msg_controllen = CMSG_SPACE(rights * sizeof(int));
		*CMSG_FIRSTHDR(&m) = (struct cmsghdr){.cmsg_len = CMSG_LEN(rights * sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
		for (int i = 0; i < rights; i++)
			((int *)CMSG_DATA(CMSG_FIRSTHDR(&m)))[i] = files[below(FILES)];
	}
	if (!rights && !m.msg_name && !flags)
		report(write(s->fd, data, size), "write(%d, %d)", number(s), size);
	else
		report(sendmsg(s->fd, &m, flags), "sendmsg(%d, %d, flags %#x, %d files) to %s", number(s), size, flags, rights, m.msg_name ? spell(&n) : "its peer");
	if (take_signal(BIT(SIGPIPE), 0, MS(0)) > 0)
		SAY("  SIGPIPE");
}

static void change_option(struct slot *s)
{
#define OPTION(level, name) {#name, level, name}
	/* The defaults of some are settings of the host's, so each is read only once it has been set. */
	static const struct { const char *label; int level, name; } all[] = {OPTION(SOL_SOCKET, SO_BROADCAST), OPTION(SOL_SOCKET, SO_TYPE),
		OPTION(IPPROTO_TCP, TCP_KEEPCNT), OPTION(IPPROTO_TCP, TCP_KEEPIDLE), OPTION(IPPROTO_TCP, TCP_KEEPINTVL), OPTION(IPPROTO_IP, IP_TTL),
		OPTION(IPPROTO_IP, IP_FREEBIND), OPTION(IPPROTO_IPV6, IPV6_V6ONLY)};
	__auto_type o = &all[below(COUNT(all))];
	int value = PICK(0, 1, 64, 128, 256, 40000, -2);
	struct linger linger = {ONE_IN(2), 0};
	struct timeval timeout = {PICK(0, 100, -1), 0};

	if (ONE_IN(4)) {
		report(setsockopt(s->fd, SOL_SOCKET, SO_LINGER, &linger, sizeof linger), "SO_LINGER(%d, %d)", number(s), linger.l_onoff);
	} else if (ONE_IN(4)) {
		timeout.tv_usec = PICK(0, 0, -1, 1000000);
		report(setsockopt(s->fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout), "SO_RCVTIMEO(%d, %ld)", number(s), (long)timeout.tv_sec);
		if (timeout.tv_sec < 0) /* it would make every call one that does not wait */
			setsockopt(s->fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0}, sizeof timeout);
	} else if (!report(set_option(s, o->level, o->name, value), "setting %s(%d, %d)", o->label, number(s), value)) {
		report(get_option(s, o->level, o->name), "  now");
	}
}

static void read_options(struct slot *s)
{
	struct ucred peer;
	struct linger linger;
	struct timeval timeout;

	if (ONE_IN(2))
		return (void)report(get_option(s, SOL_SOCKET, SO_ERROR), "SO_ERROR(%d)", number(s));
	getsockopt(s->fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
	getsockopt(s->fd, SOL_SOCKET, SO_LINGER, &linger, &(socklen_t){sizeof linger});
	getsockopt(s->fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, &(socklen_t){sizeof timeout});
	SAY("options of %d: listening %d, protocol %d, broadcast %d, free bind %d, only IPv6 %d, peer %d %d, linger %d, timeout %ld", number(s),
	    get_option(s, SOL_SOCKET, SO_ACCEPTCONN), get_option(s, SOL_SOCKET, SO_PROTOCOL), get_option(s, SOL_SOCKET, SO_BROADCAST),
	    get_option(s, IPPROTO_IP, IP_FREEBIND), get_option(s, IPPROTO_IPV6, IPV6_V6ONLY), peer.pid == getpid(), peer.uid == geteuid(),
	    linger.l_onoff, (long)timeout.tv_sec);
}

static void remove_name(struct slot *s)
{
	const char *path = ONE_IN(2) ? "a" : "b";

	if (kind < TCP)
		report(unlink(path), "unlink(%s)", path);
}

typedef void call(struct slot *);

/* Most calls are those that take a socket further from the state that it is in. */
static call *pick_call(const struct slot *s)
{
	static call *const any[] = {call_bind, call_listen, call_connect, call_accept, call_shutdown, call_send, call_receive,
		call_close, change_option, read_options, remove_name};
	static call *const connected[] = {call_send, call_send, call_send, call_receive, call_receive, call_receive, call_shutdown, read_options, call_close};
	static call *const connectionless[] = {call_send, call_send, call_send, call_receive, call_receive, call_bind, call_connect};
	struct name own = name_of(getsockname, s);

	if (ONE_IN(3))
		return any[below(COUNT(any))];
	if (s->type == SOCK_DGRAM)
		return connectionless[below(COUNT(connectionless))];
	if (get_option(s, SOL_SOCKET, SO_ACCEPTCONN))
		return call_accept;
	if (name_of(getpeername, s).size || events(s->fd) & POLLIN)
		return connected[below(COUNT(connected))];
	if (kind == TCP ? own.v4.sin_port != 0 : own.size > sizeof(sa_family_t))
		return ONE_IN(3) ? call_connect : call_listen;
	return ONE_IN(3) ? call_bind : call_connect;
}

static void run_seed(void)
{
	kind = state % KINDS;
	mask(SIG_BLOCK, SIGPIPE), mask(SIG_BLOCK, SIGIO);
	CHECK(getrandom(secret, sizeof secret, 0) == sizeof secret);
	for (int i = 0; i < FILES; i++)
		lseek(files[i] = memfd_create("passed", 0), i, SEEK_SET);
	for (int step = 0; step < STEPS; step++) {
		struct slot *s = any_slot();

		s->fd ? pick_call(s)(s) : call_socket(s);
		for (s = slots; s < slots + SLOTS; s++)
			if (s->fd)
				ioctl(s->fd, FIONBIO, &(int){1});
		show_changes();
	}
	/* A reset leaves no port of the host in TIME-WAIT. */
	for (struct slot *s = slots; s < slots + SLOTS; s++)
		if (s->fd)
			setsockopt(s->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
	unlink("a"), unlink("b");
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return dprintf(2, "usage: random-sockets FIRST COUNT\n"), 2;
	forget_inheritance();
	return run_seeds(argv, run_seed);
}
