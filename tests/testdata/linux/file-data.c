/* The bytes of files: offsets, holes, mappings, copies and locks. The tree that it leaves is compared too. */
#include "parts.h"

#include <sys/file.h>
#include <sys/sendfile.h>

static int create(const char *name, const char *text)
{
	put(name, text, 0644);
	return open(name, O_RDWR);
}

static long size_of(int fd)
{
	struct stat s;

	return fstat(fd, &s) ?: s.st_size;
}

static void offsets(void)
{
	int fd = create("file", "0123456789"), copy = dup(fd), appending = open("file", O_WRONLY | O_APPEND);

	SHOW(lseek(fd, -3, SEEK_END));
	SHOW_READ(read(copy, buffer, 100));
	SHOW(lseek(fd, -11, SEEK_CUR));
	SHOW(lseek(fd, 0, 5));
	IN_CHILD(lseek(fd, 13, SEEK_SET));
	SHOW(write(fd, "", 0) ?: size_of(fd));
	SHOW(write(fd, "gap", 3));
	SHOW(write(appending, "A", 1));
	SHOW(pwrite(appending, "B", 1, 0));
	SHOW(lseek(appending, 0, SEEK_CUR));
	SHOW(pwritev(fd, (struct iovec[]){{"x", 1}, {"yz", 2}}, 2, 1));
	SHOW_READ(preadv(fd, (struct iovec[]){{buffer, 5}, {buffer + 5, 50}}, 2, 0));
	SHOW(unread(fd));
	SHOW(pread(fd, buffer, 1, -1));
	SHOW(pread(fd, buffer, 1, GIB));
	SHOW(pwrite(fd, "x", 1, LONG_MAX));
	SHOW(syscall(SYS_write, fd, BAD, 1));
	SHOW(read(appending, buffer, 1));
	SHOW(ftruncate(open("file", O_RDONLY), 0));
	SHOW(ftruncate(fd, -1));
	SHOW(truncate(".", 0));
	SHOW(truncate("file", 4) ?: ftruncate(fd, 8));
	SHOW_READ(read_file("file"));
	SHOW(fsync(fd) ?: fdatasync(fd) ?: posix_fadvise(fd, 0, 0, POSIX_FADV_SEQUENTIAL));
	SHOW(events(fd));

	int log = open("log", O_WRONLY | O_CREAT | O_APPEND, 0644);
	for (int i = 0; i < 3; i++)
		SPAWN(log = open("log", O_WRONLY | O_APPEND); for (int j = 0; j < 100; j++) write(log, "line\n", 5));
	while (wait(0) > 0)
		;
	SHOW(size_of(log));
}

/* Holes begin and end at multiples of 2 MiB, which any size of block or page divides. */
static void holes(void)
{
	int fd = create("sparse", ""), huge = create("huge", "");
	struct stat s;

	SHOW(lseek(fd, 0, SEEK_HOLE));
	memset(buffer, 'd', sizeof buffer);
	for (long at = 2 * MIB; at < 4 * MIB; at += sizeof buffer)
		pwrite(fd, buffer, sizeof buffer, at);
	pwrite(fd, "tail", 4, 8 * MIB);
	SHOW(lseek(fd, 5, SEEK_HOLE));
	SHOW(lseek(fd, 5, SEEK_DATA));
	SHOW(lseek(fd, 3 * MIB + 1, SEEK_DATA));
	SHOW(lseek(fd, 3 * MIB, SEEK_HOLE));
	SHOW(lseek(fd, 4 * MIB, SEEK_DATA));
	SHOW(lseek(fd, 8 * MIB, SEEK_HOLE));
	SHOW(lseek(fd, 8 * MIB + 4, SEEK_DATA));
	SHOW(lseek(fd, -1, SEEK_DATA));
	SHOW_READ(pread(fd, buffer, 8, 2 * MIB - 4));
	SHOW(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 2 * MIB, 2 * MIB - 2));
	SHOW_READ(pread(fd, buffer, 8, 4 * MIB - 4));
	SHOW(fallocate(fd, FALLOC_FL_PUNCH_HOLE, 0, 1));
	SHOW(fallocate(fd, 0, 0, 0));
	SHOW(fallocate(fd, FALLOC_FL_KEEP_SIZE, 8 * MIB, PAGE) ?: size_of(fd));
	SHOW(fallocate(fd, 0, 8 * MIB, 100) ?: size_of(fd));

	SHOW(pwrite(huge, "across", 6, 5 * GIB - 3));
	SHOW_READ(pread(huge, buffer, 100, 5 * GIB - 5));
	SHOW(fstat(huge, &s) ?: s.st_blocks > 0 && s.st_blocks * 512 < 8 * MIB);
	SHOW(ftruncate(huge, 3));
}

static void unlinked(void)
{
	int fd = create("file", "kept");
	char *p = mmap(0, PAGE, RW, MAP_SHARED, fd, 0);
	struct stat s;

	SHOW(unlink("file") ?: fstat(fd, &s) ?: (long)s.st_nlink);
	put("file", "another", 0644);
	SHOW(pwrite(fd, " open", 5, 4));
	SHOW_READ(read(fd, buffer, 100));
	close(fd);
	SAY("the mapping has %s", p);
	SHOW_READ(read_file("file"));
}

static void never_named(void)
{
	int nameless;
	char path[32];
	struct stat s;

	put("file", "", 0644);
	TRY(open(".", O_TMPFILE | O_RDONLY, 0600));
	TRY(open("file", O_TMPFILE | O_RDWR, 0600));
	TRY(nameless = open(".", O_TMPFILE | O_RDWR, 0666));
	SHOW(write(nameless, "late name", 9));
	fstat(nameless, &s), SAY("mode %o, links %ld", s.st_mode, s.st_nlink);
	sprintf(path, "/proc/self/fd/%d", nameless);
	SHOW(linkat(AT_FDCWD, path, AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
	SHOW_READ(read_file("named"));
	sprintf(path, "/proc/self/fd/%d", open(".", O_TMPFILE | O_RDWR | O_EXCL, 0600));
	SHOW(linkat(AT_FDCWD, path, AT_FDCWD, "never", AT_SYMLINK_FOLLOW));
}

static void mappings(void)
{
	int fd = create("file", "start");

	ftruncate(fd, 2 * PAGE + 10);
	char *shared = mmap(0, 4 * PAGE, RW, MAP_SHARED, fd, 0), *other = mmap(0, PAGE, PROT_READ, MAP_SHARED, open("file", O_RDONLY), PAGE);
	char *private = mmap(0, 4 * PAGE, RW, MAP_PRIVATE, fd, 0);
	catch_faults();
	private[0] = 'P', private[PAGE] = 'Q', shared[1] = 'S';
	SHOW_READ(pread(fd, buffer, 5, 0));
	SHOW(*other);
	SHOW(pwrite(fd, "W", 1, PAGE));
	SAY("after a write: %c %c %c", shared[PAGE], *other, private[PAGE]);
	IN_CHILD(shared[PAGE + 1] = 'C', private[0] = 'c');
	SAY("after a child's stores: %c %c", other[1], private[0]);
	SHOW(pread(fd, shared + PAGE + 2, 3, 0));
	SHOW(pwrite(fd, shared + PAGE, 5, 2 * PAGE));
	SAY("copied within the file: %s", shared + 2 * PAGE);
	SHOW(msync(shared, 3 * PAGE, MS_SYNC));
	SHOW(load_fault(shared + 3 * PAGE - 1));
	SHOW(load_fault(shared + 3 * PAGE));
	SHOW(store_fault(private + 3 * PAGE));
	SHOW(pwrite(fd, shared + 3 * PAGE, 1, 0));
	IN_CHILD(ftruncate(fd, 3));
	SAY("after truncation: \"%s\", and signals %ld %ld %ld", shared, load_fault(shared + PAGE), load_fault(other), load_fault(private + PAGE));
	ftruncate(fd, 4 * PAGE);
	SAY("after growth: %d %d %d, and signal %ld", shared[PAGE], *other, private[PAGE], store_fault(shared + 3 * PAGE));
	TRY(mmap(0, PAGE, PROT_READ, MAP_PRIVATE, open("file", O_WRONLY), 0));
	TRY(mmap(0, PAGE, PROT_READ, MAP_PRIVATE, open(".", O_RDONLY), 0));
	/* With neither msync nor munmap, this must still reach the file. */
	close(fd);
	strcpy(shared + 3 * PAGE, "stored last");
}

static void copies(void)
{
	int from = create("from", "0123456789"), to = create("to", ""), large = create("large", ""), ends[2];
	off_t in = 2, out = 4;

	SHOW(copy_file_range(from, 0, to, 0, 3, 0));
	SHOW(copy_file_range(from, &in, to, &out, 100, 0));
	SAY("offsets %ld %ld, positions %ld %ld", in, out, lseek(from, 0, SEEK_CUR), lseek(to, 0, SEEK_CUR));
	SHOW_READ(read_file("to"));
	SHOW(copy_file_range(from, &in, to, 0, 100, 0));
	SHOW(copy_file_range(from, 0, to, 0, 1, 1));
	SHOW(copy_file_range(from, &(off_t){0}, from, &(off_t){2}, 5, 0));
	SHOW(copy_file_range(from, 0, open("to", O_WRONLY | O_APPEND), 0, 1, 0));
	SHOW(copy_file_range(open(".", O_RDONLY), 0, to, 0, 1, 0));
	pipe(ends), in = 6;
	SHOW(copy_file_range(from, 0, ends[1], 0, 1, 0));
	SHOW(sendfile(ends[1], from, &in, 100));
	SHOW(sendfile(ends[1], from, 0, 2));
	SHOW_READ(read(ends[0], buffer, 100));
	SHOW(sendfile(to, from, 0, 100));
	SHOW(sendfile(ends[0], from, &in, 1));
	SHOW_READ(read_file("to"));

	/* Whole pages may come to be shared, which neither file may show. */
	memset(buffer, 'L', sizeof buffer), write(large, buffer, sizeof buffer);
	int clone = create("clone", "");
	char *p = mmap(0, sizeof buffer, RW, MAP_SHARED, large, 0), *q = mmap(0, sizeof buffer, RW, MAP_SHARED, clone, 0);
	p[0] = 'M', in = 0;
	while (copy_file_range(large, &in, clone, 0, GIB, 0) > 0)
		;
	p[1] = 'p', q[2] = 'q', pwrite(large, "w", 1, 3);
	SAY("copied %ld: %.5s and %.5s", in, p, q);
}

static int lock(int fd, int command, int type, long start, long length)
{
	return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

/* One letter for each of the first bytes: the lock that another process finds there. */
static void show_locks(const char *after)
{
	pid_t owner = getpid();

	waitpid(SPAWN({
		int fd = open("file", O_RDWR);
		char found[17] = "";

		for (int i = 0; i < 16; i++) {
			struct flock l = {.l_type = F_WRLCK, .l_start = i, .l_len = 1};

			found[i] = fcntl(fd, F_GETLK, &l) ? '!' : l.l_type == F_UNLCK ? '.' : (l.l_pid == owner ? "rw" : "RW")[l.l_type == F_WRLCK];
		}
		SAY("%s: %s", after, found);
	}), 0, 0);
}

#define LOCKS(expr) (SHOW(expr), show_locks("  locks"))

static void record_locks(void)
{
	int fd = create("file", "0123456789"), ready[2];
	struct flock l = {.l_type = F_RDLCK};

	LOCKS(lock(fd, F_SETLK, F_WRLCK, 2, 8));
	LOCKS(lock(fd, F_SETLK, F_RDLCK, 4, 2));
	LOCKS(lock(fd, F_SETLK, F_UNLCK, 8, -3));
	LOCKS(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_whence = SEEK_END}));
	IN_CHILD(lock(fd, F_SETLK, F_UNLCK, 0, 0); l.l_start = 12; fcntl(fd, F_GETLK, &l); SAY("merged: from %ld for %ld", l.l_start, l.l_len));
	IN_CHILD(SHOW(lock(fd, F_SETLK, F_RDLCK, 4, 1)); SHOW(lock(fd, F_SETLK, F_RDLCK, 3, 2)); INTERRUPTED(0, lock(fd, F_SETLKW, F_WRLCK, 0, 0)));
	SHOW(lock(fd, F_SETLK, F_WRLCK, -1, 1));
	SHOW(lock(fd, F_SETLK, 7, 0, 1));
	SHOW(lock(fd, F_SETLK, F_WRLCK, LONG_MAX, 2));
	int reader = open("file", O_RDONLY);
	SHOW(lock(reader, F_SETLK, F_WRLCK, 0, 1));
	LOCKS(close(reader));

	/* Whichever of the two asks second is refused, and its exit frees the other. */
	pipe(ready);
	int status, sum = 0, gate[2];
	pipe(gate);
	for (int i = 0; i < 2; i++)
		SPAWN(close(gate[1]); lock(fd, F_SETLK, F_WRLCK, i, 1); write(ready[1], "x", 1); read(gate[0], buffer, 1);
		      _exit(lock(fd, F_SETLKW, F_WRLCK, !i, 1) ? errno : 0));
	read(ready[0], buffer, 1), read(ready[0], buffer, 1), close(gate[1]);
	while (wait(&status) > 0)
		sum += WEXITSTATUS(status);
	SAY("one of a circle of waiters gets: %s", strerror(sum));

	int second = open("file", O_RDWR), copy = dup(fd);
	LOCKS(lock(fd, F_OFD_SETLK, F_WRLCK, 0, 4));
	SHOW(lock(second, F_OFD_SETLK, F_RDLCK, 3, 4));
	SHOW(lock(fd, F_SETLK, F_RDLCK, 3, 4));
	LOCKS(close(fd));
	LOCKS(close(copy));
}

static void whole_file_locks(void)
{
	int first = create("file", ""), second = open("file", O_RDONLY), copy = dup(first);

	SHOW(flock(first, LOCK_SH));
	SHOW(flock(second, LOCK_SH | LOCK_NB));
	SHOW(flock(second, LOCK_UN));
	SHOW(flock(copy, LOCK_EX | LOCK_NB));
	SHOW(flock(second, LOCK_SH | LOCK_NB));
	SHOW(flock(second, 0));
	INTERRUPTED(0, flock(second, LOCK_EX));
	SHOW(lock(second, F_SETLK, F_RDLCK, 0, 0));
	close(first);
	SHOW(flock(second, LOCK_EX | LOCK_NB));
	SPAWN(nap(30));
	close(copy);
	SHOW(flock(second, LOCK_EX));
	SHOW(flock(open(".", O_RDONLY), LOCK_EX));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(offsets), PART(holes), PART(unlinked), PART(never_named), PART(mappings), PART(copies),
			 PART(record_locks), PART(whole_file_locks));
}
