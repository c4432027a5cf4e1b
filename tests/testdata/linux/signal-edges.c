/* Signal frames, signal stacks and the SA_ flags. */
#include "parts.h"

#include <xmmintrin.h>

enum { STACK = 256 << 10, DIRECTION_FLAG = 0x400 };
static char *stack;
static volatile long seen, depth;
static int ends[2];

static void count(int signal, siginfo_t *info, void *context)
{
	seen++;
}

static void show_mask(int signal, siginfo_t *info, void *context)
{
	SAY("signal %d: blocked %#lx, and in the frame %#lx", signal, blocked_signals(), *(long *)&((ucontext_t *)context)->uc_sigmask);
}

/* In assembly, so that no compiled code runs between the kernel and the reading of the registers. */
long entry_xmm, entry_flags, entry_sp;
void enter_handler(int, siginfo_t *, void *);
__asm__(".text; enter_handler: movq %xmm9, entry_xmm(%rip); pushf; pop entry_flags(%rip); mov %rsp, entry_sp(%rip); jmp edit_frame");

void edit_frame(int signal, siginfo_t *info, void *context)
{
	mcontext_t *m = &((ucontext_t *)context)->uc_mcontext;

	SAY("on entry: xmm9 %#lx, direction %ld, mxcsr %#x, alignment %ld", entry_xmm, entry_flags & DIRECTION_FLAG, _mm_getcsr(), entry_sp % 16);
	SAY("in the frame: r12 %#llx, xmm9 %#x, mxcsr %#x, direction %lld", m->gregs[REG_R12], m->fpregs->_xmm[9].element[0],
	    m->fpregs->mxcsr, m->gregs[REG_EFL] & DIRECTION_FLAG);
	SAY("the red zone is left alone: %d", (long)m->fpregs + 512 <= m->gregs[REG_RSP] - 128);
	m->gregs[REG_R12] = 0x77, m->fpregs->_xmm[9].element[0] = 0x88;
	sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGHUP);
	sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGKILL);
}

static void frames(void)
{
	long call = SYS_kill, r12, xmm;

	handle(SIGUSR1, enter_handler, 0);
	_mm_setcsr(0x5f80);
	__asm__ volatile("mov $0x51, %%r12; movq %%r12, %%xmm9; std; syscall; cld; mov %%r12, %1; movq %%xmm9, %2"
			 : "+a"(call), "=r"(r12), "=r"(xmm) : "D"((long)getpid()), "S"((long)SIGUSR1) : "rcx", "r11", "r12", "xmm9", "memory");
	SAY("afterwards: result %ld, r12 %#lx, xmm9 %#lx, mxcsr %#x, blocked %#lx", call, r12, xmm, _mm_getcsr(), blocked_signals());
}

static char *expected_address;

static void describe_fault(int signal, siginfo_t *info, void *context)
{
	greg_t *r = ((ucontext_t *)context)->uc_mcontext.gregs;

	SAY("signal %d, code %d, trap %lld, by a store %d, address %s", signal, info->si_code, r[REG_TRAPNO], r[REG_TRAPNO] == 14 && r[REG_ERR] & 2,
	    !info->si_addr ? "none" : info->si_addr == expected_address ? "of the data" : (greg_t)info->si_addr == r[REG_RIP] ? "of the code" : "wrong");
	_exit(0);
}

/* QEMU's CPU has no alignment check, and accepts a spoilt MXCSR, so Linux in QEMU also differs from the host on those two. */
static void faults(void)
{
	char *p = map(2 * PAGE, PRIVATE);

	IN_CHILD(handle(SIGSEGV, count, 0); mask(SIG_BLOCK, SIGSEGV); poke(BAD));
	IN_CHILD(signal(SIGSEGV, SIG_IGN); poke(BAD));
	IN_CHILD(__asm__ volatile("mov $8, %rsp; mov $15, %eax; syscall"));
	mprotect(p, PAGE, PROT_READ), munmap(p + PAGE, PAGE);
	for (int signal = SIGILL; signal <= SIGSEGV; signal++)
		handle(signal, describe_fault, 0);
	IN_CHILD(poke(expected_address = p + 5));
	IN_CHILD(peek(expected_address = p + PAGE + 5));
	IN_CHILD(peek((void *)(1UL << 63)));
	IN_CHILD(__asm__ volatile("ud2"));
	IN_CHILD(__asm__ volatile("int3"));
	IN_CHILD(__asm__ volatile("hlt"));
	IN_CHILD(__asm__ volatile("xor %%ecx, %%ecx; div %%ecx" ::: "eax", "ecx", "edx"));
	IN_CHILD(__asm__ volatile("pushf; orl $0x100, (%rsp); popf; nop; nop"));
}

static void show_stack(int signal, siginfo_t *info, void *context)
{
	stack_t now, *saved = &((ucontext_t *)context)->uc_stack;

	sigaltstack(0, &now);
	SAY("on the stack %d, flags %#x, size %zu; in the frame flags %#x, size %zu", (char *)&now > stack && (char *)&now < stack + STACK,
	    now.ss_flags, now.ss_size, saved->ss_flags, saved->ss_size);
	SHOW(sigaltstack(&(stack_t){stack + STACK, 0, STACK / 2}, 0));
	if (signal == SIGUSR2)
		IN_CHILD(sigaltstack(0, &now); _exit(now.ss_flags));
}

static long set_stack(int flags, long size)
{
	return syscall(SYS_sigaltstack, &(stack_t){stack, flags, size}, 0);
}

static void show_stack_setting(const char *when)
{
	stack_t now;

	sigaltstack(0, &now);
	SAY("%s: flags %#x, size %zu", when, now.ss_flags, now.ss_size);
}

static void leave(int signal, siginfo_t *info, void *context)
{
	_exit(signal);
}

static void raise_again(int signal, siginfo_t *info, void *context)
{
	if (++depth < 1000)
		raise(signal);
}

static int recurse(long n)
{
	volatile char room[1000];

	room[0] = n;
	return n ? recurse(n - 1) + room[0] : 0;
}

static void stacks(void)
{
	stack = map(2 * STACK, PRIVATE);
	SHOW(set_stack(0, 2047));
	SHOW(set_stack(4, STACK));
	SHOW(set_stack(SS_DISABLE, 0));
	SHOW(syscall(SYS_sigaltstack, BAD, 0));
	SHOW(syscall(SYS_sigaltstack, 0, BAD));
	SHOW(set_stack(SS_ONSTACK, STACK));
	SHOW(set_stack(0, STACK));
	handle(SIGUSR1, show_stack, 0), handle(SIGUSR2, show_stack, SA_ONSTACK);
	raise(SIGUSR1);
	show_stack_setting("after a handler elsewhere");
	set_stack(0, STACK);
	raise(SIGUSR2);
	show_stack_setting("after a handler on it");
	SHOW(set_stack(SS_AUTODISARM, STACK));
	raise(SIGUSR2);
	show_stack_setting("after a handler that disarmed it");

	set_stack(0, STACK);
	IN_CHILD(handle(SIGSEGV, leave, SA_ONSTACK); recurse(1 << 20));
	IN_CHILD(handle(SIGSEGV, leave, 0); recurse(1 << 20));
	IN_CHILD(handle(SIGUSR1, raise_again, SA_NODEFER); raise(SIGUSR1); _exit(depth == 1000));
	/* There is writable memory below this stack, so only the kernel's check stops the overflow. */
	IN_CHILD(stack = map(32 * MIB, PRIVATE) + 16 * MIB; set_stack(0, STACK); handle(SIGUSR1, raise_again, SA_NODEFER | SA_ONSTACK); raise(SIGUSR1));
	IN_CHILD(mprotect(stack, STACK, PROT_READ); handle(SIGSEGV, leave, 0); raise(SIGUSR2));
}

struct raw_action {
	long handler, flags, restorer, mask;
};

static void action_flags(void)
{
	struct sigaction a = {.sa_sigaction = show_mask, .sa_flags = SA_SIGINFO};
	struct raw_action raw = {1, 0xffffffff, 0, -1};

	sigaddset(&a.sa_mask, SIGHUP);
	sigaction(SIGUSR1, &a, 0), raise(SIGUSR1);
	handle(SIGUSR1, show_mask, SA_NODEFER), raise(SIGUSR1);
	handle(SIGUSR1, show_mask, SA_RESETHAND), raise(SIGUSR1);
	sigaction(SIGUSR1, 0, &a);
	SAY("after SA_RESETHAND: default %d, flags %#x", a.sa_handler == SIG_DFL, a.sa_flags);
	SHOW(syscall(SYS_rt_sigaction, SIGUSR2, &raw, 0, 8));
	SHOW(syscall(SYS_rt_sigaction, SIGUSR2, 0, &raw, 8));
	SAY("unknown flags are dropped: flags %#lx, mask %#lx", raw.flags, raw.mask);
	SHOW(syscall(SYS_rt_sigaction, SIGUSR2, &raw, 0, 16));
	SHOW(syscall(SYS_rt_sigaction, SIGKILL, 0, &raw, 8));
	SHOW(syscall(SYS_rt_sigaction, SIGKILL, &raw, 0, 8));
	SHOW(syscall(SYS_rt_sigaction, SIGUSR2, BAD, 0, 8));
	SHOW(syscall(SYS_rt_sigaction, SIGUSR2, 0, BAD, 8));
	SHOW(syscall(SYS_rt_sigpending, &raw, 9));
	/* x86-64 has no way back from a handler without SA_RESTORER. */
	IN_CHILD(raw = (struct raw_action){(long)leave}; syscall(SYS_rt_sigaction, SIGUSR2, &raw, 0, 8); raise(SIGUSR2));
}

static void child_flags(void)
{
	siginfo_t info;

	handle(SIGCHLD, count, SA_NOCLDSTOP | SA_RESTART);
	pid_t child = SPAWN(raise(SIGSTOP); _exit(3));
	waitpid(child, 0, WUNTRACED);
	SAY("SA_NOCLDSTOP: %ld signals for a stop", seen);
	mask(SIG_BLOCK, SIGCHLD);
	kill(child, SIGCONT);
	SHOW(take_signal(BIT(SIGCHLD), &info, 0));
	SAY("code %d, status %d, of the child %d, of the user %d", info.si_code, info.si_status, info.si_pid == child, info.si_uid == getuid());
	wait(0);
	handle(SIGCHLD, count, SA_NOCLDWAIT);
	SPAWN(nap(10));
	TRY(wait(0));
	SHOW(take_signal(BIT(SIGCHLD), 0, 0));
	signal(SIGCHLD, SIG_IGN);
	SPAWN(nap(10));
	TRY(wait(0));
	SHOW(pending_signals());
}

static void feed_on_third(int signal, siginfo_t *info, void *context)
{
	if (++seen == 3)
		write(ends[1], "x", 1);
}

static void restarting(void)
{
	struct timespec left = {0};
	sigset_t none;
	int word = 0;

	pipe(ends), sigemptyset(&none);
	pid_t child = SPAWN(close(ends[1]); pause());
	INTERRUPTED(0, read(ends[0], buffer, 1));
	INTERRUPTED(0, waitpid(child, 0, 0));
	INTERRUPTED(0, futex(&word, FUTEX_WAIT, 0, 0, 0, 0));
	INTERRUPTED(SA_RESTART, futex(&word, FUTEX_WAIT, 0, MS(9000), 0, 0));
	INTERRUPTED(SA_RESTART, poll(0, 0, -1));
	INTERRUPTED(SA_RESTART, pause());
	INTERRUPTED(SA_RESTART, sigsuspend(&none));
	INTERRUPTED(SA_RESTART, take_signal(BIT(SIGUSR1), 0, 0));
	INTERRUPTED(SA_RESTART, nanosleep(MS(100000), &left));
	SHOW(left.tv_sec > 80 && left.tv_sec <= 100);
	INTERRUPTED(SA_RESTART, syscall(SYS_nanosleep, MS(100000), BAD));
	handle(SIGALRM, feed_on_third, SA_RESTART);
	tick_every(10);
	SHOW(read(ends[0], buffer, 1));
	tick_every(0);

	/* A stop interrupts a sleep without the program seeing it. */
	long start = now(CLOCK_MONOTONIC);
	child = SPAWN(write(ends[1], "x", 1); _exit(nanosleep(MS(200), 0) || poll(0, 0, 50) || now(CLOCK_MONOTONIC) - start < 250000000));
	read(ends[0], buffer, 1), nap(20), kill(child, SIGSTOP), nap(20), kill(child, SIGCONT);
	show_end("a sleeper that was stopped", child);
}

static void pending_and_order(void)
{
	int sent[] = {41, SIGTERM, 40, 41, SIGHUP, SIGTERM, SIGSEGV, 40};
	siginfo_t info;
	sigset_t set;

	sigfillset(&set), sigprocmask(SIG_BLOCK, &set, 0);
	for (int i = 0; i < COUNT(sent); i++)
		sigqueue(getpid(), sent[i], (union sigval){i});
	syscall(SYS_tkill, thread_id(), 50);
	IN_CHILD(_exit(pending_signals() != 0));
	while (take_signal(-1, &info, MS(0)) > 0)
		SAY("signal %d, code %d, value %d", info.si_signo, info.si_code, info.si_value.sival_int);
	raise(SIGTSTP), raise(SIGTTIN), raise(SIGCONT);
	SAY("SIGCONT discards stops: %#lx", pending_signals());
	raise(SIGTTOU);
	SAY("a stop discards SIGCONT: %#lx", pending_signals());
	raise(SIGURG), raise(SIGHUP), signal(SIGTTOU, SIG_IGN), signal(SIGURG, SIG_DFL), signal(SIGHUP, SIG_DFL);
	SAY("ignoring discards: %#lx", pending_signals());
	handle(SIGHUP, show_mask, 0);
	sigprocmask(SIG_SETMASK, (sigemptyset(&set), sigaddset(&set, SIGHUP), &set), 0);
	SHOW(sigsuspend((sigemptyset(&set), sigaddset(&set, SIGUSR2), &set)));
	SHOW(blocked_signals());

	pid_t child = SPAWN(for (;;) pause());
	info = (siginfo_t){.si_code = SI_USER};
	SHOW(syscall(SYS_rt_sigqueueinfo, child, SIGUSR1, &info));
	SHOW(syscall(SYS_rt_sigqueueinfo, child, SIGUSR1, BAD));
	SHOW(syscall(SYS_tgkill, getpid(), child, 0));
	SHOW(syscall(SYS_tgkill, 0, child, 0));
	SHOW(syscall(SYS_tkill, 0, 0));
}

/* kill needs no room in the queue, so it never fails for lack of it. */
static void overflowing_the_queue(void)
{
	int failures = 0;

	mask(SIG_BLOCK, 40), mask(SIG_BLOCK, 41);
	for (int i = 0; i < 2000; i++)
		failures += kill(getpid(), 40) != 0;
	SHOW(failures);
	SHOW(kill(getpid(), 41));
	SHOW(take_signal(BIT(41), 0, MS(0)));
}

static void default_actions(void)
{
	for (int signal = 1; signal <= 35; signal++) {
		siginfo_t info;
		pid_t child = SPAWN(kill(getpid(), signal));

		waitid(P_PID, child, &info, WEXITED | WSTOPPED | WNOWAIT);
		/* A host that pipes core files to a program dumps whatever the limit is. */
		SAY("signal %d: code %d, status %d", signal, info.si_code == CLD_DUMPED ? CLD_KILLED : info.si_code, info.si_status);
		kill(child, SIGKILL), waitpid(child, 0, 0);
	}
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(frames), PART(faults), PART(stacks), PART(action_flags), PART(child_flags), PART(restarting),
			 PART(pending_and_order), PART(overflowing_the_queue), PART(default_actions));
}
