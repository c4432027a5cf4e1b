/* What one user may do to the files of another. It must start as root; owners.txt has Linux's answers. */
#include "users.h"

#include <sys/inotify.h>
#include <sys/sendfile.h>
#include <sys/shm.h>

/* Makes a file anew, or with a name that begins with "d", a directory. */
static void make(const char *path, uid_t user, gid_t group, int mode)
{
	remove(path);
	if (*path == 'd')
		mkdir(path, 0);
	else
		put(path, "text", 0);
	CHECK(!chown(path, user, group) && !chmod(path, mode));
}

static void show_file(const char *path)
{
	struct stat s;

	if (!lstat(path, &s))
		dprintf(1, " (%o %d:%d)", s.st_mode & 07777, s.st_uid, s.st_gid);
}

/* Ann, who is in her own group and in STAFF, tries something. */
#define ANN_TRIES(expr) waitpid(SPAWN(become(ANN, ANN, ANN, ANN), dprintf(1, " %s", outcome(expr))), 0, 0)

static const struct { uid_t user; gid_t group; } owners[] = {{ANN, ANN}, {ANN, BOB}, {BOB, STAFF}, {BOB, BOB}};

/* Prints a line, with the outcome and the file afterwards for each owner. */
#define ON_EACH(path, mode, expr) \
	do { \
		dprintf(1, "%s %o, %s:", path, mode, #expr); \
		for (int i_ = 0; i_ < COUNT(owners); i_++) { \
			make(path, owners[i_].user, owners[i_].group, mode); \
			ANN_TRIES(expr); \
			show_file(path); \
		} \
		SAY(""); \
	} while (0)

static void start(void)
{
	chmod(".", 0777);
	further_group = STAFF;
}

static void attributes(void)
{
	static const int modes[] = {0640, 06775, 02666};
	struct timespec one[2] = {{1}, {1}}, half[2] = {{0, UTIME_NOW}, {0, UTIME_OMIT}};

	start();
	for (int i = 0; i < COUNT(modes); i++) {
		ON_EACH("f", modes[i], chown("f", -1, -1));
		ON_EACH("f", modes[i], chown("f", ANN, -1));
		ON_EACH("f", modes[i], chown("f", BOB, -1));
		ON_EACH("f", modes[i], chown("f", -1, STAFF));
		ON_EACH("f", modes[i], chown("f", -1, BOB));
		ON_EACH("f", modes[i], utimensat(AT_FDCWD, "f", 0, 0));
	}
	ON_EACH("d", 06777, chown("d", -1, STAFF));
	ON_EACH("f", 0666, chmod("f", 07755));
	ON_EACH("d", 0777, chmod("d", 07755));
	ON_EACH("f", 0666, utimensat(AT_FDCWD, "f", one, 0));
	ON_EACH("f", 0666, utimensat(AT_FDCWD, "f", half, 0));
	make("f", BOB, BOB, 06777), chown("f", -1, -1), show_file("f");
	make("f", BOB, BOB, 06666), chown("f", ANN, -1), show_file("f");
	make("f", BOB, BOB, 06777), put("f", "root writes", 0), show_file("f");
	SAY("");
}

static void data(void)
{
	static const int modes[] = {06777, 02666};

	start();
	put("source", "text", 0644);
	for (int i = 0; i < COUNT(modes); i++) {
		ON_EACH("f", modes[i], open("f", O_RDWR));
		ON_EACH("f", modes[i], write(open("f", O_RDWR), "", 0));
		ON_EACH("f", modes[i], write(open("f", O_RDWR), "x", 1));
		ON_EACH("f", modes[i], open("f", O_RDWR | O_TRUNC));
		ON_EACH("f", modes[i], truncate("f", 4));
		ON_EACH("f", modes[i], ftruncate(open("f", O_RDWR), 9));
		ON_EACH("f", modes[i], fallocate(open("f", O_RDWR), 0, 0, 1));
		ON_EACH("f", modes[i], sendfile(open("f", O_RDWR), open("source", O_RDONLY), 0, 1));
	}
	ON_EACH("f", 0666, open("f", O_NOATIME));
	ON_EACH("f", 0666, fcntl(open("f", O_RDONLY), F_SETFL, O_NOATIME));
	ON_EACH("f", 0046, open("f", O_RDONLY));
	ON_EACH("f", 0462, open("f", O_RDONLY | O_TRUNC));
	ON_EACH("f", 0601, access("f", X_OK));
	ON_EACH("f", 0640, inotify_add_watch(inotify_init(), "f", IN_OPEN));
}

static int new_file(int flags)
{
	struct stat s;
	int fd = flags == O_TMPFILE ? open("d", O_TMPFILE | O_RDWR, 06755) : open("d/new", O_CREAT | O_RDWR, 06755);

	if (!fstat(fd, &s))
		dprintf(1, " [%o %d]", s.st_mode & 07777, s.st_gid), unlink("d/new");
	return fd;
}

static void names(void)
{
	start();
	mkdir("box", 0), chmod("box", 0777), mkdir("sticky", 0), chmod("sticky", 01777);
	ON_EACH("d", 0575, rename("d", "d2") ?: rename("d2", "d"));
	ON_EACH("d", 0575, rename("d", "box/d") ?: rename("box/d", "d"));
	put("box/f", "", 0644);
	ON_EACH("d", 0575, renameat2(AT_FDCWD, "box/f", AT_FDCWD, "d", RENAME_EXCHANGE) ?: renameat2(AT_FDCWD, "box/f", AT_FDCWD, "d", RENAME_EXCHANGE));
	ON_EACH("sticky/f", 0666, unlink("sticky/f"));
	ON_EACH("sticky/f", 0666, rename("sticky/f", "f") ?: unlink("f"));
	ON_EACH("sticky/f", 0666, (put("mine", "", 0644), rename("mine", "sticky/f")));
	ON_EACH("f", 0064, link("f", "twin") ?: unlink("twin"));
	ON_EACH("f", 04666, link("f", "twin") ?: unlink("twin"));
	ON_EACH("d", 02777, new_file(O_CREAT));
	ON_EACH("d", 02777, new_file(O_TMPFILE));
	ON_EACH("d", 0365, symlink("x", "d/link") ?: unlink("d/link"));
	ON_EACH("d", 0365, open("d", O_RDONLY));
	ON_EACH("d", 0365, chdir("d"));
	ON_EACH("d", 0365, access("d/..", F_OK));
}

static void segments(void)
{
	int id = shmget(IPC_PRIVATE, PAGE, 0604);

	ANN_TRIES((long)shmat(id, 0, SHM_RDONLY));
	ANN_TRIES((long)shmat(id, 0, SHM_RDONLY | SHM_EXEC));
	ANN_TRIES((long)shmat(id, 0, 0));
	ANN_TRIES(shmctl(id, IPC_RMID, 0));
	SAY("");
	shmctl(id, IPC_RMID, 0);
}

static void look_in_proc(pid_t pid)
{
	static const char *const names[] = {".", "status", "cmdline", "environ", "maps", "fd", "fd/1", "cwd", "exe"};
	struct stat s;

	sprintf(buffer, "/proc/%d", pid);
	int dir = open(buffer, O_PATH);
	for (int i = 0; i < COUNT(names); i++) {
		dprintf(1, " %s %s", names[i], outcome(i < 6 ? openat(dir, names[i], O_RDONLY) : readlinkat(dir, names[i], buffer, 99)));
		if (i < 6 && !fstatat(dir, names[i], &s, 0))
			dprintf(1, " (%o %d:%d)", s.st_mode & 07777, s.st_uid, s.st_gid);
	}
	SAY(" through cwd %s", outcome(openat(dir, "cwd/.", O_PATH)));
}

static void proc(void)
{
	against_each(ANN, ANN, look_in_proc);
	become(ANN, ANN, ANN, ANN);
	dprintf(1, "itself, not dumpable:"), look_in_proc(getpid());
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(attributes), PART(data), PART(names), PART(segments), PART(proc));
}
