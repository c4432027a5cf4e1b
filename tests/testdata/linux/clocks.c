/* Clocks, sleeps and interval timers. Only lower bounds are printed: a busy machine is always allowed to be late. */
#include "parts.h"

#include <sys/auxv.h>
#include <sys/times.h>

#define MILLISECOND 1000000L
#define CLOCK(name) {#name, CLOCK_##name}
#define SLEEP(clock, flags, time) syscall(SYS_clock_nanosleep, clock, flags, time, 0)

static void spin(clockid_t clock, long ms)
{
	for (long end = now(clock) + ms * MILLISECOND; now(clock) < end;)
		for (volatile int i = 0; i < 10000; i++)
			;
}

static void each_clock(void)
{
	static const struct { const char *name; clockid_t id; } all[] = {CLOCK(REALTIME), CLOCK(MONOTONIC), CLOCK(PROCESS_CPUTIME_ID),
		CLOCK(THREAD_CPUTIME_ID), CLOCK(MONOTONIC_RAW), CLOCK(REALTIME_COARSE), CLOCK(MONOTONIC_COARSE), CLOCK(BOOTTIME),
		CLOCK(TAI), {"number 10", 10}, {"number 99", 99}};
	struct timespec t;

	for (int i = 0; i < COUNT(all); i++) {
		clockid_t id = all[i].id;

		SHOW_FOR(all[i].name, clock_gettime(id, &t));
		SHOW_FOR(all[i].name, syscall(SYS_clock_gettime, id, BAD));
		SHOW_FOR(all[i].name, syscall(SYS_clock_getres, id, 0));
		SHOW_FOR(all[i].name, clock_getres(id, &t) ?: t.tv_sec == 0 && t.tv_nsec > 0 && t.tv_nsec <= 10 * MILLISECOND);
		SHOW_FOR(all[i].name, SLEEP(id, TIMER_ABSTIME, MS(0)));
	}
	SHOW(labs(time(0) - now(CLOCK_REALTIME) / 1000000000) < 60);
	SHOW(syscall(SYS_gettimeofday, 0, 0));
	SHOW(syscall(SYS_gettimeofday, BAD, 0));
	SHOW(syscall(SYS_time, BAD));
}

static long ask(clockid_t id)
{
	struct timespec t;

	CHECK(syscall(SYS_clock_gettime, id, &t) == 0);
	return t.tv_sec * 1000000000 + t.tv_nsec;
}

/* The C library reads these through the vDSO, which must agree with the system call to the nanosecond. */
static void vdso(void)
{
	struct timespec t;
	struct timeval v;
	int in_order = 1;
	char *library = (char *)getauxval(AT_SYSINFO_EHDR), magic[4];
	int ends[2];

	SHOW(pipe(ends) ?: write(ends[1], library, 8));
	SHOW(read(ends[0], magic, 4) == 4 && memcmp(magic, "\177ELF", 4) == 0);
	SHOW(read(ends[0], library, 4));
	SHOW(access(library + 1, F_OK));
	for (int i = 0; i < 3000; i++) {
		clockid_t id = i % 2 ? CLOCK_REALTIME : CLOCK_MONOTONIC;
		long before = ask(id), read = clock_gettime(id, &t) ?: t.tv_sec * 1000000000 + t.tv_nsec;

		in_order &= before <= read && read <= ask(id) && t.tv_nsec < 1000000000;
		before = ask(CLOCK_REALTIME) / 1000, read = gettimeofday(&v, 0) ?: v.tv_sec * 1000000 + v.tv_usec;
		in_order &= before <= read && read <= ask(CLOCK_REALTIME) / 1000 && v.tv_usec < 1000000;
	}
	SHOW(in_order);
	SHOW(time(&t.tv_sec) == t.tv_sec);
}

static void cpu_clocks(void)
{
	clockid_t own, thread, others;
	struct timespec t;
	struct rusage usage;
	struct tms ticks;

	SHOW(clock_getcpuclockid(0, &own));
	SHOW(clock_getcpuclockid(getpid(), &own));
	SHOW(clock_getcpuclockid(0x3ffffff, &others));
	SHOW(pthread_getcpuclockid(pthread_self(), &thread));
	CHECK(clock_gettime(own, &t) == 0 && clock_gettime(thread, &t) == 0);
	long before = now(own);
	nap(200);
	SAY("sleep is not CPU time: %d", now(own) - before < 100 * MILLISECOND);
	spin(thread, 30);
	SHOW(now(CLOCK_PROCESS_CPUTIME_ID) - before >= 30 * MILLISECOND);

	pid_t child = SPAWN(spin(CLOCK_PROCESS_CPUTIME_ID, 60); raise(SIGSTOP));
	waitpid(child, 0, WUNTRACED);
	SHOW(clock_getcpuclockid(child, &others));
	SHOW(now(others) >= 60 * MILLISECOND);
	kill(child, SIGKILL), waitpid(child, 0, 0);
	SHOW(clock_gettime(others, &t));
	SHOW(getrusage(RUSAGE_CHILDREN, &usage));
	timeradd(&usage.ru_utime, &usage.ru_stime, &usage.ru_utime);
	SHOW(usage.ru_utime.tv_sec || usage.ru_utime.tv_usec >= 50000);
	SHOW((times(&ticks), ticks.tms_cutime + ticks.tms_cstime >= 4));
	SHOW(getrusage(RUSAGE_THREAD, &usage));
	SHOW(getrusage(5, &usage));
}

static void sleeping(void)
{
	clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_BOOTTIME, CLOCK_TAI};

	for (int i = 0; i < COUNT(clocks); i++) {
		long start = now(clocks[i]), end = start + 20 * MILLISECOND;

		SAY("clock %d", clocks[i]);
		SHOW(SLEEP(clocks[i], 0, MS(10)) ?: now(clocks[i]) >= start + 10 * MILLISECOND);
		SHOW(SLEEP(clocks[i], TIMER_ABSTIME, (&(struct timespec){end / 1000000000, end % 1000000000})) ?: now(clocks[i]) >= end);
	}
	SHOW(nanosleep(&(struct timespec){0, 1000000000}, 0));
	SHOW(nanosleep(&(struct timespec){-1, 0}, 0));
	SHOW(syscall(SYS_nanosleep, BAD, 0));
	INTERRUPTED(0, nanosleep(&(struct timespec){LONG_MAX, 999999999}, 0));
	INTERRUPTED(0, SLEEP(CLOCK_REALTIME, TIMER_ABSTIME, (&(struct timespec){LONG_MAX, 0})));
}

static void real_timer(void)
{
	struct itimerval v;
	siginfo_t info;

	SHOW(alarm(100));
	SHOW(alarm(1000) > 80);
	SHOW(setitimer(ITIMER_REAL, &(struct itimerval){{7, 5}, {50, 0}}, &v) ?: v.it_value.tv_sec > 900);
	SHOW(getitimer(ITIMER_REAL, &v) ?: v.it_interval.tv_sec * 1000000 + v.it_interval.tv_usec);
	IN_CHILD(_exit(alarm(0)));
	SHOW(syscall(SYS_setitimer, ITIMER_REAL, 0, 0));
	SHOW(alarm(0));
	SHOW(setitimer(ITIMER_REAL, &(struct itimerval){{7, 0}, {0, 0}}, 0) ?: getitimer(ITIMER_REAL, &v) ?: v.it_interval.tv_sec);
	SHOW(setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 1000000}}, 0));
	SHOW(setitimer(ITIMER_REAL, &(struct itimerval){{-1, 0}, {1, 0}}, 0));
	SHOW(setitimer(3, &v, 0));
	SHOW(syscall(SYS_getitimer, ITIMER_REAL, BAD));
	mask(SIG_BLOCK, SIGALRM);
	long start = now(CLOCK_MONOTONIC);
	tick_every(10);
	for (int i = 0; i < 3; i++)
		SHOW(take_signal(BIT(SIGALRM), &info, 0) == SIGALRM ? info.si_code : -1);
	SHOW(now(CLOCK_MONOTONIC) - start >= 30 * MILLISECOND);
}

static void cpu_timers(void)
{
	for (int which = ITIMER_VIRTUAL; which <= ITIMER_PROF; which++) {
		int signal = which == ITIMER_PROF ? SIGPROF : SIGVTALRM;

		mask(SIG_BLOCK, signal);
		CHECK(setitimer(which, &(struct itimerval){.it_value = {0, 50000}}, 0) == 0);
		SHOW(take_signal(BIT(signal), 0, MS(100)));
		while (!pending_signals())
			spin(CLOCK_MONOTONIC, 1);
		SHOW(take_signal(BIT(signal), 0, MS(0)));
	}
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(each_clock), PART(vdso), PART(cpu_clocks), PART(sleeping), PART(real_timer), PART(cpu_timers));
}
