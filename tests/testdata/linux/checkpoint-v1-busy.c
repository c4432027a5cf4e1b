/*
 * The program in checkpoint-v1-busy.disk.gz and checkpoint-v1-start.disk.gz, which
 * every release must resume. It brings processes into each state that a checkpoint
 * can hold, waits for input, and then prints a line about each. The disks are records
 * of version 1, written by commit 3401a0d, and are never made again:
 *
 *     musl-gcc -Os -s -static -I examples -o /tmp/busy checkpoint-v1-busy.c -lm
 *     cd /tmp; seq 3000 > data; truncate -s 16M busy.disk start.disk
 *     sleep 9 | env -i NAME=value pathcopy exec -timeout 6s -disk busy.disk -checkpoint 2s -file data busy
 *     env -i NAME=value pathcopy exec -disk start.disk -checkpoint 1h -file data busy </dev/null
 */
#include "show.h"

#include <fenv.h>

#include "pathcopy.h"

enum { FUTEX_WAIT, FUTEX_WAKE, YEAR = 365 * 24 * 3600 };

#define CHILD(name, ...) \
	pid_t name = fork(); \
	if (name == 0) { \
		__VA_ARGS__; \
		_exit(99); \
	}

static char signal_stack[32768], bytes[100000];
static volatile int alarms;

static void on_alarm(int signal, siginfo_t *info, void *context) { alarms++; }
static void on_nothing(int signal, siginfo_t *info, void *context) {}

static void on_queued(int signal, siginfo_t *info, void *context)
{
	char here;

	dprintf(1, "signal %d, value %d, from %d, on its stack %d\n", signal, info->si_value.sival_int, info->si_pid,
		&here > signal_stack && &here < signal_stack + sizeof signal_stack);
}

static long wrong_bytes(int fd, long from, long n)
{
	long wrong = 0;

	for (char c; n > 0 && read(fd, &c, 1) == 1; n--)
		wrong += c != bytes[from++];
	return wrong + n;
}

static int borrow(int gate)
{
	static volatile int left;
	char c;

	if (vfork() == 0)
		read(gate, &c, 1), left = 6, _exit(0);
	wait(0);
	return left;
}

static int take_signal(void)
{
	sigset_t set = {{1 << (SIGUSR2 - 1)}};

	sigprocmask(SIG_BLOCK, &set, 0);
	return sigtimedwait(&set, 0, &(struct timespec){100L * YEAR});
}

int main(void)
{
	static int generation;
	int half[2], full[2], gate[2], lent[2], file = open("data", O_RDONLY), twin = fcntl(file, F_DUPFD_CLOEXEC, 700);
	int zero = open("/dev/zero", O_RDONLY), null = open("/dev/null", O_WRONLY);
	volatile int *shared = (int *)map(3 * PAGE, SHARED);
	char *private = mmap(0, 5 * PAGE, RW, MAP_PRIVATE, file, 0), *view = mmap(0, PAGE, PROT_READ, MAP_SHARED, file, PAGE);
	char *far = map(40 * GIB, PRIVATE), *wiped = map(2 * PAGE, PRIVATE), text[8] = "";
	pathcopy_snapshot_t first, second;

	for (unsigned i = 0; i < sizeof bytes; i++)
		bytes[i] = i * 7 + i / 251;
	generation = 1;
	if (pathcopy_snapshot(&first) > 0) {
		dprintf(1, "first snapshot: generation %d, far %d, shared %d\n", generation, far[17 * GIB], shared[2048]);
		return 42;
	}
	generation = 2, far[17 * GIB] = 5, private[0] = 'X';
	fesetround(FE_UPWARD);
	if (pathcopy_snapshot(&second) > 0) {
		dprintf(1, "second snapshot: generation %d, far %d, upward %d\n", generation, far[17 * GIB], fegetround() == FE_UPWARD);
		pathcopy_rollback(first, 1, PATHCOPY_KEEP_PAGES);
	}
	generation = 3, far[17 * GIB] = 6, wiped[0] = wiped[PAGE] = 9;
	fesetround(FE_DOWNWARD);
	madvise(wiped, PAGE, MADV_WIPEONFORK), mprotect(wiped + PAGE, PAGE, PROT_NONE);
	read(file, text, 4);

	pipe(half), pipe(full), pipe(gate), pipe(lent);
	write(half[1], bytes, 60000), wrong_bytes(half[0], 0, 50000), write(half[1], bytes + 60000, 20000);
	handle(SIGUSR1, on_nothing, 0);
	CHILD(zombie, _exit(3));
	CHILD(killed, raise(SIGTERM));
	CHILD(stopped, setpgid(0, 0), raise(SIGSTOP), _exit(4));
	CHILD(reader, setsid(), _exit(read(gate[0], text, 1)));
	CHILD(writer, _exit(write(full[1], bytes, sizeof bytes) == sizeof bytes));
	CHILD(poller, _exit(poll(&(struct pollfd){half[1], 0}, 1, -1) < 0 && errno == EINTR));
	CHILD(sleeper, struct timespec t = {100L * YEAR}; _exit(nanosleep(&t, &t) < 0 && t.tv_sec > YEAR));
	CHILD(suspended, mask(SIG_BLOCK, SIGUSR1), sigsuspend(&(sigset_t){0}); sigset_t set; sigprocmask(0, 0, &set);
	      _exit(sigismember(&set, SIGUSR1)));
	CHILD(taker, _exit(take_signal()));
	CHILD(waiter, while (!shared[0]) syscall(SYS_futex, shared, FUTEX_WAIT, 0, 0); shared[2048] = 8, _exit(shared[0]));
	CHILD(spinner, while (!shared[0]); _exit(fegetround() == FE_DOWNWARD));
	CHILD(lender, _exit(borrow(lent[0])));

	sigaltstack(&(stack_t){signal_stack, 0, sizeof signal_stack}, 0);
	handle(40, on_queued, SA_ONSTACK), handle(SIGALRM, on_alarm, 0);
	mask(SIG_BLOCK, 40), mask(SIG_BLOCK, SIGALRM);
	for (int i = 1; i <= 3; i++)
		sigqueue(getpid(), 40, (union sigval){i});
	setitimer(ITIMER_REAL, &(struct itimerval){{0, 20000}, {0, 20000}}, 0);
	setrlimit(RLIMIT_NOFILE, &(struct rlimit){800, 900});

	nap(500);
	read(0, text, 1);
	nap(100); /* the children make their calls again */

	mask(SIG_UNBLOCK, 40), mask(SIG_UNBLOCK, SIGALRM);
	while (alarms < 3)
		pause();
	alarm(0);
	struct rlimit limit;
	getrlimit(RLIMIT_NOFILE, &limit);
	dprintf(1, "pid %d, NAME=%s, in %s, limit %d/%d\n", getpid(), getenv("NAME"), getcwd(bytes + 90000, 100),
		(int)limit.rlim_cur, (int)limit.rlim_max);
	for (unsigned i = 0; i < sizeof bytes; i++)
		bytes[i] = i * 7 + i / 251;
	read(twin, text, 1), read(file, text + 1, 2);
	dprintf(1, "file %c%c, private %c%c, view %.3s, close on exec %d\n", text[0], text[2], private[0], private[2], view + 2, fcntl(twin, F_GETFD));
	SHOW(lseek(open("data", O_RDONLY), 0, SEEK_END));
	SHOW(read(zero, text, 2) + text[0] + write(null, text, 5));
	SHOW(wrong_bytes(half[0], 50000, 30000));
	SHOW(wrong_bytes(full[0], 0, sizeof bytes));
	SHOW(getpgid(stopped) == stopped && getsid(reader) == reader);
	IN_CHILD(_exit(wiped[0]));
	IN_CHILD(peek(wiped + PAGE));
	IN_CHILD(peek(private + 4 * PAGE));
	mprotect(wiped + PAGE, PAGE, RW), madvise(private, PAGE, MADV_DONTNEED);
	SHOW(wiped[0] + wiped[PAGE]);
	SHOW(private[0]);

	int status;
	SHOW(waitpid(stopped, &status, WUNTRACED) == stopped && WIFSTOPPED(status));
	kill(stopped, SIGCONT), kill(poller, SIGUSR1), kill(sleeper, SIGUSR1), kill(suspended, SIGUSR1), kill(taker, SIGUSR2);
	write(gate[1], "", 1), write(lent[1], "", 1);
	shared[0] = 7, syscall(SYS_futex, shared, FUTEX_WAKE, 1, 0);
#define END(name) show_end(#name, name)
	END(zombie), END(killed), END(stopped), END(reader), END(writer), END(poller), END(sleeper), END(suspended);
	END(taker), END(waiter), END(spinner), END(lender);
	pathcopy_rollback(second, 1, 0);
}
