/* Does one of each thing that a trace has a step for. A test finds each line by its comment. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "pathcopy.h"

#define PAGE 4096

_Alignas(PAGE) volatile char kept[PAGE];
_Alignas(PAGE) char filled[PAGE];

int main(int argc, char **argv)
{
	pathcopy_snapshot_t start;
	volatile char *mapped;

	if (argc > 1 && strcmp(argv[1], "again") == 0)
		return 7;
	if (argc > 1) { /* more stores and forks than a trace has steps for */
		mapped = mmap(NULL, 200 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		if (fork() == 0) {
			for (int i = 0; i < 200; i++)
				mapped[i * PAGE] = 1;
			_exit(0);
		}
		wait(NULL);
		for (int i = 0; i < 200; i++)
			if (vfork() == 0)
				_exit(0);
		return puts("all done") < 0;
	}

	kept[0] = filled[0] = 1;
	if (pathcopy_snapshot(&start) == 0) { /* snapshot */
		kept[8] = 2; /* after the snapshot */
		pathcopy_rollback(start, 1, 0); /* rollback */
	}
	pathcopy_release(start); /* release */

	mapped = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE, open(argv[0], O_RDONLY), 0);
	if (fork() == 0) {
		if (read(open("/dev/zero", O_RDONLY), filled, 16) != 16) /* read */
			return 1;
		mapped[16] = 3; /* file */
		execl("/nowhere", "nowhere", NULL);
		execl(argv[0], argv[0], "again", NULL); /* execve */
	}
	wait(NULL);
	if (fork() == 0)
		*(volatile char *)8 = 4; /* crash */
	wait(NULL);
	return 5;
}
