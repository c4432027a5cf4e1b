/* Unix sockets of each type, their names, and passing descriptors. */
#include "sockets.h"

#include <sys/un.h>

static int pair[2];

struct name {
	struct sockaddr_un address;
	socklen_t size;
};
#define NAME(n) (struct sockaddr *)&(n).address, (n).size

static struct name path(const char *text)
{
	struct name n = {{AF_UNIX}, sizeof n.address};

	strcpy(n.address.sun_path, text);
	return n;
}

static void show_name(const char *what, int (*get)(int, struct sockaddr *, socklen_t *), int fd)
{
	struct name n = path("");

	if (get(fd, (struct sockaddr *)&n.address, &n.size))
		show(what, -1);
	else
		SAY("%s: family %d, size %u, \"%s\"", what, n.address.sun_family, n.size, n.address.sun_path);
}

static void streams(void)
{
	struct ucred peer;
	struct stat s;

	mask(SIG_BLOCK, SIGPIPE);
	SHOW(socket(AF_UNIX, 77, 0));
	SHOW(socket(AF_UNIX, SOCK_STREAM, 6));
	SHOW(socket(999, SOCK_STREAM, 0));
	SHOW(listen(open("/dev/null", O_RDONLY), 1));
	SHOW(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair));
	SAY("flags %d %#x, type %ld, domain %ld", fcntl(pair[0], F_GETFD), fcntl(pair[0], F_GETFL), option(pair[0], SOL_SOCKET, SO_TYPE),
	    option(pair[0], SOL_SOCKET, SO_DOMAIN));
	SHOW(fstat(pair[0], &s) ?: S_ISSOCK(s.st_mode));
	SHOW(getsockopt(pair[0], SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) ?: peer.pid == getpid() && peer.uid == geteuid());
	show_name("unnamed", getsockname, pair[0]);
	SHOW(lseek(pair[0], 0, SEEK_CUR));
	SHOW(recv(pair[1], buffer, 9, MSG_DONTWAIT));
	INTERRUPTED(0, read(pair[1], buffer, 1));
	write(pair[0], "one", 3), write(pair[0], "two", 3);
	SHOW(unread(pair[1]));
	SHOW_READ(recv(pair[1], buffer, 4, MSG_PEEK));
	pid_t child = SPAWN(nap(20); write(pair[0], "three", 5));
	SHOW_READ(recv(pair[1], buffer, 9, MSG_WAITALL));
	waitpid(child, 0, 0);
	SHOW(shutdown(pair[0], 7));
	SHOW(shutdown(pair[0], SHUT_WR));
	SAY("events %#x %#x", events(pair[0]), events(pair[1]));
	SHOW_READ(read(pair[1], buffer, 9));
	SHOW(read(pair[1], buffer, 9));
	SHOW(send(pair[0], "x", 1, MSG_NOSIGNAL));
	SHOW(pending_signals());
	SHOW(write(pair[0], "x", 1));
	SHOW(pending_signals());
	SHOW(write(pair[1], "unread", 6));
	close(pair[0]);
	SHOW(events(pair[1]));
	SHOW(read(pair[1], buffer, 9));
	SHOW(read(pair[1], buffer, 9));
}

static void bulk(void)
{
	socketpair(AF_UNIX, SOCK_STREAM, 0, pair);
	fill_and_drain(pair[0], pair[1]);
	stream_through(pair[0], pair[1]);
}

static void messages(int type)
{
	struct msghdr m = {.msg_iov = (struct iovec[]){{buffer, 2}, {buffer + 2, 2}}, .msg_iovlen = 2};

	CHECK(socketpair(AF_UNIX, type | SOCK_NONBLOCK, 0, pair) == 0);
	write(pair[0], "first", 5), send(pair[0], "", 0, 0), writev(pair[0], (struct iovec[]){{"thi", 3}, {"rd", 2}}, 2), write(pair[0], "last", 4);
	SHOW(unread(pair[1]));
	SHOW(recv(pair[1], buffer, 1, MSG_PEEK | MSG_TRUNC));
	SHOW_READ(recvmsg(pair[1], &m, 0));
	SHOW(m.msg_flags);
	SHOW(recv(pair[1], buffer, 9, 0));
	SHOW_READ(read(pair[1], buffer, 99));
	SHOW(send(pair[0], map(64 * MIB, PRIVATE), 64 * MIB, 0));
	close(pair[0]);
	SHOW(events(pair[1]));
	SHOW_READ(read(pair[1], buffer, 99));
	SHOW(read(pair[1], buffer, 99));
	SHOW(send(pair[1], "x", 1, MSG_NOSIGNAL));
}

static void datagrams(void)
{
	struct name server = path("server"), client = path("client"), from = path("");
	int receiver = socket(AF_UNIX, SOCK_DGRAM, 0), sender = socket(AF_UNIX, SOCK_DGRAM, 0), sent = 0;

	messages(SOCK_DGRAM);
	SHOW(bind(receiver, NAME(server)) ?: bind(sender, NAME(client)));
	SHOW(listen(receiver, 1));
	SHOW(send(sender, "x", 1, 0));
	SHOW(sendto(sender, "hello", 5, 0, NAME(server)));
	SHOW_READ(recvfrom(receiver, buffer, 99, 0, (struct sockaddr *)&from.address, &from.size));
	SAY("from \"%s\", size %u", from.address.sun_path, from.size);
	SHOW(connect(socket(AF_UNIX, SOCK_STREAM, 0), NAME(server)));
	SHOW(connect(sender, NAME(server)));
	SHOW(sendto(socket(AF_UNIX, SOCK_DGRAM, 0), "x", 1, 0, NAME(client)));
	while (sent < 100000 && send(sender, buffer, 1000, MSG_DONTWAIT) > 0)
		sent++;
	SAY("a full queue: %s", strerror(errno));
	while (recv(receiver, buffer, 2000, MSG_DONTWAIT) == 1000)
		sent--;
	SAY("messages lost: %d", sent);
}

static void sequenced_packets(void)
{
	messages(SOCK_SEQPACKET);
}

static void names_in_files(void)
{
	struct name server = path("server"), missing = path("missing"), plain = path("plain"), moved = path("moved");
	int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0), client = socket(AF_UNIX, SOCK_STREAM, 0), accepted;
	struct stat s;

	put("plain", "", 0644);
	SHOW(listen(listener, 1));
	SHOW(bind(listener, NAME(plain)));
	SHOW(bind(listener, NAME(server)));
	SHOW(bind(listener, NAME(missing)));
	SHOW(stat("server", &s) ?: (long)s.st_mode);
	TRY(open("server", O_RDWR));
	SHOW(connect(client, NAME(missing)));
	SHOW(connect(client, NAME(plain)));
	SHOW(connect(client, NAME(server)));
	SHOW(accept(listener, 0, 0));
	SHOW(write(client, "x", 1));
	show_name("no peer", getpeername, client);
	SHOW(listen(listener, 1) ?: option(listener, SOL_SOCKET, SO_ACCEPTCONN));
	SHOW(accept(listener, 0, 0));
	rename("server", "moved");
	SHOW(connect(client, NAME(moved)));
	SHOW(connect(client, NAME(moved)));
	SHOW(write(client, "early", 5));
	SHOW(events(listener));
	TRY(accepted = accept4(listener, 0, 0, SOCK_CLOEXEC));
	SAY("flags %d %#x", fcntl(accepted, F_GETFD), fcntl(accepted, F_GETFL));
	SHOW_READ(read(accepted, buffer, 9));
	show_name("the client's peer", getpeername, client), show_name("accepted", getsockname, accepted);
	for (int i = 0; i < 3; i++)
		SHOW(connect(client = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0), NAME(moved)));
	close(listener);
	SHOW(read(client - 1, buffer, 1));
	SHOW(connect(client, NAME(moved)));
}

/* Abstract names are common to the whole host, so these are random or the kernel's own choice. */
static void abstract_names(void)
{
	struct name n = path(""), got = path("");
	int listener = socket(AF_UNIX, SOCK_SEQPACKET, 0), other = socket(AF_UNIX, SOCK_SEQPACKET, 0);

	getrandom(n.address.sun_path + 2, 16, 0), n.size = 20;
	CHECK(bind(listener, NAME(n)) == 0 && listen(listener, 1) == 0);
	SHOW(bind(other, NAME(n)));
	SHOW(getsockname(listener, (struct sockaddr *)&got.address, &got.size) ?: !memcmp(&got.address, &n.address, 20) ? (long)got.size : -2);
	pid_t child = SPAWN(nap(20); _exit(connect(other, NAME(n)) || write(other, "hi", 2) != 2));
	SHOW_READ(read(accept(listener, 0, 0), buffer, 9));
	show_end("the client", child);
	close(listener);
	SHOW(bind(socket(AF_UNIX, SOCK_SEQPACKET, 0), NAME(n)));
	n.size = sizeof(sa_family_t), other = socket(AF_UNIX, SOCK_DGRAM, 0);
	SHOW(bind(other, NAME(n)));
	show_name("chosen by the kernel", getsockname, other);
}

static pid_t peer_of(int fd)
{
	struct ucred peer;

	return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) ?: peer.pid;
}

/* Each end is known by the process that listened or connected, and not by the one that made the socket. */
static void credentials(void)
{
	struct name server = path("server");
	int listener = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);

	CHECK(bind(listener, NAME(server)) == 0);
	pid_t listened = SPAWN(listen(listener, 1));
	waitpid(listened, 0, 0);
	pid_t connected = SPAWN(connect(client, NAME(server)));
	SHOW(peer_of(accept(listener, 0, 0)) == connected);
	waitpid(connected, 0, 0);
	SHOW(peer_of(client) == listened);
}

static long send_descriptors(int over, const char *text, int count, const int *fds)
{
	long space[8] = {0};
	struct msghdr m = {.msg_iov = &(struct iovec){(char *)text, strlen(text)}, .msg_iovlen = 1, .msg_control = space,
			   .msg_controllen = CMSG_SPACE(count * sizeof(int))};
	struct cmsghdr *c = CMSG_FIRSTHDR(&m);

	c->cmsg_len = CMSG_LEN(count * sizeof(int)), c->cmsg_level = SOL_SOCKET, c->cmsg_type = SCM_RIGHTS;
	memcpy(CMSG_DATA(c), fds, count * sizeof(int));
	return sendmsg(over, &m, 0);
}

/* Gives the first descriptor that came. */
static int receive_descriptors(int over, int room, int flags)
{
	long space[8] = {0};
	struct msghdr m = {.msg_iov = &(struct iovec){buffer, 99}, .msg_iovlen = 1, .msg_control = space, .msg_controllen = CMSG_LEN(room * sizeof(int))};

	SHOW_READ(recvmsg(over, &m, flags));
	struct cmsghdr *c = CMSG_FIRSTHDR(&m);
	SAY("  truncated %d, descriptors %ld", !!(m.msg_flags & MSG_CTRUNC), c ? (long)(c->cmsg_len - CMSG_LEN(0)) / 4 : 0);
	return c ? *(int *)CMSG_DATA(c) : -1;
}

static void passing_descriptors(void)
{
	int ends[2], fd;

	socketpair(AF_UNIX, SOCK_STREAM, 0, pair);
	put("file", "0123456789", 0644);
	IN_CHILD(fd = open("file", O_RDONLY); lseek(fd, 4, SEEK_SET); write(pair[0], "before ", 7);
		 SHOW(send_descriptors(pair[0], "with", 2, (int[]){fd, fd})); write(pair[0], "after", 5));
	SHOW(fd = receive_descriptors(pair[1], 2, MSG_CMSG_CLOEXEC));
	SHOW(fcntl(fd, F_GETFD));
	SHOW_READ(read(fd, buffer, 2));
	SHOW_READ(read(fd + 1, buffer, 2));
	SHOW(receive_descriptors(pair[1], 2, 0) < 0);
	SHOW(send_descriptors(pair[0], "x", 1, (int[]){99}));
	send_descriptors(pair[0], "three", 3, (int[]){fd, fd, fd});
	SHOW(receive_descriptors(pair[1], 1, 0));
	SHOW(dup(0));

	/* A descriptor in flight holds its file open, until the message is read or lost. */
	for (int lost = 0; lost < 2; lost++) {
		pipe(ends);
		send_descriptors(pair[0], "x", 1, &ends[1]), close(ends[1]);
		SHOW(events(ends[0]));
		lost ? close(pair[1]) : read(pair[1], buffer, 1);
		SHOW(read(ends[0], buffer, 1));
	}
	/* Only its own queue holds this socket, which the kernel must still free by the end of the run. */
	socketpair(AF_UNIX, SOCK_DGRAM, 0, pair);
	SHOW(send_descriptors(pair[0], "x", 2, pair));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(streams), PART(bulk), PART(datagrams), PART(sequenced_packets), PART(names_in_files),
			 PART(abstract_names), PART(credentials), PART(passing_descriptors));
}
