//go:build ignore

/*
 * A long computation to interrupt. Workers sieve blocks of numbers and send
 * their counts of primes down a pipe to the parent, which adds them up.
 * Nothing here knows of checkpoints.
 *
 *     cc -O2 -static -o primes examples/primes.c
 *     pathcopy exec -disk primes.disk -checkpoint 200ms primes 2000
 *     (press Ctrl-C)
 *     pathcopy exec -disk primes.disk -resume
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WORKERS = 2, BLOCK = 1000000 };

/* Counts the primes among the BLOCK numbers that start at low. */
static long sieve(long low)
{
	static char composite[BLOCK];
	long high = low + BLOCK, count = 0;

	memset(composite, 0, BLOCK);
	for (long step = 3; step * step < high; step += 2) {
		long first = ((low + step - 1) / step | 1) * step;
		for (long n = first > step ? first : 3 * step; n < high; n += 2 * step)
			composite[n - low] = 1;
	}
	/* Only odd numbers are tried: 1 is counted in place of 2. */
	for (long i = 1; i < BLOCK; i += 2)
		count += !composite[i];
	return count;
}

static void work(int worker, long blocks, int out)
{
	for (long block = worker; block < blocks; block += WORKERS) {
		long count = sieve(block * BLOCK);
		if (write(out, &count, sizeof count) != sizeof count)
			err(1, "write");
	}
}

int main(int argc, char **argv)
{
	long blocks = argc > 1 ? atol(argv[1]) : 1000, done = 0, total = 0, count;
	int results[2];

	if (pipe(results) != 0)
		err(1, "pipe");
	for (int worker = 0; worker < WORKERS; worker++) {
		pid_t child = fork();
		if (child < 0)
			err(1, "fork");
		if (child == 0) {
			work(worker, blocks, results[1]);
			return 0;
		}
	}
	close(results[1]);
	while (read(results[0], &count, sizeof count) == sizeof count) {
		total += count;
		if (++done % 100 == 0)
			fprintf(stderr, "%ld of %ld million\n", done, blocks);
	}
	while (wait(0) > 0)
		;
	printf("%ld primes below %ld million\n", total, done);
	return done != blocks;
}
