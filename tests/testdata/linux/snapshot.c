/* The calls of pathcopy.h. argv[1] is the flags for every rollback. */
#include "show.h"

#include <fenv.h>

#include "pathcopy.h"

#define CHECK(condition) \
	do { \
		if (!(condition)) { \
			dprintf(2, "line %d: %s\n", __LINE__, #condition); \
			_exit(1); \
		} \
	} while (0)

static int flags;
static volatile long *kept; /* shared, so it survives */

static int mapped(void *p)
{
	return madvise(p, PAGE, MADV_NORMAL) == 0;
}

static void test_refusals(void)
{
	pathcopy_snapshot_t s;

	CHECK(pathcopy_snapshot((void *)8) == -1 && errno == EFAULT);
	CHECK(pathcopy_snapshot(&s) == 0);
	CHECK(pathcopy_rollback(s, 0, 0) == -1 && errno == EINVAL);
	CHECK(pathcopy_rollback(s, 1, 2) == -1 && errno == EINVAL);
	CHECK(pathcopy_rollback(s + 1, 1, 0) == -1 && errno == EINVAL);
	if (fork() == 0)
		_exit(pathcopy_rollback(s, 1, 0) == -1 && errno == EINVAL ? 0 : 1);
	int status;
	CHECK(wait(&status) > 0 && status == 0);
	CHECK(pathcopy_release(s) == 0);
	CHECK(pathcopy_release(s) == -1 && errno == EINVAL);
	CHECK(pathcopy_rollback(s, 1, 0) == -1 && errno == EINVAL);
}

/* Each round finds everything as at the snapshot, and then changes it all. */
static void test_all_comes_back(void)
{
	char *a = map(4 * PAGE, PRIVATE), *far = map(3 * GIB, PRIVATE), *fresh = (char *)0x300000000000;
	long brk = syscall(SYS_brk, 0), in_register = 0;
	pathcopy_snapshot_t s;
	sigset_t set;

	memset(a, 7, 4 * PAGE);
	madvise(a, PAGE, MADV_DONTFORK), madvise(a + PAGE, PAGE, MADV_WIPEONFORK);
	int round = pathcopy_snapshot(&s);
	CHECK(round == kept[0] && in_register++ == 0);
	for (int i = 0; i < 4; i++)
		CHECK(a[i * PAGE]++ == 7);
	CHECK(far[GIB + round % 3 * PAGE]++ == 0);
	CHECK(!mapped(fresh) && syscall(SYS_brk, 0) == brk && fegetround() == FE_TONEAREST);
	CHECK(sigprocmask(SIG_BLOCK, 0, &set) == 0 && !sigismember(&set, SIGUSR1));
	if (round % 4 == 3) {
		munmap(a, PAGE), mprotect(a + PAGE, PAGE, PROT_NONE), madvise(a + 2 * PAGE, PAGE, MADV_DONTNEED);
		munmap(far, 3 * GIB);
		poke(mmap(fresh, PAGE, RW, PRIVATE | MAP_FIXED, -1, 0));
		syscall(SYS_brk, brk + MIB);
	}
	fesetround(FE_UPWARD);
	mask(SIG_BLOCK, SIGUSR1);
	if (++kept[0] < 20)
		CHECK(!pathcopy_rollback(s, round + 1, flags));
	pathcopy_release(s);
}

/* Any snapshot can be reached from any other, later ones included. */
static void test_several(void)
{
	static int value;
	volatile pathcopy_snapshot_t *s = (void *)&kept[8];

	kept[0] = 0;
	for (value = 0; value < 5; value++) {
		pathcopy_snapshot_t handle;
		int target = pathcopy_snapshot(&handle);
		s[value] = handle;
		if (target > 0) {
			CHECK(value == target - 1);
			break;
		}
	}
	static const int order[] = {3, 0, 4, 1, 1, 2};
	if (kept[0] < 6) {
		int next = order[kept[0]++];
		CHECK(!pathcopy_rollback(s[next], next + 1, flags));
	}
	for (int i = 0; i < 5; i++)
		CHECK(pathcopy_release(s[i]) == 0);
}

/* A shared mapping made after the snapshot survives, and displaces nothing. */
static void test_late_shared_mapping(void)
{
	char *private = map(8 * PAGE, PRIVATE);
	pathcopy_snapshot_t s;

	private[7 * PAGE] = 1;
	int round = pathcopy_snapshot(&s);
	CHECK(private[7 * PAGE] == 1);
	if (round == 0) {
		munmap(private, 8 * PAGE);
		kept[1] = (long)map(8 * PAGE, SHARED);
	}
	CHECK(((char *)kept[1])[7 * PAGE]++ == round);
	if (round < 3)
		CHECK(!pathcopy_rollback(s, round + 1, flags));
	if (fork() == 0)
		_exit(((char *)kept[1])[7 * PAGE]++);
	CHECK(wait(0) > 0 && peek((char *)kept[1] + 7 * PAGE) == 5);
	pathcopy_release(s);
}

/* Clones must not draw the same bytes. */
static void test_random(void)
{
	pathcopy_snapshot_t s;
	int round = pathcopy_snapshot(&s);

	CHECK(getrandom((void *)&kept[16 + round], 8, 0) == 8);
	for (int i = 0; i < round; i++)
		CHECK(kept[16 + i] != kept[16 + round]);
	if (round < 3)
		CHECK(!pathcopy_rollback(s, round + 1, flags));
	pathcopy_release(s);
}

static long faults(void)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	return usage.ru_minflt;
}

static void test_faults(void)
{
	char *p = map(16 * PAGE, PRIVATE);
	pathcopy_snapshot_t s;

	memset(p, 1, 16 * PAGE);
	int round = pathcopy_snapshot(&s);
	faults();
	long before = faults();
	for (int i = 0; i < 16; i++)
		CHECK(p[i * PAGE]++ == 1);
	CHECK(faults() - before == (flags && round > 0 ? 0 : 16));
	if (round < 3)
		CHECK(!pathcopy_rollback(s, round + 1, flags));
	pathcopy_release(s);
}

static void test_limit(void)
{
	pathcopy_snapshot_t s;
	int n = 0;

	while (pathcopy_snapshot(&s) == 0)
		n++;
	CHECK(errno == EAGAIN && n == 20000);
}

int main(int argc, char **argv)
{
	flags = atoi(argv[1]);
	kept = (long *)map(PAGE, SHARED);
	test_refusals();
	test_all_comes_back();
	test_several();
	test_late_shared_mapping();
	test_random();
	test_faults();
	if (argc > 2)
		test_limit();
	puts("passed");
	return 0;
}
