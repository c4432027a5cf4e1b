/*
 * The benchmark's program: one static binary, which is init on Linux and runs
 * under `exec` on pathcopy. It prints samples as the kernel's own suites do.
 *
 *     guest linux | guest pathcopy
 */
#define _GNU_SOURCE
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#include "pathcopy.h"

#define PAGE ((size_t)4096)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define HUGE_PAGE (2 * MIB)

enum { LATER_PAGES = 32, REWRITTEN_PAGES = 16, MOST_SAMPLES = 16384 };

struct series {
	int n;
	uint64_t samples[MOST_SAMPLES];
};

/* Shared memory, so that keeping a sample neither faults nor is rolled back. */
static struct results {
	struct series series[2];
	uint64_t started;
} *results;

static int on_linux;

static uint64_t now(void)
{
	uint32_t low, high;

	__asm__ __volatile__("rdtsc" : "=a"(low), "=d"(high) : : "memory");
	return (uint64_t)high << 32 | low;
}

static void finish(const char *last_line, int status)
{
	puts(last_line);
	fflush(stdout);
	tcdrain(STDOUT_FILENO); /* the machine stops when init exits */
	_exit(status);
}

static void require(int holds, const char *otherwise)
{
	if (!holds) {
		printf("Bail out! ");
		finish(otherwise, 1);
	}
}

static void add(int series, uint64_t sample)
{
	struct series *s = &results->series[series];

	s->samples[s->n++] = sample;
}

/* Adds the time that has passed since start, and returns the time now. */
static uint64_t since(int series, uint64_t start)
{
	add(series, now() - start);
	return now();
}

/* Prints and empties a series. size, unless 0, ends its name. */
static void print(int series, const char *name, size_t size)
{
	struct series *s = &results->series[series];

	printf("sample %s", name);
	if (size)
		printf("/resident=%zu%c", size < GIB ? size / MIB : size / GIB, size < GIB ? 'M' : 'G');
	printf(" cycles");
	for (int i = 0; i < s->n; i++)
		printf(" %llu", (unsigned long long)s->samples[i]);
	printf("\n");
	fflush(stdout);
	tcdrain(STDOUT_FILENO); /* keep the console's interrupts out of what follows */
	s->n = 0;
}

static long faults(void)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	return usage.ru_minflt;
}

/* Returns size populated bytes, at a multiple of HUGE_PAGE. */
static volatile char *resident(size_t size, int huge)
{
	char *raw = mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	size_t skip = -(uintptr_t)raw % HUGE_PAGE;
	volatile char *heap = raw + skip;
	long before = faults();

	require(raw != MAP_FAILED, "mmap failed");
	munmap(raw, skip);
	munmap(raw + skip + size, HUGE_PAGE - skip);
	if (huge)
		madvise(raw + skip, size, MADV_HUGEPAGE);
	for (size_t at = 0; at < size; at += PAGE)
		heap[at] = 1;
	require(!huge || faults() - before < (long)(size / HUGE_PAGE) + 64, "Linux gave no huge pages");
	return heap;
}

static void release(volatile char *heap, size_t size)
{
	munmap((void *)heap, size);
}

static int rounds_for(size_t size)
{
	return on_linux && size > 16 * MIB ? 12 : 200;
}

static void reap(pid_t child)
{
	int status;

	require(child > 0 && waitpid(child, &status, 0) == child && status == 0, "a child failed");
}

/* A child waits at a gate until its parent is done, so that the pages stay shared. */
static void wait_at(int gate[2])
{
	char byte;

	close(gate[1]);
	_exit(read(gate[0], &byte, 1) != 0);
}

static void let_go(int gate[2], pid_t child)
{
	close(gate[0]);
	close(gate[1]);
	reap(child);
}

/* Times the C library's fork, until it returns in the parent. */
static void time_fork(int rounds)
{
	for (int round = 0; round < rounds; round++) {
		int gate[2];

		require(pipe(gate) == 0, "pipe failed");
		uint64_t time = now();
		pid_t child = fork();
		if (child == 0)
			wait_at(gate);
		since(0, time);
		let_go(gate, child);
	}
}

/*
 * Forks, and times the parent's very first store. Through the C library, a store
 * to the stack would come before it.
 */
static pid_t fork_and_store(volatile char *at)
{
	uint64_t result = SYS_fork, start, end;

	__asm__ __volatile__("syscall; test %%eax, %%eax; jle 1f; mov %%rax, %%rcx\n"
			     "rdtsc; shl $32, %%rdx; lea (%%rax, %%rdx), %1\n"
			     "movb $2, (%3)\n"
			     "rdtsc; shl $32, %%rdx; lea (%%rax, %%rdx), %2\n"
			     "mov %%rcx, %%rax\n1:"
			     : "+&a"(result), "=&r"(start), "=&r"(end)
			     : "r"(at)
			     : "rcx", "rdx", "r11", "memory", "cc");
	if ((pid_t)result > 0)
		add(0, end - start);
	return (pid_t)result;
}

/* Times the first store after a fork, and so many later ones, stride apart. */
static void time_stores(volatile char *at, int later, size_t stride)
{
	int gate[2];

	require(pipe(gate) == 0, "pipe failed");
	pid_t child = fork_and_store(at);
	if (child == 0)
		wait_at(gate);
	long before = faults();
	uint64_t time = now();
	for (int i = 1; i <= later; i++) {
		at[i * stride] = 2;
		time = since(1, time);
	}
	require(faults() - before >= later, "the stores did not fault");
	let_go(gate, child);
}

/* Times whole rounds of a fork server, whose child writes to so many pages. */
static void time_server(volatile char *heap, int rounds, int pages)
{
	uint64_t time = now();

	for (int round = 0; round < rounds; round++) {
		pid_t child = fork();
		if (child == 0) {
			for (int i = 0; i < pages; i++)
				heap[i * PAGE] = 3;
			_exit(0);
		}
		reap(child);
		time = since(0, time);
	}
}

/* Times whole rounds of the same work, undone by a rollback. */
static void time_rollback(volatile char *heap, int flags)
{
	pathcopy_snapshot_t start;
	int round = pathcopy_snapshot(&start);

	require(round >= 0, "the snapshot failed");
	results->started = round == 0 ? now() : since(0, results->started);
	if (round == 1000) {
		pathcopy_release(start);
		return;
	}
	for (int i = 0; i < REWRITTEN_PAGES; i++) {
		require(heap[i * PAGE] != 3, "the rollback left a store behind");
		heap[i * PAGE] = 3;
	}
	pathcopy_rollback(start, round + 1, flags);
	require(0, "the rollback failed");
}

static void forget(int series)
{
	results->series[series].n = 0;
}

static void measure_rounds(volatile char *heap, size_t size)
{
	time_server(heap, rounds_for(size), REWRITTEN_PAGES);
	print(0, "ForkServer", size);
	if (!on_linux) {
		time_rollback(heap, 0);
		print(0, "Rollback", size);
		time_rollback(heap, PATHCOPY_KEEP_PAGES);
		print(0, "RollbackKeep", size);
	}
}

static void measure_small_pages(void)
{
	for (size_t size = MIB; size < GIB; size *= 4) {
		volatile char *heap = resident(size, 0);

		time_fork(rounds_for(size));
		print(0, "Fork", size);
		if (size == MIB)
			measure_rounds(heap, size);
		release(heap, size);
	}

	uint64_t time = now();
	volatile char *heap = resident(GIB, 0);
	since(0, time);
	print(0, "Populate", 0);

	time_fork(rounds_for(GIB));
	print(0, "Fork", GIB);
	for (int round = 0; round < rounds_for(GIB); round++)
		time_stores(heap + round * HUGE_PAGE, LATER_PAGES, PAGE);
	print(0, "FirstStore", 0);
	print(1, "LaterFault", 0);
	time_stores(heap, GIB / HUGE_PAGE - 1, HUGE_PAGE);
	forget(0);
	print(1, "ScatteredFault", 0);
	time_server(heap, rounds_for(GIB), 1);
	print(0, "Cycle", 0);
	measure_rounds(heap, GIB);

	time = now();
	release(heap, GIB);
	since(0, time);
	print(0, "Free", 0);
}

static void measure_huge_pages(void)
{
	uint64_t time = now();
	volatile char *heap = resident(GIB, 1);
	since(0, time);
	print(0, "PopulateHuge", 0);

	time_fork(50);
	print(0, "ForkHuge", GIB);

	time = now();
	release(heap, GIB);
	since(0, time);
	print(0, "FreeHuge", 0);
}

int main(int argc, char **argv)
{
	require(argc == 2, "usage: guest linux|pathcopy");
	on_linux = strcmp(argv[1], "linux") == 0;
	results = mmap(NULL, sizeof *results, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	require(results != MAP_FAILED, "mmap failed");
	memset(results, 0, sizeof *results);

	measure_small_pages();
	if (on_linux)
		measure_huge_pages();
	finish("done", 0);
}
