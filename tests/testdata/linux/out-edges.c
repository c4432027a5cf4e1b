/*
 * Files that the host cannot reach by their names, or will not write. It needs
 * "-out .", with a file "linked" there that has another hard link outside.
 */
#include "parts.h"

/* The test looks at the host's "kept" and "gone" afterwards. */
static void status_after_the_name_has_gone(void)
{
	int fd = open("gone", O_RDWR | O_CREAT, 0644);

	CHECK(link("gone", "kept") == 0 && unlink("gone") == 0);
	CHECK(fchmod(fd, 0600) == 0 && futimens(fd, 0) == 0);
	put("gone", "another file", 0644);
	CHECK(fchmod(fd, 0700) == 0);
	CHECK(futimens(fd, (struct timespec[]){{1000}, {2000}}) == 0);
}

static void sync_of_a_directory_too_deep(void)
{
	char name[251] = "";
	int top = open(".", O_RDONLY);

	memset(name, 'x', sizeof name - 1);
	CHECK(mkdir("d", 0777) == 0 && chdir("d") == 0);
	while (strlen(getcwd(buffer, sizeof buffer)) + sizeof name < PATH_MAX - 8)
		CHECK(mkdir(name, 0777) == 0 && chdir(name) == 0);
	int deepest = open(".", O_RDONLY);
	CHECK(fsync(deepest) == 0);

	CHECK(mkdirat(top, name, 0777) == 0);
	int above = openat(top, name, O_RDONLY);
	CHECK(renameat(top, "d", above, name) == 0);
	CHECK(fsync(deepest) == -1 && errno == ENAMETOOLONG);
	CHECK(renameat(above, name, top, "d") == 0);
	CHECK(fsync(deepest) == 0);
}

static void file_that_the_host_will_not_write(void)
{
	const char *path = "../linked";
	const int ways[] = {O_WRONLY, O_RDWR, O_WRONLY | O_APPEND | O_CREAT, O_WRONLY | O_TRUNC, O_RDONLY | O_TRUNC};

	/* The second time, the host already has the file open for a reader. */
	for (int round = 0; round < 2; round++) {
		for (int i = 0; i < COUNT(ways); i++)
			CHECK(open(path, ways[i], 0644) == -1 && errno == EPERM);
		CHECK(truncate(path, 0) == -1 && errno == EPERM);
		CHECK(read_file(path) == 3 && !strcmp(buffer, "old"));
		CHECK(open(path, O_RDONLY) >= 0);
	}
	CHECK(unlink(path) == 0);
	put(path, "new", 0644);
}

static void file_too_long_for_the_host(void)
{
	int fd = open("file", O_WRONLY | O_CREAT, 0644);

	CHECK(ftruncate(fd, 1L << 44) == -1 && errno == EFBIG);
	CHECK(pwrite(fd, "x", 1, 1L << 44) == -1 && errno == EFBIG);
	CHECK(lseek(fd, 0, SEEK_END) == 0 && fsync(fd) == 0);
}

/* The child dies while it waits for the host to open the file. */
static void opener_killed(void)
{
	put("file", "", 0644);
	for (int round = 0; round < 100; round++) {
		int started[2];

		CHECK(pipe(started) == 0);
		pid_t child = SPAWN(write(started[1], "x", 1); for (;;) close(open("file", O_RDONLY)));
		CHECK(read(started[0], buffer, 1) == 1);
		CHECK(kill(child, SIGKILL) == 0 && waitpid(child, 0, 0) == child);
		int fd = open("file", O_WRONLY);
		CHECK(write(fd, "x", 1) == 1 && fsync(fd) == 0);
		close(fd), close(started[0]), close(started[1]);
	}
}

/* Runs step while a child does disturb over and over. */
#define AMID(disturb, step) \
	do { \
		pid_t child = SPAWN(for (;;) { disturb; }); \
		for (int round = 0; round < 100; round++) { \
			step; \
		} \
		CHECK(kill(child, SIGKILL) == 0 && waitpid(child, 0, 0) == child); \
	} while (0)

/* A call that waits for the host is still one step to other tasks. */
static void names_change_during_a_call(void)
{
	AMID(unlink("lock"), CHECK(close(open("lock", O_RDWR | O_CREAT, 0644)) == 0));

	put("file", "old", 0644);
	AMID(put("draft", "new", 0644); rename("draft", "file"), CHECK(read_file("file") == 3));

	CHECK(mkdir("d", 0777) == 0);
	int d = open("d", O_RDONLY);
	AMID(rename("d", "e"); rename("e", "d"),
	     CHECK(fsync(d) == 0 && close(openat(d, "n", O_WRONLY | O_CREAT, 0644)) == 0 && unlinkat(d, "n", 0) == 0));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(status_after_the_name_has_gone), PART(file_that_the_host_will_not_write),
			 PART(sync_of_a_directory_too_deep), PART(file_too_long_for_the_host), PART(opener_killed),
			 PART(names_change_during_a_call));
}
