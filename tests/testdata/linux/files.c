/* Pipes, descriptors, standard input, and a file of 10,000 bytes in argv[1]. */
#include "show.h"

#include <sys/ioctl.h>

static char buffer[200000];

static long checksum(const char *p, long n)
{
	unsigned sum = 0;

	while (n-- > 0)
		sum = sum * 31 + *p++;
	return sum;
}

static int revents(int fd)
{
	struct pollfd p = {fd, POLLIN | POLLOUT, 0};

	poll(&p, 1, 0);
	return p.revents;
}

static void test_pipe(void)
{
	int p[2], n;
	struct stat st;

	SHOW(pipe2(p, 1));
	SHOW(pipe2(p, O_NONBLOCK | O_CLOEXEC));
	SHOW(p[0] * 10 + p[1]);
	SHOW(fcntl(p[0], F_GETFD) * 10000 + fcntl(p[1], F_GETFL));
	SHOW(fstat(p[0], &st) + S_ISFIFO(st.st_mode));
	SHOW(read(p[0], buffer, 1));
	SHOW(read(p[0], buffer, 0));
	SHOW(read(p[1], buffer, 1));
	SHOW(write(p[0], buffer, 1));
	SHOW(lseek(p[0], 0, SEEK_SET));
	SHOW(pread(p[0], buffer, 1, 0));
	SHOW(isatty(p[0]));
	SHOW(revents(p[0]) * 100 + revents(p[1]));
	SHOW(write(p[1], buffer, sizeof buffer));
	SHOW(write(p[1], buffer, 1));
	SHOW(revents(p[0]) * 100 + revents(p[1]));
	SHOW(read(p[0], buffer, sizeof buffer));
	SHOW(writev(p[1], (struct iovec[]){{"ab", 2}, {0, 0}, {"cde", 3}}, 3));
	SHOW(ioctl(p[0], FIONREAD, &n) + n);
	SHOW(readv(p[0], (struct iovec[]){{buffer, 1}, {buffer + 10, 3}}, 2));
	SHOW(memcmp(buffer + 10, "bcd", 3));
	SHOW(syscall(SYS_writev, p[1], buffer, -1));
	close(p[1]);
	SHOW(revents(p[0]) * 100 + revents(p[1]));
	SHOW(read(p[0], buffer, 9));
	SHOW(read(p[0], buffer, 9));
	close(p[0]);

	pipe(p);
	SHOW(poll(&(struct pollfd){p[0], POLLIN, 0}, 1, 5));
	IN_CHILD(if (fork() == 0) nap(5), write(p[1], "x", 1));
	SHOW(poll(&(struct pollfd){p[0], POLLIN, 0}, 1, -1));
	close(p[0]);
	IN_CHILD(while (!(revents(p[1]) & POLLERR)) nap(1); write(p[1], "x", 1));
	IN_CHILD(signal(SIGPIPE, SIG_IGN); SHOW(write(p[1], "x", 1)));
	close(p[1]);
}

/* One write larger than the pipe arrives whole, and small ones are not split. */
static void test_pipe_flow(void)
{
	int p[2], torn = 0;
	long total = 0, n;
	pid_t child;

	pipe(p);
	if ((child = fork()) == 0) {
		for (unsigned i = 0; i < sizeof buffer; i++)
			buffer[i] = i % 251;
		_exit(write(p[1], buffer, sizeof buffer) != sizeof buffer);
	}
	while (total < (long)sizeof buffer)
		total += read(p[0], buffer + total, 7001);
	SHOW(checksum(buffer, total));
	show_end("one large write", child);

	for (int writer = 0; writer < 3; writer++) {
		if (fork() != 0)
			continue;
		memset(buffer, writer, 3000);
		for (int i = 0; i < 100; i++)
			write(p[1], buffer, 3000);
		_exit(0);
	}
	close(p[1]);
	for (total = 0; (n = read(p[0], buffer + total % 3000, 3000 - total % 3000)) > 0;)
		if ((total += n) % 3000 == 0)
			torn += memcmp(buffer, buffer + 1, 2999) != 0;
	SHOW(total + torn);
	close(p[0]);
	while (wait(0) > 0)
		;
}

static void test_dup(void)
{
	int last = 0;

	SHOW(dup(1));
	SHOW(write(3, "through 3\n", 10));
	SHOW(dup2(2, 3));
	SHOW(write(3, "through 3 again\n", 16));
	SHOW(dup2(3, 3));
	SHOW(dup2(9, 9));
	SHOW(dup2(1, -1));
	SHOW(syscall(SYS_dup3, 3, 3, 0));
	SHOW(dup3(1, 1000, O_CLOEXEC));
	SHOW(fcntl(1000, F_GETFD));
	SHOW(fcntl(1, F_DUPFD, 1000));
	SHOW(fcntl(1001, F_GETFD));
	SHOW(fcntl(1, 9999));
	IN_CHILD(write(1001, "inherited\n", 10); close(1000));
	SHOW(close(1000) + close(1001) + close(3));
	SHOW(close(3));
	IN_CHILD(setrlimit(RLIMIT_NOFILE, &(struct rlimit){20, 20}); for (int fd; (fd = dup(1)) >= 0;) last = fd;
		 SHOW(last); SHOW(dup(1)); SHOW(dup2(1, 20)));
}

static void test_file(const char *path)
{
	int fd = open(path, O_RDONLY);
	struct stat st;
	char other[300];

	SHOW(fstat(fd, &st) + S_ISREG(st.st_mode) + st.st_size);
	SHOW(stat(path, &st) + st.st_size);
	SHOW(access(path, R_OK));
	SHOW(read(fd, buffer, 100));
	IN_CHILD(read(fd, buffer, 50));
	SHOW(lseek(dup(fd), 0, SEEK_CUR));
	SHOW(lseek(fd, -10, SEEK_END));
	SHOW(read(fd, buffer, 100));
	SHOW(read(fd, buffer, 100));
	SHOW(lseek(fd, -1, SEEK_SET));
	SHOW(lseek(fd, 0, 77));
	SHOW(lseek(fd, 1L << 33, SEEK_SET));
	SHOW(read(fd, buffer, 100));
	SHOW(checksum(buffer, pread(fd, buffer, sizeof buffer, 3)));
	SHOW(pread(fd, buffer, 1, -1));
	SHOW(write(fd, "x", 1));
	SHOW(open("missing", O_RDONLY));
	SHOW(open("", O_RDONLY));
	SHOW(open(path, O_RDONLY | O_DIRECTORY));
	SHOW(open(path, O_RDONLY | O_CREAT | O_EXCL, 0));
	snprintf(other, sizeof other, ".//./%s", path);
	SHOW(open(other, O_RDONLY));
	snprintf(other, sizeof other, "%s/", path);
	SHOW(open(other, O_RDONLY));
	snprintf(other, sizeof other, "%s/%s", getcwd(buffer, 200), path);
	SHOW(open(other, O_RDONLY));
	SHOW(open(memset(buffer, 'a', 5000), O_RDONLY));
	SHOW(write(open("/dev/null", O_WRONLY), buffer, 5000));
	SHOW(read(open("/dev/null", O_RDONLY), buffer, 5000));
	SHOW(checksum(buffer, read(open("/dev/zero", O_RDONLY), buffer, 5000)));
	SHOW(read(open("/dev/urandom", O_RDONLY), buffer, 100));
}

static void test_mapped_file(const char *path)
{
	int fd = open(path, O_RDONLY);
	char *p = mmap(0, 5 * PAGE, RW, MAP_PRIVATE, fd, 0), *q;

	SHOW(checksum(p, 3 * PAGE));
	IN_CHILD(peek(p + 3 * PAGE));
	p[PAGE]++;
	q = mmap(0, PAGE, PROT_READ, MAP_SHARED, fd, PAGE);
	SHOW((char)(p[PAGE] - q[0]));
	SHOW(madvise(p + PAGE, PAGE, MADV_DONTNEED));
	SHOW(peek(p + PAGE) - q[0]);
	SHOW(madvise(p, PAGE, MADV_WIPEONFORK));
	SHOW(mprotect(q, PAGE, RW));
	SHOW(mmap(0, PAGE, RW, MAP_SHARED, fd, 0));
	SHOW(mmap(0, PAGE, PROT_READ, MAP_PRIVATE, 0, 0));
	close(fd);
	q = mremap(q, PAGE, 2 * PAGE, MREMAP_MAYMOVE);
	SHOW(checksum(q, 2 * PAGE));
	SHOW(mprotect(p, 5 * PAGE, PROT_READ));
	IN_CHILD(peek(p + 4 * PAGE));
}

int main(int argc, char **argv)
{
	long total = 0, n;

	(void)argc;
	test_pipe();
	test_pipe_flow();
	test_dup();
	test_file(argv[1]);
	test_mapped_file(argv[1]);
	while ((n = read(0, buffer + total, 1000)) > 0)
		total += n;
	SHOW(checksum(buffer, total) + total);
	return 0;
}
