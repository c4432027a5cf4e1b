/* The flags of the memory calls, and what they do when they fail half way. */
#include "parts.h"

#define AT(p, size, flags) mmap(p, size, RW, (flags) | MAP_FIXED, -1, 0)
#define MOVE (MREMAP_MAYMOVE | MREMAP_FIXED)

static int file_of(long pages)
{
	int fd = memfd_create("pages", 0);

	for (long i = 0; i < pages; i++)
		memset(buffer, 'a' + i, PAGE), write(fd, buffer, PAGE);
	return fd;
}

static void mmap_flags(void)
{
	char *room = empty_room();
	int self = open("/proc/self/exe", O_RDONLY), ends[2];

	pipe(ends);
	SHOW(mmap(room, PAGE, RW, PRIVATE, -1, 0) == room);
	SHOW(mmap(room, PAGE, RW, PRIVATE, -1, 0) == room);
	TRY(mmap(room - PAGE, 2 * PAGE, RW, PRIVATE | MAP_FIXED_NOREPLACE, -1, 0));
	SHOW((unsigned long)mmap(0, PAGE, RW, PRIVATE | MAP_32BIT, -1, 0) < 2UL * GIB);
	TRY(mmap(0, PAGE, RW, PRIVATE | MAP_POPULATE | MAP_NONBLOCK | MAP_STACK | MAP_DENYWRITE | MAP_EXECUTABLE, -1, 0));
	TRY(mmap(0, PAGE, RW, PRIVATE | 0x400000, -1, 0));
	TRY(mmap(0, PAGE, RW, MAP_ANONYMOUS, -1, 0));
	TRY(mmap(0, PAGE, RW, SHARED | MAP_GROWSDOWN, -1, 0));
	TRY(mmap(0, PAGE, RW, MAP_SHARED_VALIDATE | MAP_ANONYMOUS, -1, 0));
	TRY(mmap(0, PAGE, PROT_READ, MAP_PRIVATE | MAP_GROWSDOWN, self, 0));
	TRY(mmap(0, PAGE, PROT_READ, MAP_SHARED_VALIDATE, self, 0));
	TRY(mmap(0, PAGE, PROT_READ, MAP_SHARED_VALIDATE | MAP_SYNC, self, 0));
	TRY(mmap(0, PAGE, PROT_READ, MAP_SHARED_VALIDATE | 0x400000, self, 0));
	TRY(mmap(0, PAGE, RW, MAP_SHARED, self, 0));
	TRY(mprotect(mmap(0, PAGE, PROT_READ, MAP_SHARED, self, 0), PAGE, RW));
	TRY(mprotect(mmap(0, PAGE, PROT_READ, MAP_PRIVATE, self, 0), PAGE, RW));
	TRY(mmap(0, PAGE, PROT_READ, MAP_PRIVATE, ends[0], 0));
	TRY(mmap(0, PAGE, PROT_READ, MAP_PRIVATE, open("/dev/null", O_RDONLY), 0));
	TRY(mmap(0, PAGE, RW, MAP_SHARED, open("/dev/zero", O_RDWR), 0));
	TRY(syscall(SYS_mmap, 0, 2 * PAGE, PROT_READ, MAP_PRIVATE, self, -PAGE));
	TRY(AT((char *)-PAGE, PAGE, PRIVATE));
	TRY(mmap(0, 1L << 60, PROT_NONE, PRIVATE, -1, 0));

	room[0] = 7;
	TRY(mmap(room, PAGE, RW, MAP_SHARED | MAP_FIXED, self, 0));
	SHOW(room[0]);
}

static void growing_down(void)
{
	char *room = empty_room(), *top = AT(room, PAGE, PRIVATE | MAP_GROWSDOWN);
	int zero = open("/dev/zero", O_RDONLY);

	catch_faults();
	SHOW(store_fault(top - 1));
	SHOW(load_fault(top - 9 * PAGE));
	SHOW(madvise(top - 9 * PAGE, 10 * PAGE, MADV_NORMAL));
	SHOW(madvise(top - 10 * PAGE, PAGE, MADV_NORMAL));
	SHOW(read(zero, top - 12 * PAGE, 1));
	IN_CHILD(_exit(store_fault(top - 20 * PAGE)));
	SHOW(mprotect(top - PAGE, PAGE, PROT_READ | PROT_GROWSDOWN));
	SHOW(store_fault(top - 12 * PAGE));
	SHOW(store_fault(top));
	SHOW(mprotect(top, PAGE, RW | PROT_GROWSUP));
	SHOW(mprotect(map(PAGE, PRIVATE), PAGE, RW | PROT_GROWSDOWN));
	SHOW(mprotect((void *)((long)&zero & -PAGE), PAGE, RW | PROT_GROWSDOWN));

	char *moved = remap(AT(room + 20 * MIB, PAGE, PRIVATE | MAP_GROWSDOWN), PAGE, PAGE, MOVE, room + 40 * MIB);
	SHOW(store_fault(moved - PAGE));
	SHOW(store_fault(room + 20 * MIB - PAGE));
	SHOW(store_fault(moved - 9 * MIB));
	/* It keeps a gap of 1 MiB above a neighbour. */
	AT(moved - 3 * MIB, PAGE, PRIVATE);
	SHOW(store_fault(moved - MIB));
	SHOW(store_fault(moved - 3 * MIB + 16 * PAGE));
}

static void advice_and_holes(void)
{
#define ADVICE(name) {#name, MADV_##name}
	static const struct { const char *name; int value; } all[] = {ADVICE(NORMAL), ADVICE(RANDOM), ADVICE(SEQUENTIAL),
		ADVICE(WILLNEED), ADVICE(DONTNEED), ADVICE(FREE), ADVICE(REMOVE), ADVICE(DONTFORK), ADVICE(DOFORK),
		ADVICE(DONTDUMP), ADVICE(DODUMP), ADVICE(WIPEONFORK), ADVICE(KEEPONFORK), ADVICE(COLD), ADVICE(PAGEOUT),
		ADVICE(POPULATE_READ), ADVICE(POPULATE_WRITE)};
	char *private = AT(empty_room(), 3 * PAGE, PRIVATE), *shared = map(PAGE, SHARED), *sealed = map(PAGE, PRIVATE);
	char *file = mmap(0, PAGE, RW, MAP_PRIVATE, open("/proc/self/exe", O_RDONLY), 0);

	munmap(private + PAGE, PAGE);
	mprotect(sealed, PAGE, PROT_NONE);
	for (int i = 0; i < COUNT(all); i++) {
		int advice = all[i].value;

		*shared = 1;
		SHOW_FOR(all[i].name, madvise(private, PAGE, advice));
		SHOW_FOR(all[i].name, madvise(private, 3 * PAGE, advice));
		SHOW_FOR(all[i].name, madvise(private + PAGE, PAGE, advice));
		SHOW_FOR(all[i].name, madvise(private + PAGE, 0, advice));
		SHOW_FOR(all[i].name, madvise(sealed, PAGE, advice));
		SHOW_FOR(all[i].name, madvise(file, PAGE, advice));
		SHOW_FOR(all[i].name, madvise(shared, PAGE, advice));
		SHOW_FOR(all[i].name, *shared);
	}
}

static void failing_half_way(void)
{
	char *p = AT(empty_room(), 4 * PAGE, PRIVATE);

	catch_faults();
	memset(p, 1, 4 * PAGE);
	munmap(p + PAGE, PAGE);
	SHOW(madvise(p, 3 * PAGE, MADV_DONTNEED));
	SAY("advice goes on past a hole: %d %d %d", p[0], p[2 * PAGE], p[3 * PAGE]);
	SHOW(madvise(p, 3 * PAGE, MADV_DONTFORK));
	IN_CHILD(_exit(load_fault(p) + load_fault(p + 2 * PAGE) + load_fault(p + 3 * PAGE)));
	SHOW(mprotect(p, 3 * PAGE, PROT_READ));
	SAY("mprotect stops at a hole: %ld %ld", store_fault(p), store_fault(p + 2 * PAGE));
	SHOW(mprotect(p + PAGE, 2 * PAGE, PROT_NONE));
	SHOW(load_fault(p + 2 * PAGE));

	AT(p, 3 * PAGE, PRIVATE), AT(p + PAGE, PAGE, SHARED);
	memset(p, 1, 3 * PAGE);
	SHOW(madvise(p, 3 * PAGE, MADV_WIPEONFORK));
	IN_CHILD(_exit(p[0] * 100 + p[PAGE] * 10 + p[2 * PAGE]));
}

static void flags_follow_a_mapping(void)
{
	char *room = empty_room(), *wiped = map(2 * PAGE, PRIVATE), *hidden = map(PAGE, PRIVATE), *sealed = map(PAGE, PRIVATE);

	catch_faults();
	madvise(wiped, 2 * PAGE, MADV_WIPEONFORK), madvise(hidden, PAGE, MADV_DONTFORK), mprotect(sealed, PAGE, PROT_READ);
	wiped = remap(wiped, 2 * PAGE, 4 * PAGE, MOVE, room);
	hidden = remap(hidden, PAGE, 2 * PAGE, MOVE, room + MIB);
	sealed = remap(sealed, PAGE, 2 * PAGE, MOVE, room + 2 * MIB);
	memset(wiped, 1, 4 * PAGE);
	mprotect(wiped + PAGE, PAGE, PROT_READ);
	IN_CHILD(_exit(all_are(wiped, 4 * PAGE, 0)));
	IN_CHILD(*wiped = 5; IN_CHILD(_exit(*wiped)));
	IN_CHILD(_exit(load_fault(hidden + PAGE)));
	SHOW(store_fault(sealed + PAGE));
	*(char *)AT(wiped, PAGE, PRIVATE) = 9;
	IN_CHILD(_exit(*wiped));
}

static void remapping(void)
{
	char *room = empty_room(), *p = AT(room, 3 * PAGE, PRIVATE), *q;

	catch_faults();
	memset(p, 3, 3 * PAGE);
	mprotect(p + PAGE, PAGE, PROT_READ);
	TRY(remap(p, 3 * PAGE, 4 * PAGE, MREMAP_MAYMOVE, 0));
	/* Allocators rely on this one merge. */
	mprotect(p + PAGE, PAGE, RW);
	SHOW(remap(p, 3 * PAGE, 4 * PAGE, 0, 0) == p);
	TRY(remap(p, PAGE, 2 * PAGE, 0, 0));
	TRY(remap(p, 0, PAGE, MREMAP_MAYMOVE, 0));
	TRY(remap(p, 2 * PAGE, 2 * PAGE, MOVE, p + PAGE));
	TRY(remap(p, PAGE, PAGE, MOVE, room + MIB + 1));
	TRY(remap(p, PAGE, 1UL << 63, MOVE, room + MIB));
	TRY(remap(p, PAGE, 2 * PAGE, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, 0));
	TRY(q = remap(p, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, 0));
	SAY("after DONTUNMAP the old place has %d and the new %d", *p, *q);

	p = map(2 * PAGE, SHARED);
	TRY(q = remap(p, 0, 2 * PAGE, MREMAP_MAYMOVE, 0));
	p[PAGE] = 4;
	SHOW(q[PAGE]);
	TRY(q = remap(q, 2 * PAGE, 3 * PAGE, MREMAP_MAYMOVE, 0));
	SHOW(load_fault(q + 2 * PAGE));

	p = mmap(0, PAGE, RW, MAP_PRIVATE, file_of(3), PAGE);
	*p = 'X';
	TRY(p = remap(p, PAGE, 3 * PAGE, MREMAP_MAYMOVE, 0));
	SAY("a grown file mapping has %c%c%c, and signal %ld", p[0], p[1], p[PAGE], load_fault(p + 2 * PAGE));
	madvise(p, PAGE, MADV_DONTNEED);
	SHOW(*p);
}

static void execution(void)
{
	char *p = map(PAGE, PRIVATE);

	memcpy(p, "\xb8\x2a\0\0\0\xc3", 6); /* mov $42, %eax; ret */
	IN_CHILD(_exit(((int (*)(void))p)()));
	mprotect(p, PAGE, PROT_READ | PROT_EXEC);
	IN_CHILD(_exit(((int (*)(void))p)()));
	p = remap(p, PAGE, PAGE, MOVE, empty_room());
	IN_CHILD(_exit(((int (*)(void))p)()));
}

static void sparse_shared_memory(void)
{
	char *p = map(64 * GIB, SHARED | MAP_NORESERVE);

	IN_CHILD(p[63 * GIB] = 6);
	SHOW(p[63 * GIB]);
	SHOW(madvise(p + 63 * GIB, PAGE, MADV_REMOVE));
	SHOW(p[63 * GIB]);
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(mmap_flags), PART(growing_down), PART(advice_and_holes), PART(failing_half_way),
			 PART(flags_follow_a_mapping), PART(remapping), PART(execution), PART(sparse_shared_memory));
}
