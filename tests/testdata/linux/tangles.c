/* Threads and descriptors that are tied to each other in awkward ways. Each part checks itself. */
#include "parts.h"
#include "pathcopy.h"
#include "rights.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>

static void use_one_cpu(void)
{
	cpu_set_t one = {0};

	CPU_SET(0, &one);
	CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
}

/*
 * Waits until a thread, which first stores its id, is blocked in a call. /proc does
 * not tell, but after use_one_cpu each nap is a turn for it, however slow the host is.
 */
static void await_blocked(volatile pid_t *thread)
{
	AWAIT(*thread);
	for (int turn = 0; turn < 10; turn++)
		nap(2);
}

static volatile struct { long rounds, strays; } *tally;
static volatile enum { STARTING, WAITING, TOLD, FAULTING } faulter;
extern char illegal_instruction[];

static void skip_illegal_instruction(int signal, siginfo_t *info, void *context)
{
	greg_t *r = ((ucontext_t *)context)->uc_mcontext.gregs;

	if (r[REG_RIP] == (greg_t)illegal_instruction)
		r[REG_RIP] += 2;
	else
		tally->strays++;
}

static void *fault_for_ever(void *unused)
{
	for (faulter = WAITING; faulter == WAITING;)
		;
	for (;; faulter = FAULTING)
		__asm__ volatile("illegal_instruction: ud2");
	return 0;
}

/* At the snapshot the thread has run no bad instruction, so a rollback must leave it no SIGILL. */
static void rollback_drops_an_exception(void)
{
	enum { ROUNDS = 150 };
	pathcopy_snapshot_t start;

	tally = (void *)map(PAGE, SHARED);
	handle(SIGILL, skip_illegal_instruction, 0);
	start_thread(fault_for_ever, 0);
	AWAIT(faulter == WAITING);
	CHECK(pathcopy_snapshot(&start) >= 0);
	for (faulter = TOLD; faulter != FAULTING;)
		;
	if (++tally->rounds < ROUNDS)
		pathcopy_rollback(start, 1, 0);
	CHECK(tally->rounds == ROUNDS);
	CHECK(tally->strays == 0);
}

static volatile unsigned long taken;

/* It stays, since a thread that ends hands its signals on in another way. */
static void *take_one_signal(void *id)
{
	*(volatile pid_t *)id = thread_id();
	__sync_fetch_and_or(&taken, BIT(take_signal(BIT(SIGUSR1) | BIT(SIGUSR2), 0, 0)));
	for (;;)
		pause();
	return 0;
}

static void two_waiters_for_signals(void)
{
	static pid_t ids[2];

	/* So both signals are sent before either waiter runs. */
	use_one_cpu();
	mask(SIG_BLOCK, SIGUSR1), mask(SIG_BLOCK, SIGUSR2);
	for (int i = 0; i < COUNT(ids); i++)
		start_thread(take_one_signal, &ids[i]), await_blocked(&ids[i]);
	kill(getpid(), SIGUSR1), kill(getpid(), SIGUSR2);
	AWAIT(taken == (BIT(SIGUSR1) | BIT(SIGUSR2)));
	CHECK(pending_signals() == 0);
}

/* Each socket is held only by a message in the next, and the first holds a pipe open. */
static void chain_of_sockets(void)
{
	int ends[2], pair[2];

	CHECK(pipe(ends) == 0);
	int last = ends[1];
	for (int i = 0; i < 3000; i++) {
		CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0 && send_right(pair[0], last) == 1);
		close(last), close(pair[0]);
		last = pair[1];
	}
	CHECK(events(ends[0]) == 0);
	close(last);
	CHECK(events(ends[0]) == POLLHUP);
}

/* Each level watches the one below by many descriptors, which would make WIDTH^LEVELS paths. */
static void epoll_with_many_paths(void)
{
	enum { LEVELS = 5, WIDTH = 60, FIRST = 100 };
	int source = eventfd(0, 0), below = source, top = -1, refused = 0;
	struct epoll_event event = {EPOLLIN};

	for (int level = 0; level < LEVELS; level++) {
		int epoll = epoll_create1(0), added = 0;

		for (int fd = FIRST; fd < FIRST + WIDTH; fd++) {
			CHECK(dup2(below, fd) == fd);
			int failed = epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event);
			CHECK(!failed || errno == ELOOP);
			added += !failed;
		}
		refused += WIDTH - added;
		CHECK(level > 1 || added == WIDTH);
		if (added)
			top = below = epoll;
	}
	CHECK(refused > 0);
	CHECK(epoll_wait(top, &event, 1, 0) == 0);
	CHECK(eventfd_write(source, 1) == 0);
	CHECK(epoll_wait(top, &event, 1, 0) == 1 && event.events == EPOLLIN);
}

static int lock(int fd, int command)
{
	return fcntl(fd, command, &(struct flock){.l_type = F_WRLCK});
}

struct waiter {
	volatile pid_t id;
	int fd, command;
};

static void *await_lock(void *argument)
{
	struct waiter *w = argument;

	w->id = thread_id();
	return (void *)(long)(lock(w->fd, w->command) ? errno : 0);
}

/* The wait is for the file that the descriptor named at first, and must never lock the other. */
static void replace_under_a_waiter(int command, int want_error, int want_locked)
{
	int holder = open("first", O_RDWR | O_CREAT, 0600), other = open("other", O_RDWR | O_CREAT, 0600);
	struct waiter w = {0, open("first", O_RDWR), command};

	use_one_cpu();
	/* This keeps the waiter's open file, and so its lock, after the descriptor has gone. */
	CHECK(dup(w.fd) >= 0);
	CHECK(lock(holder, F_OFD_SETLK) == 0);
	pthread_t thread = start_thread(await_lock, &w);
	await_blocked(&w.id);
	CHECK(dup2(other, w.fd) == w.fd);
	close(holder);
	CHECK(join_thread(thread) == want_error);
	CHECK(lock(open("other", O_RDWR), F_OFD_SETLK) == 0);
	CHECK((lock(open("first", O_RDWR), F_OFD_SETLK) == -1) == want_locked);
}

static void waiting_lock_of_an_open_file(void)
{
	replace_under_a_waiter(F_OFD_SETLKW, 0, 1);
}

static void waiting_lock_of_a_process(void)
{
	replace_under_a_waiter(F_SETLKW, EBADF, 0);
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(rollback_drops_an_exception), PART(two_waiters_for_signals), PART(waiting_lock_of_an_open_file),
			 PART(waiting_lock_of_a_process), PART(epoll_with_many_paths), PART(chain_of_sockets));
}
