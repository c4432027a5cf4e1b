/*
 * What a fork copies, and when. To see it step by step:
 *
 *     gcc -g -static -o fork examples/fork.c
 *     pathcopy exec -dir examples -trace fork.html ./fork
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE 4096

/* Each has its own pages. */
_Alignas(PAGE) char table[3 * PAGE];
_Alignas(PAGE) long counter[512];

int main(void)
{
	char *block = malloc(4 * PAGE);

	counter[0] = block[2 * PAGE] = 1;
	table[0] = table[PAGE] = 1;
	if (fork() == 0) {
		/* Shared, so it is copied. */
		counter[0] = 2;
		/* The same page: no fault. */
		counter[1] = 2;
		table[PAGE] = 2;
		block[2 * PAGE] = 2;
		printf("child: %ld\n", counter[0]);
		return 0;
	}
	wait(NULL);
	/* The child has gone: no copy. */
	table[0] = 3;
	printf("parent: %ld\n", counter[0]);
	return 0;
}
