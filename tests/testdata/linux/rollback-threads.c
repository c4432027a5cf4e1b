/* A snapshot holds every thread of the process, at one instant. Each part checks itself, once with each kind of rollback. */
#include "parts.h"

#include <xmmintrin.h>

#include "pathcopy.h"

enum { THREADS = 3, ROUNDS = 15 };

static int flags, ends[2];
static pathcopy_snapshot_t snapshot;
static volatile long *kept; /* shared, so it survives; zero at each new snapshot */
static volatile int stop, word, ids[THREADS];
static __thread long own;

static int take(void)
{
	kept = (long *)map(PAGE, SHARED);
	int round = pathcopy_snapshot(&snapshot);

	CHECK(round >= 0);
	return round;
}

static void go_back(int round)
{
	CHECK(!pathcopy_rollback(snapshot, round, flags));
}

static int alive(pid_t thread)
{
	return syscall(SYS_tgkill, getpid(), thread, 0) == 0;
}

/* Each thread keeps one count in a register, in its TLS, and in two pages that lie a GiB apart. */
static char *counts;

static void *count_everywhere(void *n)
{
	volatile long *near = (long *)(counts + (long)n * PAGE), *far = (long *)(counts + GIB + (long)n * PAGE);
	volatile long *local = &own;
	double in_sse = 0;

	for (long count = 0; !stop; count++, in_sse++) {
		CHECK(*near == count && *far == count && *local == count && in_sse == count);
		*near = count + 1, *far = count + 1, *local = count + 1;
	}
	return 0;
}

static void one_instant(void)
{
	pthread_t t[THREADS];

	counts = map(2 * GIB, PRIVATE);
	for (long i = 0; i < THREADS; i++)
		t[i] = start_thread(count_everywhere, (void *)i);
	for (int i = 0; i < 4; i++) {
		int round = take();

		for (long n = 0; n < THREADS; n++) {
			volatile long *count = (long *)(counts + n * PAGE), before = *count;

			AWAIT(*count > before + 1);
		}
		if (round < ROUNDS)
			go_back(round + 1);
		CHECK(pathcopy_release(snapshot) == 0);
	}
	stop = 1;
	for (int i = 0; i < THREADS; i++)
		join_thread(t[i]);
}

static void *run_for_ever(void *unused)
{
	for (kept[0] = thread_id();;)
		kept[1]++;
	return 0;
}

static void *wait_for_word(void *n)
{
	own = 100 + (long)n;
	mask(SIG_BLOCK, 40 + (long)n);
	_mm_setcsr(0x1f80 | (long)n << 13);
	ids[(long)n] = thread_id();
	while (!word)
		futex(&word, FUTEX_WAIT | FUTEX_PRIVATE, 0, 0, 0, 0);
	CHECK(ids[(long)n] == thread_id() && blocked_signals() == BIT(40 + (long)n) && _mm_getcsr() >> 13 == (long)n);
	mask(SIG_UNBLOCK, 40 + (long)n), _mm_setcsr(0x1f80);
	return (void *)own++;
}

static void release_waiters(void)
{
	word = 1;
	futex(&word, FUTEX_WAKE | FUTEX_PRIVATE, INT_MAX, 0, 0, 0);
}

static void *read_byte(void *unused)
{
	char byte;

	return (void *)(read(ends[0], &byte, 1) == 1 ? byte : -1L);
}

static void later_threads_are_gone(void)
{
	pipe(ends);
	int round = take();
	if (round) {
		long count = kept[1];

		CHECK(!alive(kept[0]) && !alive(kept[2]) && waiters(&word, FUTEX_PRIVATE) == 0);
		CHECK(write(ends[1], "x", 1) == 1);
		nap(5);
		CHECK(kept[1] == count && read(ends[0], buffer, 1) == 1);
	}
	if (round == ROUNDS)
		return;
	kept[1] = 0;
	start_thread(run_for_ever, 0), start_thread(read_byte, 0), start_thread(wait_for_word, 0);
	AWAIT(kept[1] && waiters(&word, FUTEX_PRIVATE) == 1);
	kept[2] = ids[0];
	go_back(round + 1);
}

static void ended_threads_are_back(void)
{
	pthread_t t[THREADS];

	for (long i = 0; i < THREADS; i++)
		t[i] = start_thread(wait_for_word, (void *)i);
	AWAIT(waiters(&word, FUTEX_PRIVATE) == THREADS);
	int round = take();
	for (int i = 0; i < THREADS; i++)
		CHECK(alive(ids[i]));
	/* Odd rounds wake them before they can have gone back to sleep. */
	AWAIT(round % 2 || waiters(&word, FUTEX_PRIVATE) == THREADS);
	release_waiters();
	for (int i = 0; i < THREADS; i++) {
		CHECK(join_thread(t[i]) == 100 + i);
		AWAIT(!alive(ids[i]));
	}
	/* A process outlives the rollback, so it must not take an id that the snapshot needs. */
	pid_t child = SPAWN(pause());
	for (int i = 0; i < THREADS; i++)
		CHECK(child != ids[i]);
	if (round < ROUNDS)
		go_back(round + 1);
}

static void blocked_reader_reads_again(void)
{
	pipe(ends);
	pthread_t reader = start_thread(read_byte, 0);
	nap(20);
	int round = take();
	char byte = 'a' + round;

	/* Every third round rolls back with the reader still blocked. */
	if (round % 3 != 1)
		CHECK(write(ends[1], &byte, 1) == 1 && join_thread(reader) == byte && unread(ends[0]) == 0);
	if (round < ROUNDS)
		go_back(round + 1);
}

static void *roll_back_on_word(void *unused)
{
	ids[0] = thread_id();
	AWAIT(word);
	go_back(word);
	return 0;
}

static void another_thread_rolls_back(void)
{
	pipe(ends);
	start_thread(roll_back_on_word, 0);
	AWAIT(ids[0]);
	int round = take();

	CHECK(round == kept[0]++ && thread_id() == getpid() && !word && alive(ids[0]));
	if (round == ROUNDS)
		return;
	word = round + 1;
	switch (round % 3) {
	case 0: for (;;) ;
	case 1: read(ends[0], buffer, 1); break;
	case 2: pthread_exit(0);
	}
	CHECK(!"the read ended");
}

static void *take_and_end(void *unused)
{
	pid_t before = thread_id();
	long round = take();

	CHECK(thread_id() == before);
	return (void *)round;
}

static void the_taker_has_ended(void)
{
	long round = join_thread(start_thread(take_and_end, 0));

	CHECK(round == kept[0]++);
	if (round < ROUNDS)
		go_back(round + 1);
}

static void a_later_thread_rolls_back(void)
{
	int round = take();

	CHECK(round == kept[0]++ && thread_id() == getpid() && (!round || !alive(kept[1])));
	if (round == ROUNDS)
		return;
	start_thread(roll_back_on_word, 0);
	AWAIT(kept[1] = ids[0]);
	word = round + 1;
	for (;;)
		pause();
}

static void *race_back(void *n)
{
	while (!word)
		sched_yield();
	go_back(1 + (long)n);
	return 0;
}

static void threads_race_to_roll_back(void)
{
	for (long i = 0; i < THREADS; i++)
		start_thread(race_back, (void *)i);
	CHECK(take() <= THREADS && !word);
	if (kept[0]++ == ROUNDS)
		return;
	for (word = 1;;)
		pause();
}

int main(int argc, char **argv)
{
	int failed = 0;

	for (flags = 0; flags <= PATHCOPY_KEEP_PAGES; flags++) {
		SAY("rollback flags %d", flags);
		failed |= RUN_PARTS(PART(one_instant), PART(later_threads_are_gone), PART(ended_threads_are_back),
				    PART(blocked_reader_reads_again), PART(another_thread_rolls_back), PART(the_taker_has_ended),
				    PART(a_later_thread_rolls_back), PART(threads_race_to_roll_back));
	}
	return failed;
}
