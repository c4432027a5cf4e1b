/* Waiting, job control, limits, and what a process is told about itself. */
#include "parts.h"

#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/utsname.h>

static void show_wait(const char *what, int type, int id, int flags)
{
	siginfo_t info;

	memset(&info, 0xff, sizeof info);
	if (waitid(type, id, &info, flags))
		show(what, -1);
	else
		SAY("%s: signal %d, code %d, status %d, a child %d", what, info.si_signo, info.si_code, info.si_status, info.si_pid > 0);
}

#define WAITID(...) show_wait("waitid(" #__VA_ARGS__ ")", __VA_ARGS__)

static void wait_flags(void)
{
	int status, gate[2];

	pipe(gate);
	pid_t child = SPAWN(raise(SIGSTOP); read(gate[0], buffer, 1); _exit(0x1234));
	WAITID(P_PID, child, WSTOPPED | WNOWAIT);
	WAITID(P_PID, child, WEXITED | WNOHANG);
	SHOW(waitpid(child, &status, WUNTRACED) == child ? status : -1);
	SHOW(waitpid(child, &status, WUNTRACED | WNOHANG));
	kill(child, SIGCONT);
	WAITID(P_PGID, 0, WCONTINUED | WNOWAIT);
	SHOW(waitpid(0, &status, WCONTINUED) == child ? status : -1);
	WAITID(P_ALL, 0, WCONTINUED | WNOHANG);
	WAITID(P_ALL, 0, WNOHANG);
	WAITID(P_PID, 0, WEXITED);
	WAITID(P_PGID, -1, WEXITED);
	WAITID(9, 0, WEXITED);
	SHOW(waitpid(INT_MIN, 0, 0));
	SHOW(waitpid(-NO_PID, 0, 0));
	SHOW(waitpid(getpid(), 0, 0));
	SHOW(waitpid(child, 0, WNOWAIT));
	SHOW(waitpid(child, 0, __WCLONE));
	write(gate[1], "x", 1);
	WAITID(P_PID, child, WEXITED | WNOWAIT);
	SHOW(kill(child, 0));
	SHOW(getpgid(child) == getpid());
	SHOW(syscall(SYS_wait4, child, BAD, 0, 0));
	SHOW(waitpid(child, 0, WNOHANG));

	mask(SIG_BLOCK, SIGUSR1);
	if (!(child = syscall(SYS_clone, SIGUSR1, 0, 0, 0, 0)))
		_exit(5);
	SHOW(take_signal(BIT(SIGUSR1), 0, 0));
	SHOW(waitpid(child, 0, 0));
	WAITID(P_PID, child, WEXITED | WNOWAIT | __WALL);
	SHOW(waitpid(child, &status, __WCLONE) == child ? status : -1);
}

static void groups_and_sessions(void)
{
	int gate[2];

	pipe(gate);
	pid_t leader = SPAWN(close(gate[1]); read(gate[0], buffer, 1)), member = SPAWN(close(gate[1]); read(gate[0], buffer, 1));
	pid_t apart = SPAWN(close(gate[1]); setsid(); read(gate[0], buffer, 1));
	SHOW(setsid());
	SHOW(setpgid(member, leader));
	CHECK(setpgid(leader, 0) == 0);
	SHOW(setpgid(member, leader));
	SHOW(setpgid(0, -1));
	SHOW(setpgid(getppid(), 0));
	SHOW(getsid(NO_PID));
	AWAIT(getsid(apart) == apart);
	SHOW(setpgid(apart, apart));
	SHOW(setpgid(member, apart));
	SHOW(kill(-leader, SIGTERM));
	WAITID(P_PGID, leader, WEXITED);
	WAITID(P_PGID, leader, WEXITED);
	WAITID(P_PGID, leader, WEXITED);
	close(gate[1]);
	show_end("the other session", apart);
}

static void orphaned_groups(void)
{
	int done[2];

	pipe(done);
	IN_CHILD(setsid(); raise(SIGTSTP); raise(SIGTTIN); raise(SIGTTOU));
	pid_t session = SPAWN({
		setsid(), alarm(15);
		mask(SIG_BLOCK, SIGHUP), mask(SIG_BLOCK, SIGCONT);
		pid_t leader = SPAWN({
			setpgid(0, 0);
			waitpid(SPAWN({
				siginfo_t info;

				raise(SIGSTOP);
				for (int i = 0; i < 2; i++)
					SHOW(take_signal(BIT(SIGHUP) | BIT(SIGCONT), &info, MS(5000))), SHOW(info.si_code);
			}), 0, WUNTRACED);
		});
		waitpid(leader, 0, 0);
	});
	close(done[1]);
	SHOW(read(done[0], buffer, 1));
	show_end("the session's leader", session);
}

static void vforking(void)
{
	static volatile int borrowed;
	int started[2], gate[2];

	pid_t child = vfork();
	if (!child)
		borrowed = 7, _exit(3);
	SHOW(borrowed);
	show_end("the borrower", child);
	pipe(started), pipe(gate);
	child = SPAWN(close(gate[1]); if (!vfork()) write(started[1], "x", 1), read(gate[0], buffer, 1), _exit(0));
	read(started[0], buffer, 1);
	kill(child, SIGKILL);
	show_end("a parent killed in vfork", child);
}

static int descend(int pages)
{
	volatile char room[PAGE];

	room[0] = pages;
	return pages ? descend(pages - 1) + room[0] : 0;
}

static void limits(void)
{
	struct rlimit r;
	int ends[2];

	for (int resource = 0; resource <= 16; resource++)
		SHOW(getrlimit(resource, &r) ?: r.rlim_cur <= r.rlim_max ? resource : -2);
	SHOW(setrlimit(RLIMIT_NOFILE, &(struct rlimit){9, 8}));
	SHOW(syscall(SYS_setrlimit, RLIMIT_NOFILE, BAD));
	SHOW(prlimit(NO_PID, RLIMIT_NOFILE, 0, &r));
	pid_t child = SPAWN(raise(SIGSTOP); _exit(dup(0) < 0 ? errno : 0));
	waitpid(child, 0, WUNTRACED);
	SHOW(prlimit(child, RLIMIT_NOFILE, &(struct rlimit){3, 50}, 0));
	SHOW(prlimit(child, RLIMIT_NOFILE, 0, &r) ?: r.rlim_max);
	kill(child, SIGCONT), show_end("a child whose limit was lowered", child);
	IN_CHILD(setrlimit(RLIMIT_STACK, &(struct rlimit){MIB, 32 * MIB}); descend(128));
	IN_CHILD(setrlimit(RLIMIT_STACK, &(struct rlimit){MIB, 32 * MIB}); descend(512));
	IN_CHILD(setrlimit(RLIMIT_STACK, &(struct rlimit){24 * MIB, 32 * MIB}); descend(4096));
	SHOW(setrlimit(RLIMIT_NOFILE, &(struct rlimit){4, 50}));
	SHOW(pipe(ends));
	SHOW(dup(0));
	SHOW(dup(0));
	SHOW(dup2(0, 4));
	SHOW(fcntl(0, F_DUPFD, 4));
	SHOW(poll((struct pollfd[5]){{0}}, 5, 0));
}

static void about_itself(void)
{
	struct utsname name;
	cpu_set_t cpus;
	char text[32] = "";

	SHOW(getauxval(AT_PAGESZ));
	SHOW(getauxval(AT_CLKTCK));
	SHOW(getauxval(AT_SECURE));
	SHOW(getauxval(AT_UID) == getuid() && getauxval(AT_EGID) == getegid());
	SHOW(getauxval(AT_HWCAP) && getauxval(AT_RANDOM) && getauxval(AT_EXECFN) && getauxval(AT_ENTRY));
	SAY("platform %s", (char *)getauxval(AT_PLATFORM) ?: "none");
	uname(&name), SAY("%s on %s", name.sysname, name.machine);
	SHOW(syscall(0x10000 + SYS_getpid));
	SHOW(syscall(-1));
	SHOW(prctl(PR_SET_NAME, "a name that is far too long"));
	prctl(PR_GET_NAME, text), SAY("name %s", text);
	SHOW(prctl(0x7ffffff));
	SHOW(syscall(SYS_arch_prctl, 0x1002, 1L << 63));
	SHOW(syscall(SYS_arch_prctl, 0x1003, BAD));
	SHOW(sched_getaffinity(0, sizeof cpus, &cpus) ?: CPU_ISSET(sched_getcpu(), &cpus));
	SHOW(sched_getaffinity(NO_PID, sizeof cpus, &cpus));
	SHOW(syscall(SYS_sched_getaffinity, 0, 1, &cpus));
	SHOW(syscall(SYS_getrandom, text, 8, GRND_RANDOM));
	SHOW(syscall(SYS_getrandom, text, 8, 0x80));
	SHOW(syscall(SYS_getrandom, BAD, 8, 0));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(wait_flags), PART(groups_and_sessions), PART(orphaned_groups), PART(vforking), PART(limits), PART(about_itself));
}
