/*
 * Files on a machine that has almost no frame free. It needs a small machine,
 * "-dir in" with in/large, which is 8 MiB of the letter h, and "-out out".
 */
#include "parts.h"

#include <sys/sysinfo.h>

#ifndef FICLONE
#define FICLONE _IOW(0x94, 9, int)
#endif

#define HOST_FILE "../in/large"

/* Files may not use the last sixty-fourth of the machine's frames. */
#define RESERVE (memory().totalram / PAGE / 64)

static char *ballast;
static long ballast_used;
static int scratch;

static struct sysinfo memory(void)
{
	struct sysinfo s;

	CHECK(sysinfo(&s) == 0 && s.mem_unit == 1);
	return s;
}

static void prepare(void)
{
	CHECK(memory().totalram <= 256 * MIB);
	ballast = map(GIB, PRIVATE | MAP_NORESERVE);
	CHECK((scratch = open("scratch", O_RDWR | O_CREAT, 0600)) >= 0);
}

/* Page tables take frames too, so it approaches the number by halves. */
static void leave_free(long frames)
{
	for (long excess; (excess = (long)(memory().freeram / PAGE) - frames) > 0;)
		for (long n = excess > 64 ? excess / 2 : 1; n > 0; n--)
			poke(ballast + PAGE * ballast_used++);
}

static void drop_ballast(void)
{
	CHECK(madvise(ballast, GIB, MADV_DONTNEED) == 0);
	ballast_used = 0;
}

/* A file that wants a frame of the reserve makes the kernel evict all that the host could give again. */
static void evict(void)
{
	leave_free(RESERVE / 2);
	pwrite(scratch, "x", 1, 0);
	CHECK(ftruncate(scratch, 0) == 0);
}

static char byte_at(int fd, long offset)
{
	char c;

	CHECK(pread(fd, &c, 1, offset) == 1);
	return c;
}

/* With ever fewer frames, a fault gives the right byte until it kills the process. It never spins. */
static void fault_on_a_host_file(void)
{
	enum { MOST = 90, ENOUGH = 48 }; /* a fetch takes 32, and tables a few more */
	volatile long *fewest = (long *)map(PAGE, SHARED);
	int fd = open(HOST_FILE, O_RDONLY), status;

	*fewest = LONG_MAX;
	pid_t child = fork();
	if (child == 0) {
		prepare();
		for (long frames = MOST; frames > 0; frames--) {
			/* Each in a GiB of its own, so that the fault needs tables as well. */
			char *p = mmap((void *)((100 + frames) * GIB), PAGE, PROT_READ, MAP_PRIVATE | MAP_FIXED, fd, 0);

			CHECK(p != MAP_FAILED);
			evict();
			leave_free(frames);
			CHECK(peek(p) == 'h');
			*fewest = frames;
			munmap(p, PAGE);
		}
		_exit(0);
	}
	CHECK(waitpid(child, &status, 0) == child);
	SAY("the last fault had %ld frames, and the wait status is %#x", *fewest, status);
	CHECK(status == 0 || status == SIGKILL);
	CHECK(*fewest <= ENOUGH);
}

static void reflink_of_a_punched_host_file(void)
{
	int from = open(HOST_FILE, O_RDWR), to = open("clone", O_RDWR | O_CREAT, 0600);

	prepare();
	CHECK(fallocate(from, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, PAGE, PAGE) == 0);
	CHECK(ioctl(to, FICLONE, from) == 0);
	evict();
	drop_ballast();
	for (long offset = 0; offset < 8 * MIB; offset += MIB)
		CHECK(byte_at(to, offset) == 'h' && byte_at(from, offset) == 'h');
	CHECK(byte_at(to, PAGE) == 0 && byte_at(from, PAGE) == 0);
	CHECK(unlink("clone") == 0 && unlink(HOST_FILE) == 0);
}

/* The file's start is cached, and the cache runs out of frames in the middle of the write. */
static void write_that_extends_an_out_file(void)
{
	enum { START = 100, REST = sizeof buffer - START };
	int fd = open("../out/extended", O_RDWR | O_CREAT, 0600);

	prepare();
	memset(buffer, 'y', sizeof buffer);
	evict();
	drop_ballast();
	CHECK(write(fd, buffer, START) == START && byte_at(fd, 0) == 'y');
	leave_free(RESERVE + 8);
	CHECK(write(fd, buffer, REST) == REST);
	memset(buffer, 0, sizeof buffer);
	CHECK(pread(fd, buffer, sizeof buffer, 0) == sizeof buffer);
	CHECK(all_are(buffer, sizeof buffer, 'y'));
}

/* A page that a shared mapping has stored to must be copy-on-write again once the file is closed. */
static void close_with_no_frame_free(void)
{
	int fd = open("file", O_RDWR | O_CREAT, 0600), clone = open("clone", O_RDWR | O_CREAT, 0600);

	prepare();
	memset(buffer, 'a', sizeof buffer);
	for (long size = 0; size < 4 * MIB; size += sizeof buffer)
		CHECK(write(fd, buffer, sizeof buffer) == sizeof buffer);
	/* The first 2 MiB go on sharing their table with the clone. */
	CHECK(ioctl(clone, FICLONE, fd) == 0);
	char *p = mmap(0, PAGE, RW, MAP_SHARED, fd, 2 * MIB);
	*p = 's';
	munmap(p, PAGE);
	leave_free(0);
	close(fd);
	munmap(ballast, GIB);

	fd = open("file", O_RDONLY);
	p = mmap(0, PAGE, RW, MAP_PRIVATE, fd, 2 * MIB);
	CHECK(peek(p) == 's');
	poke(p);
	CHECK(byte_at(fd, 2 * MIB) == 's' && byte_at(clone, 2 * MIB) == 'a');
	CHECK(unlink("file") == 0 && unlink("clone") == 0);
}

int main(int argc, char **argv)
{
	/* The reflink comes after the fault, because it removes the host's file from view. */
	return RUN_PARTS(PART(close_with_no_frame_free), PART(write_that_extends_an_out_file), PART(fault_on_a_host_file),
			 PART(reflink_of_a_punched_host_file));
}
