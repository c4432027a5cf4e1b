/* POSIX timers and signalfd. */
#include "parts.h"

#include <sys/epoll.h>
#include <sys/signalfd.h>

#define EVERY(first, period) (&(struct itimerspec){*MS(period), *MS(first)})
#define TO(signal, value) (&(struct sigevent){.sigev_signo = signal, .sigev_value.sival_int = value})
#define QUEUED 40

/* The C library has timers of its own making, so these go by the kernel's numbers. */
static int create(clockid_t clock, struct sigevent *event)
{
	int id;

	return syscall(SYS_timer_create, clock, event, &id) ? -1 : id;
}

static int set(int id, int flags, struct itimerspec *to)
{
	return syscall(SYS_timer_settime, id, flags, to, 0);
}

/* Gives the seconds that are left, rounded up, and a hundred times those of the period. */
static long left(int id)
{
	struct itimerspec s;

	return syscall(SYS_timer_gettime, id, &s) ? -1 : s.it_value.tv_sec + !!s.it_value.tv_nsec + 100 * s.it_interval.tv_sec;
}

static void show_signal(int signal)
{
	siginfo_t info;

	take_signal(BIT(signal), &info, 0);
	SAY("signal %d, code %d, timer %d, value %d", info.si_signo, info.si_code, info.si_timerid, info.si_int);
}

static void creation(void)
{
	for (int clock = 0; clock < 13; clock++)
		if (clock != CLOCK_REALTIME_ALARM && clock != CLOCK_BOOTTIME_ALARM)
			dprintf(1, "clock %d: ", clock), TRY(create(clock, 0));
	TRY(create(CLOCK_MONOTONIC, TO(0, 0)));
	TRY(create(CLOCK_MONOTONIC, TO(65, 0)));
	TRY(create(CLOCK_MONOTONIC, BAD));
	TRY(create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_NONE}));
	TRY(create(CLOCK_MONOTONIC, (&(struct sigevent){.sigev_notify = 3, .sigev_signo = 1})));
	TRY(create(CLOCK_MONOTONIC, (&(struct sigevent){.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = 1, ._sigev_un._tid = getppid()})));
	TRY(syscall(SYS_timer_create, CLOCK_MONOTONIC, 0, BAD));
	int id = create(CLOCK_MONOTONIC, 0);
	SHOW(set(id, 0, 0));
	SHOW(set(id, 0, BAD));
	SHOW(set(id, 0, &(struct itimerspec){.it_value.tv_nsec = -1}));
	SHOW(set(id, 0, &(struct itimerspec){.it_interval.tv_sec = -1}));
	SHOW(syscall(SYS_timer_gettime, id, BAD));
	SHOW(syscall(SYS_timer_delete, id));
	SHOW(syscall(SYS_timer_delete, id));
	SHOW(syscall(SYS_timer_getoverrun, id));
	SHOW(set(id, 0, EVERY(1, 0)));
	SHOW(left(-1));
}

static void settings(void)
{
	struct itimerspec was, at = {.it_value.tv_sec = time(0) + 500};
	int id = create(CLOCK_REALTIME, 0), silent = create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_NONE});

	SHOW(left(id));
	set(id, 0, EVERY(60000, 7000));
	SHOW(left(id) / 10);
	SHOW(syscall(SYS_timer_settime, id, TIMER_ABSTIME, &at, &was));
	SHOW(was.it_interval.tv_sec);
	SHOW(left(id) > 480 && left(id) <= 500);
	set(id, 0, EVERY(0, 7000));
	SHOW(left(id));
	set(silent, 0, EVERY(1, 0));
	nap(5);
	SHOW(left(silent));
	set(silent, 0, EVERY(1, 50000));
	nap(5);
	SHOW((left(silent) + 9) / 10);
	IN_CHILD(SHOW(left(id)));
}

static void expiry(void)
{
	mask(SIG_BLOCK, SIGALRM), mask(SIG_BLOCK, SIGUSR1), mask(SIG_BLOCK, QUEUED);
	int first = create(CLOCK_MONOTONIC, TO(SIGUSR1, 11)), second = create(CLOCK_BOOTTIME, TO(SIGUSR1, 22)), plain = create(CLOCK_REALTIME, 0);

	set(plain, TIMER_ABSTIME, EVERY(1, 0));
	show_signal(SIGALRM);
	SHOW(left(plain));

	/* Neither timer hides the other, though the signal is not a real-time one. */
	set(first, 0, EVERY(1, 0));
	AWAIT(pending_signals());
	set(second, 0, EVERY(1, 0));
	nap(20);
	show_signal(SIGUSR1);
	show_signal(SIGUSR1);
	SHOW(pending_signals());

	siginfo_t info;
	int periodic = create(CLOCK_MONOTONIC, TO(QUEUED, 0));
	long start = now(CLOCK_MONOTONIC), expiries = 0;
	syscall(SYS_timer_settime, periodic, 0, &(struct itimerspec){{0, 10000}, {0, 10000}}, 0);
	for (int i = 0; i < 3; i++) {
		nap(10);
		take_signal(BIT(QUEUED), &info, 0);
		expiries += 1 + info.si_overrun;
		SHOW(info.si_overrun == syscall(SYS_timer_getoverrun, periodic));
	}
	SHOW(expiries >= 3000 && expiries <= (now(CLOCK_MONOTONIC) - start) / 10000);
	set(periodic, 0, EVERY(0, 0));
	SHOW(syscall(SYS_timer_getoverrun, periodic));

	/* A timer outlasts a time in which its signal is ignored. */
	signal(SIGUSR2, SIG_IGN);
	set(create(CLOCK_MONOTONIC, TO(SIGUSR2, 0)), 0, EVERY(1, 2));
	nap(10);
	handle(SIGUSR2, do_nothing, 0);
	SHOW(pause());
}

static void *spin_for_signal(void *clock)
{
	siginfo_t info;
	long start = now((long)clock);

	set(create((long)clock, &(struct sigevent){.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = QUEUED, ._sigev_un._tid = thread_id()}), 0, EVERY(30, 0));
	while (take_signal(BIT(QUEUED), &info, MS(0)) < 0)
		;
	return (void *)(long)(now((long)clock) - start >= 30000000 && info.si_code == SI_TIMER);
}

static void cpu_time(void)
{
	mask(SIG_BLOCK, QUEUED);
	int id = create(CLOCK_PROCESS_CPUTIME_ID, TO(QUEUED, 0));

	set(id, 0, EVERY(40, 0));
	nap(100);
	SHOW(pending_signals());
	while (!pending_signals())
		;
	show_signal(QUEUED);
	SHOW(join_thread(start_thread(spin_for_signal, (void *)CLOCK_THREAD_CPUTIME_ID)));
	SHOW(join_thread(start_thread(spin_for_signal, (void *)CLOCK_PROCESS_CPUTIME_ID)));
}

static void across_execve(void)
{
	mask(SIG_BLOCK, QUEUED);
	set(create(CLOCK_MONOTONIC, TO(QUEUED, 0)), 0, EVERY(1, 1));
	AWAIT(pending_signals());
	execl("/proc/self/exe", "timers", "-executed", NULL);
}

static void executed(void)
{
	nap(5);
	SHOW(left(0));
	SHOW(take_signal(BIT(QUEUED), 0, MS(0)));
}

static int signal_file(int fd, unsigned long set, int flags)
{
	return syscall(SYS_signalfd4, fd, &set, 8, flags);
}

static void show_records(int fd, int most)
{
	struct signalfd_siginfo records[5], *r = records;
	long size = read(fd, records, most * sizeof *r + 5);

	show("bytes read", size);
	for (; size > 0; size -= sizeof *r, r++)
		SAY("signal %d, code %d, from %s, user %d, status %d, value %d %ld, timer %d", r->ssi_signo, r->ssi_code,
		    !r->ssi_pid ? "nobody" : r->ssi_pid == getpid() ? "here" : "elsewhere", r->ssi_uid == getuid() || !r->ssi_pid,
		    r->ssi_status, r->ssi_int, (long)r->ssi_ptr, r->ssi_tid);
}

static void signalfd_records(void)
{
	unsigned long all = BIT(SIGUSR1) | BIT(SIGCHLD) | BIT(SIGURG) | BIT(QUEUED);
	int fd = signal_file(-1, all, SFD_NONBLOCK | SFD_CLOEXEC);

	syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, 0, 8);
	SHOW(fcntl(fd, F_GETFL));
	SHOW(fcntl(fd, F_GETFD));
	SHOW_READ(readlink("/proc/self/fd/3", buffer, 64));
	SHOW(signal_file(-1, all, 1));
	SHOW(signal_file(-2, all, 0));
	SHOW(signal_file(1, all, 0));
	SHOW(syscall(SYS_signalfd, -1, &all, 4));
	SHOW(syscall(SYS_signalfd, -1, BAD, 8));
	SHOW(write(fd, buffer, 128));
	SHOW(pread(fd, buffer, 128, 0));
	SHOW(events(fd));
	show_records(fd, 1);
	kill(getpid(), SIGURG), raise(SIGUSR1);
	sigqueue(getpid(), QUEUED, (union sigval){.sival_ptr = (void *)0x500000007});
	IN_CHILD(SHOW(events(fd)), _exit(9));
	SHOW(events(fd));
	show_records(fd, 0);
	show_records(fd, 1);
	show_records(fd, 4);
	create(CLOCK_MONOTONIC, 0);
	set(create(CLOCK_MONOTONIC, TO(QUEUED, 33)), 0, EVERY(1, 0));
	await_event(fd, POLLIN);
	SHOW(signal_file(fd, BIT(SIGUSR1), 0));
	SHOW(events(fd));
	SHOW(signal_file(fd, all, 0));
	show_records(fd, 4);
}

static void *read_a_signal(void *fd)
{
	show_records((long)fd, 1);
	return 0;
}

static void signalfd_waits(void)
{
	struct epoll_event event = {EPOLLIN | EPOLLET};
	int fd = signal_file(-1, BIT(SIGUSR1), 0), epoll = epoll_create1(0);

	mask(SIG_BLOCK, SIGUSR1);
	INTERRUPTED(0, read(fd, buffer, 128));
	epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event);
	for (int i = 0; i < 2; i++) {
		pid_t sender = SPAWN(nap(10), kill(getppid(), SIGUSR1));
		SHOW(epoll_wait(epoll, &event, 1, -1));
		SHOW(epoll_wait(epoll, &event, 1, 0));
		show_records(fd, 1);
		waitpid(sender, 0, 0);
	}

	/* Each user of the one file gets its own signals. */
	pid_t child = SPAWN(show_records(fd, 1));
	nap(10), kill(child, SIGUSR1);
	show_end("the child", child);
	pthread_t thread = start_thread(read_a_signal, (void *)(long)fd);
	raise(SIGUSR1), nap(10), pthread_kill(thread, SIGUSR1);
	join_thread(thread);
	show_records(fd, 2);
}

/* Timers whose signals wait cost nothing, however many they are. */
static void crowd(void)
{
	sigset_t alarm_only;
	int started = 0;

	sigemptyset(&alarm_only), sigaddset(&alarm_only, SIGALRM);
	sigprocmask(SIG_BLOCK, &alarm_only, 0);
	for (int i = 0; i < 1000; i++)
		started += !set(create(CLOCK_MONOTONIC, 0), 0, EVERY(1, 1));
	for (volatile int i = 0; i < 5000000; i++)
		continue;
	SHOW(started);
}

int main(int argc, char **argv)
{
	if (argc == 2 && !strcmp(argv[1], "-executed"))
		return executed(), 0;
	return RUN_PARTS(PART(creation), PART(settings), PART(expiry), PART(cpu_time), PART(across_execve), PART(signalfd_records),
			 PART(signalfd_waits), PART(crowd));
}
