/* Printing for programs whose output is compared with their run on the host. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096L
#define MIB (1L << 20)
#define GIB (1L << 30)
#define RW (PROT_READ | PROT_WRITE)
#define PRIVATE (MAP_PRIVATE | MAP_ANONYMOUS)
#define SHARED (MAP_SHARED | MAP_ANONYMOUS)

/* Prints an expression with its value, or with errno if it is -1. */
#define SHOW(expr) (errno = 0, show(#expr, (long)(expr)))

/* Runs statements in a child, and prints how the child ended. */
#define IN_CHILD(...) \
	do { \
		pid_t child_ = fork(); \
		if (child_ == 0) { \
			__VA_ARGS__; \
			_exit(0); \
		} \
		show_end(#__VA_ARGS__, child_); \
	} while (0)

static inline void show(const char *what, long value)
{
	if (value == -1)
		dprintf(1, "%s: %s\n", what, strerror(errno));
	else
		dprintf(1, "%s = %ld\n", what, value);
}

static inline void show_end(const char *what, pid_t child)
{
	int status;

	if (waitpid(child, &status, 0) != child)
		dprintf(1, "%s: waitpid: %s\n", what, strerror(errno));
	else if (WIFSIGNALED(status))
		dprintf(1, "%s: signal %d\n", what, WTERMSIG(status));
	else
		dprintf(1, "%s: exit %d\n", what, WEXITSTATUS(status));
}

static inline char *map(long size, int flags)
{
	char *p = mmap(0, size, RW, flags, -1, 0);

	if (p == MAP_FAILED) {
		perror("mmap");
		exit(99);
	}
	return p;
}

/* In assembly, so that no compiler drops the access or picks another kind of fault. */
static inline void poke(const void *p)
{
	__asm__ volatile("movb $1, (%0)" ::"D"(p) : "memory");
}

static inline char peek(const void *p)
{
	char c;

	__asm__ volatile("movb (%1), %0" : "=a"(c) : "D"(p) : "memory");
	return c;
}

static inline void nap(long ms)
{
	nanosleep(&(struct timespec){ms / 1000, ms % 1000 * 1000000}, 0);
}

static inline long now(clockid_t clock)
{
	struct timespec t;

	clock_gettime(clock, &t);
	return t.tv_sec * 1000000000L + t.tv_nsec;
}

static inline void handle(int signal, void (*handler)(int, siginfo_t *, void *), int flags)
{
	sigaction(signal, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags}, 0);
}

static inline void mask(int how, int signal)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, signal);
	sigprocmask(how, &set, 0);
}

/* The host must write no core files, and a stack must overflow where it usually does. */
__attribute__((constructor)) static void set_limits(void)
{
	setrlimit(RLIMIT_STACK, &(struct rlimit){8 * MIB, 32 * MIB});
	setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}
