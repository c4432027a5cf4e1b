/*
 * Leaves sockets in states that a snapshot must hold, and waits. Once /tmp/go exists it
 * checks each, which uses the state up, and writes /tmp/verdict. It is for the machine only.
 */
#include "sockets.h"

#include <netinet/in.h>

#undef CHECK
#define CHECK(condition) \
	if (!(condition)) \
	finish(#condition "\n")

static void finish(const char *verdict)
{
	put("/tmp/draft", verdict, 0644), rename("/tmp/draft", "/tmp/verdict");
	SAY("finished: %s", verdict);
	for (;;)
		pause();
}

static int bound(int type, struct sockaddr_in *at)
{
	int fd = socket(AF_INET, type | SOCK_NONBLOCK, 0);

	*at = (struct sockaddr_in){AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
	CHECK(!bind(fd, at, sizeof *at) && !getsockname(fd, at, &(socklen_t){sizeof *at}));
	return fd;
}

static int signalled(void)
{
	return take_signal(BIT(SIGIO), 0, MS(0)) == SIGIO;
}

int main(void)
{
	enum { GET_ADDRESSES = 22, NEW_ADDRESS = 20, DUMP = 0x301 };
	struct header { uint32_t size; uint16_t type, flags; uint32_t sequence, id, family; } request = {sizeof request, GET_ADDRESSES, DUMP, 77}, reply;
	struct sockaddr_in client_at, server_at, listener_at, from;
	int client = bound(SOCK_DGRAM, &client_at), server = bound(SOCK_DGRAM, &server_at), listener = bound(SOCK_STREAM, &listener_at);
	int netlink = socket(AF_NETLINK, SOCK_RAW, 0), near = socket(AF_INET, SOCK_STREAM, 0), far, ends[2];

	mask(SIG_BLOCK, SIGIO), mask(SIG_BLOCK, SIGPIPE);
	CHECK(!connect(client, &server_at, sizeof server_at) && write(client, "first", 5) == 5);
	CHECK(send(netlink, &request, sizeof request, 0) == sizeof request);
	CHECK(!listen(listener, 1) && !connect(near, &listener_at, sizeof listener_at) && (far = accept(listener, 0, 0)) > 0);
	CHECK(!shutdown(far, SHUT_RDWR) && !pipe(ends));
	for (int i = 0, owned[] = {server, client, ends[0]}; i < COUNT(owned); i++)
		CHECK(!fcntl(owned[i], F_SETOWN, getpid()) && !ioctl(owned[i], FIOASYNC, &(int){1}));
	SAY("ready");
	AWAIT(access("/tmp/go", F_OK) == 0);

	CHECK(!signalled());
	CHECK(recvfrom(server, buffer, 9, 0, &from, &(socklen_t){sizeof from}) == 5 && from.sin_port == client_at.sin_port);
	CHECK(read(server, buffer, 9) == -1 && !signalled());
	CHECK(write(client, "second", 6) == 6 && signalled() && read(server, buffer, 9) == 6);
	CHECK(bind(socket(AF_INET, SOCK_DGRAM, 0), &server_at, sizeof server_at) == -1 && errno == EADDRINUSE);
	CHECK(write(ends[1], "x", 1) == 1 && signalled());
	CHECK(recv(netlink, &reply, sizeof reply, MSG_DONTWAIT) == sizeof reply && reply.type == NEW_ADDRESS && reply.sequence == 77);
	CHECK(send(netlink, &request, sizeof request, 0) > 0 && recv(netlink, &reply, sizeof reply, 0) > 0 && reply.id == getpid());
	CHECK(write(near, "x", 1) == 1 && write(near, "x", 1) == -1 && errno == EPIPE);
	finish("all is kept\n");
}
