/*
 * A system of a given size, for the suite "systems".
 *
 *     holder MEBIBYTES FILES
 *
 * It fills that much memory, makes that many files, and keeps a count in 16 of the
 * pages and in one of the files. For each number on its input, it checks that the
 * count is that number, which shows whether a rollback took effect, and adds one.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { PAGE_WORDS = 4096 / sizeof(long), COUNTING_PAGES = 16 };

static void require(int holds, const char *otherwise)
{
	if (!holds) {
		dprintf(STDOUT_FILENO, "%s\nfailed\n", otherwise);
		exit(1);
	}
}

/* Returns the last, which is still open. */
static int make_files(int count)
{
	long page[PAGE_WORDS] = {0, 1};
	char name[16];
	int file = -1;

	for (int i = 0; i < count; i++) {
		close(file);
		sprintf(name, "%d", i);
		file = open(name, O_CREAT | O_EXCL | O_RDWR, 0644);
		require(write(file, page, sizeof page) == sizeof page, "cannot make a file");
	}
	return file;
}

int main(int argc, char **argv)
{
	require(argc == 3, "usage: holder MEBIBYTES FILES");
	size_t words = ((size_t)atoi(argv[1]) << 20) / sizeof(long);
	volatile long *heap = malloc(words * sizeof(long));
	int file = make_files(atoi(argv[2]));
	long expected, count;

	require(heap != NULL, "out of memory");
	for (size_t at = 0; at < words; at += PAGE_WORDS)
		heap[at] = 0;
	while (dprintf(STDOUT_FILENO, "done\n") > 0 && scanf("%ld", &expected) == 1) {
		require(pread(file, &count, sizeof count, 0) == sizeof count && count == expected, "the file has the wrong count");
		for (int i = 0; i < COUNTING_PAGES; i++)
			require(heap[i * PAGE_WORDS]++ == expected, "a page has the wrong count");
		count++;
		require(pwrite(file, &count, sizeof count, 0) == sizeof count, "cannot write the file");
	}
	pause(); /* a branch has no input, and stays alive */
}
