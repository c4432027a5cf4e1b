/* execve, scripts, posix_spawn, and the system's dynamic linker. The program runs itself, with a first argument of -JOB. */
#include "parts.h"

#include <spawn.h>
#include <sys/auxv.h>
#include <sys/prctl.h>

#define WORDS(...) ((char *[]){__VA_ARGS__, 0})
#define SELF "/proc/self/exe"

/* Runs a program in a child, which prints the error if it cannot. */
#define RUN(path, ...) show_end("running " #path, SPAWN(show("execve", execve(path, WORDS(__VA_ARGS__), WORDS("A=1", "", "B")))))

static int echo(int argc, char **argv)
{
	char name[16];

	prctl(PR_GET_NAME, name);
	dprintf(1, "%s, from %s:", name, (char *)getauxval(AT_EXECFN));
	for (int i = 0; i < argc; i++)
		dprintf(1, " [%s]", argv[i]);
	for (char **e = environ; *e; e++)
		dprintf(1, " {%s}", *e);
	SAY("");
	return 3;
}

static int show_state(void)
{
	struct sigaction handled, ignored;
	struct rlimit limit;
	stack_t stack;

	sigaction(SIGUSR1, 0, &handled), sigaction(SIGUSR2, 0, &ignored), sigaltstack(0, &stack), getrlimit(RLIMIT_NOFILE, &limit);
	SAY("actions %ld and %ld, flags %#x, blocked %#lx, pending %#lx", (long)handled.sa_handler, (long)ignored.sa_handler,
	    handled.sa_flags, blocked_signals(), pending_signals());
	SAY("stack size %zu, alarm %d, umask %o, limit 77 %d, leader %d", stack.ss_size, alarm(0) > 0, umask(0), limit.rlim_cur == 77, getpgrp() == getpid());
	for (int fd = 10; fd < 12; fd++)
		SHOW(lseek(fd, 0, SEEK_CUR));
	SHOW(access("marker", F_OK));
	TRY(wait(0));
	return 0;
}

static void copy_program(const char *from, const char *to, long most)
{
	int in = open(from, O_RDONLY), out = open(to, O_WRONLY | O_CREAT, 0755);

	for (long n; most > 0 && (n = read(in, buffer, most < (long)sizeof buffer ? most : sizeof buffer)) > 0; most -= n)
		write(out, buffer, n);
	close(in), close(out);
}

static void arguments(void)
{
	char *word = memset(map(MIB, PRIVATE), 'x', 32 * PAGE), *many[32] = {"a", "-exit"};

	symlink(SELF, "link"), copy_program(SELF, "a-copy-with-a-long-name", GIB);
	RUN(SELF, "zero", "-echo", "", "two words");
	RUN("link", "zero", "-echo");
	RUN("./a-copy-with-a-long-name", "zero", "-echo");
	RUN(SELF, "zero", "-exit", word);
	RUN(SELF, "zero", "-exit", word + 1);
	for (int i = 2; i < 31; i++)
		many[i] = word + 1;
	SHOW(execve(SELF, many, environ));
	SHOW(syscall(SYS_execve, BAD, many, 0));
	SHOW(syscall(SYS_execve, SELF, BAD, 0));
	SHOW(syscall(SYS_execve, SELF, WORDS("a", BAD), 0));
	SHOW(syscall(SYS_execve, SELF, WORDS("a", "-exit"), BAD));
	IN_CHILD(syscall(SYS_execve, SELF, WORDS("a", "-echo"), 0));
	IN_CHILD(syscall(SYS_execveat, open(".", O_RDONLY), "link", WORDS("a", "-exit"), 0, 0));
	IN_CHILD(syscall(SYS_execveat, open(SELF, O_RDONLY), "", WORDS("a", "-exit"), 0, AT_EMPTY_PATH));
	SHOW(syscall(SYS_execveat, AT_FDCWD, "link", WORDS("a", "-exit"), 0, AT_SYMLINK_NOFOLLOW));
}

static void errors(void)
{
	put("text", "plain text\n", 0755), put("empty", "", 0755), put("unmarked", "#!/bin/sh\n", 0644);
	symlink("loop", "loop"), mkfifo("fifo", 0755), copy_program(SELF, "cut", 40), copy_program(SELF, "busy", GIB);
	const char *names[] = {"missing", "", ".", "text", "text/x", "empty", "unmarked", "loop", "fifo", "cut", "/dev/null"};

	for (int i = 0; i < COUNT(names); i++)
		SHOW_FOR(names[i], execve(names[i], WORDS("a", "-exit"), environ));
	int writer = open("busy", O_WRONLY);
	RUN("busy", "a", "-exit");
	close(writer);
	pid_t child = SPAWN(execv("busy", WORDS("a", "-stop")));
	waitpid(child, 0, WUNTRACED);
	TRY(open("busy", O_WRONLY));
	SHOW(setpgid(child, child));
	SHOW(unlink("busy"));
	kill(child, SIGCONT), show_end("a program that was unlinked", child);
}

static void scripts(void)
{
	symlink(SELF, "self");
	put("plain", "#!self -echo\nignored\n", 0755);
	put("spaced", "#! \tself \t-echo  one argument \t\n", 0755);
	put("unended", "#!self -echo", 0755);
	put("nested", "#!plain inner\n", 0755);
	put("blank", "#!  \n", 0755);
	put("lost", "#!missing\n", 0755);
	put("circular", "#!circular\n", 0755);
	put("shell", "#!/bin/sh -e\necho \"$0 $# $1 $A\"\nexit 6\n", 0755);
	put("long", (sprintf(buffer, "#!self -echo%0300d\n", 0), buffer), 0755);
	put("too-long", (sprintf(buffer, "#!%0300d\n", 0), buffer), 0755);
	char *names[] = {"plain", "spaced", "unended", "nested", "blank", "lost", "circular", "./shell", "long", "too-long"};

	for (int i = 0; i < COUNT(names); i++)
		SAY("%s", names[i]), RUN(names[i], "dropped", "first");
}

static void what_survives(void)
{
	int closed[2];

	show_end("the new program", SPAWN({
		handle(SIGUSR1, do_nothing, SA_RESTART), signal(SIGUSR2, SIG_IGN), mask(SIG_BLOCK, SIGHUP), raise(SIGHUP);
		sigaltstack(&(stack_t){map(MIB, PRIVATE), 0, MIB}, 0), alarm(100), umask(027);
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){77, 77}), put("marker", "text", 0644);
		dup2(open("marker", O_RDONLY), 10), dup3(10, 11, O_CLOEXEC), lseek(10, 3, SEEK_SET), SPAWN();
		execv("missing", WORDS("a")), SHOW(fcntl(11, F_GETFD));
		execv(SELF, WORDS("a", "-state"));
	}));
	pipe2(closed, O_CLOEXEC);
	pid_t child = vfork();
	if (!child)
		execv(SELF, WORDS("a", "-stop")), _exit(1);
	close(closed[1]);
	SHOW(read(closed[0], buffer, 1));
	waitpid(child, 0, WUNTRACED), kill(child, SIGCONT), show_end("after vfork", child);
}

static void spawning(void)
{
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t set;
	pid_t child;

	posix_spawn_file_actions_init(&actions), posix_spawnattr_init(&attributes);
	posix_spawn_file_actions_addopen(&actions, 10, "marker", O_WRONLY | O_CREAT, 0644);
	posix_spawn_file_actions_adddup2(&actions, 10, 11);
	sigemptyset(&set), sigaddset(&set, SIGUSR2), signal(SIGUSR2, SIG_IGN);
	posix_spawnattr_setsigmask(&attributes, &set), posix_spawnattr_setsigdefault(&attributes, &set);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);
	int error = posix_spawn(&child, SELF, &actions, &attributes, WORDS("a", "-state"), environ);
	CHECK(error == 0);
	show_end("spawned", child);
	SHOW(posix_spawn(&child, "missing", 0, 0, WORDS("a"), environ));
	TRY(wait(0));
	SHOW(system("exit 9"));
	FILE *from = popen("echo one | tr a-z A-Z", "r");
	SHOW_READ(fread(buffer, 1, 100, from));
	SHOW(pclose(from));
}

static void dynamic_linking(void)
{
	RUN("/usr/bin/env", "env");
	RUN("/lib64/ld-linux-x86-64.so.2", "ld.so", "/bin/echo", "through the linker");
	copy_program("/bin/echo", "echo", GIB);
	RUN("echo", "echo", "from a copy");
	/* Spoil the name of the copy's interpreter. */
	int fd = open("echo", O_RDWR);
	char *name = memmem(buffer, read(fd, buffer, PAGE), "/lib64/ld-", 10);
	CHECK(name && pwrite(fd, "X", 1, name + 1 - buffer) == 1 && close(fd) == 0);
	RUN("echo", "echo", "unreachable");
}

int main(int argc, char **argv)
{
	const char *job = argc > 1 ? argv[1] : "";

	if (!strncmp(job, "-echo", 5))
		return echo(argc, argv);
	if (!strcmp(job, "-state"))
		return show_state();
	if (!strcmp(job, "-stop"))
		raise(SIGSTOP);
	if (job[0] == '-')
		return 4;
	return RUN_PARTS(PART(arguments), PART(errors), PART(scripts), PART(what_survives), PART(spawning), PART(dynamic_linking));
}
