/* Reaches every documented limit, one on top of another, and prints where each refusal came. It is for the machine only. */
#include "parts.h"

#include "pathcopy.h"

static void refused(const char *what, long count)
{
	SAY("%ld %s: %s", count, what, strerror(errno));
}

int main(void)
{
	static pid_t children[8192];
	char *first = (char *)0x300000000000;
	long descriptors = 3, mappings = 0, signals = 0, snapshots = 0, processes = 1;
	pathcopy_snapshot_t s;

	/* Linux has no such call, and must be spared the rest. */
	CHECK(pathcopy_snapshot(&s) == 0 && pathcopy_release(s) == 0);
	forget_inheritance();
	while (dup(0) >= 0)
		descriptors++;
	refused("descriptors", descriptors);

	while (mmap(first + 2 * mappings * PAGE, PAGE, RW, PRIVATE | MAP_FIXED, -1, 0) != MAP_FAILED && mappings < 100000)
		mappings++;
	refused("more mappings", mappings);

	mask(SIG_BLOCK, 40);
	while (sigqueue(getpid(), 40, (union sigval){signals}) == 0 && signals < 100000)
		signals++;
	refused("queued signals", signals);

	/* The mappings change between snapshots, so that they cannot all hold one list. */
	for (; pathcopy_snapshot(&s) == 0 && snapshots < 100000; snapshots++)
		if (snapshots % 1000 == 0)
			CHECK(mprotect(first + 6 * snapshots * PAGE, PAGE, PROT_READ) == 0);
	refused("snapshots", snapshots);

	for (; processes < COUNT(children) && (children[processes] = fork()) >= 0; processes++)
		if (children[processes] == 0)
			for (;;)
				pause();
	refused("processes", processes);
	while (--processes)
		CHECK(kill(children[processes], SIGKILL) == 0 && waitpid(children[processes], 0, 0) > 0);
}
