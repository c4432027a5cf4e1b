/* What /proc and the frames of signals report, and the settings of a thread that can be read back. */
#include "parts.h"

#include <sys/personality.h>
#include <sys/prctl.h>

static void show_lines(const char *path, const char *titles)
{
	char wanted[40];

	read_file(path);
	for (char *line = strtok(buffer, "\n"); line; line = strtok(0, "\n")) {
		sprintf(wanted, " %.*s ", (int)strcspn(line, ":"), line);
		if (strstr(titles, wanted))
			SAY("%s", line);
	}
}

/* Fields are numbered as in proc(5). */
static long stat_field(const char *path, int number)
{
	read_file(path);
	char *at = number == 1 ? buffer : strrchr(buffer, ')') + 2;
	for (int i = 3; i < number; i++)
		at = strchr(at, ' ') + 1;
	return number == 3 ? *at : atol(at);
}

static char *path_of(const char *format, pid_t id)
{
	static char path[64];

	sprintf(path, format, id);
	return path;
}

static void titles(void)
{
	static char variable[6000] = "V=";

	memset(variable + 2, 'v', sizeof variable - 3);
	IN_CHILD(execle("/proc/self/exe", "t", "-retitle", NULL, (char *[]){variable, 0}));
	IN_CHILD(execle("/proc/self/exe", "t", "-retitle", NULL, (char *[]){"A=b", 0}));
}

static void retitle(char *arguments, long room)
{
	static const int lengths[] = {4, 10, 11, 14, 100, 4095, 4096, 5000};

	for (int i = 0; i < COUNT(lengths) && lengths[i] < room; i++) {
		memset(arguments, 'T', lengths[i]);
		arguments[lengths[i]] = 0;
		long size = read_file("/proc/self/cmdline");
		SAY("a title of %d: %ld bytes, %zu before a NUL", lengths[i], size, strlen(buffer));
	}
	memset(arguments, 'T', room);
	SHOW(read_file("/proc/self/cmdline"));
}

static void *describe_thread(void *unused)
{
	char own[64];

	prctl(PR_SET_NAME, "second");
	mask(SIG_BLOCK, SIGUSR2), raise(SIGUSR2);
	setpriority(PRIO_PROCESS, 0, 19);
	sprintf(own, "%d/task/%d", getpid(), thread_id());
	SHOW(readlink("/proc/thread-self", buffer, 64) == strlen(own) && !memcmp(buffer, own, strlen(own)));
	SHOW_READ(read_file("/proc/thread-self/comm"));
	SHOW_READ(read_file("/proc/self/comm"));
	SHOW_READ(read_file("/proc/thread-self/../../comm"));
	SHOW(access("/proc/thread-self/task", F_OK));
	show_lines("/proc/thread-self/status", " Name State Threads SigPnd ShdPnd SigBlk ");
	SHOW(stat_field("/proc/thread-self/stat", 1) == thread_id());
	SHOW(stat_field("/proc/thread-self/stat", 19));
	SHOW(stat_field("/proc/thread-self/stat", 38));
	SHOW(stat_field("/proc/self/stat", 19) == getpriority(PRIO_PROCESS, getpid()));
	while (now(CLOCK_THREAD_CPUTIME_ID) < 100000000)
		;
	const char *first = path_of("/proc/self/task/%d/stat", getpid());
	SHOW(stat_field(first, 14) + stat_field(first, 15) < 8);
	SHOW(stat_field("/proc/self/stat", 14) + stat_field("/proc/self/stat", 15) >= 8);
	SHOW(setpgid(thread_id(), 0));
	return 0;
}

static void threads(void)
{
	prctl(PR_SET_NAME, "first");
	join_thread(start_thread(describe_thread, 0));
}

static void status_and_stat(void)
{
	static const int fields[] = {3, 18, 19, 20, 25, 31, 32, 33, 34, 38, 40, 41, 52};

	umask(0157);
	handle(SIGHUP, do_nothing, 0), signal(SIGPIPE, SIG_IGN), mask(SIG_BLOCK, SIGTERM), mask(SIG_BLOCK, 40);
	raise(SIGTERM), kill(getpid(), 40);
	setpriority(PRIO_PROCESS, 0, 19);
	sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0});
	setrlimit(RLIMIT_RSS, &(struct rlimit){1234567, 1234567});
	prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
	mlock(map(3 * PAGE, PRIVATE), 3 * PAGE);
	show_lines("/proc/self/status", " Umask State VmLck SigPnd ShdPnd SigBlk SigIgn SigCgt CapInh CapAmb NoNewPrivs ");
	for (int i = 0; i < COUNT(fields); i++)
		SAY("field %d: %ld", fields[i], stat_field("/proc/self/stat", fields[i]));

	pid_t zombie = SPAWN(_exit(7));
	waitid(P_PID, zombie, &(siginfo_t){0}, WEXITED | WNOWAIT);
	show_lines(path_of("/proc/%d/status", zombie), " Umask State VmSize Threads ");
	SHOW(strstr((read_file(path_of("/proc/%d/status", zombie)), buffer), path_of("Uid:\t%d\t", getuid())) != 0);
	SHOW(stat_field(path_of("/proc/%d/stat", zombie), 52));
	SHOW(read_file(path_of("/proc/%d/cmdline", zombie)));
	SHOW(readlink(path_of("/proc/%d/exe", zombie), buffer, 64));
}

static void limits(void)
{
	for (int resource = 0; resource < RLIM_NLIMITS; resource++)
		if (resource != RLIMIT_STACK && resource != RLIMIT_CORE && resource != RLIMIT_AS && resource != RLIMIT_DATA) {
			long value = resource == RLIMIT_NICE || resource == RLIMIT_RTPRIO ? 0 : resource == RLIMIT_FSIZE ? GIB : 100 + resource;
			setrlimit(resource, &(struct rlimit){value, value});
		}
	read_file("/proc/self/limits");
	SAY("%s", buffer);
}

static void priorities(void)
{
	struct sched_param param = {5};
	struct timespec slice;

	for (int policy = -1; policy < 7; policy++)
		SAY("policy %d: from %d to %d", policy, sched_get_priority_min(policy), sched_get_priority_max(policy));
	SHOW(setpriority(PRIO_PROCESS, 0, 100));
	SHOW(syscall(SYS_getpriority, PRIO_PROCESS, 0));
	SHOW(getpriority(PRIO_PGRP, 0));
	SHOW(getpriority(3, 0));
	SHOW(getpriority(PRIO_PROCESS, NO_PID));
	SHOW(setpriority(PRIO_PGRP, NO_PID, 19));
	SHOW(getpriority(PRIO_USER, 54321));
	SHOW(sched_getscheduler(0));
	SHOW(sched_getscheduler(-1));
	SHOW(sched_getscheduler(NO_PID));
	SHOW(sched_setparam(0, &param));
	SHOW(sched_setscheduler(0, SCHED_BATCH, &param));
	SHOW(sched_getparam(0, &param) ?: param.sched_priority);
	SHOW(syscall(SYS_sched_getparam, 0, 0));
	SHOW(syscall(SYS_sched_getparam, 0, BAD));
	SHOW(sched_setscheduler(0, SCHED_FIFO, &param));
	SHOW(sched_setscheduler(0, 4, &param));
	SHOW(sched_setscheduler(0, SCHED_BATCH | SCHED_RESET_ON_FORK, &param));
	SHOW(sched_setparam(0, &param));
	SHOW(sched_getscheduler(0));
	SHOW(sched_rr_get_interval(0, &slice) ?: slice.tv_sec);
	SHOW(sched_rr_get_interval(NO_PID, &slice));
	SHOW(syscall(SYS_ioprio_set, 1, 0, 2 << 13 | 6));
	SHOW(syscall(SYS_ioprio_set, 1, 0, 4 << 13));
	SHOW(syscall(SYS_ioprio_set, 1, 0, 1));
	SHOW(syscall(SYS_ioprio_get, 0, 0));
	IN_CHILD(SHOW(sched_getscheduler(0)), SHOW(getpriority(PRIO_PROCESS, 0)), SHOW(syscall(SYS_ioprio_get, 1, 0)));
}

static void a_nice_thread_runs_less(void)
{
	volatile long *spent = (long *)map(PAGE, SHARED), end = now(CLOCK_MONOTONIC) + 300000000;
	cpu_set_t one = {0};

	CPU_SET(sched_getcpu(), &one);
	sched_setaffinity(0, sizeof one, &one);
	for (int i = 0; i < 2; i++)
		SPAWN(if (i) sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0}), setpriority(PRIO_PROCESS, 0, 19);
		      while (now(CLOCK_MONOTONIC) < end || now(CLOCK_PROCESS_CPUTIME_ID) + spent[!i] < 100000000)
			      spent[i] = now(CLOCK_PROCESS_CPUTIME_ID));
	wait(0), wait(0);
	SHOW(spent[0] > spent[1] * 3 / 2);
}

static void show_settings(void)
{
	SHOW(prctl(PR_GET_DUMPABLE));
	SHOW(prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0));
	SHOW(personality(0xffffffff));
	SHOW(madvise(map(PAGE, PRIVATE), PAGE, MADV_DONTNEED));
}

static void settings(void)
{
	struct { unsigned version; int pid; } header = {0};
	unsigned data[6];

	SHOW(prctl(PR_SET_DUMPABLE, 2));
	SHOW(prctl(PR_SET_DUMPABLE, 0));
	SHOW(prctl(PR_SET_NO_NEW_PRIVS, 0, 0, 0, 0));
	SHOW(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	SHOW(prctl(PR_CAPBSET_READ, 0));
	SHOW(prctl(PR_CAPBSET_READ, 64));
	SHOW(prctl(PR_GET_SECUREBITS));
	SHOW(prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_IS_SET, 0, 0, 0));
	SHOW(prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, 0, 0, 0));
	SHOW(personality(ADDR_NO_RANDOMIZE));
	SHOW(syscall(SYS_capget, &header, data));
	SHOW(header.version);
	SHOW(syscall(SYS_capget, &header, data) ?: syscall(SYS_capset, &header, data));
	SHOW(syscall(SYS_capget, &header, BAD));
	SHOW((header.pid = NO_PID, syscall(SYS_capget, &header, data)));
	SHOW((header.pid = -1, syscall(SYS_capget, &header, data)));
	SHOW(syscall(SYS_capset, &header, data));
	SHOW((header.version = 0, syscall(SYS_capget, &header, 0)));
	mlockall(MCL_FUTURE);
	show_settings();
	IN_CHILD(show_settings());
	execl("/proc/self/exe", "reports", "-settings", NULL);
}

static int resident(char *page)
{
	unsigned char is;

	return mincore(page, PAGE, &is) ?: is & 1;
}

static void locking(void)
{
	char *old = map(PAGE, PRIVATE);

	SHOW(mlockall(0));
	SHOW(mlockall(MCL_ONFAULT));
	SHOW(mlockall(8));
	SHOW(mlockall(MCL_FUTURE | MCL_ONFAULT));
	SHOW(resident(map(PAGE, PRIVATE)));
	SHOW(mlockall(MCL_FUTURE));
	SHOW(resident(map(PAGE, PRIVATE)));
	SHOW(resident((char *)((long)sbrk(4 * PAGE) / PAGE * PAGE + 2 * PAGE)));
	SHOW(resident(old));
	SHOW(mlockall(MCL_CURRENT));
	SHOW(resident(old));
	SHOW(madvise(old, PAGE, MADV_DONTNEED));
	SHOW(resident(map(PAGE, PRIVATE)));
	SHOW(munlockall());
	SHOW(madvise(old, PAGE, MADV_DONTNEED));
}

static void low_addresses(void)
{
	static const long hints[] = {0, 256 * MIB, 2 * GIB - PAGE, 3 * GIB, 9 * GIB};

	for (int i = 0; i < COUNT(hints); i++) {
		long got = (long)mmap((void *)hints[i], 2 * PAGE, PROT_READ, PRIVATE | MAP_32BIT, -1, 0);
		SAY("the hint %#lx: taken %d, low %d", hints[i], got == hints[i], got > 0 && got + 2 * PAGE <= 2 * GIB);
	}
}

static void scripts_by_descriptor(void)
{
	put("script", "#!/bin/sh\necho ran\n", 0755);
	for (int flag = 0; flag <= O_CLOEXEC; flag += O_CLOEXEC) {
		IN_CHILD(SHOW(syscall(SYS_execveat, open("script", flag), "", (char *[]){"s", 0}, 0, AT_EMPTY_PATH)));
		IN_CHILD(SHOW(syscall(SYS_execveat, open(".", flag), "script", (char *[]){"s", 0}, 0, 0)));
		IN_CHILD(SHOW(syscall(SYS_execveat, open(".", flag), realpath("script", 0), (char *[]){"s", 0}, 0, 0)));
		IN_CHILD(SHOW(syscall(SYS_execveat, open("/bin/true", flag), "", (char *[]){"s", 0}, 0, AT_EMPTY_PATH)));
	}
}

static void old_calls(void)
{
	put("a-regular-file", "x", 0644), mkdir("dir", 0755);
	long size = syscall(SYS_getdents, open(".", O_RDONLY), buffer, sizeof buffer), sum = 0;

	SHOW(size);
	for (char *record = buffer; record < buffer + size; record += *(short *)(record + 16))
		sum += strlen(record + 18) * record[*(short *)(record + 16) - 1];
	SAY("the lengths of the names, times their types: %ld", sum);
	SHOW(readahead(open("a-regular-file", O_RDONLY), 0, 1));
	SHOW(readahead(open("a-regular-file", O_WRONLY), 0, 1));
	SHOW(readahead(open(".", O_RDONLY), 0, 1));

	struct stat s;
	SHOW(syscall(SYS_utime, "dir", (long[]){5, 6}) ?: stat("dir", &s) ?: s.st_atime * 10 + s.st_mtime);
	SHOW(syscall(SYS_utimes, "dir", (long[]){5, 6, 7, 8}) ?: stat("dir", &s) ?: s.st_mtime + s.st_mtim.tv_nsec);
	SHOW(syscall(SYS_utimes, "dir", (long[]){5, 1000000, 7, 8}));
	SHOW(syscall(SYS_utime, "dir", BAD));
	SHOW(syscall(SYS_futimesat, open("dir", O_RDONLY), 0, 0) ?: stat("dir", &s) ?: s.st_mtime > 1000);
}

static sigjmp_buf back;
static char *watched;

static void show_frame(int signal, siginfo_t *info, void *context)
{
	enum { HAS_XSAVE = 1 };
	ucontext_t *c = context;
	greg_t *r = c->uc_mcontext.gregs;

	SAY("signal %d, code %d; flags %#lx; stack of %zu with flags %#x; trap %lld, error %#llx; segments %#llx",
	    signal, info->si_code, c->uc_flags & ~HAS_XSAVE, c->uc_stack.ss_size, c->uc_stack.ss_flags, r[REG_TRAPNO], r[REG_ERR],
	    r[REG_CSGSFS]);
	SAY("  CR2 is the address %d; old mask %#llx; link %d; aligned %d", r[REG_CR2] == (long)watched, r[REG_OLDMASK], !!c->uc_link,
	    (long)c->uc_mcontext.fpregs % 64 == 0 && (long)c % 16 == 0);
	siglongjmp(back, 1);
}

#define FRAME(...) (sigsetjmp(back, 1) ? 0 : (SAY("%s", #__VA_ARGS__), ({ __VA_ARGS__; }), 0))

static void *frame_of_thread(void *unused)
{
	FRAME(raise(SIGUSR1));
	return 0;
}

static void frames(void)
{
	static const int signals[] = {SIGUSR1, SIGSEGV, SIGBUS, SIGILL, SIGTRAP, SIGFPE};
	char *page = map(PAGE, PRIVATE);

	for (int i = 0; i < COUNT(signals); i++)
		handle(signals[i], show_frame, SA_ONSTACK);
	mask(SIG_BLOCK, SIGHUP);
	FRAME(raise(SIGUSR1));
	FRAME(peek(watched = empty_room()));
	FRAME(poke(watched));
	FRAME(__asm__ volatile("ud2"));
	FRAME(__asm__ volatile("int3"));
	FRAME(__asm__ volatile("hlt"));
	FRAME(__asm__ volatile("xor %%ecx, %%ecx; div %%ecx" ::: "rax", "rcx", "rdx"));
	FRAME(peek(watched = (char *)0xffff800000001000));
	FRAME(poke(watched = page), ((void (*)(void))page)());
	FRAME(mprotect(page, PAGE, PROT_READ), poke(page));
	FRAME(mprotect(page, PAGE, PROT_NONE), peek(page));
	FRAME(peek(watched = mmap(0, PAGE, PROT_READ, MAP_SHARED, memfd_create("empty", 0), 0)));
	sigaltstack(&(stack_t){.ss_sp = map(16 * PAGE, PRIVATE), .ss_size = 16 * PAGE}, 0);
	FRAME(raise(SIGUSR1));
	watched = (char *)1;
	join_thread(start_thread(frame_of_thread, 0));
	execl("/proc/self/exe", "reports", "-frame", NULL);
}

int main(int argc, char **argv)
{
	if (argc == 2 && !strcmp(argv[1], "-retitle"))
		return retitle(argv[0], strchr(environ[0], 0) + 1 - argv[0]), 0;
	if (argc == 2 && !strcmp(argv[1], "-settings"))
		return show_settings(), 0;
	if (argc == 2 && !strcmp(argv[1], "-frame"))
		return watched = (char *)1, handle(SIGUSR1, show_frame, SA_ONSTACK), FRAME(raise(SIGUSR1));
	return RUN_PARTS(PART(titles), PART(threads), PART(status_and_stat), PART(limits), PART(priorities), PART(a_nice_thread_runs_less),
			 PART(settings), PART(locking), PART(low_addresses), PART(scripts_by_descriptor), PART(old_calls), PART(frames));
}
