/*
 * A call must not slow down much as the things that it searches grow in number,
 * and no hidden cap may come before a documented limit. Each part checks itself.
 */
#define PART_SECONDS 90
#include "parts.h"

#include "pathcopy.h"

/* A linear search through these many is dozens of times slower than the call around it. */
enum { MAPPINGS = 60000, PROCESSES = 4000, SNAPSHOTS = 19000, TOLERANCE = 8 };

/* The best of several batches, so that a stall of the host does not count. */
static long cost(void (*operation)(void))
{
	long best = LONG_MAX;

	for (int batch = 0; batch < 12; batch++) {
		long start = now(CLOCK_MONOTONIC);

		for (int i = 0; i < 25; i++)
			operation();
		long took = now(CLOCK_MONOTONIC) - start;
		best = took < best ? took : best;
	}
	return best / 25;
}

static void compare(void (*grow)(void), const struct part *operations)
{
	long before[16], slow = 0;

	for (int i = 0; operations[i].name; i++)
		before[i] = cost(operations[i].run);
	grow();
	for (int i = 0; operations[i].name; i++) {
		long after = cost(operations[i].run);

		SAY("%s: %ld ns, and then %ld ns", operations[i].name, before[i], after);
		slow += after > TOLERANCE * before[i];
	}
	CHECK(slow == 0);
}

#define COMPARE(grow, ...) compare(grow, (struct part[]){__VA_ARGS__, {0}})

static char *heap, *middle;

static void map_anywhere(void)
{
	CHECK(munmap(map(2 * PAGE, PRIVATE), 2 * PAGE) == 0);
}

static void split_and_join(void)
{
	for (char *p = heap + PAGE; p <= heap + 2 * MAPPINGS * PAGE; p += (MAPPINGS - 2) * PAGE)
		CHECK(mprotect(p, PAGE, PROT_NONE) == 0 && mprotect(p, PAGE, RW) == 0);
}

static void touch_and_discard(void)
{
	poke(middle);
	CHECK(madvise(middle, PAGE, MADV_DONTNEED) == 0);
}

static void move_and_return(void)
{
	char *away = (char *)0x300000000000;

	CHECK(remap(middle, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, away) == away);
	CHECK(remap(away, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, middle) == middle);
}

/* Half come from splitting, and half from mmap, with holes between them that are too small to use. */
static void add_mappings(void)
{
	static char *made[MAPPINGS / 2];

	for (long i = MAPPINGS / 4; i > 1; i--)
		CHECK(mprotect(heap + (8 * i - 4) * PAGE, PAGE, PROT_READ) == 0);
	for (int i = 0; i < COUNT(made); i++)
		CHECK((made[i] = mmap(0, 2 * PAGE, i % 2 ? PROT_READ : RW, PRIVATE, -1, 0)) != MAP_FAILED);
	for (int i = 0; i < COUNT(made); i++)
		CHECK(munmap(made[i], PAGE) == 0);
}

static void mappings(void)
{
	long size = 2 * MAPPINGS * PAGE;

	heap = map(size, PRIVATE | MAP_NORESERVE), middle = map(PAGE, PRIVATE);
	COMPARE(add_mappings, PART(map_anywhere), PART(split_and_join), PART(touch_and_discard), PART(move_and_return));
	CHECK(mprotect(heap, size, RW) == 0);
	CHECK(remap(heap, size, size + PAGE, MREMAP_MAYMOVE, 0) != MAP_FAILED);
}

static void *sleep_for_ever(void *unused)
{
	for (;;)
		pause();
	return 0;
}

static void add_threads(void)
{
	pthread_attr_t small;
	pthread_t thread;

	pthread_attr_init(&small), pthread_attr_setstacksize(&small, 16 * PAGE);
	for (int i = 0; i < PROCESSES; i++)
		CHECK(pthread_create(&thread, &small, sleep_for_ever, 0) == 0);
}

static void move_the_break(void)
{
	CHECK(sbrk(PAGE) != (void *)-1 && sbrk(-PAGE) != (void *)-1);
}

static void threads(void)
{
	middle = map(PAGE, PRIVATE);
	COMPARE(add_threads, PART(map_anywhere), PART(touch_and_discard), PART(move_the_break));
}

static int *words;
static pid_t oldest, newest;

/* It holds a process id, a futex waiter and two timers. */
static pid_t start_sleeper(int n)
{
	return SPAWN(alarm(1000 + n); __atomic_add_fetch(words, 1, __ATOMIC_SEQ_CST); futex(words + 2 + n, FUTEX_WAIT, 0, MS(1000000 + n), 0, 0));
}

static void add_sleepers(void)
{
	for (int n = 1; n < PROCESSES; n++)
		newest = start_sleeper(n);
	AWAIT(*(volatile int *)words == PROCESSES);
}

static void find_by_id(void)
{
	CHECK(kill(oldest, 0) == 0 && kill(newest, 0) == 0 && getpgid(NO_PID) == -1);
}

static void wait_for_one(void)
{
	CHECK(waitpid(oldest, 0, WNOHANG) == 0 && waitpid(newest, 0, WNOHANG) == 0);
}

static void wake_nobody(void)
{
	CHECK(futex(words + 1, FUTEX_WAKE, 1, 0, 0, 0) == 0);
}

static void set_timer(void)
{
	alarm(500), alarm(3000), alarm(9000), alarm(0);
}

static void processes(void)
{
	words = (int *)map((PROCESSES + 2) * sizeof(int), SHARED);
	oldest = newest = start_sleeper(0);
	COMPARE(add_sleepers, PART(find_by_id), PART(wait_for_one), PART(wake_nobody), PART(set_timer));
	for (int n = 0; n < PROCESSES; n++)
		words[2 + n] = 1, futex(words + 2 + n, FUTEX_WAKE, 1, 0, 0, 0);
	for (int n = 0; n < PROCESSES; n++)
		CHECK(wait(0) > 0);
}

static void take_and_release(void)
{
	pathcopy_snapshot_t s;

	CHECK(pathcopy_snapshot(&s) == 0 && pathcopy_release(s) == 0);
}

static void take_and_roll_back(void)
{
	pathcopy_snapshot_t s;

	if (pathcopy_snapshot(&s) == 0)
		CHECK(!pathcopy_rollback(s, 1, 0));
	CHECK(pathcopy_release(s) == 0);
}

static void name_no_snapshot(void)
{
	CHECK(pathcopy_release(INT_MAX) == -1 && errno == EINVAL);
}

/* A shared mapping must keep clear of every snapshot's private memory, without a look at each. */
static void map_shared(void)
{
	CHECK(munmap(map(PAGE, SHARED), PAGE) == 0);
}

static void add_snapshots(void)
{
	pathcopy_snapshot_t s;

	for (int i = 0; i < SNAPSHOTS; i++)
		CHECK(pathcopy_snapshot(&s) == 0);
}

static void snapshots(void)
{
	COMPARE(add_snapshots, PART(take_and_release), PART(take_and_roll_back), PART(name_no_snapshot), PART(map_shared));
}

/* Little data, but an entry for each GiB in each child and each snapshot. */
static char *sparse_heap(void)
{
	char *p = map(1000 * GIB, PRIVATE | MAP_NORESERVE);

	for (long i = 0; i < 1000; i++)
		p[i * GIB] = 1;
	return p;
}

static void sparse_heap_with_children(void)
{
	char *p = sparse_heap();
	int gate[2], status;

	pipe(gate);
	for (long i = 0; i < 200; i++)
		SPAWN(close(gate[1]); read(gate[0], buffer, 1); _exit(p[i * 5 * GIB]++ != 1));
	close(gate[1]);
	for (int i = 0; i < 200; i++)
		CHECK(wait(&status) > 0 && status == 0);
}

static void sparse_heap_with_snapshots(void)
{
	pathcopy_snapshot_t s;

	sparse_heap();
	for (int i = 0; i < 200; i++)
		CHECK(pathcopy_snapshot(&s) == 0);
}

/* Each process fills a table of its own with pipes, and makes shared mappings. */
static void many_small_objects(void)
{
	int gate[2], full[2], ends[2], status;

	pipe(gate), pipe(full);
	for (int i = 0; i < 12; i++)
		SPAWN({
			close(gate[1]);
			for (int n = 0; n < 500; n++) {
				CHECK(pipe(ends) == 0 && write(ends[1], "x", 1) == 1);
				poke(map(PAGE, SHARED));
			}
			close(full[1]), read(gate[0], buffer, 1);
		});
	close(full[1]), read(full[0], buffer, 1), close(gate[1]);
	while (wait(&status) > 0)
		CHECK(status == 0);
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(mappings), PART(threads), PART(processes), PART(snapshots), PART(sparse_heap_with_children),
			 PART(sparse_heap_with_snapshots), PART(many_small_objects));
}
