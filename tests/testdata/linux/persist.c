/*
 * A computation that keeps something in each kind of state that a checkpoint
 * must hold. argv[1] is a file, and argv[2] the number of steps. Its standard
 * output depends only on those and on standard input. Standard error gets the
 * step, the time and random bytes, at every step.
 *
 * It dawdles, so that there is time to kill it, unless the machine has 3 CPUs.
 */
#include "show.h"

#include <fenv.h>

#include "pathcopy.h"

enum { WORDS = 1 << 18 };

static uint64_t table[WORDS];
static volatile uint64_t *shared;
static volatile int received;

static uint64_t mix(uint64_t sum, uint64_t value)
{
	sum = (sum ^ value) * 0x9e3779b97f4a7c15;
	return sum ^ sum >> 29;
}

/* Counts in private and shared memory at once: a torn checkpoint would part them. */
static void work(int out, long steps)
{
	uint64_t sum = 0, count = 0;
	long double real = 1;

	fesetround(FE_UPWARD);
	for (long step = 0; step < steps; step++) {
		for (int i = 0; i < 3000; i++) {
			sum = table[sum % WORDS] = mix(sum, table[sum % WORDS] + i);
			sum += ++*shared - ++count;
			real += 1 / real;
		}
		long until = sysconf(_SC_NPROCESSORS_ONLN) == 3 ? 0 : now(CLOCK_MONOTONIC) + 30000000;
		while (now(CLOCK_MONOTONIC) < until)
			for (int i = 0; i < 3000; i++)
				sum += ++*shared - ++count;
		uint64_t message[100] = {sum, real * 1e15L};
		write(out, message, sizeof message);
	}
	_exit(0);
}

static void on_signal(int signal, siginfo_t *info, void *context)
{
	received += info->si_value.sival_int;
}

static uint64_t consume(int in, int file)
{
	uint64_t sum = 0, message[100], random;
	unsigned char byte;

	for (long step = 0; read(in, message, sizeof message) == sizeof message; step++) {
		sum = mix(mix(sum, message[0]), message[1]);
		sum = mix(sum, read(file, &byte, 1) + byte);
		sum = mix(sum, read(0, &byte, 1) + byte);
		getrandom(&random, sizeof random, 0);
		dprintf(2, "%ld %ld %016lx\n", step, now(CLOCK_MONOTONIC), random);
	}
	return sum;
}

int main(int argc, char **argv)
{
	static volatile uint64_t sum;
	int file = open(argv[1], O_RDONLY), link[2], held[2], status;
	char *mapped = mmap(0, PAGE, PROT_READ, MAP_PRIVATE, file, PAGE);
	pid_t zombie, stopped, borrower;
	pathcopy_snapshot_t start;

	shared = (uint64_t *)map(PAGE, SHARED);
	if (pathcopy_snapshot(&start) > 0) {
		printf("%016lx, and %lu at the snapshot\n", shared[1], sum);
		return 7;
	}
	handle(SIGRTMIN, on_signal, 0);
	mask(SIG_BLOCK, SIGRTMIN);
	sigqueue(getpid(), SIGRTMIN, (union sigval){30}), sigqueue(getpid(), SIGRTMIN, (union sigval){12});
	if ((zombie = fork()) == 0)
		_exit(3);
	if ((stopped = fork()) == 0)
		raise(SIGSTOP), _exit(4);
	waitpid(stopped, &status, WUNTRACED);
	pipe(held);
	write(held[1], table, 100), write(held[1], mapped, PAGE), read(held[0], table, 100);
	pipe(link);
	if (fork() == 0)
		work(link[1], atol(argv[2]));
	close(link[1]);
	if ((borrower = vfork()) == 0) {
		sum = consume(link[0], file);
		_exit(5);
	}

	kill(stopped, SIGCONT);
	show_end("zombie", zombie), show_end("stopped", stopped), show_end("borrower", borrower);
	mask(SIG_UNBLOCK, SIGRTMIN);
	SHOW(received);
	SHOW(mapped[5] + lseek(open(argv[1], O_RDONLY), 0, SEEK_END));
	SHOW(read(held[0], table, sizeof table) + memcmp(table, mapped, PAGE));
	shared[1] = sum;
	return pathcopy_rollback(start, 1, 0);
}
