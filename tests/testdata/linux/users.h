/* For programs that start as root, and act as several users. */
#include "parts.h"

#include <grp.h>
#include <sys/prctl.h>

enum { ANN = 21201, BOB = 21202, CAT = 21203, STAFF = 21210 };

static gid_t further_group;

static void become(uid_t real, uid_t effective, uid_t saved, gid_t group)
{
	CHECK(!setgroups(further_group != 0, &further_group) && !setresgid(group, group, group) && !setresuid(real, effective, saved));
}

/* Starts a process that waits as some users. */
static pid_t target(uid_t real, uid_t effective, uid_t saved, gid_t group, int dumpable)
{
	int ready[2];

	pipe(ready);
	pid_t pid = SPAWN(become(real, effective, saved, group), prctl(PR_SET_DUMPABLE, dumpable), close(ready[1]), pause());
	close(ready[1]), read(ready[0], buffer, 1), close(ready[0]);
	return pid;
}

static const char *outcome(long value)
{
	return value >= 0 ? "ok" : errno == EPERM ? "EPERM" : errno == EACCES ? "EACCES" : strerror(errno);
}

static const struct { const char *name; uid_t real, effective, saved; gid_t group; int dumpable; } cast[] = {
	{"ann", ANN, ANN, ANN, STAFF, 1},
	{"ann, not dumpable", ANN, ANN, ANN, STAFF, 0},
	{"ann in another group", ANN, ANN, ANN, ANN, 1},
	{"bob", BOB, BOB, BOB, STAFF, 1},
	{"really ann", ANN, CAT, CAT, STAFF, 1},
	{"effectively ann", CAT, ANN, CAT, STAFF, 1},
	{"once ann", CAT, CAT, ANN, STAFF, 1},
};

static void against_each(uid_t real, uid_t effective, void (*try)(pid_t))
{
	for (int i = 0; i < COUNT(cast); i++) {
		pid_t pid = target(cast[i].real, cast[i].effective, cast[i].saved, cast[i].group, cast[i].dumpable);

		dprintf(1, "%s: ", cast[i].name);
		waitpid(SPAWN(become(real, effective, effective, STAFF), try(pid)), 0, 0);
		kill(pid, SIGKILL), waitpid(pid, 0, 0);
	}
}
