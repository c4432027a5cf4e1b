/* O_ASYNC and the owners of files. SIGIO is blocked, and each check takes it if it is pending. */
#include "sockets.h"

#include <netinet/in.h>

static int signalled(void)
{
	return take_signal(BIT(SIGIO), 0, MS(0)) == SIGIO;
}

/* Linux may deliver a segment after the call that sent it has returned. */
static int signalled_soon(void)
{
	return take_signal(BIT(SIGIO), 0, MS(5000)) == SIGIO;
}

static int own(int fd)
{
	mask(SIG_BLOCK, SIGIO);
	CHECK(ioctl(fd, FIOASYNC, &(int){1}) == 0 && fcntl(fd, F_SETOWN, getpid()) == 0);
	return fd;
}

static void flags(void)
{
	int s[2], file = open("file", O_RDWR | O_CREAT, 0600);

	socketpair(AF_UNIX, SOCK_STREAM, 0, s);
	SHOW(ioctl(s[0], FIOASYNC, &(int){7}) ?: fcntl(s[0], F_GETFL));
	SHOW(fcntl(s[0], F_SETFL, O_NONBLOCK) ?: fcntl(s[0], F_GETFL));
	SHOW(fcntl(s[0], F_SETFL, O_ASYNC) ?: fcntl(s[0], F_GETFL));
	SHOW(ioctl(s[0], FIOASYNC, &(int){0}) ?: fcntl(s[0], F_GETFL));
	SHOW(ioctl(s[0], FIOASYNC, BAD));
	SHOW(ioctl(file, FIOASYNC, &(int){1}));
	SHOW(ioctl(file, FIOASYNC, &(int){0}));
	SHOW(fcntl(file, F_SETFL, O_ASYNC) ?: fcntl(file, F_GETFL));
}

static void owners(void)
{
	int p[2];
	struct f_owner_ex owner;

	pipe(p);
	SHOW(fcntl(p[0], F_GETOWN));
	SHOW(fcntl(p[0], F_SETOWN, getpid()) ?: fcntl(dup(p[0]), F_GETOWN) == getpid());
	SHOW(syscall(SYS_fcntl, p[0], F_GETOWN) == getpid());
	SHOW(fcntl(p[1], F_GETOWN));
	SHOW(fcntl(p[0], F_SETOWN, -getpid()) ?: fcntl(p[0], F_GETOWN) == -getpid());
	SHOW(fcntl(p[0], F_GETOWN_EX, &owner) ?: owner.type);
	SHOW(fcntl(p[0], F_SETOWN, NO_PID));
	SHOW(fcntl(p[0], F_SETOWN, INT_MIN));
	SHOW(fcntl(p[0], F_SETOWN_EX, &(struct f_owner_ex){3, getpid()}));
	SHOW(fcntl(p[0], F_SETOWN_EX, BAD));
	SHOW(fcntl(p[0], F_GETOWN_EX, BAD));
	SHOW(fcntl(p[0], F_SETOWN, 0) ?: fcntl(p[0], F_GETOWN));

	pid_t child = SPAWN(pause());
	SHOW(fcntl(p[0], F_SETOWN, child) ?: fcntl(p[0], F_SETFL, O_ASYNC) ?: write(p[1], "x", 1));
	show_end("an owner with no handler", child);
	SHOW(fcntl(p[0], F_GETOWN));
	SHOW(write(p[1], "x", 1));

	mask(SIG_BLOCK, SIGIO);
	child = SPAWN(_exit(signalled_soon()));
	SHOW(fcntl(p[0], F_SETOWN, -getpid()) ?: write(p[1], "x", 1) && signalled());
	show_end("another member of the group", child);

	SHOW(fcntl(p[0], F_SETOWN_EX, &(struct f_owner_ex){F_OWNER_TID, thread_id()}) ?: write(p[1], "x", 1));
	SHOW(join_thread(start_thread((void *(*)(void *))pending_signals, 0)));
	siginfo_t info;
	SHOW(take_signal(BIT(SIGIO), &info, MS(0)));
	SAY("code %d", info.si_code);
}

static void pipes(void)
{
	int p[2];

	pipe(p), own(p[0]);
	SHOW(signalled());
	SHOW(write(p[1], "ab", 2) && signalled());
	SHOW(write(p[1], "c", 1) && signalled());
	SHOW(read(p[0], buffer, 1) && signalled());
	SHOW(fcntl(p[0], F_SETFL, 0) ?: write(p[1], "d", 1) && signalled());
	SHOW(read(p[0], buffer, 1) && (own(p[1]), signalled()));
	SHOW(read(p[0], buffer, 1) && signalled());
	SHOW(close(p[0]) ?: signalled());
	SHOW(close(p[1]) ?: signalled());
	pipe(p), own(p[0]);
	SHOW(close(p[1]) ?: signalled());
}

static void connection(int mine, int other)
{
	SHOW(write(other, "a", 1) && signalled_soon());
	SHOW(read(mine, buffer, 9) && signalled());
	SHOW(write(mine, "b", 1) && read(other, buffer, 9) && signalled());
	fill_and_drain(mine, other);
	SHOW(signalled_soon());
	SHOW(shutdown(other, SHUT_WR) ?: signalled_soon());
}

static void unix_sockets(void)
{
	int s[2];

	socketpair(AF_UNIX, SOCK_STREAM, 0, s);
	connection(own(s[0]), s[1]);
	SHOW(shutdown(s[0], SHUT_WR) ?: signalled());
	SHOW(close(s[1]) ?: signalled());
	socketpair(AF_UNIX, SOCK_DGRAM, 0, s);
	SHOW(write(s[1], "a", 1) && (own(s[0]), signalled()));
	SHOW(write(s[1], "b", 1) && signalled());
}

static void tcp(void)
{
	struct sockaddr_in at = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
	int listener = own(socket(AF_INET, SOCK_STREAM, 0)), client = socket(AF_INET, SOCK_STREAM, 0);

	CHECK(!bind(listener, &at, sizeof at) && !listen(listener, 1) && !getsockname(listener, &at, &(socklen_t){sizeof at}));
	SHOW(connect(client, &at, sizeof at) ?: signalled_soon());
	int server = accept(listener, 0, 0);
	SHOW(fcntl(server, F_GETFL));
	SHOW(fcntl(server, F_GETOWN));
	connection(own(server), client);
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(flags), PART(owners), PART(pipes), PART(unix_sockets), PART(tcp));
}
