/*
 * Sets up threads and files, says "ready", and waits for a line. Then it prints
 * what it finds. Its working directory holds in/, out/ and nothing else.
 */
#include "../linux/parts.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/socket.h>

int version_at(long offset);

static __thread long own;
static pthread_barrier_t start;
static volatile int stop;
static int pair[2], epoll;

static void *wait_at_barrier(void *n)
{
	pid_t id = thread_id();

	own = (long)n;
	pthread_barrier_wait(&start);
	return (void *)(id == thread_id() ? own : -1);
}

static void *wait_for_event(void *unused)
{
	struct epoll_event event;

	while (epoll_wait(epoll, &event, 1, -1) != 1)
		;
	return (void *)event.data.u64;
}

static void *count(void *unused)
{
	static volatile long in_memory;
	long in_register = 0;

	while (!stop)
		in_register++, in_memory++;
	return (void *)(in_register - in_memory);
}

int main(void)
{
	put("unlinked", "0123456789", 0644), put("mapped", "......", 0644), mkdir("dir", 0777), symlink("../mapped", "dir/link");
	int unlinked = open("unlinked", O_RDONLY), mapped = open("mapped", O_RDWR), counter = eventfd(0, 0);
	int shown = open("in/data", O_RDWR), log = open("out/log", O_WRONLY | O_CREAT, 0644);
	char *p = mmap(0, PAGE, RW, MAP_SHARED, mapped, 0);

	unlink("unlinked"), lseek(unlinked, 4, SEEK_SET), flock(mapped, LOCK_EX), memcpy(p, "old", 3);
	write(shown, "CHANGED", 7), unlink("in/removed"), write(log, "before\n", 7), fsync(log);
	socketpair(AF_UNIX, SOCK_STREAM, 0, pair), write(pair[0], "in flight", 9);
	epoll_ctl(epoll = epoll_create1(0), EPOLL_CTL_ADD, counter, &(struct epoll_event){EPOLLIN, {.u64 = 77}});
	pthread_barrier_init(&start, 0, 3);
	pthread_t threads[] = {start_thread(wait_at_barrier, (void *)1), start_thread(wait_at_barrier, (void *)2),
			       start_thread(wait_for_event, 0), start_thread(count, 0)};
	SHOW(version_at(0));
	SAY("ready");
	SHOW_READ(read(0, buffer, 99));

	/* No one has read this part of the library yet. */
	SHOW(version_at(900000));
	stop = 1, eventfd_write(counter, 1), pthread_barrier_wait(&start);
	for (int i = 0; i < COUNT(threads); i++)
		SHOW(join_thread(threads[i]));
	memcpy(p + 3, "new", 3);
	SHOW_READ(read_file("dir/link"));
	SHOW_READ(read(unlinked, buffer, 99));
	SHOW_READ(read_file("in/data"));
	SHOW_READ(read_file("in/removed"));
	SHOW_READ(read(pair[1], buffer, 99));
	SHOW(flock(open("mapped", O_RDONLY), LOCK_SH | LOCK_NB));
	SHOW(write(log, "after\n", 6));
	SHOW_READ(read_file("out/log"));
}
