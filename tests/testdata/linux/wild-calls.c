/*
 * wild-calls FIRST COUNT DIRECTORY...: in each directory and for each seed, a child
 * makes calls about files, sockets and mappings with any arguments at all. The
 * kernel must outlive them, and itself checks for leaks when the run ends.
 *
 * The calls remove and overwrite whatever they reach, so it runs only in the machine.
 */
#include "parts.h"
#include "pathcopy.h"

#include <sys/epoll.h>
#include <sys/inotify.h>
#include <sys/socket.h>
#include <sys/un.h>

enum { CALLS = 500, FIRST_FD = 3, FDS = 14, KEPT = 100, AREA_PAGES = 64, CLONE_FILE = 0x40049409, CLOSE_RANGE = 436 };

/* The only memory that calls may overwrite or map over. Nothing lies near it. */
#define AREA 0x20000000L

static __thread unsigned long state;

static unsigned long below(unsigned long n)
{
	state ^= state << 13, state ^= state >> 7, state ^= state << 17;
	return (state >> 8) % n;
}

#define ONE_OF(...) ((long[]){__VA_ARGS__}[below(sizeof((long[]){__VA_ARGS__}) / sizeof(long))])

/* Room for what one argument points at. */
union room {
	char text[128];
	long words[16];
	int size;
	struct sockaddr_un address;
	struct flock lock;
	struct sigevent event;
	struct pollfd polled[4];
	struct iovec vector[8];
	struct {
		struct msghdr header;
		struct sockaddr_un address;
		struct iovec vector[8];
		_Alignas(struct cmsghdr) char control[CMSG_SPACE(4 * sizeof(int))];
	} message;
};

/* Each of these makes up an argument of one kind. */
#define KIND(name) static long name(union room *r)

KIND(zero) { return 0; }
KIND(one) { return 1; }
KIND(small) { return below(4); }
KIND(digit) { return below(10); }
KIND(result) { return (long)r; }
KIND(fd) { return below(30) ? FIRST_FD + below(FDS) : ONE_OF(-1, AT_FDCWD, 64, 1023, 40000, 1L << 31); }
KIND(dir) { return below(2) ? AT_FDCWD : fd(r); }
KIND(length) { return ONE_OF(0, 1, 8, 100, PAGE, 5000, 70000, 200000); }
KIND(page) { return AREA + below(AREA_PAGES) * PAGE; }
KIND(pages) { return (1 + below(8)) * PAGE; }
KIND(bytes) { return below(8) ? page(r) + below(2) * below(PAGE) : ONE_OF(0, -1, AREA + AREA_PAGES * PAGE - 3, 1L << 47); }
KIND(mode) { return ONE_OF(0777, 0755, 07777, S_IFIFO | 0777, S_IFSOCK | 0777); }
KIND(at_flags) { return ONE_OF(0, 0, AT_SYMLINK_NOFOLLOW, AT_REMOVEDIR, AT_SYMLINK_FOLLOW, AT_EMPTY_PATH); }
KIND(protection) { return ONE_OF(RW, RW, RW, PROT_READ, PROT_NONE); }
KIND(map_flags) { return MAP_FIXED | ONE_OF(MAP_SHARED, MAP_PRIVATE, SHARED, PRIVATE, MAP_SHARED | MAP_POPULATE); }
KIND(advice) { return ONE_OF(MADV_DONTNEED, MADV_REMOVE, MADV_FREE, MADV_POPULATE_READ, MADV_POPULATE_WRITE); }
KIND(family) { return ONE_OF(AF_UNIX, AF_UNIX, AF_INET, AF_INET6); }
KIND(socket_type) { return ONE_OF(SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET) | (below(4) ? SOCK_NONBLOCK : 0); }
KIND(send_flags) { return (below(4) ? MSG_DONTWAIT : 0) | ONE_OF(0, 0, MSG_PEEK, MSG_TRUNC, MSG_WAITALL); }
KIND(socket_option) { return ONE_OF(SO_SNDBUF, SO_RCVBUF, SO_LINGER, SO_RCVTIMEO, SO_SNDTIMEO, SO_REUSEADDR, SO_ERROR, SO_PEERCRED); }
KIND(address_size) { return ONE_OF(0, 2, 16, 16, 28, 28, 110); }
KIND(size_at) { return r->size = ONE_OF(0, 2, 128, -1), (long)r; }
KIND(lock_command) { return ONE_OF(F_GETLK, F_SETLK, F_SETLKW, F_OFD_GETLK, F_OFD_SETLK, F_OFD_SETLKW); }
KIND(command) { return ONE_OF(F_DUPFD, F_GETFL, F_SETFL, F_SETPIPE_SZ, F_GETPIPE_SZ, F_ADD_SEALS, F_GET_SEALS); }
KIND(request) { return ONE_OF(FIONREAD, FIONBIO, TCGETS); }
KIND(reflink) { return CLONE_FILE; }
KIND(interest) { return r->words[0] = ONE_OF(EPOLLIN, EPOLLOUT, EPOLLIN | EPOLLET, EPOLLOUT | EPOLLONESHOT, EPOLLIN | EPOLLEXCLUSIVE), (long)r; }

KIND(eight) { return 8; }
KIND(fd_or_new) { return below(2) ? -1 : fd(r); }
KIND(watch_mask) { return IN_ALL_EVENTS | ONE_OF(0, 0, IN_ONESHOT, IN_MASK_ADD, IN_DONT_FOLLOW); }
/* SIGURG ends no process, whether it is blocked or not. */
KIND(harmless_set) { return r->words[0] = BIT(SIGURG), (long)r; }
KIND(timer_event) { return r->event = (struct sigevent){.sigev_signo = SIGURG, .sigev_notify = digit(r) / 2, ._sigev_un._tid = thread_id()}, (long)r; }

KIND(number)
{
	if (below(3))
		return ONE_OF(0, 1, 2, 3, 16, 100, PAGE - 1, PAGE, PAGE + 1, 65536, 131072, 200000);
	return ONE_OF(-1, -PAGE, 2 * MIB - 1, 2 * MIB, 2 * GIB, 4 * GIB, 1L << 40, 1L << 62, LONG_MAX - PAGE, LONG_MAX, LONG_MIN);
}

KIND(offset_at) { return r->words[0] = number(r), below(2) ? (long)r : 0; }

KIND(times)
{
	for (int i = 0; i < 4; i++)
		r->words[i] = below(2) ? 0 : number(r);
	return (long)r;
}

KIND(open_flags)
{
	long how = ONE_OF(0, 0, O_CREAT, O_CREAT, O_CREAT | O_TRUNC, O_PATH, O_PATH | O_NOFOLLOW, O_TMPFILE, O_APPEND, O_DIRECT);

	return how | below(4) | (below(4) ? O_NONBLOCK : 0);
}

KIND(path)
{
	static const char *const paths[] = {
		"a", "a", "b", "b", "c", "d", "d/a", "d/d", "d/d/a", "", ".", "..", "a/", "d/", "d/..", "/tmp/x", "/tmp/x/a",
		"/dev/null", "/dev/zero", "/proc", "/proc/self", "/proc/self/cwd", "/proc/self/exe", "/proc/self/fd",
		"/proc/self/smaps", "/proc/self/task", "fd", "status", "/usr/bin/true", "/usr/bin",
	};

	if (below(4))
		return (long)paths[below(COUNT(paths))];
	snprintf(r->text, sizeof r->text, "/proc/self/fd/%ld%s", fd(r), below(4) ? "" : "/a");
	return (long)r;
}

/* A name, an abstract name, or one of the machine's own lowest ports. */
static void *fill_address(struct sockaddr_un *a)
{
	*a = (struct sockaddr_un){family(0)};
	if (a->sun_family == AF_UNIX)
		a->sun_path[below(2)] = 'a' + below(3);
	else
		a->sun_path[1] = below(3);
	return a;
}

static void *fill_vector(struct iovec *v)
{
	for (int i = 0; i < 8; i++)
		v[i] = (struct iovec){(void *)bytes(0), below(8) ? length(0) : number(0)};
	return v;
}

KIND(address) { return (long)fill_address(&r->address); }
KIND(vector) { return (long)fill_vector(r->vector); }
KIND(range) { return r->lock = (struct flock){below(3), below(3), number(r), number(r)}, (long)r; }

KIND(polled)
{
	for (int i = 0; i < COUNT(r->polled); i++)
		r->polled[i] = (struct pollfd){fd(r), POLLIN | POLLOUT};
	return (long)r;
}

KIND(message)
{
	struct msghdr *m = &r->message.header;
	int rights = below(4);

	*m = (struct msghdr){.msg_iov = fill_vector(r->message.vector), .msg_iovlen = below(3),
			     .msg_control = r->message.control, .msg_controllen = CMSG_SPACE(rights * sizeof(int))};
	if (below(3) == 0)
		m->msg_name = fill_address(&r->message.address), m->msg_namelen = address_size(r);
	struct cmsghdr *c = CMSG_FIRSTHDR(m);
	*c = (struct cmsghdr){CMSG_LEN(rights * sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
	for (int i = 0; i < rights; i++)
		((int *)CMSG_DATA(c))[i] = fd(r);
	return (long)m;
}

#define CALL(name, ...) {SYS_##name, {__VA_ARGS__}}

/* Those that are listed twice give the others something to work on. */
static const struct call {
	long number;
	long (*kinds[6])(union room *);
} calls[] = {
	CALL(openat, dir, path, open_flags, mode), CALL(openat, dir, path, open_flags, mode), CALL(open, path, open_flags, mode),
	CALL(close, fd), CALL(close, fd), CALL(dup2, fd, fd), CALL(pipe2, result, zero), CALL(memfd_create, path, small),
	CALL(read, fd, bytes, length), CALL(write, fd, bytes, length), CALL(write, fd, bytes, length),
	CALL(pread64, fd, bytes, length, number), CALL(pwrite64, fd, bytes, length, number), CALL(lseek, fd, number, digit),
	CALL(readv, fd, vector, small), CALL(writev, fd, vector, small), CALL(pwritev, fd, vector, small, number),
	CALL(sendfile, fd, fd, offset_at, length), CALL(copy_file_range, fd, offset_at, fd, offset_at, length),
	CALL(truncate, path, number), CALL(ftruncate, fd, number), CALL(fallocate, fd, small, number, length), CALL(fsync, fd),
	CALL(fcntl, fd, lock_command, range), CALL(fcntl, fd, command, number), CALL(flock, fd, digit),
	CALL(ioctl, fd, reflink, fd), CALL(ioctl, fd, request, result),

	CALL(getcwd, bytes, length), CALL(chdir, path), CALL(fchdir, fd), CALL(getdents64, fd, bytes, length), CALL(getdents, fd, bytes, length),
	CALL(mkdirat, dir, path, mode), CALL(mknodat, dir, path, mode), CALL(symlinkat, path, dir, path),
	CALL(linkat, dir, path, dir, path, at_flags), CALL(renameat2, dir, path, dir, path, small), CALL(rename, path, path),
	CALL(unlinkat, dir, path, at_flags), CALL(unlink, path), CALL(readlinkat, dir, path, bytes, length),
	CALL(fchmodat, dir, path, mode), CALL(fchmod, fd, mode), CALL(utimensat, dir, path, times, at_flags),
	CALL(newfstatat, dir, path, bytes, at_flags), CALL(fstatfs, fd, bytes),

	CALL(socket, family, socket_type), CALL(socketpair, one, socket_type, zero, result),
	CALL(bind, fd, address, address_size), CALL(connect, fd, address, address_size), CALL(listen, fd, small),
	CALL(accept4, fd, result, size_at), CALL(shutdown, fd, small),
	CALL(sendto, fd, bytes, length, send_flags, address, address_size), CALL(recvfrom, fd, bytes, length, send_flags, result, size_at),
	CALL(sendmsg, fd, message, send_flags), CALL(sendmsg, fd, message, send_flags), CALL(recvmsg, fd, message, send_flags),
	CALL(getsockname, fd, result, size_at), CALL(getpeername, fd, result, size_at),
	CALL(setsockopt, fd, one, socket_option, times, address_size), CALL(getsockopt, fd, one, socket_option, result, size_at),

	CALL(epoll_create1, zero), CALL(epoll_ctl, fd, small, fd, interest), CALL(epoll_ctl, fd, one, fd, interest),
	CALL(epoll_wait, fd, bytes, digit, small), CALL(poll, polled, small, small), CALL(eventfd2, small),
	CALL(timerfd_create, one), CALL(timerfd_settime, fd, small, times, offset_at),
	CALL(inotify_init), CALL(inotify_add_watch, fd, path, watch_mask), CALL(inotify_add_watch, fd, path, watch_mask), CALL(inotify_rm_watch, fd, small),
	CALL(signalfd4, fd_or_new, harmless_set, eight), CALL(rt_sigprocmask, small, harmless_set, zero, eight),
	CALL(timer_create, small, timer_event, bytes), CALL(timer_settime, small, small, times, offset_at), CALL(timer_delete, small),

	CALL(mmap, page, pages, protection, map_flags, fd, number), CALL(mmap, page, pages, protection, map_flags, fd, zero),
	CALL(madvise, page, pages, advice), CALL(msync, page, pages, digit),
	CALL(shmget, small, number, mode), CALL(shmctl, digit, small, result),
};

static volatile struct { long made, succeeded; } *tally;
static const char *directory;

static void *make_calls(void *seed)
{
	state = (unsigned long)seed * 0x9e3779b97f4a7c15 | 1;
	for (int i = 0; i < CALLS; i++) {
		const struct call *c = &calls[below(COUNT(calls))];
		union room rooms[6] = {0};
		long a[6] = {0};

		for (int j = 0; j < 6 && c->kinds[j]; j++)
			a[j] = c->kinds[j](&rooms[j]);
		__sync_fetch_and_add(&tally->succeeded, syscall(c->number, a[0], a[1], a[2], a[3], a[4], a[5]) != -1);
		__sync_fetch_and_add(&tally->made, 1);
		if (below(6) == 0)
			syscall(CLOSE_RANGE, FIRST_FD + FDS, KEPT - 1, 0);
		if (below(60) == 0)
			chdir(directory);
	}
	return 0;
}

/* Leaves the kernel little more than a few pages to work with. */
static void fill_memory_with_pipes(long spare_pages)
{
	int ends[2], full = 0;

	for (int fd = KEPT; !full; fd++) {
		CHECK(pipe2(ends, O_NONBLOCK) == 0 && dup2(ends[0], fd) == fd);
		fcntl(ends[1], F_SETPIPE_SZ, MIB);
		while (write(ends[1], (void *)AREA, 16 * PAGE) > 0)
			;
		full = errno != EAGAIN;
		close(ends[0]), close(ends[1]);
	}
	read(KEPT, (void *)AREA, spare_pages * PAGE);
}

static int is_starved(long seed)
{
	return seed % 4 == 0;
}

static void run_seed(long seed)
{
	CHECK(chdir(directory) == 0);
	CHECK(mmap((void *)AREA, AREA_PAGES * PAGE, RW, PRIVATE | MAP_FIXED | MAP_POPULATE, -1, 0) != MAP_FAILED);
	if (is_starved(seed))
		fill_memory_with_pipes(4 + seed % 11);
	signal(SIGPIPE, SIG_IGN), signal(SIGXFSZ, SIG_IGN);
	/* A call that blocks is soon interrupted. Only the main thread is sure of that, so the other is not joined. */
	handle(SIGALRM, do_nothing, 0);
	tick_every(4);
	if (seed % 2)
		start_thread(make_calls, (void *)~seed);
	make_calls((void *)seed);
}

int main(int argc, char **argv)
{
	pathcopy_snapshot_t probe;

	/* Unlike a host's name, this call cannot be had on Linux by accident. */
	if (pathcopy_snapshot(&probe) != 0 || pathcopy_release(probe) != 0) {
		SAY("wild-calls runs only under pathcopy exec");
		return 2;
	}
	CHECK(argc > 3);
	tally = (void *)map(PAGE, SHARED);
	long seed = atol(argv[1]), count = atol(argv[2]);
	for (int i = 3; i < argc; i++) {
		directory = argv[i];
		for (long end = seed + count; seed < end; seed++) {
			int status;

			tally->made = tally->succeeded = 0;
			CHECK(waitpid(SPAWN(run_seed(seed)), &status, 0) > 0);
			SAY("seed %ld: %ld calls, %ld succeeded, wait status %#x", seed, tally->made, tally->succeeded, status);
			if (status == SIGKILL && is_starved(seed))
				continue; /* a store of its own found no frame */
			CHECK(status == 0 && tally->made >= CALLS && tally->succeeded >= CALLS / 10);
		}
	}
	SAY("== end");
	return 0;
}
