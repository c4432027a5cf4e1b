/* Small jobs whose outcome is not Linux's, or depends on the host. argv[1] picks one. */
#include "show.h"

#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/sysinfo.h>
#include <sys/uio.h>

static char **args;

/* Copies standard input to both outputs. */
static void tee_job(void)
{
	static char buffer[100000];

	for (long n; (n = read(0, buffer, sizeof buffer)) > 0;)
		if (write(1, buffer, n) != n || write(2, buffer, n / 2) != n / 2 || write(2, buffer + n / 2, n - n / 2) < 0)
			_exit(1);
}

static void answer_job(void)
{
	char line[100];

	dprintf(1, "terminals %d%d%d\n", isatty(0), isatty(1), isatty(2));
	for (long n; (n = read(0, line, 4)) > 0 && memcmp(line, "end\n", 4) != 0;)
		dprintf(1, "got %.*s", (int)n, line);
}

/* Checks that its input is open, as Rust's runtime does, and reads none. */
static void glance_job(void)
{
	poll(&(struct pollfd){0}, 1, 0);
	nap(100);
}

/* Asks for its input by every way but a read that finds none. */
static void edges_job(void)
{
	struct epoll_event event = {EPOLLIN | EPOLLET};
	int set = epoll_create1(0), waiting = 0;
	char line[100];

	while (ioctl(0, FIONREAD, &waiting) == 0 && waiting == 0)
		nap(1);
	epoll_ctl(set, EPOLL_CTL_ADD, 0, &event);
	for (long n; epoll_wait(set, &event, 1, -1) == 1 && (n = read(0, line, sizeof line)) > 0;)
		dprintf(1, "got %.*s", (int)n, line);
}

static void grow_job(void)
{
	getrandom(map(8 * MIB, PRIVATE), 8 * MIB, 0);
	answer_job();
}

/* Has the kernel overwrite most of RAM, which leaves no room for a copy of it. */
static void crowd_job(void)
{
	int zero = open("/dev/zero", O_RDONLY);
	struct sysinfo info;

	sysinfo(&info);
	long size = info.freeram / 8 * 7;
	char *p = map(size, PRIVATE);
	for (int round = 0; round < 4; round++, nap(10))
		if (read(zero, p, size) != size)
			_exit(1);
}

/* Reads zeros over its own second iovec, after which lie only more zeros. */
static void self_read_job(void)
{
	struct iovec *vector = (struct iovec *)map(200 * GIB, PRIVATE);

	vector[0] = vector[1] = (struct iovec){&vector[1], sizeof *vector};
	_exit(readv(open("/dev/zero", O_RDONLY), vector, 2));
}

static void yes_job(void)
{
	for (;;)
		puts("y");
}

static void echo_job(void)
{
	for (char **arg = args + 1; *arg; arg++)
		printf("[%s]\n", *arg);
	fflush(stdout);
	fputs("ok 9 - forged\rBail out!", stderr);
	exit(atoi(args[0]));
}

static void crash_job(void) { poke((void *)0x1234); }
static void pause_job(void) { pause(); }
static void time_job(void) { printf("%ld\n", (long)time(0)); }

static void orphans_job(void)
{
	if (fork() == 0)
		nap(30), exit(puts("late") < 0);
	if (fork() == 0)
		for (close(1), close(2);;)
			;
	if (fork() == 0)
		close(1), close(2), pause();
	exit(5);
}

static void unsupported_job(void)
{
	SHOW(syscall(SYS_userfaultfd, 0));
	SHOW(syscall(SYS_userfaultfd, 0));
	SHOW(syscall(SYS_perf_event_open, 0, 0, -1, -1, 0));
}

/* Every process forks until it is refused. The first then counts and kills them. */
static void bomb_job(void)
{
	pid_t first = getpid();
	struct sysinfo info;

	while (fork() >= 0)
		;
	if (getpid() != first)
		for (;;)
			pause();
	printf("%s", strerror(errno));
	sysinfo(&info);
	printf(" at %d\n", info.procs);
	kill(-1, SIGKILL);
	while (wait(0) > 0)
		;
	fflush(stdout);
	IN_CHILD(_exit(0));
}

static void hog(void)
{
	for (char *p = map(64 * GIB, PRIVATE);; p += PAGE)
		poke(p);
}

static void hog_job(void)
{
	char *mine = memset(map(MIB, PRIVATE), 7, MIB);

	IN_CHILD(hog());
	IN_CHILD(for (char *p = map(64 * GIB, PRIVATE);; p += PAGE) getrandom(p, 1, 0));
	SHOW(mmap(0, 64 * GIB, RW, SHARED, -1, 0));
	SHOW(mine[0]++ + mine[MIB - 1]++);
}

/* Uses a little of everything that takes frames, and checks nothing. */
static void busy_job(void)
{
	char *p = mmap(0, 8 * PAGE, RW, PRIVATE, -1, 0), *shared = mmap(0, 2 * PAGE, RW, SHARED, -1, 0);
	int snapshot, link[2];

	if (p == MAP_FAILED || shared == MAP_FAILED || pipe(link) != 0 || mlock(p + 7 * PAGE, PAGE) != 0)
		_exit(1);
	poke(p), poke(shared);
	madvise(p, PAGE, MADV_WIPEONFORK), madvise(p + PAGE, PAGE, MADV_DONTFORK);
	if (syscall(0x70630, &snapshot) == 0) {
		mprotect(p + 2 * PAGE, PAGE, PROT_READ);
		mremap(p + 3 * PAGE, PAGE, 2 * GIB, MREMAP_MAYMOVE);
		mmap(0, PAGE, RW, SHARED, -1, 0);
		syscall(0x70631, snapshot, 1, 0);
	}
	if (fork() == 0)
		poke(p), _exit(write(link[1], p, PAGE) != PAGE);
	wait(0);
	_exit(0);
}

/* A child that has run for long gives its memory back in steps, and all of it before it is reported. */
static void long_life_job(void)
{
	enum { SIZE = 256 << 20 };
	struct sysinfo before, after;
	int status;

	sysinfo(&before);
	if (fork() == 0) {
		char *p = map(SIZE, PRIVATE);

		for (long at = 0; at < SIZE; at += PAGE)
			poke(p + at);
		while (clock() < CLOCKS_PER_SEC / 2)
			for (volatile int i = 0; i < 1000000; i++)
				;
		_exit(7);
	}
	while (waitpid(-1, &status, WNOHANG) == 0)
		;
	sysinfo(&after);
	printf("status %d, %ld MiB lost\n", WEXITSTATUS(status), (long)(before.freeram - after.freeram) * after.mem_unit / (1 << 20));
}

static void fork_cost_job(void)
{
	long size = atol(args[0]) * MIB;
	char *p = map(size, PRIVATE);
	struct sysinfo before, after;

	for (long i = 0; i < size; i += PAGE)
		p[i] = 1;
	map(200 * GIB, PRIVATE);
	sysinfo(&before);
	pid_t child = syscall(SYS_fork);
	if (child == 0)
		for (;;)
			syscall(SYS_pause);
	sysinfo(&after);
	printf("%ld\n", (before.freeram - after.freeram) / PAGE);
	kill(child, SIGKILL);
}

static void merge_job(void)
{
	long size = 8 * MIB;
	char *p = map(size, PRIVATE);
	struct sysinfo before, after;

	SHOW(madvise(p, size, MADV_MERGEABLE));
	sysinfo(&before);
	memset(p, 1, size);
	do
		nap(20), sysinfo(&after);
	while ((long)(before.freeram - after.freeram) > MIB);
	p[PAGE] = 2;
	SHOW(p[0] * 100 + p[PAGE] * 10 + p[size - 1]);
}

int main(int argc, char **argv)
{
#define JOB(name) {#name, name##_job}
	static const struct { const char *name; void (*run)(void); } jobs[] = {
		JOB(tee), JOB(answer), JOB(yes), JOB(echo), JOB(crash), JOB(pause), JOB(orphans),
		JOB(unsupported), JOB(bomb), JOB(hog), JOB(busy), JOB(long_life), JOB(fork_cost), JOB(merge), JOB(time), JOB(grow),
		JOB(crowd), JOB(self_read), JOB(glance), JOB(edges),
	};

	args = argv + 2;
	for (unsigned i = 0; argc > 1 && i < sizeof jobs / sizeof *jobs; i++)
		if (strcmp(argv[1], jobs[i].name) == 0)
			return jobs[i].run(), 0;
	return 98;
}
