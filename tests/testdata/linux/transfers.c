/* Reads and writes that end early, and the flags of descriptors. */
#include "parts.h"

#include <sys/sysmacros.h>

/* Gives the address where 16 mapped pages end. */
static char *edge_of_memory(void)
{
	char *p = map(17 * PAGE, PRIVATE);

	mprotect(p + 16 * PAGE, PAGE, PROT_NONE);
	return p + 16 * PAGE;
}

static void partial_faults(void)
{
	char *edge = edge_of_memory();
	int zero = open("/dev/zero", O_RDWR), self = open("/proc/self/exe", O_RDONLY), ends[2];

	SHOW(read(zero, edge - PAGE, 3 * PAGE));
	SHOW(read(zero, edge, 1));
	SHOW(write(zero, edge, 10));
	SHOW(write(open("/dev/null", O_WRONLY), edge, 10));
	SHOW(syscall(SYS_getrandom, edge - PAGE, 2 * PAGE, 0));
	SHOW(read(self, edge - PAGE, 2 * PAGE));
	SHOW(read(self, edge, 1));
	SHOW(lseek(self, 0, SEEK_CUR));
	SHOW(readv(self, (struct iovec[]){{buffer, PAGE}, {edge, 10}, {buffer, 10}}, 3));
	pipe(ends);
	write(ends[1], buffer, 3 * PAGE);
	SHOW(read(ends[0], edge, 10));
	SHOW(read(ends[0], edge - PAGE - 10, 3 * PAGE));
	SHOW(unread(ends[0]));
	SHOW(write(ends[1], edge - 2 * PAGE - 10, 3 * PAGE));
	SHOW(unread(ends[0]));
}

static void vectors(void)
{
	static struct iovec many[1025];
	int ends[2];

	pipe(ends);
	for (int i = 0; i < COUNT(many); i++)
		many[i] = (struct iovec){"x", 1};
	SHOW(writev(ends[1], many, 1024));
	SHOW(writev(ends[1], many, 1025));
	SHOW(syscall(SYS_writev, ends[1], many, -1L));
	SHOW(syscall(SYS_writev, ends[1], BAD, 0));
	SHOW(syscall(SYS_writev, ends[1], BAD, 1));
	SHOW(writev(ends[1], (struct iovec[]){{buffer, 1}, {buffer, -1}}, 2));
	SHOW(writev(ends[1], (struct iovec[]){{BAD, 0}, {"yz", 2}}, 2));
	SHOW(readv(ends[0], (struct iovec[]){{buffer, 1000}, {0, 0}, {buffer, 1000}}, 3));
	SHOW(read(ends[0], buffer, 0));
	SHOW(pread(ends[0], buffer, 1, 0));
	SHOW(pwrite(ends[1], buffer, 1, 0));
	SHOW(lseek(ends[0], 0, SEEK_CUR));
	SHOW(read(ends[1], buffer, 0));
	SHOW(write(ends[0], buffer, 0));
}

static void blocking_writes(void)
{
	int ends[2];

	pipe(ends);
	INTERRUPTED(SA_RESTART, write(ends[1], buffer, 100000));
	INTERRUPTED(0, write(ends[1], buffer, 1));
	read(ends[0], buffer, 100);
	SHOW(events(ends[1]));
	close(ends[0]), close(ends[1]), pipe(ends);
	mask(SIG_BLOCK, SIGPIPE);
	SPAWN(AWAIT(unread(ends[0]) == 65536));
	close(ends[0]);
	SHOW(write(ends[1], buffer, 100000));
	SHOW(take_signal(BIT(SIGPIPE), 0, MS(0)));
	SHOW(write(ends[1], buffer, 0));
	SHOW(write(ends[1], buffer, 1));
	SHOW(events(ends[1]));
}

static void small_writes_are_whole(void)
{
	enum { RECORD = 3000 };
	long total = 0, n, mixed = 0;
	int ends[2];

	pipe(ends);
	for (int writer = 1; writer <= 3; writer++)
		SPAWN(memset(buffer, writer, RECORD); for (int i = 0; i < 100; i++) write(ends[1], buffer, RECORD));
	close(ends[1]);
	while ((n = read(ends[0], buffer + total % RECORD, RECORD - total % RECORD)) > 0)
		if ((total += n) % RECORD == 0)
			mixed += !all_are(buffer, RECORD, buffer[0]);
	SAY("%ld bytes, %ld mixed records", total, mixed);
}

static void packets_and_sizes(void)
{
	int ends[2];

	SHOW(pipe2(ends, O_DIRECT | O_NONBLOCK));
	write(ends[1], "first", 5), write(ends[1], "second", 6), write(ends[1], buffer, PAGE + 1);
	SHOW_READ(read(ends[0], buffer, 100));
	SHOW_READ(read(ends[0], buffer, 3));
	SHOW(fcntl(ends[0], F_SETPIPE_SZ, PAGE));
	SHOW(read(ends[0], buffer, 2 * PAGE));
	SHOW(fcntl(ends[0], F_SETPIPE_SZ, 5 * PAGE));
	SHOW(fcntl(ends[1], F_GETPIPE_SZ));
	SHOW(read(ends[0], buffer, 2 * PAGE));
	SHOW(fcntl(open("/dev/null", O_RDONLY), F_GETPIPE_SZ));
	SHOW(syscall(SYS_pipe2, BAD, 0));
	SHOW(dup(0));
}

static void descriptor_flags(void)
{
	int ends[2], copy;

	pipe(ends);
	SHOW(copy = fcntl(ends[0], F_DUPFD_CLOEXEC, 10));
	SHOW(dup2(copy, copy) == copy ? fcntl(copy, F_GETFD) : -1);
	SHOW(syscall(SYS_dup3, copy, copy, 0));
	SHOW(syscall(SYS_dup3, copy, 11, O_NONBLOCK));
	SHOW(dup2(99, 99));
	SHOW(fcntl(copy, F_DUPFD, -1));
	SHOW(fcntl(copy, 9999));
	SHOW(fcntl(copy, F_SETFL, O_NONBLOCK | O_APPEND | O_RDWR | O_CREAT) ?: fcntl(ends[0], F_GETFL));
	SHOW(ioctl(copy, FIONBIO, &(int){0}) ?: fcntl(ends[0], F_GETFL));
	SHOW(ioctl(copy, FIONCLEX) ?: fcntl(copy, F_GETFD));
	SHOW(ioctl(copy, FIOCLEX) ?: fcntl(copy, F_GETFD));
	SHOW(ioctl(copy, FIONREAD, BAD));
	SHOW(ioctl(copy, TCGETS, buffer));
	SHOW(syscall(SYS_close_range, 3, 4, 4) ?: fcntl(4, F_GETFD));
	SHOW(syscall(SYS_close_range, 5, 4, 0));
	SHOW(syscall(SYS_close_range, 4, ~0U, 0) ?: fcntl(copy, F_GETFD));
	SHOW(events(ends[0]));
	SHOW(events(copy));
}

/* The test gives it an empty pipe. */
static void input_at_its_end(void)
{
	struct pollfd p = {0, 0};

	SHOW(poll(&p, 1, 5000));
	SHOW(events(0));
	SHOW(read(0, buffer, 1));
}

static void devices(void)
{
	const char *names[] = {"/dev/null", "/dev/zero", "/dev/full", "/dev/random", "/dev/urandom"};
	struct stat s, last = {0};

	for (int i = 0; i < COUNT(names); last = s, i++) {
		int fd = open(names[i], O_RDWR);

		SHOW_FOR(names[i], fstat(fd, &s));
		SAY("mode %o, device %u:%u, a file of its own %d", s.st_mode, major(s.st_rdev), minor(s.st_rdev), s.st_ino != last.st_ino);
		SHOW_FOR(names[i], read(fd, buffer, 10));
		SHOW_FOR(names[i], write(fd, buffer, 10));
		SHOW_FOR(names[i], lseek(fd, 10, SEEK_SET));
		SHOW_FOR(names[i], isatty(fd));
	}
	TRY(open("/dev/null/x", O_RDONLY));
	SHOW(realpath("/dev/../dev/null", buffer) && !strcmp(buffer, "/dev/null"));
	SHOW(lstat("/proc/self/exe", &s) ?: S_ISLNK(s.st_mode));
	SHOW(realpath("/proc/self/exe", buffer) ? access(buffer, X_OK) : -1);
	SHOW(lseek(open("/proc/self/exe", O_RDONLY), 0, SEEK_DATA));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(partial_faults), PART(vectors), PART(blocking_writes), PART(small_writes_are_whole),
			 PART(packets_and_sizes), PART(descriptor_flags), PART(input_at_its_end), PART(devices));
}
