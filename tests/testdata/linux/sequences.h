/* For programs that make seeded sequences of calls, and print each with its result. */
#include "parts.h"

#include <stdarg.h>

static uint64_t state;

/* SplitMix64. No statement draws twice where C leaves the order open, so compilers agree on a seed. */
static long below(long n)
{
	uint64_t z = state += 0x9e3779b97f4a7c15;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
	z = (z ^ z >> 27) * 0x94d049bb133111eb;
	return (z ^ z >> 31) % n;
}

#define ONE_IN(n) (below(n) == 0)
#define PICK(...) ((long[]){__VA_ARGS__}[below(COUNT(((long[]){__VA_ARGS__})))])

static long some_of(const long *flags, int n, int one_in)
{
	long set = 0;

	for (int i = 0; i < n; i++)
		set |= ONE_IN(one_in) ? flags[i] : 0;
	return set;
}

#define SOME_OF(one_in, ...) some_of((long[]){__VA_ARGS__}, COUNT(((long[]){__VA_ARGS__})), one_in)

/* Prints a call with its result. It calls no malloc, which would move the break. */
__attribute__((format(printf, 2, 3))) static long report(long result, const char *format, ...)
{
	int error = errno;
	char line[512];
	va_list args;

	va_start(args, format);
	int n = vsnprintf(line, 400, format, args);
	va_end(args);
	n += result == -1 ? sprintf(line + n, ": %s\n", strerror(error)) : sprintf(line + n, " = %ld\n", result);
	write(1, line, n);
	errno = error;
	return result;
}

static long digest(const char *p, long size)
{
	uint64_t sum = 0, word;
	long i = 0;

	for (; i + 8 <= size; i += 8)
		memcpy(&word, p + i, 8), sum = (sum ^ sum >> 29 ^ word) * 0x100000001b3;
	for (; i < size; i++)
		sum = (sum ^ p[i]) * 0x100000001b3;
	return (sum ^ sum >> 32) & 0xffffff;
}

/* The arguments are the first seed, and how many. Each runs in a fresh child. */
static int run_seeds(char **argv, void (*run)(void))
{
	int failed = 0;

	for (long seed = atol(argv[1]), end = seed + atol(argv[2]); seed < end; seed++) {
		SAY("== seed %ld", seed);
		state = seed;
		int status = run_apart(run, PART_SECONDS);
		if (status)
			failed = 1, SAY("the seed ended with wait status %#x", status);
	}
	SAY("== end");
	return failed;
}
