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

/* Each starts a page, so that no other variable's store copies it first. */
_Alignas(PAGE) char table[3 * PAGE];
_Alignas(PAGE) long counter[PAGE / sizeof(long)];

int main(void)
{
	char *block = malloc(4 * PAGE);

	counter[0] = table[0] = table[PAGE] = block[2 * PAGE] = 1;
	if (fork() == 0) {
		counter[0] = 2;      /* shared with the parent, so it is copied */
		counter[1] = 2;      /* the same page, so there is no fault */
		table[PAGE] = 2;     /* only a page: the tables are the child's now */
		block[2 * PAGE] = 2; /* the heap is no different */
		printf("child: %ld\n", counter[0]);
		return 0;
	}
	wait(NULL);
	table[0] = 3; /* the child has gone, so there is nothing to copy */
	printf("parent: %ld\n", counter[0]);
	return 0;
}
