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

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(status_after_the_name_has_gone), PART(file_that_the_host_will_not_write),
			 PART(sync_of_a_directory_too_deep));
}
