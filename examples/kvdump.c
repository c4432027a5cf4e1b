//go:build ignore

/*
 * A key-value table that is dumped while it changes. The parent moves amounts
 * between keys, which keeps their total. A forked child dumps the table as it
 * was at the fork, and finds that total, however much the parent has written
 * since. It uses plain fork, so it runs on Linux too.
 *
 *     cc -O2 -static -o kvdump examples/kvdump.c
 *     pathcopy exec kvdump > dump.txt
 */
#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { KEYS = 50000, SLOTS = 1 << 17, START = 100, BATCH = 1000 };

static struct entry {
	uint32_t key; /* 0 in a free slot */
	long value;
} table[SLOTS];

static long *lookup(uint32_t key)
{
	uint32_t slot = key * 2654435761u % SLOTS;

	while (table[slot].key != 0 && table[slot].key != key)
		slot = (slot + 1) % SLOTS;
	table[slot].key = key;
	return &table[slot].value;
}

static uint32_t any_key(void)
{
	static uint64_t state;

	state = state * 6364136223846793005u + 1442695040888963407u;
	return 1 + (state >> 33) % KEYS;
}

static void transfer_batch(void)
{
	for (int i = 0; i < BATCH; i++) {
		*lookup(any_key()) -= 7;
		*lookup(any_key()) += 7;
	}
}

static int dump(void)
{
	long keys = 0, total = 0;

	for (struct entry *e = table; e < table + SLOTS; e++) {
		if (e->key == 0)
			continue;
		printf("%u %ld\n", e->key, e->value);
		keys++, total += e->value;
	}
	if (fflush(stdout) != 0)
		err(1, "writing the dump");
	fprintf(stderr, "child: dumped %ld keys, total %ld\n", keys, total);
	return total != (long)KEYS * START;
}

int main(void)
{
	long transfers = 0;
	int status;

	for (uint32_t key = 1; key <= KEYS; key++)
		*lookup(key) = START;
	transfer_batch();

	pid_t child = fork();
	if (child < 0)
		err(1, "fork");
	if (child == 0)
		return dump();
	do {
		transfer_batch();
		transfers += BATCH;
	} while (waitpid(child, &status, WNOHANG) == 0);
	if (status != 0)
		errx(1, "the dump failed, or is not consistent");
	fprintf(stderr, "parent: made %ld transfers during the dump\n", transfers);
	return 0;
}
