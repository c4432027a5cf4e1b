/*
 * The benchmark's program: one static binary, which is init on Linux, runs under
 * `exec` on pathcopy, and also runs on the host itself.
 *
 *     guest linux|pathcopy|host
 *
 * For each line "OPERATION MEBIBYTES CYCLES" of its input, it repeats the operation
 * for that many cycles, and at least once. Then it prints the samples as the
 * kernel's own suites do, and "done". Between lines it is blocked in read.
 */
#define _GNU_SOURCE
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "pathcopy.h"

#define PAGE ((size_t)4096)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define HUGE_PAGE (2 * MIB)
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* A sparse writer works in so much memory. */
#define SPARSE_AREA (64 * MIB)
#define SPARSE_STRIDE (16 * PAGE)

enum { LATER_PAGES = 32, REWRITTEN_PAGES = 16, RANDOM_PAGES = 2048, CALLS = 200, MOST_SAMPLES = 300 };

/* Of more samples than there is room for, a random choice is kept, in which each is as likely as any other. */
struct series {
	uint64_t n, samples[MOST_SAMPLES];
};

/* What a series holds: the operation's own times, or something found beside them. */
enum kind { TIMES, LATER, MEANS, MEMORY, KINDS };

/* Shared memory, so that keeping a sample neither faults nor is rolled back. */
static struct results {
	struct series series[KINDS];
	uint64_t started, random;
} *results;

static enum { PATHCOPY, LINUX, HOST } side;
/* A machine that has been idle is slow at first, so a burst keeps no sample until it is warm. */
static uint64_t warm, deadline;

static volatile char *heap; /* from Populate until Free */
static size_t heap_size;
static int heap_as_asked; /* a host may have no huge pages to give */

static uint64_t now(void)
{
	uint32_t low, high;

	__asm__ __volatile__("rdtsc" : "=a"(low), "=d"(high) : : "memory");
	return (uint64_t)high << 32 | low;
}

static void say(const char *line)
{
	puts(line);
	fflush(stdout);
	tcdrain(STDOUT_FILENO); /* the machine stops when init exits */
}

static void require(int holds, const char *otherwise)
{
	if (!holds) {
		printf("Bail out! ");
		say(otherwise);
		_exit(1);
	}
}

/* Knuth's MMIX generator. */
static uint64_t random_below(uint64_t n)
{
	results->random = results->random * 6364136223846793005 + 1442695040888963407;
	return (results->random >> 32) % n;
}

static void add(enum kind kind, uint64_t sample)
{
	struct series *s = &results->series[kind];

	if (now() < warm)
		return;
	uint64_t at = s->n++;
	if (at >= MOST_SAMPLES)
		at = random_below(s->n);
	if (at < MOST_SAMPLES)
		s->samples[at] = sample;
}

/* Adds the time that has passed since start, and returns the time now. */
static uint64_t since(uint64_t start)
{
	add(TIMES, now() - start);
	return now();
}

static int burst_is_over(void)
{
	return now() >= deadline && results->series[TIMES].n > 0;
}

static void print(enum kind kind, const char *name, const char *unit)
{
	struct series *s = &results->series[kind];

	if (s->n == 0)
		return;
	printf("sample %s %s", name, unit);
	for (uint64_t i = 0; i < s->n && i < MOST_SAMPLES; i++)
		printf(" %llu", (unsigned long long)s->samples[i]);
	printf("\n");
}

static long faults(void)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	return usage.ru_minflt;
}

/* Only pathcopy counts its free memory to the page, so elsewhere this is 0. */
static uint64_t free_memory(void)
{
	struct sysinfo info;

	return side == PATHCOPY && sysinfo(&info) == 0 ? (uint64_t)info.freeram * info.mem_unit : 0;
}

/* Returns size untouched bytes, at a multiple of HUGE_PAGE. */
static volatile char *map(size_t size, int huge)
{
	char *raw = mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	size_t skip = -(uintptr_t)raw % HUGE_PAGE;

	require(raw != MAP_FAILED, "mmap failed");
	munmap(raw, skip);
	munmap(raw + skip + size, HUGE_PAGE - skip);
	if (huge || side == HOST)
		madvise(raw + skip, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
	return raw + skip;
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

/* Returns how long the C library's fork takes to return in the parent. */
static uint64_t fork_once(void)
{
	int gate[2];

	require(pipe(gate) == 0, "pipe failed");
	uint64_t start = now();
	pid_t child = fork();
	if (child == 0)
		wait_at(gate);
	uint64_t elapsed = now() - start;
	let_go(gate, child);
	return elapsed;
}

static void time_fork(void)
{
	add(TIMES, fork_once());
}

static volatile char *resident(size_t size, int huge)
{
	volatile char *fresh = map(size, huge);

	for (size_t at = 0; at < size; at += PAGE)
		fresh[at] = 1;
	return fresh;
}

static void populate(int huge)
{
	require(!heap, "there is a heap already");
	/* A virtual host gives idle huge pages back to its hypervisor, and fetching them is no part of Linux's work. */
	if (huge && side == HOST)
		munmap((void *)resident(heap_size, huge), heap_size);
	long before = faults();
	uint64_t start = now();
	heap = resident(heap_size, huge);
	since(start);
	heap_as_asked = !huge || faults() - before < (long)(heap_size / HUGE_PAGE) + 64;
	require(heap_as_asked || side == HOST, "Linux gave no huge pages");
	fork_once(); /* the first must write-protect every page, and no sample is to pay for that */
}

static void time_populate(void)
{
	populate(0);
}

static void time_populate_huge(void)
{
	populate(1);
}

static void time_free(void)
{
	uint64_t start = now();

	munmap((void *)heap, heap_size);
	since(start);
	heap = NULL;
}

/*
 * Forks, and times the parent's very first store. Through the C library, a store
 * to the stack would come before it.
 */
static pid_t fork_and_store(volatile char *at, uint64_t *elapsed)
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
	*elapsed = end - start;
	return (pid_t)result;
}

/* An order gives the number of a page from that of the one before. */
typedef size_t order(size_t page);

static size_t next_page(size_t page)
{
	return page + 1;
}

/* Even pages of one table, so that no two are neighbours, and none of 256 comes twice. */
static size_t unordered_page(size_t page)
{
	return (page * 77 + 182) % (HUGE_PAGE / PAGE);
}

static size_t next_table(size_t page)
{
	return page + HUGE_PAGE / PAGE;
}

struct stores {
	uint64_t first, mean;
	int all_faulted;
};

/* Times the first store after a fork, and adds the times of so many later ones to a series. */
static struct stores time_stores(volatile char *at, int later, order *next, enum kind kind)
{
	uint64_t first, total = 0;
	int gate[2];

	require(pipe(gate) == 0, "pipe failed");
	pid_t child = fork_and_store(at, &first);
	if (child == 0)
		wait_at(gate);
	long before = faults();
	size_t page = 0;
	for (int i = 0; i < later; i++) {
		page = next(page);
		uint64_t start = now();
		at[page * PAGE] = 2;
		uint64_t elapsed = now() - start;
		add(kind, elapsed);
		total += elapsed;
	}
	int all_faulted = faults() - before >= later;
	let_go(gate, child);
	return (struct stores){first, total / later, all_faulted};
}

static volatile char *random_table(void)
{
	return heap + random_below(heap_size / HUGE_PAGE) * HUGE_PAGE;
}

/* A kernel that copies ahead spares some of these stores their faults. Then only their mean tells the truth. */
static void time_stores_in_order(void)
{
	struct stores stores = time_stores(random_table(), LATER_PAGES, next_page, LATER);

	add(TIMES, stores.first);
	add(MEANS, stores.mean);
	if (!stores.all_faulted) {
		require(side == PATHCOPY, "the stores did not fault");
		results->series[LATER].n = 0;
	}
}

static void time_unordered_stores(void)
{
	require(time_stores(random_table(), LATER_PAGES, unordered_page, TIMES).all_faulted, "the stores did not fault");
}

/* Pages that were copied before lie side by side in memory, so each time takes other pages. */
static void time_scattered_stores(void)
{
	volatile char *at = heap + random_below(HUGE_PAGE / PAGE) * PAGE;

	require(time_stores(at, heap_size / HUGE_PAGE - 1, next_table, TIMES).all_faulted, "the stores did not fault");
}

/* Adds the mean time of a store to each of the pages listed, and the mean of the memory taken. */
static void time_pages(volatile char *area, const uint16_t *pages, size_t count)
{
	uint64_t before = free_memory(), start = now();

	for (size_t i = 0; i < count; i++)
		area[pages[i] * PAGE] = 2;
	add(TIMES, (now() - start) / count);
	if (before)
		add(MEMORY, (before - free_memory()) / count);
}

/* Gives the pages of the sparse area, of which the first RANDOM_PAGES are a new random choice. */
static const uint16_t *random_pages(void)
{
	static uint16_t pages[SPARSE_AREA / PAGE];

	for (size_t i = 0; i < COUNT(pages); i++)
		pages[i] = i;
	for (size_t i = 0; i < RANDOM_PAGES; i++) {
		size_t other = i + random_below(COUNT(pages) - i);
		uint16_t page = pages[other];

		pages[other] = pages[i];
		pages[i] = page;
	}
	return pages;
}

static void time_touches(const uint16_t *pages, size_t count)
{
	volatile char *area = map(SPARSE_AREA, 0);

	time_pages(area, pages, count);
	munmap((void *)area, SPARSE_AREA);
}

static void time_random_touches(void)
{
	time_touches(random_pages(), RANDOM_PAGES);
}

static void time_strided_touches(void)
{
	uint16_t pages[SPARSE_AREA / SPARSE_STRIDE];

	for (size_t i = 0; i < COUNT(pages); i++)
		pages[i] = i * SPARSE_STRIDE / PAGE;
	time_touches(pages, COUNT(pages));
}

static void time_random_stores(void)
{
	const uint16_t *pages = random_pages();
	int gate[2];

	require(heap_size >= SPARSE_AREA && pipe(gate) == 0, "the heap is too small, or pipe failed");
	pid_t child = fork();
	if (child == 0)
		wait_at(gate);
	time_pages(heap, pages, RANDOM_PAGES);
	let_go(gate, child);
}

/* Times whole rounds of a fork server, whose child writes to so many pages. */
static void time_server(int pages)
{
	uint64_t time = now();

	do {
		pid_t child = fork();
		if (child == 0) {
			for (int i = 0; i < pages; i++)
				heap[i * PAGE] = 3;
			_exit(0);
		}
		reap(child);
		time = since(time);
	} while (!burst_is_over());
}

static void time_cycle(void)
{
	time_server(1);
}

static void time_fork_server(void)
{
	time_server(REWRITTEN_PAGES);
}

/* Times whole rounds of the same work, undone by a rollback. */
static void time_rollbacks(int flags)
{
	pathcopy_snapshot_t start;
	int round = pathcopy_snapshot(&start);

	require(round >= 0, "the snapshot failed");
	results->started = round == 0 ? now() : since(results->started);
	if (burst_is_over()) {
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

static void time_rollback(void)
{
	time_rollbacks(0);
}

static void time_rollback_keeping(void)
{
	time_rollbacks(PATHCOPY_KEEP_PAGES);
}

static void time_null_call(void)
{
	uint64_t start = now();

	for (int i = 0; i < CALLS; i++)
		syscall(SYS_getppid);
	add(TIMES, (now() - start) / CALLS);
}

static uint64_t nanoseconds(void)
{
	struct timespec time;

	require(clock_gettime(CLOCK_MONOTONIC, &time) == 0, "clock_gettime failed");
	return time.tv_sec * UINT64_C(1000000000) + time.tv_nsec;
}

static void time_clock(void)
{
	uint64_t start = now();

	for (int i = 0; i < CALLS; i++)
		nanoseconds();
	add(TIMES, (now() - start) / CALLS);
}

/* A tight loop, which is what an emulator does best: the sieve of Eratosthenes. */
static void time_sieve(void)
{
	char composite[30000] = {0};
	uint64_t start = now();
	int primes = 0;

	for (size_t n = 2; n < sizeof composite; n++)
		if (!composite[n]) {
			primes++;
			for (size_t multiple = n * n; multiple < sizeof composite; multiple += n)
				composite[multiple] = 1;
		}
	require(primes == 3245, "the sieve miscounted");
	since(start);
}

static int compare(const void *a, const void *b)
{
	return *(const int *)a - *(const int *)b;
}

/* Calls and returns, each of which an emulator must look up. */
static void time_sort(void)
{
	int numbers[1000];

	for (size_t i = 0; i < COUNT(numbers); i++)
		numbers[i] = random_below(1000000);
	uint64_t start = now();
	qsort(numbers, COUNT(numbers), sizeof *numbers, compare);
	since(start);
}

static const struct operation {
	const char *name;
	void (*run)(void);
	enum { ONCE, REPEATED } pace;
	enum { PLAIN, SIZED } naming; /* whether the samples' name ends in the heap's size */
} operations[] = {
	{"Populate", time_populate, ONCE, PLAIN},
	{"PopulateHuge", time_populate_huge, ONCE, PLAIN},
	{"Free", time_free, ONCE, PLAIN},
	{"FreeHuge", time_free, ONCE, PLAIN},
	{"Fork", time_fork, REPEATED, SIZED},
	{"ForkHuge", time_fork, REPEATED, SIZED},
	{"FirstStore", time_stores_in_order, REPEATED, PLAIN},
	{"UnorderedFault", time_unordered_stores, REPEATED, PLAIN},
	{"ScatteredFault", time_scattered_stores, REPEATED, PLAIN},
	{"RandomTouch", time_random_touches, REPEATED, PLAIN},
	{"StridedTouch", time_strided_touches, REPEATED, PLAIN},
	{"RandomStore", time_random_stores, REPEATED, PLAIN},
	{"Cycle", time_cycle, REPEATED, PLAIN},
	{"ForkServer", time_fork_server, REPEATED, SIZED},
	{"Rollback", time_rollback, REPEATED, SIZED},
	{"RollbackKeep", time_rollback_keeping, REPEATED, SIZED},
	{"NullCall", time_null_call, REPEATED, PLAIN},
	{"Clock", time_clock, REPEATED, PLAIN},
	{"Sieve", time_sieve, REPEATED, PLAIN},
	{"Sort", time_sort, REPEATED, PLAIN},
};

static void burst(const struct operation *op, uint64_t cycles)
{
	char name[64];

	memset(results->series, 0, sizeof results->series);
	deadline = now() + cycles;
	warm = op->pace == ONCE ? 0 : now() + cycles / 3;
	do
		op->run();
	while (op->pace == REPEATED && !burst_is_over());
	if (!heap_as_asked)
		return;

	int length = sprintf(name, "%s", op->name);
	if (op->naming == SIZED || (op->pace == ONCE && heap_size < GIB))
		sprintf(name + length, "/resident=%zu%c", heap_size / (heap_size < GIB ? MIB : GIB), heap_size < GIB ? 'M' : 'G');
	print(TIMES, name, "cycles");
	print(LATER, "LaterFault", "cycles");
	print(MEANS, "LaterStore", "cycles");
	print(MEMORY, strcat(name, "/of=memory"), "B");
}

static void print_frequency(void)
{
	nanoseconds(); /* an emulator is slow the first time */
	uint64_t began = nanoseconds(), start = now(), elapsed;
	do
		elapsed = nanoseconds() - began;
	while (elapsed < 20000000);
	printf("sample Frequency Hz %.0f\n", (now() - start) * 1e9 / elapsed);
}

/* Linux's vDSO makes a system call after all, unless its clock is the TSC. */
static void prepare_linux(void)
{
	struct termios console;
	char clock[16] = "";

	mkdir("/sys", 0755);
	mount("sysfs", "/sys", "sysfs", 0, NULL);
	FILE *file = fopen("/sys/devices/system/clocksource/clocksource0/current_clocksource", "r");
	require(file && fgets(clock, sizeof clock, file) && fclose(file) == 0, "cannot read Linux's clock source");
	require(getauxval(AT_SYSINFO_EHDR) && strncmp(clock, "tsc", 3) == 0, "Linux has no vDSO that reads the TSC");

	/* An echo's interrupts would fall in the burst. */
	require(tcgetattr(STDIN_FILENO, &console) == 0, "there is no console");
	console.c_lflag &= ~ECHO;
	tcsetattr(STDIN_FILENO, TCSANOW, &console);
}

int main(int argc, char **argv)
{
	char line[128], name[32];
	unsigned long long cycles;
	size_t mebibytes;

	require(argc == 2, "usage: guest linux|pathcopy|host");
	side = strcmp(argv[1], "linux") == 0 ? LINUX : strcmp(argv[1], "host") == 0 ? HOST : PATHCOPY;
	results = mmap(NULL, sizeof *results, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	require(results != MAP_FAILED, "mmap failed");
	if (side == LINUX)
		prepare_linux();
	print_frequency();

	for (say("done"); fgets(line, sizeof line, stdin); say("done")) {
		const struct operation *op = operations;

		require(sscanf(line, "%31s %zu %llu", name, &mebibytes, &cycles) == 3, "cannot read the request");
		while (strcmp(op->name, name) != 0)
			require(++op < operations + COUNT(operations), "there is no such operation");
		require(!heap || heap_size == mebibytes * MIB, "the heap has another size");
		heap_size = mebibytes * MIB;
		burst(op, cycles);
	}
}
