/* Default actions, masks, handlers, and the signals that faults raise. */
#include "show.h"

#include <fenv.h>
#include <ucontext.h>

static volatile int calls, code;
static void *volatile address;
static volatile pid_t sender;
static sigjmp_buf escape;
static char spare_stack[65536];

static void count(int signal, siginfo_t *info, void *context)
{
	calls++, code = info->si_code, sender = info->si_pid;
}

static int blocked(int signal)
{
	sigset_t set;

	sigprocmask(SIG_BLOCK, 0, &set);
	return sigismember(&set, signal);
}

static void report(int signal, siginfo_t *info, void *context)
{
	dprintf(1, "signal %d, blocked %d, rounding %d\n", signal, blocked(signal), fegetround());
}

static void test_defaults(void)
{
	for (int signal = 1; signal < 32; signal++)
		if (signal < SIGSTOP || signal > SIGTTOU)
			IN_CHILD(syscall(SYS_rt_sigaction, signal, (long[4]){0}, 0, 8); kill(getpid(), signal));
	IN_CHILD(raise(SIGRTMAX));
	SHOW(signal(SIGKILL, SIG_IGN));
	SHOW(syscall(SYS_rt_sigaction, 65, 0, 0, 8));
	SHOW(syscall(SYS_rt_sigprocmask, 7, (long[1]){0}, 0, 8));
	SHOW(syscall(SYS_rt_sigprocmask, 0, 0, 0, 4));
	IN_CHILD(mask(SIG_BLOCK, SIGKILL); raise(SIGKILL));
}

static void test_masks(void)
{
	sigset_t set;
	siginfo_t info;

	handle(SIGUSR1, count, 0);
	handle(SIGRTMIN, count, 0);
	kill(getpid(), SIGUSR1);
	SHOW(calls == 1 && code == SI_USER && sender == getpid());
	mask(SIG_BLOCK, SIGUSR1), mask(SIG_BLOCK, SIGRTMIN);
	for (int i = 0; i < 3; i++)
		raise(SIGUSR1), raise(SIGRTMIN);
	SHOW(sigpending(&set) + sigismember(&set, SIGUSR1));
	IN_CHILD(SHOW(sigpending(&set) + sigismember(&set, SIGUSR1) + 10 * blocked(SIGUSR1)));
	mask(SIG_UNBLOCK, SIGUSR1);
	SHOW(calls * 100 + code);
	mask(SIG_UNBLOCK, SIGRTMIN);
	SHOW(calls);

	mask(SIG_BLOCK, SIGUSR1);
	raise(SIGUSR1);
	sigemptyset(&set);
	SHOW(sigsuspend(&set));
	SHOW(calls * 10 + blocked(SIGUSR1));
	sigaddset(&set, SIGUSR1);
	SHOW(sigtimedwait(&set, &info, &(struct timespec){0, 1000000}));
	IN_CHILD(sigqueue(getppid(), SIGUSR1, (union sigval){77}));
	SHOW(sigwaitinfo(&set, &info) * 100 + info.si_value.sival_int);
	raise(SIGUSR1);
	signal(SIGUSR1, SIG_IGN);
	SHOW(sigpending(&set) + sigismember(&set, SIGUSR1));
	mask(SIG_UNBLOCK, SIGUSR1);

	fesetround(FE_UPWARD);
	handle(SIGUSR1, report, 0), raise(SIGUSR1);
	SHOW(fegetround() == FE_UPWARD);
	fesetround(FE_TONEAREST);
	handle(SIGUSR1, report, SA_NODEFER), raise(SIGUSR1);
	IN_CHILD(handle(SIGUSR1, report, SA_RESETHAND); raise(SIGUSR1); raise(SIGUSR1));
}

static void tick_every(long microseconds)
{
	setitimer(ITIMER_REAL, &(struct itimerval){{0, microseconds}, {0, microseconds}}, 0);
}

static void clobber(int signal, siginfo_t *info, void *context)
{
	__asm__ volatile("pcmpeqd %%xmm0, %%xmm0; pcmpeqd %%xmm15, %%xmm15; xor %%r11d, %%r11d" ::: "xmm0", "xmm15", "r11");
	calls++;
}

static void test_interruption(void)
{
	struct timespec left;
	int p[2];
	long seen[3];
	char c;

	pipe(p);
	handle(SIGALRM, count, 0);
	tick_every(5000);
	SHOW(read(p[0], &c, 1));
	SHOW(pause());
	SHOW(nanosleep(&(struct timespec){100, 0}, &left));
	SHOW(left.tv_sec > 50);
	SHOW(write(p[1], map(MIB, PRIVATE), MIB));
	handle(SIGALRM, count, SA_RESTART);
	SHOW(nanosleep(&(struct timespec){100, 0}, 0));
	pipe(p);
	if (fork() == 0)
		nap(30), _exit(write(p[1], "x", 1));
	SHOW(read(p[0], &c, 1));
	SHOW(wait(0) > 0);

	/* Handlers interrupt a loop that holds values in registers and the red zone. */
	handle(SIGALRM, clobber, 0);
	calls = 0;
	__asm__ volatile("movq %4, %%xmm15; mov %4, %%r11; mov %4, -120(%%rsp)\n"
			 "1: cmpl $3, %3; jl 1b\n"
			 "movq %%xmm15, %0; mov %%r11, %1; mov -120(%%rsp), %2"
			 : "=r"(seen[0]), "=r"(seen[1]), "=r"(seen[2]) : "m"(calls), "r"(111L) : "xmm15", "r11");
	SHOW(seen[0] + seen[1] + seen[2]);
	tick_every(0);
	SHOW(alarm(100) + alarm(0));
}

static void test_children(void)
{
	int status;
	pid_t child;

	if ((child = fork()) == 0)
		for (;;)
			;
	kill(child, SIGSTOP);
	SHOW(waitpid(child, &status, WUNTRACED) == child ? status : -1);
	kill(child, SIGCONT);
	SHOW(waitpid(child, &status, WCONTINUED) == child ? status : -1);
	kill(child, SIGSTOP);
	waitpid(child, &status, WUNTRACED);
	handle(SIGCHLD, count, SA_RESTART | SA_NOCLDSTOP);
	kill(child, SIGKILL);
	show_end("stopped", child);
	SHOW(code == CLD_KILLED && sender == child);
	signal(SIGCHLD, SIG_IGN);
	IN_CHILD(nap(2));
	signal(SIGCHLD, SIG_DFL);
}

static void leave(int signal, siginfo_t *info, void *context)
{
	code = info->si_code, address = info->si_addr;
	siglongjmp(escape, signal);
}

#define FAULT(at, ...) \
	do { \
		int signal_ = sigsetjmp(escape, 1); \
		if (signal_ == 0) { \
			__VA_ARGS__; \
		} \
		dprintf(1, "%s: signal %d, code %d, address %d\n", #__VA_ARGS__, signal_, code, address == (void *)(at)); \
	} while (0)

static void unprotect(int signal, siginfo_t *info, void *context)
{
	SHOW(((ucontext_t *)context)->uc_mcontext.gregs[REG_ERR] & 2);
	mprotect((void *)((long)info->si_addr & -PAGE), PAGE, RW);
}

static void skip(int signal, siginfo_t *info, void *context)
{
	greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;

	registers[REG_RIP] += 2, registers[REG_RAX] = 123;
}

static int overflow(volatile char *above)
{
	volatile char frame[1024] = {*above};

	return frame[1] ? 0 : overflow(frame) + frame[2];
}

static void test_faults(void)
{
	char *p = map(2 * PAGE, PRIVATE);
	volatile int zero = 0, seven = 7;
	stack_t old;
	long rax;

	mprotect(p, PAGE, PROT_READ);
	munmap(p + PAGE, PAGE);
	IN_CHILD(mask(SIG_BLOCK, SIGSEGV); poke(p));
	IN_CHILD(signal(SIGSEGV, SIG_IGN); poke(p));
	IN_CHILD(handle(SIGSEGV, count, 0); overflow(p));
	SHOW(sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = 100}, 0));
	SHOW(sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, &old) + old.ss_flags);
	handle(SIGSEGV, leave, SA_ONSTACK), handle(SIGFPE, leave, 0), handle(SIGILL, leave, 0), handle(SIGTRAP, leave, 0);
	FAULT(p + 5, poke(p + 5));
	FAULT(p + PAGE, peek(p + PAGE));
	FAULT(0, peek((void *)(long)zero));
	FAULT(p, ((void (*)(void))p)());
	FAULT(0, zero = seven / zero);
	FAULT(0, __asm__ volatile("ud2"));
	FAULT(0, __asm__ volatile("int3"));
	FAULT(0, __asm__ volatile("hlt"));
	FAULT(0, overflow(p));
	handle(SIGSEGV, unprotect, 0);
	poke(p);
	SHOW(p[0]);
	handle(SIGILL, skip, 0);
	__asm__ volatile("ud2" : "=a"(rax));
	SHOW(rax);
}

int main(void)
{
	test_defaults();
	test_masks();
	test_interruption();
	test_children();
	test_faults();
	raise(SIGTERM);
	return 0;
}
