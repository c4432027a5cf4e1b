/*
 * pathcopy.h: snapshot and rollback for a program under `pathcopy exec`.
 *
 *     pathcopy_snapshot_t start;
 *     if (pathcopy_snapshot(&start) < 0)     // 0 now, and again with
 *         err(1, "snapshot");                // `value` after each rollback
 *     ...
 *     pathcopy_rollback(start, 1, 0);        // does not return
 *
 * A snapshot holds the process's private memory and mappings, and every thread
 * with its registers, signal mask and signal stack, all at one instant. Shared
 * mappings (MAP_SHARED) are never rolled back, so keep results there. Nor are
 * files, descriptors, signal handlers or children.
 *
 * Each call returns -1 and sets errno if it fails. On Linux that is ENOSYS.
 */
#ifndef PATHCOPY_H
#define PATHCOPY_H

#include <errno.h>

typedef int pathcopy_snapshot_t;

/*
 * A flag for pathcopy_rollback: keep the pages written since the snapshot and
 * copy the old bytes back into them. The rollback costs more, but a loop that
 * writes the same few pages in each round then takes no page faults.
 */
#define PATHCOPY_KEEP_PAGES 1

/* Far above Linux's own numbers, and below the bit that marks x32 calls. */
#define PATHCOPY_SYS_SNAPSHOT 0x70630
#define PATHCOPY_SYS_ROLLBACK 0x70631
#define PATHCOPY_SYS_RELEASE 0x70632

static __inline__ int pathcopy_call_(long number, long a, long b, long c)
{
	long result;

	__asm__ __volatile__("syscall"
			     : "=a"(result)
			     : "a"(number), "D"(a), "S"(b), "d"(c)
			     : "rcx", "r11", "memory");
	if (result < 0) {
		errno = (int)-result;
		return -1;
	}
	return (int)result;
}

/*
 * Takes a snapshot of the calling process and stores its handle in *snapshot.
 * Returns 0, and returns again after each rollback, with that rollback's value.
 * Unlike setjmp it needs no `volatile`, and its caller may return: the stack is
 * rolled back with everything else.
 *
 * Errors: EAGAIN (too many snapshots), ENOMEM, EFAULT.
 */
static __inline__ int pathcopy_snapshot(pathcopy_snapshot_t *snapshot)
{
	return pathcopy_call_(PATHCOPY_SYS_SNAPSHOT, (long)snapshot, 0, 0);
}

/*
 * Makes the process what it was at the snapshot, where pathcopy_snapshot now
 * returns value, which must be positive. The snapshot stays, and so do all the
 * others. Threads made since are gone, and those that have ended are back. Any
 * thread may call it, also from a signal handler; value goes to the thread that
 * took the snapshot. flags is 0 or PATHCOPY_KEEP_PAGES.
 *
 * Errors: EINVAL (no such snapshot, or a bad value or flag), ENOMEM.
 */
static __inline__ int pathcopy_rollback(pathcopy_snapshot_t snapshot, int value, int flags)
{
	return pathcopy_call_(PATHCOPY_SYS_ROLLBACK, snapshot, value, flags);
}

/*
 * Frees a snapshot and the memory that only it holds. Exiting or execve frees
 * them all, and a forked child starts with none.
 *
 * Errors: EINVAL (no such snapshot).
 */
static __inline__ int pathcopy_release(pathcopy_snapshot_t snapshot)
{
	return pathcopy_call_(PATHCOPY_SYS_RELEASE, snapshot, 0, 0);
}

#endif
