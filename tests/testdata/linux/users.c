/* What one user may do to the processes of another. It must start as root; users.txt has Linux's answers. */
#include "users.h"

#include <sys/auxv.h>
#include <sys/fsuid.h>

static void try_everything(pid_t pid)
{
	cpu_set_t cpus;
	long words[2];

	sched_getaffinity(0, sizeof cpus, &cpus);
	dprintf(1, "kill %s,", outcome(kill(pid, 0)));
	dprintf(1, " tgkill %s,", outcome(syscall(SYS_tgkill, pid, pid, 0)));
	dprintf(1, " SIGCONT %s,", outcome(kill(pid, SIGCONT)));
	dprintf(1, " nice %s,", outcome(setpriority(PRIO_PROCESS, pid, 19)));
	dprintf(1, " policy %s,", outcome(sched_setscheduler(pid, SCHED_BATCH, &(struct sched_param){0})));
	dprintf(1, " affinity %s,", outcome(sched_setaffinity(pid, sizeof cpus, &cpus)));
	dprintf(1, " ioprio %s,", outcome(syscall(SYS_ioprio_set, 1, pid, 3 << 13)));
	dprintf(1, " prlimit %s,", outcome(prlimit(pid, RLIMIT_CORE, 0, (struct rlimit *)words)));
	SAY(" robust list %s", outcome(syscall(SYS_get_robust_list, pid, words, words + 1)));
}

static void as_ann(void)
{
	against_each(ANN, ANN, try_everything);
}

static void as_ann_running_bobs_program(void)
{
	against_each(ANN, BOB, try_everything);
}

static void zombies_and_groups(void)
{
	pid_t dead = SPAWN(become(BOB, BOB, BOB, STAFF)), bob = target(BOB, BOB, BOB, STAFF, 1), ann = target(ANN, ANN, ANN, STAFF, 1);

	waitid(P_PID, dead, &(siginfo_t){0}, WEXITED | WNOWAIT);
	setpgid(bob, bob);
	IN_CHILD(become(ANN, ANN, ANN, STAFF), SHOW(kill(dead, 0)), SHOW(kill(-bob, 0)), SHOW(setpriority(PRIO_PGRP, bob, 19)));
	IN_CHILD(setsid(), become(ANN, ANN, ANN, STAFF), SHOW(kill(bob, SIGCONT)));
	setpgid(ann, bob);
	IN_CHILD(become(ANN, ANN, ANN, STAFF), SHOW(kill(-bob, 0)), SHOW(setpriority(PRIO_PGRP, bob, 19)), SHOW(getpriority(PRIO_PROCESS, ann)));
	kill(bob, SIGKILL), kill(ann, SIGKILL);
}

static void own_priority(void)
{
	struct sched_param none = {0};

	setpriority(PRIO_PROCESS, 0, 19);
	setrlimit(RLIMIT_NICE, &(struct rlimit){0, 0});
	become(ANN, ANN, ANN, STAFF);
	SHOW(setpriority(PRIO_PROCESS, 0, 18));
	SHOW(setrlimit(RLIMIT_NICE, &(struct rlimit){1, 1}));
	SHOW(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}));
	SHOW(syscall(SYS_ioprio_set, 1, 0, 1 << 13));
	SHOW(sched_setscheduler(0, SCHED_BATCH | SCHED_RESET_ON_FORK, &none));
	SHOW(sched_setscheduler(0, SCHED_BATCH, &none));
	SHOW(sched_setscheduler(0, SCHED_IDLE | SCHED_RESET_ON_FORK, &none));
	SHOW(sched_setscheduler(0, SCHED_OTHER | SCHED_RESET_ON_FORK, &none));
}

static void own_limits(void)
{
	setrlimit(RLIMIT_NPROC, &(struct rlimit){2, 2});
	for (int i = 0; i < 3; i++)
		target(BOB, BOB, BOB, STAFF, 1);
	become(CAT, CAT, CAT, STAFF);
	TRY(fork() ?: pause());
	TRY(fork() ?: pause());
	setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){PAGE, PAGE});
	SHOW(mlockall(MCL_CURRENT));
	setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){0, 0});
	SHOW(mlockall(MCL_FUTURE));
}

static void show_standing(void)
{
	struct { unsigned version; int pid; } header = {0x20080522};
	unsigned data[6];
	int death;

	syscall(SYS_capget, &header, data), prctl(PR_GET_PDEATHSIG, &death);
	SAY("dumpable %d, death signal %d, CAP_SETUID in effect %d and permitted %d, secure %ld", prctl(PR_GET_DUMPABLE), death,
	    data[0] >> 7 & 1, data[1] >> 7 & 1, getauxval(AT_SECURE));
}

static void changing_user(void)
{
	gid_t groups[4];

	SHOW(setgroups(2, (gid_t[]){STAFF, -1}));
	SHOW(setgroups(3, (gid_t[]){STAFF, ANN, BOB}));
	SHOW(getgroups(4, groups) == 3 && groups[0] == ANN && groups[2] == STAFF);
	read_file("/proc/self/status");
	SAY("%.26s", strstr(buffer, "Groups:"));
	prctl(PR_SET_PDEATHSIG, SIGURG);
	show_standing();
	setresuid(ANN, -1, -1), show_standing();
	setresuid(0, ANN, -1), show_standing();
	IN_CHILD(execl("/proc/self/exe", "users", "-standing", NULL));
	SHOW(setgroups(0, 0));
	SHOW(setgid(STAFF));
	setresuid(ANN, ANN, ANN), show_standing();
	SHOW(setfsuid(0));
	SHOW(setfsuid(-1));
	SHOW(setuid(0));
	IN_CHILD(execl("/proc/self/exe", "users", "-standing", NULL));
}

int main(int argc, char **argv)
{
	if (argc == 2 && !strcmp(argv[1], "-standing"))
		return show_standing(), 0;
	return RUN_PARTS(PART(as_ann), PART(as_ann_running_bobs_program), PART(zombies_and_groups), PART(own_priority), PART(own_limits),
			 PART(changing_user));
}
