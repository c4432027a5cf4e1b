/*
 * What a rollback does to mappings. The snapshot's private memory always comes
 * back, and takes its addresses from any shared mapping that lies there now.
 * Elsewhere, shared mappings stay exactly as they are. Each part checks itself,
 * once with each kind of rollback.
 */
#include "parts.h"

#include <sys/shm.h>

#include "pathcopy.h"

#define MOVE (MREMAP_MAYMOVE | MREMAP_FIXED)

static int flags;
static char *room; /* a 1 GiB boundary, with nothing mapped near it */
static char **kept; /* shared, so it survives */

/* Takes a snapshot, runs the statements, and rolls back. */
#define UNDONE(...) \
	do { \
		pathcopy_snapshot_t snapshot_; \
		catch_faults(); \
		int value_ = pathcopy_snapshot(&snapshot_); \
		CHECK(value_ >= 0); \
		if (value_ == 0) { \
			__VA_ARGS__; \
			CHECK(!pathcopy_rollback(snapshot_, 1, flags)); \
		} \
		CHECK(pathcopy_release(snapshot_) == 0); \
	} while (0)

static char *place(char *p, long pages, int kind, char byte)
{
	CHECK(mmap(p, pages * PAGE, RW, kind | MAP_FIXED, -1, 0) == p);
	return memset(p, byte, pages * PAGE);
}

static int unmapped(char *p)
{
	return load_fault(p) == SIGSEGV && madvise(p, PAGE, MADV_WILLNEED) == -1 && errno == ENOMEM;
}

/* Whether the pages hold the byte, and a child's store to them is seen here. */
static int holds(char *p, long pages, char byte, int shared)
{
	for (long i = 0; i < pages; i++)
		if (load_fault(p + i * PAGE))
			return 0;
	if (!all_are(p, pages * PAGE, byte))
		return 0;
	waitpid(SPAWN(memset(p, ~byte, pages * PAGE)), 0, 0);
	int as_expected = all_are(p, pages * PAGE, shared ? ~byte : byte);
	memset(p, byte, pages * PAGE);
	return as_expected;
}

#define IS_PRIVATE(p, pages, byte) holds(p, pages, byte, 0)
#define IS_SHARED(p, pages, byte) holds(p, pages, byte, 1)

static void shared_grows_into_freed_memory(void)
{
	char *shared = place(room - 2 * PAGE, 6, SHARED, 1), *private = place(room, 4, PRIVATE, 7);

	UNDONE(munmap(private, 4 * PAGE); CHECK((*kept = remap(shared, 2 * PAGE, 6 * PAGE, MREMAP_MAYMOVE, 0)) != MAP_FAILED));
	CHECK(IS_PRIVATE(private, 4, 7));
	CHECK(IS_SHARED(*kept, 2, 1));
}

/* The kernel may refuse this growth, to keep the snapshot's addresses free. */
static void shared_grows_in_place(void)
{
	char *shared = place(room - 2 * PAGE, 6, SHARED, 1), *private = place(room, 4, PRIVATE, 7);

	UNDONE(munmap(private, 4 * PAGE); remap(shared, 2 * PAGE, 6 * PAGE, 0, 0));
	CHECK(IS_PRIVATE(private, 4, 7));
	CHECK(IS_SHARED(shared, 2, 1));
}

/* With no fixed address the program has not asked to lose anything, so both must survive. */
static void shared_is_placed_by_the_kernel(void)
{
	char *private = memset(map(64 * PAGE, PRIVATE), 7, 64 * PAGE), *moving = place(room, 8, SHARED, 3);

	place(room + 4 * PAGE, 4, PRIVATE, 0);
	UNDONE({
		munmap(private, 64 * PAGE);
		kept[0] = memset(map(4 * PAGE, SHARED), 1, 4 * PAGE);
		kept[1] = memset(mmap(private + 8 * PAGE, 4 * PAGE, RW, SHARED, -1, 0), 2, 4 * PAGE);
		kept[2] = remap(moving, 4 * PAGE, 8 * PAGE, MREMAP_MAYMOVE, 0);
	});
	CHECK(IS_PRIVATE(private, 64, 7));
	CHECK(IS_SHARED(kept[0], 4, 1));
	CHECK(IS_SHARED(kept[1], 4, 2));
	CHECK(IS_SHARED(kept[2], 8, 3));
}

static void shared_is_fixed_over_private(void)
{
	char *private = place(room - PAGE, 2, PRIVATE, 7);

	UNDONE(place(room - 3 * PAGE, 6, SHARED, 1));
	CHECK(IS_PRIVATE(private, 2, 7));
	CHECK(IS_SHARED(room - 3 * PAGE, 2, 1));
	CHECK(IS_SHARED(room + PAGE, 2, 1));
	UNDONE(munmap(private, 2 * PAGE); mmap(private, PAGE, RW, SHARED | MAP_FIXED_NOREPLACE, -1, 0));
	CHECK(IS_PRIVATE(private, 2, 7));
}

static void shared_is_moved_over_private(void)
{
	char *private = place(room, 2, PRIVATE, 7), *shared = place(room + 16 * MIB, 3, SHARED, 1);

	shared[2 * PAGE] = 2;
	UNDONE(CHECK(remap(shared, 3 * PAGE, 3 * PAGE, MOVE, private) == private));
	CHECK(IS_PRIVATE(private, 2, 7));
	CHECK(unmapped(shared));
	CHECK(!load_fault(room + 2 * PAGE) && room[2 * PAGE] == 2);
}

static void other_shared_kinds_over_private(void)
{
	char *private = place(room, 4, PRIVATE, 7);
	int fd = memfd_create("file", 0), id = shmget(IPC_PRIVATE, PAGE, 0600);

	CHECK(ftruncate(fd, PAGE) == 0 && id >= 0);
	mprotect(private + 3 * PAGE, PAGE, PROT_NONE);
	UNDONE({
		CHECK(mmap(private, PAGE, RW, MAP_SHARED | MAP_FIXED, fd, 0) == private);
		*private = 'f';
		CHECK(shmat(id, private + PAGE, SHM_REMAP) == private + PAGE);
		place(private + 3 * PAGE, 1, SHARED, 1);
	});
	CHECK(load_fault(private + 3 * PAGE) == SIGSEGV && mprotect(private, 4 * PAGE, RW) == 0);
	CHECK(IS_PRIVATE(private, 4, 7));
	CHECK(read(fd, buffer, 1) == 1 && buffer[0] == 'f');
	shmctl(id, IPC_RMID, 0);
}

static void shared_over_the_heap_and_a_stack(void)
{
	char *heap = (char *)((syscall(SYS_brk, 0) + PAGE - 1) & -PAGE), *stack = place(room, 1, PRIVATE | MAP_GROWSDOWN, 5);

	syscall(SYS_brk, heap + 4 * PAGE), memset(heap, 7, 4 * PAGE), memset(stack - 2 * PAGE, 5, 2 * PAGE);
	UNDONE(syscall(SYS_brk, heap); place(heap + PAGE, 1, SHARED, 1); stack[-9 * PAGE] = 1; place(stack - PAGE, 1, SHARED, 1));
	CHECK(syscall(SYS_brk, 0) == (long)heap + 4 * PAGE && IS_PRIVATE(heap, 4, 7));
	CHECK(IS_PRIVATE(stack - 2 * PAGE, 3, 5));
	CHECK(!store_fault(stack - 9 * PAGE) && stack[-9 * PAGE] == 0);
}

static void private_changes_are_undone(void)
{
	int fd = open("/proc/self/exe", O_RDONLY);
	char *private = place(room - 2 * PAGE, 4, PRIVATE, 7), *far = room + 3 * GIB, *file = mmap(0, 2 * PAGE, RW, MAP_PRIVATE, fd, 0);

	file[0] = 9;
	UNDONE(CHECK(remap(private, 4 * PAGE, 8 * PAGE, MOVE, far) == far); far[0] = 1; munmap(file, 2 * PAGE); close(fd));
	CHECK(IS_PRIVATE(private, 4, 7) && unmapped(far));
	CHECK(file[0] == 9 && file[1] == 'E');
	UNDONE(CHECK(remap(private, 4 * PAGE, 4 * PAGE, MOVE | MREMAP_DONTUNMAP, far) == far); madvise(file, PAGE, MADV_DONTNEED));
	CHECK(IS_PRIVATE(private, 4, 7) && unmapped(far) && file[0] == 9);
	UNDONE(madvise(private, 4 * PAGE, MADV_WIPEONFORK); madvise(private, PAGE, MADV_DONTFORK));
	int status;
	CHECK(waitpid(SPAWN(_exit(!all_are(private, 4 * PAGE, 7))), &status, 0) > 0 && status == 0);
}

static void shared_changes_stay(void)
{
	char *written = place(room, 3, SHARED, 1), *sealed = place(room + MIB, 2, SHARED, 2), *dropped = place(room + 2 * MIB, 3, SHARED, 3);
	char *moving = place(room + 3 * MIB, 1, SHARED, 4), *covered = place(room + 4 * MIB, 1, SHARED, 5), *far = room + 5 * GIB;

	UNDONE({
		memset(written, 6, 3 * PAGE);
		mprotect(sealed, PAGE, PROT_READ), munmap(dropped + PAGE, PAGE), place(covered, 1, PRIVATE, 0);
		CHECK(remap(moving, PAGE, PAGE, MOVE, far) == far);
		kept[0] = memset(map(PAGE, SHARED), 8, PAGE);
		kept[1] = mmap(0, PAGE, PROT_READ, MAP_SHARED, open("/proc/self/exe", O_RDONLY), 0);
	});
	CHECK(IS_SHARED(written, 3, 6));
	CHECK(store_fault(sealed) == SIGSEGV && *sealed == 2 && IS_SHARED(sealed + PAGE, 1, 2));
	CHECK(IS_SHARED(dropped, 1, 3) && unmapped(dropped + PAGE) && IS_SHARED(dropped + 2 * PAGE, 1, 3));
	CHECK(unmapped(moving) && IS_SHARED(far, 1, 4));
	CHECK(unmapped(covered));
	CHECK(IS_SHARED(kept[0], 1, 8));
	CHECK(!load_fault(kept[1]) && kept[1][1] == 'E');
}

/* The addresses are free in the older snapshot, and private in the newer. */
static void between_two_snapshots(void)
{
	pathcopy_snapshot_t older, *newer = (void *)kept;

	catch_faults();
	switch (pathcopy_snapshot(&older)) {
	case 0:
		place(room, 2, PRIVATE, 7);
		if (pathcopy_snapshot(newer) == 0)
			CHECK(!pathcopy_rollback(older, 1, flags));
		CHECK(IS_PRIVATE(room, 2, 7) && IS_SHARED(room + 2 * PAGE, 1, 1));
		CHECK(!pathcopy_rollback(older, 2, flags));
	case 1:
		CHECK(unmapped(room));
		place(room, 3, SHARED, 1);
		CHECK(!pathcopy_rollback(*newer, 1, flags));
	case 2:
		CHECK(unmapped(room) && IS_SHARED(room + 2 * PAGE, 1, 1));
		return;
	}
	CHECK(!"the snapshot failed");
}

int main(int argc, char **argv)
{
	int failed = 0;

	room = (char *)0x300000000000, kept = (char **)map(PAGE, SHARED);
	for (flags = 0; flags <= PATHCOPY_KEEP_PAGES; flags++) {
		SAY("rollback flags %d", flags);
		failed |= RUN_PARTS(PART(shared_grows_into_freed_memory), PART(shared_grows_in_place), PART(shared_is_placed_by_the_kernel),
				    PART(shared_is_fixed_over_private), PART(shared_is_moved_over_private), PART(other_shared_kinds_over_private),
				    PART(shared_over_the_heap_and_a_stack), PART(private_changes_are_undone), PART(shared_changes_stay),
				    PART(between_two_snapshots));
	}
	return failed;
}
