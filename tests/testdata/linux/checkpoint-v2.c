/*
 * The program in checkpoint-v2.disk.gz, which every release must resume. It sets
 * up one of each thing that a checkpoint holds, waits for the end of its input,
 * and then checks each. The disk is a record of version 2, and is never made again.
 * It was made in /, with none of the host's system, and no variable but the one that finds QEMU:
 *
 *     mkdir -p $D/root/usr; truncate -s 2M $D/disk
 *     musl-gcc -Os -s -static -I examples -o $D/root/v2 checkpoint-v2.c
 *     sleep 15 | env -i PATH=/usr/bin $TOOL exec -timeout 10s -mem 64M -root $D/root -disk $D/disk -checkpoint 3s /v2
 */
#include "parts.h"
#include "pathcopy.h"
#include "rights.h"

#include <netinet/in.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/shm.h>
#include <sys/timerfd.h>

static int file, unnamed, carrier[2], listener, client, counter, timer, epoll;
static char *anonymous, *mapped, *segment;
static volatile int gate, era;
static __thread long own;

static int holds(int fd, const char *text)
{
	long size = strlen(text);

	return read(fd, buffer, 100) == size && !memcmp(buffer, text, size);
}

static int lock(int fd)
{
	return fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK, .l_len = 4});
}

static void *wait_at_gate(void *value)
{
	own = (long)value;
	while (!gate)
		futex(&gate, FUTEX_WAIT | FUTEX_PRIVATE, 0, 0, 0, 0);
	return (void *)own;
}

static void make_files(void)
{
	CHECK(mkdir("/tmp/d", 0750) == 0 && chdir("/tmp/d") == 0);
	put("file", "skip rest", 0640), put("unnamed", "unnamed", 0600);
	CHECK(link("file", "hard") == 0 && symlink("hard", "soft") == 0);
	file = open("file", O_RDWR), unnamed = open("unnamed", O_RDONLY);
	CHECK(lseek(file, 5, SEEK_SET) == 5 && unlink("unnamed") == 0 && lock(file) == 0);
}

static void check_files(void)
{
	struct stat s;

	CHECK(holds(file, "rest") && holds(unnamed, "unnamed"));
	CHECK(stat("soft", &s) == 0 && s.st_nlink == 2 && s.st_mode == (S_IFREG | 0640));
	SAY("files");
	CHECK(lock(open("hard", O_RDWR)) == -1 && errno == EAGAIN);
	SAY("lock");
}

static void make_sockets(void)
{
	struct sockaddr_in at = {AF_INET, htons(7000), {htonl(INADDR_LOOPBACK)}};
	int ends[2];

	/* Only the message holds the pipe. */
	CHECK(pipe(ends) == 0 && write(ends[1], "in flight", 9) == 9);
	CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, carrier) == 0 && send_right(carrier[0], ends[0]) == 1);
	close(ends[0]), close(ends[1]);

	listener = socket(AF_INET, SOCK_STREAM, 0), client = socket(AF_INET, SOCK_STREAM, 0);
	CHECK(bind(listener, (void *)&at, sizeof at) == 0 && listen(listener, 1) == 0);
	CHECK(connect(client, (void *)&at, sizeof at) == 0 && write(client, "queued", 6) == 6);
}

static void check_sockets(void)
{
	int passed = receive_right(carrier[1]);

	CHECK(holds(passed, "in flight") && holds(passed, ""));
	CHECK(holds(accept(listener, 0, 0), "queued"));
	SAY("sockets");
}

/* The timer repeats, and first expires a century from now, so it is still running at any resume. */
#define CENTURY (100 * 365 * 86400L)

static void make_events(void)
{
	counter = eventfd(7, 0), timer = timerfd_create(CLOCK_MONOTONIC, 0), epoll = epoll_create1(0);
	CHECK(timerfd_settime(timer, 0, &(struct itimerspec){{5}, {CENTURY}}, 0) == 0);
	CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, counter, &(struct epoll_event){EPOLLIN, {.u64 = 11}}) == 0);
	CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, timer, &(struct epoll_event){EPOLLIN, {.u64 = 22}}) == 0);
}

static void check_events(void)
{
	struct epoll_event ready[2];
	struct itimerspec was;
	eventfd_t count;

	CHECK(epoll_wait(epoll, ready, 2, 0) == 1 && ready[0].data.u64 == 11);
	CHECK(eventfd_read(counter, &count) == 0 && count == 7);
	CHECK(timerfd_settime(timer, 0, &(struct itimerspec){{0}, {0, 1}}, &was) == 0);
	CHECK(was.it_interval.tv_sec == 5 && was.it_value.tv_sec > 0 && was.it_value.tv_sec < CENTURY);
	CHECK(epoll_wait(epoll, ready, 2, -1) == 1 && ready[0].data.u64 == 22);
	SAY("events");
}

static void make_shared_memory(void)
{
	anonymous = map(PAGE, SHARED);
	mapped = mmap(0, PAGE, RW, MAP_SHARED, file, 0);
	segment = shmat(shmget(1234, PAGE, IPC_CREAT | 0600), 0, 0);
	*anonymous = 'a', *mapped = 'm', *segment = 's';
}

static void check_shared_memory(void)
{
	int status;

	CHECK(waitpid(SPAWN(++*anonymous, ++*mapped, ++*segment), &status, 0) > 0 && status == 0);
	CHECK(*anonymous == 'b' && *(char *)shmat(shmget(1234, 0, 0), 0, 0) == 't');
	CHECK(read_file("file") > 0 && !strcmp(buffer, "nkip rest"));
	SAY("shared memory");
}

static void check_threads(pthread_t *threads)
{
	gate = 1;
	futex(&gate, FUTEX_WAKE | FUTEX_PRIVATE, INT_MAX, 0, 0, 0);
	CHECK(join_thread(threads[0]) == 100 && join_thread(threads[1]) == 200);
	SAY("threads");
}

int main(void)
{
	pathcopy_snapshot_t start;

	make_files(), make_sockets(), make_events(), make_shared_memory();
	pthread_t threads[] = {start_thread(wait_at_gate, (void *)100), start_thread(wait_at_gate, (void *)200)};
	AWAIT(waiters(&gate, FUTEX_PRIVATE) == COUNT(threads));
	era = 1;
	int value = pathcopy_snapshot(&start);
	if (value == 0) {
		era = 2;
		SAY("ready"); /* a resume that prints this began too early to prove anything */
		CHECK(read(0, buffer, 1) == 0 && era == 2);
		check_files(), check_sockets(), check_events(), check_shared_memory(), check_threads(threads);
		pathcopy_rollback(start, 5, 0);
	}
	CHECK(value == 5 && era == 1 && *anonymous == 'b');
	SAY("snapshot");
	check_threads(threads);
	return 42;
}
