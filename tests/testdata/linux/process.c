/* fork, vfork, exit, wait, ids, time, randomness and scheduling. */
#include "show.h"

#include <fenv.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/auxv.h>
#include <sys/utsname.h>

static __thread long per_thread = 5;

static void test_wait(void)
{
	int status, gate[2];
	pid_t self = getpid(), child;
	siginfo_t info;

	SHOW(wait(0));
	IN_CHILD(_exit(256 + 7));
	IN_CHILD(SHOW(getppid() == self && getpid() != self && syscall(SYS_gettid) == getpid()));
	IN_CHILD(abort());
	pipe(gate);
	if ((child = fork()) == 0)
		_exit(read(gate[0], &status, 1));
	SHOW(waitpid(child, &status, WNOHANG));
	SHOW(waitpid(self, &status, 0));
	SHOW(waitpid(child, &status, 0x100));
	write(gate[1], "", 1);
	SHOW(waitid(P_PID, child, &info, WEXITED | WNOWAIT));
	SHOW(info.si_pid == child && info.si_code == CLD_EXITED && info.si_status == 1);
	SHOW(kill(child, 0));
	SHOW(waitpid(-1, &status, 0) == child);
	SHOW(status);
	SHOW(kill(child, 0));
	SHOW(kill(self, 65));

	if ((child = fork()) == 0)
		for (;;)
			pause();
	SHOW(setpgid(child, child));
	SHOW(getpgid(child) == child);
	SHOW(waitpid(0, &status, WNOHANG));
	SHOW(kill(-child, SIGTERM));
	SHOW(waitpid(-child, &status, 0) == child);
	SHOW(status);
	IN_CHILD(SHOW(setsid() == getpid()); SHOW(getsid(0) == getpid()); SHOW(setsid()));
}

static void test_orphan(void)
{
	int link[2];
	char adopted = 0;

	pipe(link);
	IN_CHILD(pid_t parent = getpid(); if (fork() == 0) {
		while (getppid() == parent)
			sched_yield();
		write(link[1], "\1", 1);
	});
	read(link[0], &adopted, 1);
	SHOW(adopted);
	SHOW(wait(0));
}

static void test_vfork(void)
{
	static volatile int shared;
	pid_t child = vfork();

	if (child == 0) {
		nap(5);
		shared = 1;
		_exit(3);
	}
	SHOW(shared);
	show_end("vfork", child);
}

static void test_many(void)
{
	int status, sum = 0;

	for (int i = 0; i < 200; i++)
		if (fork() == 0)
			_exit(i);
	while (wait(&status) > 0)
		sum += WEXITSTATUS(status);
	SHOW(sum);
}

/* No child ends until all have started, and none makes a call meanwhile. */
static void test_preemption(void)
{
	static const int modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
	volatile struct { int started; double sse[6]; long double x87[6]; } *shared = (void *)map(PAGE, SHARED);

	for (int i = 0; i < 6; i++) {
		if (fork() != 0)
			continue;
		double a = i;
		long double b = i;
		per_thread += i;
		fesetround(modes[i % 4]);
		__sync_fetch_and_add(&shared->started, 1);
		while (shared->started < 6)
			;
		for (int k = 1; k < 100000; k++)
			a += 1.0 / k, b += 1.0L / k;
		shared->sse[i] = a + per_thread, shared->x87[i] = b;
		_exit(0);
	}
	while (wait(0) > 0)
		;
	for (int i = 0; i < 6; i++)
		dprintf(1, "%a %La\n", shared->sse[i], shared->x87[i]);
	fesetround(FE_UPWARD);
	IN_CHILD(SHOW(fegetround() == FE_UPWARD));
	fesetround(FE_TONEAREST);
}

static void test_semaphore(void)
{
	sem_t *s = (sem_t *)map(PAGE, SHARED);

	sem_init(s, 1, 0);
	if (fork() == 0)
		nap(5), _exit(sem_post(s));
	SHOW(sem_wait(s));
	SHOW(sem_timedwait(s, &(struct timespec){1, 0}));
	wait(0);
}

static void test_time(void)
{
	long start = now(CLOCK_MONOTONIC);
	struct timespec t;

	SHOW(nanosleep(&(struct timespec){0, 20000000}, 0));
	SHOW(now(CLOCK_MONOTONIC) - start >= 20000000);
	SHOW(nanosleep(&(struct timespec){0, 1000000000}, 0));
	SHOW(nanosleep(&(struct timespec){-1, 0}, 0));
	SHOW(clock_gettime(1234, &t));
	SHOW(clock_getres(CLOCK_MONOTONIC, &t) + t.tv_nsec);
	start = now(CLOCK_REALTIME) + 10000000;
	t = (struct timespec){start / 1000000000, start % 1000000000};
	SHOW(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &t, 0));
	SHOW(now(CLOCK_REALTIME) >= start);
	SHOW(labs(time(0) - atol(getenv("STARTED"))) < 3600);
	for (start = now(CLOCK_PROCESS_CPUTIME_ID); now(CLOCK_PROCESS_CPUTIME_ID) < start + 1000000;)
		;
}

static long faults(int who)
{
	struct rusage usage;

	getrusage(who, &usage);
	return usage.ru_minflt;
}

static void test_usage(void)
{
	char *p = map(256 * PAGE, PRIVATE);
	long before = faults(RUSAGE_SELF);
	struct rusage usage;

	madvise(p, 256 * PAGE, MADV_NOHUGEPAGE);
	memset(p, 1, 256 * PAGE);
	SHOW((faults(RUSAGE_SELF) - before) / 32);
	before = faults(RUSAGE_SELF);
	memset(p, 2, 256 * PAGE);
	SHOW((faults(RUSAGE_SELF) - before) / 32);
	before = faults(RUSAGE_CHILDREN);
	IN_CHILD(memset(p, 3, 256 * PAGE); peek(p));
	SHOW((faults(RUSAGE_CHILDREN) - before) / 128);
	SHOW(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_maxrss >= 1024);
	SHOW(getrusage(5, &usage));
	IN_CHILD(munmap(memset(map(16 * MIB, PRIVATE), 1, 16 * MIB), 16 * MIB));
	SHOW(getrusage(RUSAGE_CHILDREN, &usage) == 0 && usage.ru_maxrss >= 16 * 1024);
}

static void test_random(void)
{
	uint64_t *drawn = (uint64_t *)map(PAGE, SHARED);

	IN_CHILD(getrandom(&drawn[0], 8, 0));
	IN_CHILD(getrandom(&drawn[1], 8, 0));
	SHOW(getrandom(&drawn[2], 8, GRND_NONBLOCK));
	SHOW(drawn[0] != drawn[1] && drawn[1] != drawn[2] && drawn[0] != drawn[2]);
	SHOW(getrandom(map(MIB, PRIVATE), MIB, 0));
	SHOW(getrandom(drawn, 8, 0x80));
}

int main(int argc, char **argv)
{
	struct utsname name;

	for (int i = 0; i < argc; i++)
		dprintf(1, "argv[%d] = '%s'\n", i, argv[i]);
	SHOW(getauxval(AT_PAGESZ));
	SHOW(getuid() + getgid() + geteuid() + getegid());
	uname(&name);
	dprintf(1, "%s %s\n", name.sysname, name.machine);
	SHOW(syscall(9999));
	test_wait();
	test_orphan();
	test_vfork();
	test_many();
	test_preemption();
	test_semaphore();
	test_time();
	test_usage();
	test_random();
	fputs("to stderr, with no newline", stderr);
	return 42;
}
