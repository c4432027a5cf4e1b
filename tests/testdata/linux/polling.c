/* select, poll, epoll, eventfd and timerfd. */
#include "parts.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/select.h>
#include <sys/timerfd.h>

static int ends[2];

static int watch(int epoll, int op, int fd, unsigned wanted)
{
	return epoll_ctl(epoll, op, fd, &(struct epoll_event){wanted, {.u64 = 1L << 40 | fd}});
}

static void show_ready(const char *when, int epoll, int most, int timeout)
{
	struct epoll_event got[8];
	int n = epoll_wait(epoll, got, most, timeout);

	dprintf(1, "%s: %d ready", when, n);
	for (int i = 0; i < n; i++)
		dprintf(1, ", %#lx has %#x", got[i].data.u64, got[i].events);
	SAY("");
}

#define READY(epoll, after) ((void)(after), show_ready("after " #after, epoll, 8, 0))

static void selecting(void)
{
	fd_set in, out, odd;
	struct timeval timeout = {0, 20000};

	pipe(ends);
	FD_ZERO(&in);
	FD_SET(ends[0], &in), FD_SET(ends[1], &in), out = odd = in;
	SHOW(select(5, &in, &out, &odd, 0));
	SAY("sets %#lx %#lx %#lx", in.fds_bits[0], out.fds_bits[0], odd.fds_bits[0]);
	FD_SET(ends[0], &in);
	long start = now(CLOCK_MONOTONIC);
	SHOW(syscall(SYS_select, 5, &in, 0, 0, &timeout));
	SAY("waited %d, left %ld, set %#lx", now(CLOCK_MONOTONIC) - start >= 20000000, timeout.tv_usec, in.fds_bits[0]);
	FD_SET(ends[0], &in), FD_SET(9, &in), timeout.tv_sec = 100;
	SHOW(select(10, &in, 0, 0, 0));
	SHOW(select(-1, 0, 0, 0, 0));
	SHOW(select(5, BAD, 0, 0, 0));
	SHOW(syscall(SYS_select, 0, 0, 0, 0, &(struct timeval){-1, 0}));
	INTERRUPTED(SA_RESTART, select(5, &in, 0, 0, 0));
	SPAWN(nap(20); write(ends[1], "x", 1));
	SHOW(syscall(SYS_select, 5, &in, 0, 0, &timeout));
	SHOW(timeout.tv_sec > 80 && timeout.tv_sec < 100);
	wait(0), close(ends[0]), FD_CLR(ends[0], &in), FD_CLR(9, &in), FD_SET(ends[1], &in), out = in;
	SHOW(select(5, &in, &out, 0, 0));
}

static void masks_while_waiting(void)
{
	struct epoll_event got;
	sigset_t none;
	int epoll = epoll_create1(0);

	sigemptyset(&none), handle(SIGUSR1, do_nothing, SA_RESTART), mask(SIG_BLOCK, SIGUSR1), pipe(ends);
	SHOW((raise(SIGUSR1), pselect(0, 0, 0, 0, 0, &none)));
	SHOW((raise(SIGUSR1), ppoll(0, 0, 0, &none)));
	SHOW((raise(SIGUSR1), epoll_pwait(epoll, &got, 1, -1, &none)));
	SAY("blocked %#lx, pending %#lx", blocked_signals(), pending_signals());
	SHOW((raise(SIGUSR1), ppoll(&(struct pollfd){ends[1], POLLOUT}, 1, 0, &none)));
	SAY("a ready descriptor comes first: blocked %#lx, pending %#lx", blocked_signals(), pending_signals());
	SHOW(ppoll(0, 0, MS(1), 0));
	SHOW(ppoll(0, 0, &(struct timespec){0, -1}, 0));
	SHOW(syscall(SYS_poll, BAD, 1, 0));
}

static void epoll_errors(void)
{
	int epoll = epoll_create1(EPOLL_CLOEXEC);
	struct epoll_event got;

	pipe(ends);
	SHOW(fcntl(epoll, F_GETFD));
	SHOW(epoll_create1(1));
	SHOW(syscall(SYS_epoll_create, 0));
	SHOW(watch(epoll, EPOLL_CTL_MOD, ends[1], EPOLLOUT));
	SHOW(watch(epoll, EPOLL_CTL_DEL, ends[1], 0));
	SHOW(watch(epoll, EPOLL_CTL_ADD, ends[1], EPOLLOUT));
	SHOW(watch(epoll, EPOLL_CTL_ADD, ends[1], EPOLLOUT));
	SHOW(watch(epoll, 9, ends[1], 0));
	SHOW(watch(epoll, EPOLL_CTL_ADD, epoll, EPOLLIN));
	SHOW(watch(epoll, EPOLL_CTL_ADD, 99, EPOLLIN));
	SHOW(watch(ends[0], EPOLL_CTL_ADD, ends[1], EPOLLIN));
	SHOW(watch(epoll, EPOLL_CTL_ADD, creat("file", 0644), EPOLLIN));
	SHOW(watch(epoll, EPOLL_CTL_ADD, open("/dev/null", O_RDONLY), EPOLLIN));
	SHOW(watch(epoll, EPOLL_CTL_ADD, ends[0], EPOLLIN | EPOLLEXCLUSIVE));
	SHOW(watch(epoll, EPOLL_CTL_MOD, ends[0], EPOLLIN));
	SHOW(epoll_wait(epoll, &got, 0, 0));
	SHOW(syscall(SYS_epoll_wait, epoll, BAD, 1, 0));
	SHOW(read(epoll, buffer, 8));
	SHOW(epoll_ctl(epoll, EPOLL_CTL_DEL, ends[1], 0));
	INTERRUPTED(SA_RESTART, epoll_wait(epoll, &got, 1, -1));
}

static void triggers(void)
{
	int level = epoll_create1(0), edge = epoll_create1(0), once = epoll_create1(0);

	pipe2(ends, O_NONBLOCK);
	watch(level, EPOLL_CTL_ADD, ends[0], EPOLLIN), watch(edge, EPOLL_CTL_ADD, ends[0], EPOLLIN | EPOLLET);
	watch(once, EPOLL_CTL_ADD, ends[0], EPOLLIN | EPOLLONESHOT);
#define EACH(after) ((void)(after), SAY("after " #after), show_ready("  level", level, 8, 0), show_ready("  edge", edge, 8, 0), show_ready("  once", once, 8, 0))
	EACH(write(ends[1], "ab", 2));
	EACH(read(ends[0], buffer, 1));
	EACH(write(ends[1], "c", 1));
	EACH((watch(once, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLONESHOT), watch(edge, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLET)));
	EACH((write(ends[1], "d", 1), read(ends[0], buffer, 9)));
	EACH(close(ends[1]));
	EACH(0);
	EACH(close(ends[0]));

	pipe2(ends, O_NONBLOCK);
	READY(edge, watch(edge, EPOLL_CTL_ADD, ends[1], EPOLLOUT | EPOLLET));
	READY(edge, write(ends[1], buffer, sizeof buffer));
	READY(edge, read(ends[0], buffer, PAGE));
	READY(edge, close(ends[0]));
}

/* An entry belongs to the open file, whichever descriptors name it. */
static void entries(void)
{
	int epoll = epoll_create1(0), counter = eventfd(1, 0), copy = dup(counter);

	READY(epoll, (watch(epoll, EPOLL_CTL_ADD, counter, EPOLLIN), watch(epoll, EPOLL_CTL_ADD, copy, EPOLLOUT)));
	for (int i = 0; i < 3; i++)
		show_ready("in turn", epoll, 1, 0);
	READY(epoll, close(counter));
	IN_CHILD(watch(epoll, EPOLL_CTL_DEL, copy, 0));
	READY(epoll, "a child removed one");
	READY(epoll, close(copy));
}

static void *add_later(void *epoll)
{
	nap(20);
	return (void *)(long)watch((long)epoll, EPOLL_CTL_ADD, ends[1], EPOLLOUT);
}

static void nesting_and_waking(void)
{
	int outer = epoll_create1(0), inner = epoll_create1(0);

	pipe(ends);
	watch(inner, EPOLL_CTL_ADD, ends[0], EPOLLIN);
	SHOW(watch(outer, EPOLL_CTL_ADD, inner, EPOLLIN));
	SHOW(watch(inner, EPOLL_CTL_ADD, outer, EPOLLIN));
	long start = now(CLOCK_MONOTONIC);
	show_ready("at the timeout", outer, 8, 20);
	SHOW(now(CLOCK_MONOTONIC) - start >= 20000000);
	SPAWN(nap(20); write(ends[1], "x", 1));
	show_ready("woken through the inner one", outer, 8, -1);
	SHOW(events(outer));
	READY(outer, read(ends[0], buffer, 1));
	SHOW(events(outer));
	start_thread(add_later, (void *)(long)inner);
	show_ready("woken by another thread's entry", inner, 8, -1);
}

static long take(int fd)
{
	eventfd_t value;

	return eventfd_read(fd, &value) ?: (long)value;
}

static void counters(void)
{
	int fd = eventfd(3, EFD_NONBLOCK), semaphore = eventfd(2, EFD_SEMAPHORE | EFD_CLOEXEC), epoll = epoll_create1(0);

	SHOW(eventfd(0, 2));
	SHOW(read(fd, buffer, 7));
	SHOW(write(fd, buffer, 7));
	SHOW(eventfd_write(fd, 4) ?: take(fd));
	SHOW(take(fd));
	SHOW(events(fd));
	SHOW(eventfd_write(fd, -1));
	SHOW(eventfd_write(fd, -2) ?: events(fd));
	SHOW(eventfd_write(fd, 1));
	SHOW(read(fd, buffer, 100));
	watch(epoll, EPOLL_CTL_ADD, fd, EPOLLIN | EPOLLET);
	READY(epoll, eventfd_write(fd, 1));
	READY(epoll, eventfd_write(fd, 1));
	READY(epoll, 0);
	SPAWN(nap(20); eventfd_write(semaphore, 1));
	for (int i = 0; i < 3; i++)
		SHOW(take(semaphore));
	INTERRUPTED(0, take(semaphore));
}

static int arm(int fd, int flags, long first, long interval)
{
	return timerfd_settime(fd, flags, &(struct itimerspec){*MS(interval), *MS(first)}, 0);
}

static void timers(void)
{
	int fd = timerfd_create(CLOCK_MONOTONIC, 0), wall = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC), epoll = epoll_create1(0);
	struct itimerspec left;

	SHOW(timerfd_create(CLOCK_PROCESS_CPUTIME_ID, 0));
	SHOW(timerfd_create(CLOCK_MONOTONIC, 1));
	SHOW(arm(fd, 8, 1, 0));
	SHOW(arm(fd, 0, -1, 0));
	SHOW(arm(epoll, 0, 1, 0));
	SHOW(take(wall));
	SHOW(write(fd, buffer, 8));
	long start = now(CLOCK_MONOTONIC);
	SHOW(arm(fd, 0, 20, 0) ?: take(fd));
	SHOW(now(CLOCK_MONOTONIC) - start >= 20000000);
	arm(fd, 0, 5, 5), nap(60);
	SHOW(read(fd, buffer, 7));
	SHOW(take(fd) >= 10);
	await_event(fd, POLLIN);
	SHOW(arm(fd, 0, 100000, 7000) ?: events(fd));
	SHOW(timerfd_gettime(fd, &left) ?: left.it_value.tv_sec > 80 ? left.it_interval.tv_sec : -2);
	SHOW(arm(fd, 0, 0, 0) ?: timerfd_gettime(fd, &left) ?: left.it_value.tv_sec);
	watch(epoll, EPOLL_CTL_ADD, wall, EPOLLIN);
	long soon = now(CLOCK_REALTIME) / 1000000 + 20;
	SHOW(arm(wall, TFD_TIMER_ABSTIME, soon, 0));
	show_ready("at its time", epoll, 8, -1);
	SHOW(now(CLOCK_REALTIME) / 1000000 >= soon);
	SHOW(arm(fd, TFD_TIMER_ABSTIME, 1, 0) ?: take(fd));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(selecting), PART(masks_while_waiting), PART(epoll_errors), PART(triggers), PART(entries),
			 PART(nesting_and_waking), PART(counters), PART(timers));
}
