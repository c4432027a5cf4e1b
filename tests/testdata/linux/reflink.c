/* cp --reflink=always must share a file's frames, and the two files must then go their own ways. It checks itself. */
#include "parts.h"

#include <sys/sysinfo.h>

enum { PAGES = 256 * MIB / PAGE };

static long free_pages(void)
{
	struct sysinfo info;

	CHECK(sysinfo(&info) == 0);
	return info.freeram * info.mem_unit / PAGE;
}

static long word_at(int fd, long page)
{
	long word;

	CHECK(pread(fd, &word, sizeof word, page * PAGE) == sizeof word);
	return word;
}

int main(void)
{
	/* The first run fetches cp and its libraries from the host. */
	put("small", "text", 0644);
	CHECK(system("cp --reflink=always small small-copy") == 0);

	long at_start = free_pages();
	int original = open("large", O_RDWR | O_CREAT, 0644);
	for (long page = 0; page < PAGES; page++) {
		memcpy(buffer, &(long){page + 1}, sizeof page);
		CHECK(write(original, buffer, PAGE) == PAGE);
	}
	long written = free_pages();
	CHECK(system("cp --reflink=always large copy") == 0);
	long copied = free_pages();
	SAY("%d pages took %ld frames to write and %ld to copy", PAGES, at_start - written, written - copied);
	CHECK(at_start - written >= PAGES - 100);
	/* This allows for tables, one for each 512 pages. */
	CHECK(written - copied < PAGES / 256);

	int copy = open("copy", O_RDWR);
	CHECK(pwrite(original, &(long){-1}, 8, 5 * PAGE) == 8 && pwrite(copy, &(long){-2}, 8, 6 * PAGE) == 8);
	CHECK(word_at(original, 5) == -1 && word_at(original, 6) == 7);
	CHECK(close(original) == 0 && unlink("large") == 0);
	for (long page = 0; page < PAGES; page++)
		CHECK(word_at(copy, page) == (page == 6 ? -2 : page + 1));
	CHECK(close(copy) == 0 && unlink("copy") == 0);
	CHECK(at_start - free_pages() < PAGES / 16);
}
