/* brk, mmap, munmap, mremap, mprotect and madvise. */
#include "show.h"

static char bss[3 * MIB];
static int data = 42;

static void test_brk(void)
{
	char *start = (char *)syscall(SYS_brk, 0);
	char *page = (char *)(((long)start + PAGE - 1) & -PAGE);

	SHOW(syscall(SYS_brk, page + 3 * PAGE) - (long)page);
	page[2 * PAGE] = 7;
	SHOW(syscall(SYS_brk, page + PAGE) - (long)page);
	IN_CHILD(poke(page + 2 * PAGE));
	SHOW(syscall(SYS_brk, page + 2 * GIB) - (long)page);
	SHOW(page[2 * PAGE]);
	poke(page + 2 * GIB - 1);
	SHOW(syscall(SYS_brk, 1) - (long)page);
	SHOW(syscall(SYS_brk, -PAGE) - (long)page);
	SHOW(syscall(SYS_brk, start) == (long)start);
}

static void test_mmap(void)
{
	char *p = map(4 * PAGE, PRIVATE), *fixed = (char *)0x200000000000 - PAGE;

	SHOW(mmap(0, 0, RW, PRIVATE, -1, 0));
	SHOW(mmap(0, PAGE, RW, MAP_ANONYMOUS, -1, 0));
	SHOW(mmap(0, PAGE, RW, MAP_PRIVATE, 99, 0));
	SHOW(mmap(0, 1L << 47, RW, PRIVATE, -1, 0));
	SHOW(syscall(SYS_mmap, 0, -1L, RW, PRIVATE, -1, 0));
	SHOW(syscall(SYS_mmap, 0, PAGE, RW, PRIVATE, -1, 1));
	SHOW(mmap(p + 1, PAGE, RW, PRIVATE | MAP_FIXED, -1, 0));
	SHOW(mmap(p, PAGE, RW, PRIVATE | MAP_FIXED_NOREPLACE, -1, 0));
	SHOW(mmap(p, PAGE, RW, PRIVATE, -1, 0) != p);
	memset(p, 1, 4 * PAGE);
	SHOW(mmap(p + PAGE, PAGE, RW, PRIVATE | MAP_FIXED, -1, 0) == p + PAGE);
	SHOW(p[0] * 100 + p[PAGE] * 10 + p[2 * PAGE]);
	SHOW(munmap(p + 1, PAGE));
	SHOW(munmap(p, 0));
	SHOW(munmap(p + 2 * PAGE, 1));
	SHOW(munmap(p + 2 * PAGE, 1));
	IN_CHILD(peek(p + 2 * PAGE));
	SHOW(p[3 * PAGE]);

	/* The hint is free, and the mapping straddles a boundary at every level. */
	SHOW(mmap(fixed, 2 * PAGE, RW, PRIVATE, -1, 0) == fixed);
	*(volatile long *)(fixed + PAGE - 4) = 0x1122334455667788;
	IN_CHILD(SHOW(*(long *)(fixed + PAGE - 4)); fixed[PAGE] = 0);
	SHOW(*(long *)(fixed + PAGE - 4));
	SHOW((unsigned long)mmap(0, PAGE, RW, PRIVATE | MAP_32BIT, -1, 0) < 2 * GIB);
}

static void test_huge(void)
{
	char *p = mmap(0, 1L << 44, PROT_NONE, PRIVATE | MAP_NORESERVE, -1, 0);

	SHOW(mprotect(p + (1L << 43), PAGE, RW));
	poke(p + (1L << 43));
	IN_CHILD(peek(p));
	SHOW(munmap(p, 1L << 44));
	p = map(64 * GIB, PRIVATE | MAP_NORESERVE);
	for (long i = 0; i < 64; i += 7)
		p[i * GIB] = i;
	IN_CHILD(SHOW(p[63 * GIB] + p[62 * GIB]));
	SHOW(munmap(p, 64 * GIB));
}

static void test_mprotect(void)
{
	unsigned char *p = (unsigned char *)map(3 * PAGE, PRIVATE);

	memcpy(p, "\xb8\x07\0\0\0\xc3", 6); /* mov $7, %eax; ret */
	IN_CHILD(((int (*)(void))p)());
	SHOW(mprotect(p, PAGE, PROT_READ | PROT_EXEC));
	SHOW(((int (*)(void))p)());
	IN_CHILD(poke(p));
	IN_CHILD(mprotect(p, PAGE, RW | PROT_EXEC); p[1] = 9; SHOW(((int (*)(void))p)()));
	SHOW(p[1]);
	SHOW(mprotect(p, PAGE, PROT_NONE));
	IN_CHILD(peek(p));
	SHOW(mprotect(p, PAGE, PROT_WRITE));
	SHOW(p[1]);
	SHOW(mprotect(p + 1, PAGE, RW));
	SHOW(syscall(SYS_mprotect, p + 1, PAGE, RW));
	SHOW(mprotect(p, PAGE, 0x40));
	SHOW(mprotect(p, 0, PROT_NONE));
	munmap(p + PAGE, PAGE);
	SHOW(mprotect(p, 3 * PAGE, PROT_READ));
	IN_CHILD(poke(p));
	IN_CHILD(poke(p + 2 * PAGE));
	IN_CHILD(poke((void *)test_mprotect));
	IN_CHILD(poke("a constant"));
}

static void test_mremap(void)
{
	char *p = map(8 * PAGE, PRIVATE), *q;

	p[0] = 1, p[PAGE] = 2;
	SHOW(mremap(p, 8 * PAGE, 2 * PAGE, 0) == p);
	IN_CHILD(peek(p + 2 * PAGE));
	SHOW(mremap(p, 2 * PAGE, 4 * PAGE, 0) == p);
	SHOW(p[3 * PAGE]);
	mmap(p + 4 * PAGE, PAGE, PROT_READ, PRIVATE | MAP_FIXED, -1, 0);
	SHOW(mremap(p, 4 * PAGE, 6 * PAGE, 0));
	SHOW(mremap(p, 5 * PAGE, 64 * PAGE, MREMAP_MAYMOVE));
	SHOW(mremap(p + 1, PAGE, PAGE, 0));
	SHOW(mremap(p, PAGE, 0, 0));
	SHOW(mremap(p, PAGE, PAGE, MREMAP_FIXED, p + 6 * PAGE));
	SHOW(mremap(p, 2 * PAGE, 2 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, p + PAGE));
	q = mremap(p, 4 * PAGE, 3 * GIB, MREMAP_MAYMOVE);
	SHOW(q[0] * 100 + q[PAGE] * 10 + q[3 * GIB - 1]);
	IN_CHILD(peek(p));
	SHOW(mremap(p, PAGE, 2 * PAGE, MREMAP_MAYMOVE));
	SHOW(mremap(q + PAGE, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, p) == p);
	SHOW(p[0]++);
	munmap(q, 3 * GIB);

	q = malloc(MIB);
	memset(q, 5, MIB);
	for (long size = 2 * MIB; size <= 512 * MIB; size *= 2)
		q = realloc(q, size), q[size - 1] = 6;
	SHOW(q[MIB - 1] * 10 + q[256 * MIB - 1]);
	free(q);
}

static void test_shared(void)
{
	char *p = map(3 * PAGE, SHARED), *q = map(3 * PAGE, PRIVATE);

	IN_CHILD(p[0] = 1; IN_CHILD(p[2 * PAGE] = 2));
	SHOW(p[0] * 10 + p[2 * PAGE]);
	SHOW(madvise(p, PAGE, MADV_DONTNEED));
	SHOW(p[0]);
	SHOW(madvise(p, PAGE, MADV_WIPEONFORK));
	SHOW(mprotect(p, PAGE, PROT_READ));
	IN_CHILD(poke(p));
	IN_CHILD(mprotect(p, PAGE, RW); p[0] = 3);
	SHOW(p[0]);
	mprotect(p, PAGE, RW);
	IN_CHILD(mremap(p, 3 * PAGE, 3 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, q); q[PAGE] = 4);
	SHOW(p[PAGE] * 10 + q[PAGE]);
	IN_CHILD(munmap(p, PAGE); p[PAGE] = 5);
	SHOW(p[0] * 10 + p[PAGE]);
	q = mremap(p, 0, 3 * PAGE, MREMAP_MAYMOVE);
	q[0] = 6;
	SHOW(peek(p));
}

static long descend(int depth)
{
	volatile char frame[1024];

	frame[0] = 1;
	return depth == 0 ? 0 : descend(depth - 1) + frame[0];
}

static void test_stack(void)
{
	SHOW(descend(6000));
	IN_CHILD(setrlimit(RLIMIT_STACK, &(struct rlimit){32 * MIB, 32 * MIB}); SHOW(descend(12000)));
}

static void test_madvise(void)
{
	char *p = map(4 * PAGE, PRIVATE);

	memset(p, 1, 4 * PAGE);
	SHOW(madvise(p, PAGE, MADV_DONTNEED));
	SHOW(p[0] * 10 + p[PAGE]);
	SHOW(madvise(p + PAGE, PAGE, MADV_DONTFORK));
	SHOW(madvise(p + 2 * PAGE, PAGE, MADV_WIPEONFORK));
	IN_CHILD(peek(p + PAGE));
	IN_CHILD(SHOW(mprotect(p + PAGE, PAGE, RW)));
	IN_CHILD(SHOW(p[2 * PAGE] * 10 + p[3 * PAGE]); poke(p + 2 * PAGE); IN_CHILD(SHOW(p[2 * PAGE])));
	SHOW(madvise(p + PAGE, PAGE, MADV_DOFORK));
	SHOW(madvise(p + 2 * PAGE, PAGE, MADV_KEEPONFORK));
	IN_CHILD(SHOW(p[PAGE] * 10 + p[2 * PAGE]));
	mprotect(p + 3 * PAGE, PAGE, PROT_READ);
	SHOW(madvise(p + 3 * PAGE, PAGE, MADV_DONTNEED));
	SHOW(p[3 * PAGE]);
	IN_CHILD(poke(p + 3 * PAGE));
	SHOW(madvise(p + 1, PAGE, MADV_DONTNEED));
	SHOW(madvise(p, PAGE, 9999));
	SHOW(madvise(p, 0, MADV_DONTNEED));
	munmap(p + PAGE, PAGE);
	SHOW(madvise(p, 3 * PAGE, MADV_DONTNEED));
	SHOW(p[2 * PAGE]);
}

int main(void)
{
	SHOW(data + bss[0] + bss[sizeof bss - 1]);
	IN_CHILD(data++; poke(bss));
	SHOW(data + peek(bss));
	test_brk();
	test_mmap();
	test_huge();
	test_mprotect();
	test_mremap();
	test_shared();
	test_madvise();
	test_stack();
	return 0;
}
