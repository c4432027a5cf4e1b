/* Asks, twice each, for things that Linux has and this kernel leaves out. It is for the machine only. */
#include "parts.h"

enum { LOCK_PI = 6, SOFT_OFFLINE = 101, LIST_EXTENTS = 0xc020660b };

int main(void)
{
	int fd = open("/proc/self/exe", O_RDONLY), word = 0;

	for (int i = 0; i < 2; i++) {
		TRY(mmap(0, 2 * MIB, RW, PRIVATE | MAP_HUGETLB, -1, 0));
		TRY(madvise(map(PAGE, PRIVATE), PAGE, SOFT_OFFLINE));
		TRY(syscall(SYS_clone, CLONE_NEWUTS | SIGCHLD, 0, 0, 0, 0) ?: (_exit(0), 0));
		TRY(futex(&word, LOCK_PI, 0, 0, 0, 0));
		TRY(fcntl(fd, F_SETLEASE, F_RDLCK));
		TRY(syscall(SYS_ioctl, fd, LIST_EXTENTS, buffer));
	}
}
