/*
 * Uses of shared mappings, for tests that watch the host or the machine's memory meanwhile.
 *
 *     mapped sum FILE            adds up the first byte of each page, through one writable mapping
 *     mapped sync-each FILE      stores to each page, and syncs it before the next
 *     mapped sync-one FILE PAGE  stores to every page, syncs one, and waits for a line
 *     mapped last FILE [close]   stores to the last byte, and ends with the file mapped, or not
 *     mapped fill MEBIBYTES      fills shared memory, and waits for a line. If its input ends
 *                                instead, as a branch's does, it reads all that memory and stays
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096 };

static int file = -1;
static long size;

static volatile unsigned char *map(int flags)
{
	void *at = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | flags, file, 0);

	if (at == MAP_FAILED)
		err(1, "mmap");
	return at;
}

static void sync_page(volatile unsigned char *page)
{
	if (msync((void *)page, PAGE, MS_SYNC))
		err(1, "msync");
}

static int gets_line(void)
{
	char newline;

	dprintf(1, "ready\n");
	return read(0, &newline, 1) == 1;
}

static long sum(volatile unsigned char *bytes)
{
	long total = 0;

	for (long at = 0; at < size; at += PAGE)
		total += bytes[at];
	return total;
}

static void fill(long mebibytes)
{
	size = mebibytes << 20;
	volatile unsigned char *bytes = map(MAP_ANONYMOUS);

	for (long at = 0; at < size; at += PAGE)
		bytes[at] = 1;
	if (!gets_line()) {
		dprintf(1, "read %ld pages\n", sum(bytes));
		pause();
	}
}

int main(int argc, char **argv)
{
	if (strcmp(argv[1], "fill") == 0) {
		fill(atol(argv[2]));
		return 0;
	}
	file = open(argv[2], O_RDWR);
	if (file < 0)
		err(1, "%s", argv[2]);
	size = lseek(file, 0, SEEK_END);
	volatile unsigned char *bytes = map(0);

	if (strcmp(argv[1], "sum") == 0) {
		printf("%ld\n", sum(bytes));
	} else if (strcmp(argv[1], "sync-each") == 0) {
		for (long at = 0; at < size; at += PAGE) {
			bytes[at] = 1;
			sync_page(bytes + at);
		}
	} else if (strcmp(argv[1], "sync-one") == 0) {
		for (long at = 0; at < size; at += PAGE)
			bytes[at] = 1;
		sync_page(bytes + atol(argv[3]) * PAGE);
		gets_line();
	} else {
		bytes[size - 1] = 1;
		if (argc > 3 && (munmap((void *)bytes, size) || close(file)))
			err(1, "close");
	}
	return 0;
}
