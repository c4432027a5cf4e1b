/*
 * The program in checkpoint-v1.disk.gz, which every release must resume. It sets
 * up one of each thing that a checkpoint holds, waits for input, and then prints
 * a word from each. The disk is a record of version 1, and is never made again:
 *
 *     gcc -Os -s -static -nostdlib -fno-stack-protector -I examples -o v1 checkpoint-v1.c
 *     printf 'skip file ' > data; truncate -s 1M disk
 *     sleep 9 | pathcopy exec -timeout 5s -disk disk -checkpoint 1s -file data v1
 */
#include <sys/syscall.h>

#include "pathcopy.h"

int *__errno_location(void)
{
	static int number;

	return &number;
}

static long call(long number, long a, long b, long c, long d, long e)
{
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = 0;

	__asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9) : "rcx", "r11", "memory");
	return number;
}

#define CALL(name, ...) CALL5(SYS_##name, ##__VA_ARGS__, 0, 0, 0, 0, 0)
#define CALL5(n, a, b, c, d, e, ...) call(n, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e))
#define SAY(text) CALL(write, 1, text, sizeof text - 1)

static void on_signal(void) { SAY("signal "); }

__asm__("restorer: mov $15, %eax; syscall");
void restorer(void);

__attribute__((force_align_arg_pointer)) void _start(void)
{
	enum { USR1 = 10, RESTORER = 0x04000000, READ_WRITE = 3, SHARED_ANONYMOUS = 0x21, PRIVATE = 2 };
	static char word[] = "snapshot\n", buffer[8];
	long action[4] = {(long)on_signal, RESTORER, (long)restorer}, set = 1 << (USR1 - 1);
	int link[2], gate[2], status, file = CALL(open, "data");
	char *shared = (char *)CALL(mmap, 0, 4096, READ_WRITE, SHARED_ANONYMOUS, -1);
	char *mapped = (char *)CALL(mmap, 0, 4096, READ_WRITE, PRIVATE, file);
	pathcopy_snapshot_t start;

	if (pathcopy_snapshot(&start) > 0) {
		SAY(word);
		CALL(exit, shared[0]);
	}
	word[0] = '?';
	CALL(rt_sigaction, USR1, action, 0, 8);
	CALL(rt_sigprocmask, 0, &set, 0, 8);
	CALL(kill, 0, USR1);
	CALL(read, file, buffer, 5);
	CALL(pipe, link), CALL(pipe, gate);
	CALL(write, link[1], "pipe ", 5);
	long zombie = CALL(fork);
	if (zombie == 0)
		CALL(exit, 40);
	long sleeper = CALL(fork);
	if (sleeper == 0)
		CALL(read, gate[0], buffer, 1), shared[0] += 2, CALL(exit);

	CALL(read, 0, buffer, 1);

	CALL(rt_sigprocmask, 1, &set, 0, 8);
	CALL(read, link[0], buffer, 5), CALL(write, 1, buffer, 5);
	CALL(read, file, buffer, 5), CALL(write, 1, buffer, 5);
	CALL(write, 1, mapped, 5);
	CALL(wait4, zombie, &status);
	shared[0] = status >> 8;
	CALL(write, gate[1], "", 1);
	CALL(wait4, sleeper);
	pathcopy_rollback(start, 1, 0);
}
