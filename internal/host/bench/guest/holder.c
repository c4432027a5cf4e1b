/*
 * A system of a given shape, for the suite "systems".
 *
 *     holder [-s] [-r] [-o DIRECTORY] MEBIBYTES FILES
 *
 * It fills that much memory, makes that many files, and keeps a count in 16 of the
 * pages and in one of the files. Each line of its input has a number, and says whether
 * it comes "before" or "after" a snapshot. It checks that the count is that number,
 * which shows whether a rollback took effect, and adds one.
 *
 * With -s the memory is shared. With -r it reads every page before each snapshot, and
 * in a branch. With -o it first looks up each file of a directory.
 */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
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

static void look_up_all(const char *path)
{
	DIR *dir = opendir(path);
	struct stat status;

	require(dir != NULL, "cannot list the directory");
	for (struct dirent *entry; (entry = readdir(dir));)
		require(fstatat(dirfd(dir), entry->d_name, &status, 0) == 0, "cannot look up a file");
	closedir(dir);
}

/* The second word of each page says where it is. */
static void read_all(volatile long *heap, size_t words)
{
	for (size_t at = 0; at < words; at += PAGE_WORDS)
		require(heap[at + 1] == at, "a page has the wrong bytes");
}

int main(int argc, char **argv)
{
	int sharing = MAP_PRIVATE, reads = 0;

	for (int flag; (flag = getopt(argc, argv, "sro:")) != -1;) {
		require(flag != '?', "unknown flag");
		if (flag == 's')
			sharing = MAP_SHARED;
		else if (flag == 'r')
			reads = 1;
		else
			look_up_all(optarg);
	}
	require(argc - optind == 2, "usage: holder [-s] [-r] [-o DIRECTORY] MEBIBYTES FILES");
	size_t words = ((size_t)atoi(argv[optind]) << 20) / sizeof(long);
	volatile long *heap = mmap(NULL, words * sizeof(long), PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
	int file = make_files(atoi(argv[optind + 1]));
	long expected, count;
	char when[8];

	require(heap != MAP_FAILED, "out of memory");
	for (size_t at = 0; at < words; at += PAGE_WORDS)
		heap[at + 1] = at;
	while (dprintf(STDOUT_FILENO, "done\n") > 0 && scanf("%ld %7s", &expected, when) == 2) {
		if (reads && strcmp(when, "before") == 0)
			read_all(heap, words);
		require(pread(file, &count, sizeof count, 0) == sizeof count && count == expected, "the file has the wrong count");
		for (int i = 0; i < COUNTING_PAGES; i++)
			require(heap[i * PAGE_WORDS]++ == expected, "a page has the wrong count");
		count++;
		require(pwrite(file, &count, sizeof count, 0) == sizeof count, "cannot write the file");
	}
	/* A branch has no input, and stays alive. */
	if (reads) {
		read_all(heap, words);
		dprintf(STDOUT_FILENO, "done\n");
	}
	pause();
}
