/*
 * For programs made of independent parts. Each part runs in a child, in a
 * directory of its own, so that a crash or a hang in one hides no other.
 * Arguments, if there are any, name the parts to run.
 */
#include "show.h"

#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <ucontext.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define SAY(format, ...) dprintf(1, format "\n", ##__VA_ARGS__)
#define MS(n) (&(struct timespec){(n) / 1000, (n) % 1000 * 1000000L})
#define BAD ((void *)8)
#define BIT(signal) (1UL << ((signal)-1))

/* Linux has no process with this id, nor has this kernel. */
#define NO_PID 0x7ffffff0

/* Like SHOW, for a call whose value on success is a descriptor, an address or an id. */
#define TRY(expr) (errno = 0, show_success(#expr, (long)(expr)))

/* Like SHOW, in a loop over a table. */
#define SHOW_FOR(label, expr) (dprintf(1, "%s: ", label), errno = 0, show(#expr, (long)(expr)))

/* Starts a child that runs the statements, and gives its id. */
#define SPAWN(...) \
	({ \
		pid_t spawned_ = fork(); \
		if (spawned_ == 0) { \
			__VA_ARGS__; \
			_exit(0); \
		} \
		if (spawned_ < 0) \
			perror("fork"), _exit(99); \
		spawned_; \
	})

/* Waits for a condition. If it never holds, the part's deadline ends the wait. */
#define AWAIT(condition) \
	while (!(condition)) \
	nap(1)

/* For programs that check themselves. */
#define CHECK(condition) \
	do { \
		if (!(condition)) { \
			SAY("line %d: %s is false (errno %d)", __LINE__, #condition, errno); \
			_exit(1); \
		} \
	} while (0)

/* musl has none of Linux's own headers, and older C libraries lack the newer names. */
enum { FUTEX_WAIT, FUTEX_WAKE, FUTEX_REQUEUE = 3, FUTEX_CMP_REQUEUE, FUTEX_WAKE_OP, FUTEX_WAIT_BITSET = 9,
       FUTEX_WAKE_BITSET, FUTEX_PRIVATE = 128, FUTEX_REALTIME = 256 };
#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif
#ifndef SS_AUTODISARM
#define SS_AUTODISARM (1U << 31)
#endif

static inline void show_success(const char *what, long value)
{
	SAY("%s: %s", what, value == -1 ? strerror(errno) : "ok");
}

static inline long futex(volatile void *word, int op, long value, const void *timeout, volatile void *other, long third)
{
	return syscall(SYS_futex, word, op, value, timeout, other, third);
}

/* A requeue onto the same word counts the waiters and disturbs none. */
static inline long waiters(volatile int *word, int flags)
{
	return futex(word, FUTEX_CMP_REQUEUE | flags, 0, (void *)INT_MAX, word, *word);
}

/* The C libraries check or change the arguments of mremap themselves. */
static inline char *remap(void *from, long old_size, long size, int flags, void *to)
{
	return (char *)syscall(SYS_mremap, from, old_size, size, flags, to);
}

static inline void resume_after_fault(int signal, siginfo_t *info, void *context)
{
	greg_t *r = ((ucontext_t *)context)->uc_mcontext.gregs;

	r[REG_RAX] = signal, r[REG_RIP] = r[REG_RDX];
}

static inline void catch_faults(void)
{
	handle(SIGSEGV, resume_after_fault, 0);
	handle(SIGBUS, resume_after_fault, 0);
}

/* After catch_faults, these give the signal that an access raises, or 0. Neither changes the byte. */
#define PROBE(instruction, p) \
	({ \
		long signal_ = 0; \
		__asm__ volatile("lea 1f(%%rip), %%rdx; " instruction " $0, (%1); 1:" \
				 : "+a"(signal_) : "D"(p) : "rdx", "cc", "memory"); \
		signal_; \
	})
#define load_fault(p) PROBE("cmpb", p)
#define store_fault(p) PROBE("orb", p)

static inline int all_are(const char *p, long size, char byte)
{
	while (size > 0 && p[size - 1] == byte)
		size--;
	return size == 0;
}

/* Gives an address in the middle of 128 MiB where nothing is mapped. */
static inline char *empty_room(void)
{
	char *p = map(128 * MIB, PRIVATE | MAP_NORESERVE);

	munmap(p, 128 * MIB);
	return p + 64 * MIB;
}

static inline void do_nothing(int signal, siginfo_t *info, void *context)
{
}

/* SIGALRM repeats, so one of them finds the next call blocked however slow the machine is. 0 stops it. */
static inline void tick_every(long ms)
{
	setitimer(ITIMER_REAL, &(struct itimerval){{0, ms * 1000}, {0, ms * 1000}}, 0);
}

#define INTERRUPTED(flags, expr) \
	do { \
		handle(SIGALRM, do_nothing, flags); \
		tick_every(10); \
		long value_ = (expr); \
		int error_ = errno; \
		tick_every(0); \
		errno = error_; \
		show("interrupted with flags " #flags ": " #expr, value_); \
	} while (0)

static inline unsigned long blocked_signals(void)
{
	unsigned long set;

	syscall(SYS_rt_sigprocmask, SIG_BLOCK, 0, &set, 8);
	return set;
}

static inline unsigned long pending_signals(void)
{
	unsigned long set;

	syscall(SYS_rt_sigpending, &set, 8);
	return set;
}

/* Takes one of a set of blocked signals. */
static inline int take_signal(unsigned long set, siginfo_t *info, const struct timespec *timeout)
{
	return syscall(SYS_rt_sigtimedwait, &set, info, timeout, 8);
}

/* The events that a descriptor has now. */
static inline int events(int fd)
{
	struct pollfd p = {fd, POLLIN | POLLOUT | POLLPRI | POLLRDHUP};

	return poll(&p, 1, 0) < 0 ? -1 : p.revents;
}

static inline void await_event(int fd, int event)
{
	poll(&(struct pollfd){fd, event}, 1, -1);
}

static inline int unread(int fd)
{
	int n;

	return ioctl(fd, FIONREAD, &n) ? -1 : n;
}

static inline void put(const char *path, const char *text, int mode)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, mode);

	if (fd < 0 || write(fd, text, strlen(text)) < 0)
		SAY("writing a file: %s", strerror(errno));
	close(fd);
}

/* Prints what one call of the read family has left in buffer. */
static char buffer[1 << 17] __attribute__((unused));
#define SHOW_READ(expr) (errno = 0, show_bytes(#expr, (expr)))

static inline void show_bytes(const char *what, long n)
{
	char text[65] = "";

	for (int i = 0; i < n && i < 64; i++)
		text[i] = buffer[i] < ' ' ? '.' : buffer[i];
	if (n < 0)
		show(what, n);
	else
		SAY("%s = %ld \"%s\"", what, n, text);
}

static inline long read_file(const char *path)
{
	int fd = open(path, O_RDONLY);
	long n = fd < 0 ? -1 : read(fd, buffer, sizeof buffer - 1);

	if (fd >= 0)
		close(fd);
	buffer[n < 0 ? 0 : n] = 0;
	return n;
}

static inline pthread_t start_thread(void *(*run)(void *), void *argument)
{
	pthread_t thread;

	CHECK(pthread_create(&thread, 0, run, argument) == 0);
	return thread;
}

static inline long join_thread(pthread_t thread)
{
	void *value;

	CHECK(pthread_join(thread, &value) == 0);
	return (long)value;
}

static inline pid_t thread_id(void)
{
	return syscall(SYS_gettid);
}

/* Ignored signals, the mask and stray descriptors come from whoever started the test. */
static inline void forget_inheritance(void)
{
	for (int signal = 1; signal <= 64; signal++)
		syscall(SYS_rt_sigaction, signal, (long[4]){0}, 0, 8);
	syscall(SYS_rt_sigprocmask, SIG_SETMASK, &(long){0}, 0, 8);
	sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, 0);
	for (int fd = 3; fd < 64; fd++)
		close(fd);
	umask(022);
}

/* Runs a function in a process group of its own, which is killed at the deadline. Gives the wait status. */
static inline int run_apart(void (*run)(void), long seconds)
{
	siginfo_t info = {0};
	int status;

	mask(SIG_BLOCK, SIGCHLD);
	pid_t child = SPAWN(setpgid(0, 0), mask(SIG_UNBLOCK, SIGCHLD), run());
	while (waitid(P_PID, child, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && !info.si_pid)
		if (take_signal(BIT(SIGCHLD), 0, MS(seconds * 1000)) < 0 && errno == EAGAIN) {
			SAY("no end after %ld seconds", seconds);
			break;
		}
	/* The child is not reaped yet, so its id can name no stranger. */
	kill(-child, SIGKILL), kill(child, SIGKILL);
	waitpid(child, &status, 0);
	return status;
}

struct part {
	const char *name;
	void (*run)(void);
};

#ifndef PART_SECONDS
#define PART_SECONDS 20
#endif
#define PART(function) {#function, function}
#define RUN_PARTS(...) run_parts(argc, argv, (struct part[]){__VA_ARGS__, {0}})

static inline int run_parts(int argc, char **argv, const struct part *part)
{
	int failed = 0;

	forget_inheritance();
	for (; part->name; part++) {
		int wanted = argc == 1;

		for (int i = 1; i < argc; i++)
			wanted |= !strcmp(argv[i], part->name);
		if (!wanted)
			continue;
		SAY("== %s", part->name);
		int entered = mkdir(part->name, 0777) == 0 && chdir(part->name) == 0;
		int status = run_apart(part->run, PART_SECONDS);
		if (status)
			failed = 1, SAY("the part ended with wait status %#x", status);
		if (entered)
			chdir("..");
	}
	SAY("== end");
	return failed;
}
