//go:build ignore

/*
 * A snapshot fuzzer. It sets its target up once, takes a snapshot, and rolls
 * back after each input, so the target may leak, scribble or crash at will.
 *
 *     cc -O2 -static -o fuzzer examples/fuzzer.c
 *     pathcopy exec fuzzer [ROUNDS]
 */
#include <err.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "pathcopy.h"

enum { INPUT_SIZE = 4, MAX_CORPUS = 16, TABLE_SIZE = 64 << 20 };

/* Why the snapshot has returned. */
enum { FIRST, SURVIVED, CRASHED };

/* What must outlive a rollback is in a shared mapping. */
static struct {
	long rounds, crashes;
	uint64_t random;
	unsigned coverage, all_coverage; /* a bit for each branch taken */
	int corpus_size;
	unsigned char input[INPUT_SIZE], corpus[MAX_CORPUS][INPUT_SIZE];
} *fuzz;

static pathcopy_snapshot_t ready;

/* The target: slow to set up, spoilt by every input, and with a planted bug. */

static unsigned char *table;

static void set_up_target(void)
{
	if (!(table = malloc(TABLE_SIZE)))
		err(1, "malloc");
	memset(table, 1, TABLE_SIZE);
}

static int branch(int number, int taken)
{
	fuzz->coverage |= taken << number;
	return taken;
}

static void run_target(const unsigned char *input)
{
	static int *volatile nowhere;

	if (table[input[0] * 64]++ != 1)
		errx(1, "an earlier round has left its mark");
	if (branch(0, input[0] == 'C') && branch(1, input[1] == 'O') && branch(2, input[2] == 'W'))
		*nowhere = 1;
}

/* The fuzzer. */

static unsigned draw(unsigned limit)
{
	fuzz->random = fuzz->random * 6364136223846793005u + 1442695040888963407u;
	return (fuzz->random >> 33) % limit;
}

static void mutate(void)
{
	memcpy(fuzz->input, fuzz->corpus[draw(fuzz->corpus_size)], INPUT_SIZE);
	unsigned at = draw(INPUT_SIZE);
	fuzz->input[at] = ' ' + draw(95);
	fuzz->coverage = 0;
}

static void judge(int outcome)
{
	fuzz->rounds++;
	if (outcome == CRASHED && fuzz->crashes++ == 0)
		printf("round %ld: crash on \"%.*s\"\n", fuzz->rounds, INPUT_SIZE, fuzz->input);
	if (outcome == SURVIVED && fuzz->coverage & ~fuzz->all_coverage) {
		printf("round %ld: new coverage from \"%.*s\"\n", fuzz->rounds, INPUT_SIZE, fuzz->input);
		memcpy(fuzz->corpus[fuzz->corpus_size++], fuzz->input, INPUT_SIZE);
		fuzz->all_coverage |= fuzz->coverage;
	}
	fflush(stdout); /* the next rollback would empty stdio's buffer */
}

static void on_crash(int signal)
{
	(void)signal;
	pathcopy_rollback(ready, CRASHED, PATHCOPY_KEEP_PAGES);
	_Exit(1);
}

int main(int argc, char **argv)
{
	long rounds = argc > 1 ? atol(argv[1]) : 20000;

	fuzz = mmap(0, sizeof *fuzz, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (fuzz == MAP_FAILED)
		err(1, "mmap");
	memset(fuzz->corpus[fuzz->corpus_size++], '.', INPUT_SIZE);
	signal(SIGSEGV, on_crash);
	set_up_target();

	int outcome = pathcopy_snapshot(&ready);
	if (outcome < 0)
		err(1, "pathcopy_snapshot (run this with pathcopy exec)");
	if (outcome != FIRST)
		judge(outcome);
	if (fuzz->rounds < rounds) {
		mutate();
		run_target(fuzz->input);
		pathcopy_rollback(ready, SURVIVED, PATHCOPY_KEEP_PAGES);
		err(1, "pathcopy_rollback");
	}
	pathcopy_release(ready);
	printf("%ld rounds, %ld crashes\n", fuzz->rounds, fuzz->crashes);
	return 0;
}
