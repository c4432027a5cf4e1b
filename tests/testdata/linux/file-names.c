/*
 * Directories, links, renaming, modes and times. Nothing here depends on the
 * user, or on the file system: not the order of entries, nor a directory's size
 * or count of links. The tree that it leaves is compared too.
 */
#include "parts.h"

#include <dirent.h>
#include <sys/statfs.h>

enum { NOREPLACE = 1, EXCHANGE = 2 };
#define RENAME(from, to, flags) syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, flags)

static struct stat status_of(const char *path)
{
	struct stat s = {0};

	lstat(path, &s);
	return s;
}

static void describe(const char *path)
{
	struct stat s;

	if (lstat(path, &s))
		show(path, -1);
	else if (S_ISDIR(s.st_mode))
		SAY("%s: mode %o", path, s.st_mode);
	else
		SAY("%s: mode %o, size %ld, links %ld", path, s.st_mode, s.st_size, s.st_nlink);
}

static void list(const char *path)
{
	struct dirent **entries;
	int n = scandir(path, &entries, 0, alphasort);

	dprintf(1, "%s holds", path);
	for (int i = 0; i < n; i++)
		dprintf(1, " %s(%d)", entries[i]->d_name, entries[i]->d_type);
	SAY("");
}

static void directories(void)
{
	char name[PATH_MAX + 1] = "";
	int dir;

	SHOW(mkdir("a", 0777));
	SHOW(mkdir("a", 0777));
	SHOW(mkdir("a/b//", 01750));
	SHOW(mkdir("none/b", 0777));
	SHOW(mkdir("", 0777));
	put("a/file", "text", 0666), symlink("file", "a/link"), describe("a/b"), list("a");
	SHOW(mkdir("a/file/c", 0777));
	SHOW(rmdir("a"));
	SHOW(rmdir("a/file"));
	SHOW(rmdir("a/b/."));
	SHOW(rmdir("a/b/.."));
	SHOW(unlink("a/b"));
	SHOW(unlink("a/file/"));
	SHOW(unlinkat(AT_FDCWD, "a/file", 1));
	SHOW(access("a/file/..", F_OK));
	SHOW(access("a/none/..", F_OK));
	SHOW(access("a/./b/../file", F_OK));
	SHOW(mkdir(memset(name, 'n', 255), 0777));
	SHOW(mkdir(memset(name, 'n', 256), 0777));
	SHOW(access(memset(name, '/', PATH_MAX - 1), F_OK));
	SHOW(access(memset(name, '/', PATH_MAX), F_OK));
	put("odd \n\xff name", "", 0644), describe("odd \n\xff name");
	TRY(dir = open("a/b", O_RDONLY | O_DIRECTORY));
	SHOW(read(dir, buffer, 1));
	SHOW(fsync(dir));
	SHOW(faccessat(dir, "../file", R_OK | W_OK, 0));
	SHOW(faccessat(99, "file", F_OK, 0));
	SHOW(faccessat(99, "/", F_OK, 0));
	SHOW(faccessat(open("a/file", O_RDONLY), "x", F_OK, 0));
	SHOW(chdir("a/file"));
	SHOW(rename("a", "moved"));
	SHOW(fchdir(dir));
	SAY("the working directory ends in %s", strstr(getcwd(name, sizeof name), "/moved") ?: "another name");
	SHOW(syscall(SYS_getcwd, name, 2));
	SHOW(rmdir("../b"));
	SHOW(syscall(SYS_getcwd, name, sizeof name));
	TRY(creat("in-a-removed-directory", 0644));
	SHOW(syscall(SYS_getdents64, dir, buffer, PAGE));
}

static void large_directory(void)
{
	enum { FILES = 300 };
	int seen[FILES] = {0}, once = 0, wrong_inodes = 0, left = 0;
	char name[300];

	for (int i = 0; i < FILES; i++)
		sprintf(name, "%d-%0*d", i, i % 90, 0), put(name, "", 0644);
	int fd = open(".", O_RDONLY);
	SHOW(syscall(SYS_getdents64, fd, buffer, 8));
	SHOW(syscall(SYS_getdents64, open(name, O_RDONLY), buffer, PAGE));
	DIR *dir = fdopendir(fd);
	for (int i = 0; i < 100; i++)
		readdir(dir);
	long place = telldir(dir);
	strcpy(name, readdir(dir)->d_name);
	seekdir(dir, place);
	SHOW(strcmp(name, readdir(dir)->d_name));
	/* Removing entries between small reads, as rm -r does, must skip no others. */
	lseek(fd, 0, SEEK_SET);
	for (long n; (n = syscall(SYS_getdents64, fd, buffer, 512)) > 0;)
		for (struct dirent *e = (void *)buffer; (char *)e < buffer + n; e = (void *)((char *)e + e->d_reclen))
			if (e->d_name[0] != '.') {
				wrong_inodes += e->d_ino != status_of(e->d_name).st_ino;
				once += ++seen[atoi(e->d_name)] == 1;
				left += atoi(e->d_name) % 50 == 0 || unlink(e->d_name);
			}
	SAY("seen %d, left %d, wrong inode numbers %d", once, left, wrong_inodes);
}

static void open_flags(void)
{
	int fd;

	put("file", "text", 0644), mkdir("dir", 0777), symlink("file", "link"), symlink("made", "dangling");
	TRY(open("file", O_CREAT | O_EXCL, 0644));
	TRY(open("dangling", O_CREAT | O_EXCL, 0644));
	TRY(open("dangling", O_RDONLY));
	TRY(open("dangling", O_CREAT | O_WRONLY, 0600));
	describe("made");
	TRY(open("link", O_NOFOLLOW));
	TRY(open("file", O_DIRECTORY));
	TRY(open("file/", O_RDONLY));
	TRY(open("new/", O_CREAT | O_WRONLY, 0644));
	TRY(open("dir", O_WRONLY));
	TRY(open("dir", O_CREAT, 0644));
	TRY(syscall(SYS_open, BAD, O_RDONLY));
	TRY(fd = open("link", O_PATH | O_NOFOLLOW));
	SHOW_READ(readlinkat(fd, "", buffer, 100));
	SHOW(read(open("file", O_PATH), buffer, 1));
	TRY(openat(open("dir", O_PATH), "../file", O_RDONLY));
	SHOW(fcntl(open("file", O_RDWR | O_APPEND | O_SYNC | O_CREAT | O_NOCTTY | O_CLOEXEC, 0644), F_GETFL));
	SHOW(write(open("sealed", O_WRONLY | O_CREAT, 0444), "x", 1));
	TRY(open("link", O_WRONLY | O_TRUNC));
	describe("file");
}

static void links(void)
{
	char from[16], to[16];

	put("file", "text", 0644), mkdir("dir", 0777), mkdir("dir/inner", 0777);
	SHOW(link("file", "dir/hard"));
	SHOW(status_of("file").st_ino == status_of("dir/hard").st_ino);
	put("dir/hard", "changed", 0644), describe("file");
	SHOW(link("file", "dir"));
	SHOW(link("dir", "again"));
	SHOW(link("none", "again"));
	SHOW(symlink("../file", "dir/soft"));
	SHOW(symlink("x", "dir/soft"));
	SHOW(symlink("", "empty"));
	describe("dir/soft");
	SHOW_READ(readlink("dir/soft", buffer, 4));
	SHOW(readlink("file", buffer, 4));
	SHOW(syscall(SYS_readlink, "dir/soft", buffer, 0));
	SHOW(link("dir/soft", "of-the-link"));
	SHOW(linkat(AT_FDCWD, "dir/soft", AT_FDCWD, "of-the-file", AT_SYMLINK_FOLLOW));
	describe("of-the-link"), describe("of-the-file");
	symlink("dir/inner", "short"), describe("short/");
	SHOW_READ(read_file("short/../hard"));
	SHOW(rmdir("short"));
	SHOW(unlink("file"));
	SHOW_READ(read_file("dir/soft"));
	describe("dir/hard");
	symlink("dir", "chain0");
	for (int i = 1; i <= 40; i++)
		sprintf(from, "chain%d", i - 1), sprintf(to, "chain%d", i), symlink(from, to);
	SHOW(access("chain39/hard", F_OK));
	SHOW(access("chain40/hard", F_OK));
}

static void renaming(void)
{
	put("a", "first", 0644), put("b", "second", 0600), link("a", "twin"), symlink("a", "link");
	mkdir("empty", 0777), mkdir("full", 0777), mkdir("full/inner", 0777), put("full/inner/file", "deep", 0644);
	SHOW(rename("none", "a"));
	SHOW(rename("a", "none/a"));
	SHOW(rename("a", "twin"));
	SHOW(rename("a", "empty"));
	SHOW(rename("a", "c/"));
	SHOW(rename("empty", "a"));
	SHOW(rename("empty", "full"));
	SHOW(rename("full", "full/inner/below"));
	SHOW(rename("full/inner", "full"));
	SHOW(rename("full/.", "c"));
	SHOW(RENAME("a", "b", NOREPLACE));
	SHOW(RENAME("a", "none", EXCHANGE));
	SHOW(RENAME("a", "b", NOREPLACE | EXCHANGE));
	SHOW(RENAME("a", "b", 64));
	SHOW(RENAME("full", "full/inner", EXCHANGE));
	list(".");
	int replaced = open("a", O_RDWR), deep = open("full/inner/file", O_WRONLY | O_APPEND);
	SHOW(rename("b", "a"));
	SHOW_READ(read(replaced, buffer, 100));
	SHOW(write(replaced, "lost", 4));
	SHOW(rename("full", "empty"));
	SHOW(unlink("twin") ?: rename("empty/inner", "twin"));
	SHOW(status_of("twin/..").st_ino == status_of(".").st_ino);
	SHOW(write(deep, " and moved", 10));
	SHOW(RENAME("link", "twin/link", NOREPLACE));
	list("."), list("empty"), list("twin");
	SHOW_READ(read_file("twin/file"));
}

static void exchanging(void)
{
	put("a", "first", 0644), put("b", "second", 0600), symlink("a", "link");
	mkdir("outer", 0777), mkdir("outer/inner", 0777), put("outer/inner/file", "deep", 0644);
	SHOW(RENAME("a", "b", EXCHANGE));
	SHOW_READ(read_file("link"));
	SHOW(RENAME("outer/inner", "b", EXCHANGE));
	SHOW(status_of("b/..").st_ino == status_of(".").st_ino);
	list("."), list("outer"), list("b");
	SHOW_READ(read_file("outer/inner"));
}

static void modes(void)
{
	struct statfs system;

	SHOW(umask(07027));
	SHOW(umask(027));
	put("file", "", 0777), mkdir("dir", 0777), symlink("file", "link");
	describe("file"), describe("dir"), describe("link");
	SHOW(chmod("link", 0604));
	describe("file");
	SHOW(access("file", X_OK));
	SHOW(access("file", 8));
	SHOW(fchmod(open("file", O_RDONLY), 0170741));
	describe("file");
	SHOW(access("file", X_OK));
	SHOW(chmod("none", 0));
	SHOW(chown("file", -1, getgid()));
	SHOW(lchown("link", getuid(), -1));
	SHOW(fchown(open("dir", O_RDONLY), getuid(), getgid()));
	SHOW(status_of("file").st_uid == getuid() && status_of("file").st_gid == getgid());
	SHOW(statfs(".", &system) ?: system.f_namelen);
	SHOW(fstatfs(open("file", O_RDONLY), &system) ?: system.f_bsize > 0);
	SHOW(statfs("none", &system));
}

static void age(const char *path)
{
	utimensat(AT_FDCWD, path, (struct timespec[]){{1000, 1}, {2000, 2}}, 0);
}

#define MODIFIES(path, expr) (age(path), (void)(expr), SAY("%s modifies %s: %d", #expr, path, status_of(path).st_mtime != 2000))

static void show_times(const char *path)
{
	struct stat s = status_of(path);

	SAY("%s: accessed %ld.%09ld, modified %ld.%09ld, changed lately %d", path, s.st_atime, s.st_atim.tv_nsec, s.st_mtime,
	    s.st_mtim.tv_nsec, labs(s.st_ctime - time(0)) < 100);
}

static void timestamps(void)
{
	put("file", "text", 0644), symlink("file", "link"), age("link"), show_times("file");
	int fd = open("file", O_RDWR);
	SHOW(futimens(fd, (struct timespec[]){{0, UTIME_OMIT}, {2000000000, 999999999}}));
	SHOW(utimensat(AT_FDCWD, "link", (struct timespec[]){{5, 0}, {6, 0}}, AT_SYMLINK_NOFOLLOW));
	show_times("file"), show_times("link");
	SHOW(utimensat(AT_FDCWD, "file", (struct timespec[]){{0, 1000000000}, {0, 0}}, 0));
	SHOW(utimes("file", (struct timeval[]){{7, 8}, {9, 10}}));
	show_times("file");
	MODIFIES("file", utimensat(AT_FDCWD, "file", 0, 0));
	MODIFIES("file", futimens(fd, (struct timespec[]){{0, UTIME_NOW}, {0, UTIME_OMIT}}));
	MODIFIES("file", write(fd, "x", 1));
	MODIFIES("file", write(fd, "x", 0));
	MODIFIES("file", read(fd, buffer, 1));
	MODIFIES("file", ftruncate(fd, 2));
	MODIFIES("file", chmod("file", 0600));
	MODIFIES("file", link("file", "hard"));
	MODIFIES(".", creat("new", 0644));
	MODIFIES(".", rename("new", "newer"));
	MODIFIES(".", unlink("newer"));
	MODIFIES(".", write(fd, "x", 1));
	/* The test compares the times of files whose names begin so. */
	put("dated", "text", 0644), age("dated");
}

static void extended_status(void)
{
	enum { CALL = 332, BASIC = 0x7ff };
	struct { unsigned mask, block; long attributes; unsigned links, user, group; unsigned short mode; long inode, size, blocks, known;
		 struct { long seconds; unsigned nanoseconds; } accessed, born, changed, modified; long rest[16]; } x = {0};
	struct stat s;

	put("file", "text", 0640), symlink("file", "link"), age("file");
	SHOW(syscall(CALL, AT_FDCWD, "link", 0, BASIC, &x));
	SAY("mask %#x, mode %o, size %ld, links %u, modified %ld.%u, its inode %d", x.mask & BASIC, x.mode, x.size, x.links,
	    x.modified.seconds, x.modified.nanoseconds, x.inode == (long)status_of("file").st_ino);
	SHOW(syscall(CALL, AT_FDCWD, "link", AT_SYMLINK_NOFOLLOW, BASIC, &x) ?: x.mode);
	SHOW(syscall(CALL, open("file", O_PATH), "", AT_EMPTY_PATH, BASIC, &x) ?: x.size);
	SHOW(syscall(CALL, AT_FDCWD, "", 0, BASIC, &x));
	SHOW(syscall(CALL, AT_FDCWD, "file", 1, BASIC, &x));
	SHOW(syscall(CALL, AT_FDCWD, "file", 0, 1U << 31, &x));
	SHOW(syscall(CALL, AT_FDCWD, "file", 0, BASIC, BAD));
	SHOW(fstatat(AT_FDCWD, "", &s, AT_EMPTY_PATH) ?: S_ISDIR(s.st_mode));
	SHOW(syscall(SYS_newfstatat, AT_FDCWD, "file", &s, 1));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(directories), PART(large_directory), PART(open_flags), PART(links), PART(renaming), PART(exchanging),
			 PART(modes), PART(timestamps), PART(extended_status));
}
