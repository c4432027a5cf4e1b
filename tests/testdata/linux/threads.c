/* Threads: what they share, how they end, and which of them takes a signal. */
#include "parts.h"

#include <dirent.h>

#define THREAD (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD)

static __thread int own = 5;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static volatile long total, stop;
static volatile int ids[4], taker;
static int ends[2];

static void *add(void *n)
{
	for (int i = 0; i < 5000; i++) {
		pthread_mutex_lock(&lock), total++, pthread_mutex_unlock(&lock);
		own += (long)n;
	}
	ids[(long)n] = thread_id();
	return (void *)(long)own;
}

static void *idle(void *slot)
{
	ids[(long)slot] = thread_id();
	for (;;)
		pause();
	return 0;
}

static void *spin(void *unused)
{
	while (!stop)
		total++;
	return 0;
}

static void sharing(void)
{
	pthread_t t[4];

	for (long i = 0; i < 4; i++)
		t[i] = start_thread(add, (void *)i);
	for (int i = 0; i < 4; i++)
		SHOW(join_thread(t[i]));
	SHOW(total);
	SHOW(own);
	SHOW(ids[0] != ids[1] && ids[0] != getpid() && thread_id() == getpid());
}

/* These run with their creator's TLS, so they keep to plain calls. */
static int change_everything(void *unused)
{
	total = 1;
	dup2(0, 30), umask(077), signal(SIGUSR1, SIG_IGN);
	return 0;
}

static int report_base(void *base)
{
	return syscall(SYS_arch_prctl, 0x1003, base);
}

static long clone3(long flags, long exit_signal, long size)
{
	long arguments[12] = {flags, [4] = exit_signal, [11] = size > 88}, id = syscall(435, arguments, size);

	if (id == 0)
		_exit(6);
	return id;
}

static void clone_flags(void)
{
	char *stack = map(MIB, PRIVATE) + MIB;
	int flags[] = {0, CLONE_VM, CLONE_FILES, CLONE_FS, CLONE_VM | CLONE_SIGHAND, CLONE_VM | CLONE_VFORK};
	static volatile int parents, childs = -1;
	static long tls[512], base;

	for (int i = 0; i < COUNT(flags); i++) {
		total = 0;
		waitpid(clone(change_everything, stack, flags[i] | SIGCHLD, 0), 0, 0);
		SAY("flags %#x share: memory %ld, descriptors %d, umask %d, actions %d", flags[i], total, close(30) == 0,
		    umask(022) == 077, signal(SIGUSR1, SIG_DFL) == SIG_IGN);
	}
	TRY(syscall(SYS_clone, CLONE_THREAD | CLONE_VM, stack, 0, 0, 0));
	TRY(syscall(SYS_clone, CLONE_SIGHAND, stack, 0, 0, 0));
	TRY(clone3(0, SIGCHLD, 32));
	TRY(clone3(0, SIGCHLD, 96));
	TRY(clone3(0, 65, 88));
	TRY(clone3(SIGCHLD, 0, 88));
	TRY(clone3(THREAD, SIGCHLD, 88));
	TRY(syscall(435, BAD, 88));
	show_end("a child of clone3", clone3(0, SIGCHLD, 64));
	IN_CHILD(_exit(clone(change_everything, stack, CLONE_PARENT | SIGCHLD, 0) > 0 && wait(0) == -1));
	TRY(wait(0));

	int id = clone(report_base, stack, THREAD | CLONE_SETTLS | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID, &base, &parents, tls + 256, &childs);
	CHECK(id > 0);
	while (childs)
		futex(&childs, FUTEX_WAIT, -1, 0, 0, 0);
	SHOW(parents == id);
	SHOW(base == (long)(tls + 256));
	TRY(waitpid(id, 0, __WALL | WNOHANG));
}

static void note_taker(int signal, siginfo_t *info, void *context)
{
	taker = thread_id();
}

static void *describe_start(void *unused)
{
	stack_t stack;

	sigaltstack(0, &stack);
	SAY("a new thread: blocked %#lx, pending %#lx, stack flags %d", blocked_signals(), pending_signals(), stack.ss_flags);
	SHOW(take_signal(BIT(SIGHUP) | BIT(SIGUSR2), 0, MS(0)));
	SHOW(take_signal(BIT(SIGHUP) | BIT(SIGUSR2), 0, MS(0)));
	return 0;
}

static void *fault(void *unused)
{
	return (void *)store_fault(BAD);
}

static void signals(void)
{
	handle(SIGUSR1, note_taker, 0);
	pthread_t open_to_it = start_thread(idle, 0);
	mask(SIG_BLOCK, SIGUSR1);
	start_thread(idle, (void *)1);
	AWAIT(ids[0] && ids[1]);
	kill(getpid(), SIGUSR1);
	AWAIT(taker);
	SAY("a signal to the group finds the thread that does not block it: %d", taker == ids[0]);
	taker = 0;
	SHOW(syscall(SYS_tgkill, getpid(), ids[1], SIGUSR1));
	nap(20);
	SAY("a signal to a thread waits for that thread: taken %d, pending here %#lx", taker, pending_signals());
	SHOW(syscall(SYS_rt_tgsigqueueinfo, getpid(), ids[0], SIGUSR1, &(siginfo_t){.si_code = SI_QUEUE}));
	AWAIT(taker == ids[0]);
	SHOW(syscall(SYS_tgkill, ids[0], ids[0], 0));
	SHOW(getpgid(ids[0]) == getpgrp());
	catch_faults();
	SHOW(join_thread(start_thread(fault, 0)));
	SHOW(pthread_cancel(open_to_it) ?: join_thread(open_to_it) == (long)PTHREAD_CANCELED);
}

static void inheritance(void)
{
	mask(SIG_BLOCK, SIGHUP), mask(SIG_BLOCK, SIGUSR2);
	raise(SIGHUP), kill(getpid(), SIGUSR2);
	sigaltstack(&(stack_t){map(MIB, PRIVATE), 0, MIB}, 0);
	join_thread(start_thread(describe_start, 0));
	SHOW(pending_signals());
}

static void *exit_all(void *status)
{
	_exit((long)status);
}

/* Some versions of musl cannot join the first thread of a forked child, so this waits as a join would. */
static volatile int first_runs = 1;

static void *outlive(void *unused)
{
	while (first_runs)
		futex(&first_runs, FUTEX_WAIT, 1, 0, 0, 0);
	SAY("the last thread runs on, and can signal its process: %d", kill(getpid(), 0));
	_exit(8);
}

static void *lock_and_end(void *mutex)
{
	return (void *)(long)pthread_mutex_lock(mutex);
}

static void endings(void)
{
	pthread_mutexattr_t robust;

	IN_CHILD(start_thread(spin, 0); start_thread(idle, 0); start_thread(exit_all, (void *)7); for (;;) pause());
	IN_CHILD(start_thread(spin, 0); start_thread(fault, 0); for (;;) pause());
	IN_CHILD(start_thread(outlive, 0); syscall(SYS_set_tid_address, &first_runs); syscall(SYS_exit, 0));
	IN_CHILD(pthread_t t = start_thread(spin, 0); mask(SIG_BLOCK, SIGTERM); pthread_kill(t, SIGTERM); for (;;) pause());
	pthread_mutexattr_init(&robust), pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST), pthread_mutex_init(&lock, &robust);
	SHOW(join_thread(start_thread(lock_and_end, &lock)));
	SHOW(pthread_mutex_lock(&lock) == EOWNERDEAD);
}

static void *count_in(void *counter)
{
	for (;;)
		++*(volatile long *)counter;
	return 0;
}

static void stopping(void)
{
	volatile long *counter = (long *)map(PAGE, SHARED);
	pid_t child = SPAWN(start_thread(count_in, (void *)counter); for (;;) pause());
	int status;

	AWAIT(*counter);
	kill(child, SIGSTOP);
	SHOW(waitpid(child, &status, WUNTRACED) == child ? status : -1);
	long at_stop = *counter;
	nap(30);
	SHOW(*counter == at_stop);
	kill(child, SIGCONT);
	AWAIT(*counter != at_stop);
	kill(child, SIGKILL), show_end("the group", child);
}

static int count_tasks(void)
{
	DIR *dir = opendir("/proc/self/task");
	int n = 0;

	for (struct dirent *e; dir && (e = readdir(dir));)
		n += e->d_name[0] != '.';
	return n;
}

static volatile long *pair;

static void *write_pair(void *unused)
{
	while (!stop)
		pair[0]++, pair[4 * PAGE]++;
	return 0;
}

static void *fork_here(void *unused)
{
	own = 9;
	return (void *)(long)SPAWN(SAY("a thread's child: TLS %d, leader %d, tasks %d", own, thread_id() == getpid(), count_tasks()));
}

static void forking(void)
{
	int status, changed = 0;

	pair = (long *)map(MIB, PRIVATE);
	pthread_t writer = start_thread(write_pair, 0);
	SHOW(count_tasks());
	show_end("reaped by another thread", join_thread(start_thread(fork_here, 0)));
	for (int i = 0; i < 20; i++) {
		waitpid(SPAWN(long a = pair[0], b = pair[4 * PAGE]; nap(1); _exit(a != pair[0] || b != pair[4 * PAGE])), &status, 0);
		changed += status != 0;
	}
	stop = 1, join_thread(writer);
	SAY("children that saw a later store: %d; stores lost: %ld", changed, pair[0] - pair[4 * PAGE]);
}

static void *run_again(void *unused)
{
	sprintf(buffer, "%d", getpid());
	execl("/proc/self/exe", "threads", "-again", buffer, (char *)0);
	_exit(errno);
}

static void executing(void)
{
	IN_CHILD(start_thread(spin, 0); start_thread(idle, 0); run_again(0));
	IN_CHILD(start_thread(spin, 0); start_thread(run_again, 0); for (;;) pause());
}

static void *store_until_fault(void *p)
{
	while (!store_fault(p))
		total++;
	return 0;
}

static void *touch_each_gib(void *p)
{
	for (long i = 0; i < 64; i++)
		((char *)p)[i * GIB] = 1;
	return 0;
}

static void *map_and_unmap(void *n)
{
	for (int i = 0; i < 200; i++) {
		char *p = map(3 * PAGE, PRIVATE);

		CHECK(all_are(p, 3 * PAGE, 0));
		memset(p, (long)n, 3 * PAGE);
		p = remap(p, 3 * PAGE, 6 * PAGE, MREMAP_MAYMOVE, 0);
		CHECK(all_are(p, 3 * PAGE, (long)n) && munmap(p, 6 * PAGE) == 0);
	}
	return 0;
}

static void one_address_space(void)
{
	char *sparse = map(64 * GIB, PRIVATE | MAP_NORESERVE);
	pthread_t t[3];
	long sum = 0;

	for (long i = 0; i < 3; i++)
		t[i] = start_thread(touch_each_gib, sparse + i);
	for (long i = 0; i < 3; i++)
		join_thread(t[i]), t[i] = start_thread(map_and_unmap, (void *)(i + 1));
	for (int i = 0; i < 3; i++)
		join_thread(t[i]);
	for (long i = 0; i < 64; i++)
		sum += all_are(sparse + i * GIB, 3, 1);
	SAY("pages with every first store: %ld", sum);
	/* A stale TLB entry would keep the other thread going. */
	catch_faults();
	for (int round = 0; round < 10; round++) {
		char *p = mmap(sparse + GIB, PAGE, RW, PRIVATE | MAP_FIXED, -1, 0);

		total = 0, t[0] = start_thread(store_until_fault, p);
		AWAIT(total);
		SHOW(round % 2 ? munmap(sparse, 64 * GIB) : mprotect(p, PAGE, PROT_READ));
		join_thread(t[0]);
	}
}

static void *read_one(void *unused)
{
	return (void *)read(ends[0], buffer, 1);
}

static void clocks_and_descriptors(void)
{
	pthread_t t = start_thread(spin, 0);
	clockid_t its;

	SHOW(pthread_getcpuclockid(t, &its));
	AWAIT(now(its) > 50000000);
	stop = 1, join_thread(t);
	SHOW(now(CLOCK_PROCESS_CPUTIME_ID) - now(CLOCK_THREAD_CPUTIME_ID) > 40000000);
	pipe(ends);
	t = start_thread(read_one, 0);
	nap(10), close(ends[1]);
	SHOW(join_thread(t));
}

int main(int argc, char **argv)
{
	if (argc == 3 && !strcmp(argv[1], "-again"))
		return SAY("after execve: same id %d, leader %d, tasks %d", atoi(argv[2]) == getpid(), thread_id() == getpid(), count_tasks()), 4;
	return RUN_PARTS(PART(sharing), PART(clone_flags), PART(signals), PART(inheritance), PART(endings), PART(stopping),
			 PART(forking), PART(executing), PART(one_address_space), PART(clocks_and_descriptors));
}
