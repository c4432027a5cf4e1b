/* For AddressSanitizer. With an argument it stores past the end of a block, in a child and then in itself. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	volatile char *block = malloc(24);
	int status;

	if (fork() == 0) {
		block[22 + argc] = 1;
		_exit(0);
	}
	wait(&status);
	dprintf(1, "the child's status: %#x\n", status);
	block[22 + argc] = 1;
	free((void *)block);
}
