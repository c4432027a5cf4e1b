/*
 * Linux's first process, for the suites that run the system's own programs. It
 * mounts what they expect, brings up the network if there are modules for it,
 * runs /job with bash, and prints "job status N".
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <glob.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

enum { MODULE_IS_COMPRESSED = 4 };

static void must(long result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
}

static void mount_at(const char *path, const char *type)
{
	mkdir(path, 0755);
	must(mount(type, path, type, 0, NULL), path);
}

static void bring_up(struct ifreq request, const char *address)
{
	int s = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	*(struct sockaddr_in *)&request.ifr_addr = (struct sockaddr_in){AF_INET, 0, {inet_addr(address)}};
	must(ioctl(s, SIOCSIFADDR, &request), request.ifr_name);
	request.ifr_flags = IFF_UP;
	must(ioctl(s, SIOCSIFFLAGS, &request), request.ifr_name);
}

static void start_network(void)
{
	glob_t modules;

	if (glob("/modules/*", 0, NULL, &modules) == 0)
		for (char **path = modules.gl_pathv; *path; path++)
			must(syscall(SYS_finit_module, open(*path, O_RDONLY | O_CLOEXEC), "", MODULE_IS_COMPRESSED), *path);
	bring_up((struct ifreq){.ifr_name = "lo"}, "127.0.0.1");
	/* Where QEMU's user network forwards to. */
	bring_up((struct ifreq){.ifr_name = "eth0"}, "10.0.2.15");
}

int main(void)
{
	int status;

	mount_at("/proc", "proc");
	mount_at("/sys", "sysfs");
	mount_at("/dev", "devtmpfs");
	mount_at("/tmp", "tmpfs");
	must(chdir("/tmp"), "/tmp");
	if (access("/networked", F_OK) == 0)
		start_network();

	pid_t job = fork();
	if (job == 0)
		must(execl("/bin/bash", "bash", "/job", (char *)NULL), "bash");
	must(waitpid(job, &status, 0), "waitpid");
	printf("job status %d\n", status);
	fflush(stdout);
	tcdrain(STDOUT_FILENO); /* the machine stops when init exits */
}
