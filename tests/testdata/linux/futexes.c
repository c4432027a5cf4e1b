/* Futexes between processes: waits, bitsets, requeueing, wake-op and robust lists. */
#include "parts.h"

#define ANY 0xffffffffL
#define WAKE_OP(op, argument, comparison, with) ((long)(op) << 28 | (comparison) << 24 | ((argument) & 0xfff) << 12 | ((with) & 0xfff))

/* Starts a child, and returns once it waits. It exits with its errno. */
static pid_t start_waiter(volatile int *word, long bits)
{
	long before = waiters(word, 0);
	pid_t child = SPAWN(_exit(futex(word, FUTEX_WAIT_BITSET, *word, 0, 0, bits) ? errno : 0));

	CHECK(before >= 0);
	AWAIT(waiters(word, 0) > before);
	return child;
}

static void arguments(void)
{
	int *w = (int *)map(PAGE, SHARED), private = 0;

	SHOW(futex(w, FUTEX_WAIT, 1, 0, 0, 0));
	SHOW(futex(w, FUTEX_WAIT, 1L << 32, MS(1), 0, 0));
	SHOW(futex(w, FUTEX_WAIT, 0, MS(0), 0, 0));
	SHOW(futex(w, FUTEX_WAIT, 0, &(struct timespec){0, 1000000000}, 0, 0));
	SHOW(futex(w, FUTEX_WAIT, 0, &(struct timespec){-1, 0}, 0, 0));
	SHOW(futex(w, FUTEX_WAIT, 0, BAD, 0, 0));
	SHOW(futex((char *)w + 1, FUTEX_WAIT, 0, 0, 0, 0));
	SHOW(futex((char *)w + 2, FUTEX_WAKE, 1, 0, 0, 0));
	SHOW(futex(BAD, FUTEX_WAIT, 0, 0, 0, 0));
	SHOW(futex(BAD, FUTEX_WAKE, 1, 0, 0, 0));
	SHOW(futex(BAD, FUTEX_WAKE | FUTEX_PRIVATE, 1, 0, 0, 0));
	SHOW(futex(w, FUTEX_WAKE | FUTEX_REALTIME, 1, 0, 0, 0));
	SHOW(futex(w, 99, 0, 0, 0, 0));
	SHOW(futex(w, FUTEX_WAIT_BITSET, 0, 0, 0, 0));
	SHOW(futex(w, FUTEX_WAKE_BITSET, 1, 0, 0, 0));
	SHOW(futex(&private, FUTEX_WAIT, 0, MS(1), 0, 0));
	for (int realtime = 0; realtime < 2; realtime++) {
		clockid_t clock = realtime ? CLOCK_REALTIME : CLOCK_MONOTONIC;
		long end = now(clock) + 20000000;
		struct timespec deadline = {end / 1000000000, end % 1000000000};

		SHOW(futex(w, FUTEX_WAIT_BITSET | realtime * FUTEX_REALTIME, 0, &deadline, 0, ANY));
		SHOW(now(clock) >= end);
	}
}

static void bitsets(void)
{
	int *w = (int *)map(PAGE, SHARED);
	pid_t first = start_waiter(w, 1), second = start_waiter(w, 6), third = start_waiter(w, 4), fourth = start_waiter(w, 8);

	SHOW(futex(w, FUTEX_WAKE_BITSET, 9, 0, 0, 16));
	SHOW(futex(w, FUTEX_WAKE | FUTEX_PRIVATE, 9, 0, 0, 0));
	SHOW(futex(w, FUTEX_WAKE_BITSET, 9, 0, 0, 4));
	show_end("the second", second), show_end("the third", third);
	SHOW(futex(w, FUTEX_WAKE, 1, 0, 0, 0));
	show_end("the first", first);
	kill(fourth, SIGKILL), show_end("the fourth", fourth);
	SHOW(futex(w, FUTEX_WAKE, 1, 0, 0, 0));
}

static void requeueing(void)
{
	int *a = (int *)map(PAGE, SHARED), *b = (int *)map(PAGE, SHARED);

	for (int i = 0; i < 5; i++)
		start_waiter(a, ANY);
	SHOW(futex(a, FUTEX_CMP_REQUEUE, 1, (void *)2, b, 7));
	SHOW(futex(a, FUTEX_CMP_REQUEUE, -1, (void *)2, b, 0));
	SHOW(futex(a, FUTEX_CMP_REQUEUE, 1, (void *)-1, b, 0));
	SHOW(futex(a, FUTEX_CMP_REQUEUE, 1, (void *)2, BAD, 0));
	SHOW(futex(a, FUTEX_CMP_REQUEUE, 1, (void *)2, b, 0));
	SAY("waiting: %ld and %ld", waiters(a, 0), waiters(b, 0));
	SHOW(futex(a, FUTEX_REQUEUE, 0, (void *)1, b, 7));
	SHOW(futex(b, FUTEX_WAKE, INT_MAX, 0, 0, 0));
	SHOW(futex(a, FUTEX_WAKE, INT_MAX, 0, 0, 0));
	for (int status; wait(&status) > 0;)
		SHOW(status);
}

static void wake_op(void)
{
	int *a = (int *)map(PAGE, SHARED), *b = a + 1;

	for (int op = 0; op < 14; op++) {
		*b = 0x35;
		long result = futex(a, FUTEX_WAKE_OP, 1, (void *)1, b, WAKE_OP(op, op & 8 ? 4 : -3, 0, 0));
		SAY("operation %d: %ld, leaving %#x", op, result < 0 ? -errno : result, *b);
	}
	for (int comparison = 0; comparison < 6; comparison++)
		for (int with = -2; with <= 0; with++) {
			*b = -1;
			start_waiter(a, ANY), start_waiter(b, ANY);
			SAY("comparison %d of -1 with %d wakes %ld", comparison, with, futex(a, FUTEX_WAKE_OP, 1, (void *)1, b, WAKE_OP(0, 5, comparison, with)));
			futex(b, FUTEX_WAKE, 1, 0, 0, 0);
			wait(0), wait(0);
		}
	SHOW(futex(a, FUTEX_WAKE_OP, 1, (void *)1, mmap(0, PAGE, PROT_READ, SHARED, -1, 0), 0));
}

/* A shared futex is named by its memory, wherever that is mapped. */
static void identity(void)
{
	int *w = (int *)map(PAGE, SHARED), *own = (int *)map(PAGE, PRIVATE), fd = memfd_create("words", 0);
	pid_t child = start_waiter(w, ANY);

	w = (int *)remap(w, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, empty_room());
	SHOW(futex(w, FUTEX_WAKE, 1, 0, 0, 0));
	show_end("woken at a moved address", child);
	child = SPAWN(_exit(futex(own, FUTEX_WAIT, 0, MS(100), 0, 0) ? errno : 0));
	nap(30);
	SHOW(futex(own, FUTEX_WAKE, 1, 0, 0, 0));
	show_end("waiting in its own copy", child);
	ftruncate(fd, 2 * PAGE);
	child = start_waiter((int *)((char *)mmap(0, 2 * PAGE, RW, MAP_SHARED, fd, 0) + PAGE), ANY);
	SHOW(futex(mmap(0, PAGE, PROT_READ, MAP_SHARED, fd, PAGE), FUTEX_WAKE, 1, 0, 0, 0));
	show_end("woken through another mapping of a file", child);
}

static void signals_that_do_not_wake(void)
{
	int *w = (int *)map(PAGE, SHARED);
	sigset_t all;

	pid_t ignoring = (signal(SIGUSR1, SIG_IGN), start_waiter(w, ANY));
	kill(ignoring, SIGUSR1), kill(ignoring, SIGWINCH), kill(ignoring, SIGCONT);
	kill(ignoring, SIGSTOP), waitpid(ignoring, 0, WUNTRACED), kill(ignoring, SIGCONT);
	AWAIT(waiters(w, 0) == 1);
	sigfillset(&all), sigprocmask(SIG_BLOCK, &all, 0);
	pid_t blocking = start_waiter(w, ANY);
	for (int signal = 1; signal <= 64; signal++)
		if (signal != SIGKILL && signal != SIGSTOP && sigismember(&all, signal) == 1)
			kill(blocking, signal);
	nap(50);
	TRY(waitpid(-1, 0, WNOHANG) ? -1 : 0);
	AWAIT(waiters(w, 0) == 2);
	SHOW(futex(w, FUTEX_WAKE, 9, 0, 0, 0));
	show_end("ignoring", ignoring), show_end("blocking", blocking);
}

static void robust_lists(void)
{
	enum { WAITERS = 1U << 31 };
	struct entry { void *next; int word; } *e = (void *)map(PAGE, SHARED);
	struct { void *next; long offset; void *pending; } head = {&e[0], 8, &e[3]}, *got;
	size_t size;

	SHOW(syscall(SYS_set_robust_list, &head, 23));
	IN_CHILD(syscall(SYS_set_robust_list, &head, 24); _exit(syscall(SYS_get_robust_list, 0, &got, &size) == 0 && got == &head && size == 24));
	e[0].next = &e[1], e[1].next = &e[2], e[2].next = &head;
	pid_t owner = SPAWN(syscall(SYS_set_robust_list, &head, 24); e[0].word = e[3].word = getpid(); e[2].word = 1;
			    e[1].word = getpid() | WAITERS; raise(SIGSTOP));
	waitpid(owner, 0, WUNTRACED);
	pid_t waiter = start_waiter(&e[1].word, ANY);
	kill(owner, SIGKILL), waitpid(owner, 0, 0);
	SAY("held %#x, awaited %#x, another's %#x, pending %#x", e[0].word, e[1].word, e[2].word, e[3].word);
	show_end("the waiter", waiter);
	IN_CHILD(e[2].next = &e[0]; syscall(SYS_set_robust_list, &head, 24));
	IN_CHILD(e[0].next = BAD; syscall(SYS_set_robust_list, &head, 24));
}

static void library_locks(void)
{
	struct { pthread_mutex_t mutex; pthread_cond_t turned; pthread_barrier_t met; int turn; } *s = (void *)map(PAGE, SHARED);
	pthread_mutexattr_t mutex;
	pthread_condattr_t condition;
	pthread_barrierattr_t barrier;

	pthread_mutexattr_init(&mutex), pthread_mutexattr_setpshared(&mutex, 1), pthread_mutexattr_setrobust(&mutex, PTHREAD_MUTEX_ROBUST);
	pthread_condattr_init(&condition), pthread_condattr_setpshared(&condition, 1);
	pthread_barrierattr_init(&barrier), pthread_barrierattr_setpshared(&barrier, 1);
	pthread_mutex_init(&s->mutex, &mutex), pthread_cond_init(&s->turned, &condition), pthread_barrier_init(&s->met, &barrier, 3);
	for (int me = 0; me < 3; me++)
		SPAWN(for (int round = 0; round < 50; round++) {
			pthread_mutex_lock(&s->mutex);
			while (s->turn % 3 != me)
				pthread_cond_wait(&s->turned, &s->mutex);
			s->turn++;
			pthread_cond_broadcast(&s->turned), pthread_mutex_unlock(&s->mutex), pthread_barrier_wait(&s->met);
		});
	while (wait(0) > 0)
		;
	SHOW(s->turn);
	IN_CHILD(pthread_mutex_lock(&s->mutex));
	SHOW(pthread_mutex_lock(&s->mutex) == EOWNERDEAD);
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(arguments), PART(bitsets), PART(requeueing), PART(wake_op), PART(identity),
			 PART(signals_that_do_not_wake), PART(robust_lists), PART(library_locks));
}
