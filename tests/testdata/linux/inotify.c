/* inotify, for changes that the program makes itself. */
#include "parts.h"

#include <sys/epoll.h>
#include <sys/inotify.h>
#include <sys/sendfile.h>

#define CHANGES (IN_ALL_EVENTS & ~(IN_OPEN | IN_ACCESS | IN_CLOSE_NOWRITE))

static int fd;

/* Cookies differ from run to run, so only their pairing is shown. */
static void show_events(const char *after)
{
	unsigned cookie = 0;
	long size = read(fd, buffer, sizeof buffer);

	dprintf(1, "%s:", after);
	for (char *at = buffer; at < buffer + size;) {
		struct inotify_event *e = (void *)at;

		dprintf(1, " [%d %#x%s %d %s]", e->wd, e->mask, !e->cookie ? "" : e->cookie == cookie ? " paired" : " cookie", e->len, e->len ? e->name : "");
		cookie = e->cookie, at += sizeof *e + e->len;
	}
	SAY("");
}

#define EVENTS(...) (({ __VA_ARGS__; }), show_events(#__VA_ARGS__))

static void arguments(void)
{
	put("f", "", 0644), symlink("f", "link");
	SHOW(inotify_init1(1));
	fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	SHOW(fcntl(fd, F_GETFL));
	SHOW(fcntl(fd, F_GETFD));
	SHOW_READ(readlink("/proc/self/fd/3", buffer, 64));
	SHOW(write(fd, buffer, 16));
	SHOW(read(fd, buffer, 64));
	SHOW(inotify_add_watch(fd, "f", 0));
	SHOW(inotify_add_watch(fd, "f", IN_MODIFY | 0x100000));
	SHOW(inotify_add_watch(99, "f", IN_MODIFY));
	SHOW(inotify_add_watch(1, "f", IN_MODIFY));
	SHOW(inotify_add_watch(fd, BAD, IN_MODIFY));
	SHOW(inotify_add_watch(fd, "missing", IN_MODIFY));
	SHOW(inotify_add_watch(fd, "f", IN_MODIFY | IN_ONLYDIR));
	SHOW(inotify_add_watch(fd, "f", IN_MODIFY | IN_MASK_ADD | IN_MASK_CREATE));
	SHOW(inotify_add_watch(fd, "f", IN_MODIFY));
	SHOW(inotify_add_watch(fd, "link", IN_ATTRIB | IN_MASK_ADD));
	SHOW(inotify_add_watch(fd, "f", IN_MODIFY | IN_MASK_CREATE));
	SHOW(inotify_add_watch(fd, "link", IN_DELETE_SELF | IN_DONT_FOLLOW));
	EVENTS(truncate("f", 5), chmod("f", 0600), unlink("link"));
	SHOW(inotify_add_watch(fd, "f", IN_ATTRIB));
	EVENTS(truncate("f", 6), chmod("f", 0644));
	SHOW(inotify_rm_watch(fd, 2));
	SHOW(inotify_rm_watch(1, 1));
	EVENTS(SHOW(inotify_rm_watch(fd, 1)), chmod("f", 0600));
	SHOW(inotify_add_watch(fd, "f", IN_ATTRIB | IN_ONESHOT));
	EVENTS(chmod("f", 0644), truncate("f", 0), chmod("f", 0600));
}

static void names(void)
{
	mkdir("other", 0755);
	fd = inotify_init1(IN_NONBLOCK);
	inotify_add_watch(fd, ".", CHANGES), inotify_add_watch(fd, "other", CHANGES);
	EVENTS(put("a-name-of-16-byt", "text", 0644));
	EVENTS(rename("a-name-of-16-byt", "f"));
	inotify_add_watch(fd, "f", CHANGES);
	EVENTS(rename("f", "other/f"));
	EVENTS(link("other/f", "twin"));
	EVENTS(unlink("twin"));
	EVENTS(symlink("nowhere", "link"), mkfifo("fifo", 0644), mkdir("dir", 0755));
	inotify_add_watch(fd, "dir", CHANGES);
	EVENTS(chmod("dir", 0700));
	EVENTS(rename("dir", "moved"));
	EVENTS(rmdir("moved"));
	EVENTS(put("new", "", 0644), rename("new", "other/f"));
	EVENTS(mkdir("other", 0755), unlink("missing"), rename("missing", "x"), rmdir("other"));
}

static void data(void)
{
	int file, copy;

	put("f", "text", 0644), put("copy", "", 0644);
	fd = inotify_init1(IN_NONBLOCK);
	inotify_add_watch(fd, ".", IN_ALL_EVENTS | IN_EXCL_UNLINK), inotify_add_watch(fd, "f", IN_ALL_EVENTS);
	EVENTS(close(open("f", O_PATH)), stat("f", &(struct stat){0}));
	EVENTS(close(open("f", O_RDONLY)));
	EVENTS(file = open("f", O_RDWR));
	EVENTS(read(file, buffer, 9));
	EVENTS(read(file, buffer, 9), write(file, "", 0));
	EVENTS(write(file, "more", 4));
	EVENTS(ftruncate(file, 2));
	EVENTS(fchmod(file, 0600));
	EVENTS(fchown(file, getuid(), -1));
	EVENTS(futimens(file, 0));
	EVENTS(copy = open("copy", O_WRONLY), sendfile(copy, file, &(off_t){0}, 2), close(copy));
	EVENTS(close(dup(file)));
	EVENTS(copy = open(".", O_RDONLY), syscall(SYS_getdents64, copy, buffer, 999), close(copy));
	EVENTS(unlink("f"));
	EVENTS(write(file, "more", 4));
	EVENTS(close(file));
}

static void queue(void)
{
	struct epoll_event event = {EPOLLIN};
	int file = open("f", O_WRONLY | O_CREAT, 0644), epoll = epoll_create1(0), second = inotify_init();

	fd = inotify_init();
	inotify_add_watch(fd, ".", IN_MODIFY | IN_ATTRIB), inotify_add_watch(second, "f", IN_MODIFY);
	epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event);
	SHOW(events(fd));
	INTERRUPTED(0, read(fd, buffer, 99));
	pid_t child = SPAWN(nap(10), write(file, "a", 1), write(file, "b", 1), fchmod(file, 0600));
	SHOW(epoll_wait(epoll, &event, 1, -1));
	waitpid(child, 0, 0);
	SHOW(events(fd));
	SHOW(unread(fd));
	SHOW(unread(second));
	SHOW(read(fd, buffer, 31));
	SHOW(read(fd, buffer, 63));
	EVENTS();
	close(second);
}

static void overflow(void)
{
	struct inotify_event last = {0};
	int file = open("f", O_RDWR | O_CREAT, 0644);
	long limit = read_file("/proc/sys/fs/inotify/max_queued_events") > 0 ? atol(buffer) : 0, count = 0;

	fd = inotify_init1(IN_NONBLOCK);
	inotify_add_watch(fd, "f", IN_MODIFY | IN_ACCESS);
	for (long i = 0; i < limit / 2 + 5; i++)
		pwrite(file, "x", 1, 0), pread(file, buffer, 1, 0);
	for (long size; (size = read(fd, buffer, sizeof buffer)) > 0; count += size / sizeof last)
		memcpy(&last, buffer + size - sizeof last, sizeof last);
	SAY("%ld events more than the limit; the last is %d %#x", count - limit, last.wd, last.mask);
	EVENTS(pwrite(file, "x", 1, 0));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(arguments), PART(names), PART(data), PART(queue), PART(overflow));
}
