/* Bad pointers are EFAULT, and bad instructions a signal to that process alone. */
#include "show.h"

#include <ucontext.h>

static void try_pointer(char *bad)
{
	int p[2];

	pipe(p);
	SHOW(write(p[1], bad, 8));
	write(p[1], "12345678", 8);
	SHOW(read(p[0], bad, 8));
	SHOW(syscall(SYS_writev, p[1], bad, 1));
	SHOW(writev(p[1], &(struct iovec){bad, 8}, 1));
	SHOW(read(p[0], (char[16]){0}, 16));
	SHOW(syscall(SYS_pipe, bad));
	SHOW(syscall(SYS_open, bad, 0));
	SHOW(syscall(SYS_fstat, p[0], bad));
	SHOW(syscall(SYS_poll, bad, 1, 0));
	SHOW(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, bad));
	SHOW(syscall(SYS_nanosleep, bad, 0));
	SHOW(syscall(SYS_getrandom, bad, 8, 0));
	SHOW(syscall(SYS_getrusage, 0, bad));
	SHOW(syscall(SYS_uname, bad));
	SHOW(syscall(SYS_rt_sigaction, SIGUSR1, bad, 0, 8));
	SHOW(syscall(SYS_rt_sigaction, SIGUSR1, 0, bad, 8));
	SHOW(syscall(SYS_rt_sigprocmask, SIG_BLOCK, bad, 0, 8));
	SHOW(syscall(SYS_sigaltstack, 0, bad));
	if (fork() == 0)
		_exit(0);
	SHOW(syscall(SYS_wait4, -1, bad, 0, 0));
	SHOW(close(p[0]) + close(p[1]) + dup(0));
	IN_CHILD(peek(bad));
	IN_CHILD(poke(bad));
	IN_CHILD(((void (*)(void))bad)());
	IN_CHILD(signal(SIGUSR1, (void (*)(int))bad); raise(SIGUSR1));
	IN_CHILD(__asm__ volatile("mov %0, %%rsp; syscall" ::"r"(bad), "a"(SYS_rt_sigreturn)));
}

static void try_address(char *outside)
{
	SHOW(mmap(outside, PAGE, RW, PRIVATE | MAP_FIXED, -1, 0));
	SHOW(munmap(outside, PAGE));
	SHOW(mprotect(outside, PAGE, RW));
	SHOW(madvise(outside, PAGE, MADV_DONTNEED));
	SHOW(mremap(map(PAGE, PRIVATE), PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, outside));
	SHOW(syscall(SYS_arch_prctl, 0x1002, outside));
}

static int forged;

/* Returns from a handler with a context that no program may have. */
static void forge(int signal, siginfo_t *info, void *context)
{
	mcontext_t *m = &((ucontext_t *)context)->uc_mcontext;

	switch (forged) {
	case 0: m->gregs[REG_RIP] = 1L << 63; break;
	case 1: m->gregs[REG_EFL] = (m->gregs[REG_EFL] | 0x3000) & ~0x200; break;
	case 2: m->fpregs->mxcsr = -1; break;
	case 3: m->fpregs = (void *)0xffffffff80100000; break;
	}
}

static long flags(void)
{
	return __builtin_ia32_readeflags_u64();
}

int main(void)
{
	char *p = map(3 * PAGE, PRIVATE);
	int link[2];

	mprotect(p + PAGE, PAGE, PROT_NONE);
	try_pointer(p + PAGE);
	try_pointer((char *)16);
	try_pointer((char *)0xffffffff80100000);
	try_pointer((char *)0xffff800000100000);
	try_pointer((char *)0x8000000000000000);
	try_pointer((char *)-4);
	try_address((char *)0xffffffff80100000);
	try_address((char *)0xffff800000000000);

	/* The kernel's stores honour protections, and copy what is shared. */
	pipe(link);
	write(link[1], "abcdefgh", 8);
	mprotect(p + 2 * PAGE, PAGE, PROT_READ);
	SHOW(read(link[0], p + 2 * PAGE, 4));
	p[0] = 'p';
	IN_CHILD(read(link[0], p, 4); SHOW(p[0]));
	SHOW(p[0]);
	SHOW(getrandom(p + PAGE - 64, 128, 0));
	SHOW(syscall(SYS_open, memset(p + PAGE - 4, 'a', 4), 0));
	SHOW(syscall(SYS_open, strcpy(p + PAGE - 4, "abc"), 0));
	SHOW(syscall(SYS_write, link[1], p, -1L));

	IN_CHILD(__asm__ volatile("cli"));
	IN_CHILD(__asm__ volatile("mov %%cr3, %%rax" ::: "rax"));
	IN_CHILD(__asm__ volatile("outb %al, $0x80"));
	IN_CHILD(__asm__ volatile("int $14"));
	IN_CHILD(__asm__ volatile("int $0x40"));
	IN_CHILD(__asm__ volatile("swapgs"));
	IN_CHILD(__asm__ volatile("pushf; orl $0x100, (%rsp); popf; nop; nop"));
	IN_CHILD(__asm__ volatile("pushf; orl $0x4000, (%rsp); popf"); getppid(); nap(1));
	IN_CHILD(__asm__ volatile("mov %0, %%gs; mov %0, %%ds" ::"r"(0)); nap(1));
	IN_CHILD(__asm__ volatile("std; movb $1, (%0); syscall; cld" ::"r"(p), "a"(SYS_getpid) : "rcx", "r11"));
	IN_CHILD(__asm__ volatile("xor %%esp, %%esp; syscall" ::"a"(SYS_exit), "D"(9)));
	handle(SIGUSR1, forge, 0);
	for (forged = 0; forged < 4; forged++)
		IN_CHILD(raise(SIGUSR1); SHOW(flags() & 0x3200));
	return 0;
}
