/*
 * random-calls FIRST COUNT: for each seed, a fresh child makes a random sequence
 * of memory, pipe and signal calls, and prints each with its result. Two kernels
 * that agree print the same text.
 *
 * No call's result may depend on a choice that Linux is free to make, or that
 * changed between 6.12 and 6.18. Comments below mark each such detour.
 */
#include "sequences.h"

enum { STEPS = 200 };

/*
 * Memory. Pages are numbered from the arena's start. Calls begin in one of two
 * windows, around a 1 GiB boundary and around the next 2 MiB boundary, and a few
 * reach from the first to the second.
 */
enum { WINDOW = 24, SECOND = 512, PAGES = 2 * SECOND + 4 * WINDOW, FILE_PAGES = 12 };
static char *const arena = (char *)0x200040000000 - WINDOW / 2 * PAGE;
#define AT(page) (arena + (page) * PAGE)

/* Pages with one nonzero number lie in one mapping, however neighbours are merged. */
static int piece[PAGES], pieces;
static char locked[PAGES];

/* Only `live` is ever changed, and it has no private mappings, which might or might not see that. */
static int live, constant;

static long any_page(void)
{
	long window = ONE_IN(3) ? SECOND : 0;

	return window + below(WINDOW);
}

static long any_count(long page)
{
	return page < SECOND && ONE_IN(25) ? SECOND + below(8) : 1 + below(ONE_IN(2) ? 3 : 10);
}

/* Lengths are rounded up to pages. */
static long any_length(long count)
{
	return count * PAGE - (ONE_IN(6) ? below(PAGE) : 0);
}

static void set_pages(long page, long count, int number, int is_locked)
{
	for (long i = page; i < page + count; i++)
		piece[i] = number, locked[i] = is_locked;
}

static void may_have_split(long page, long count)
{
	for (long i = page, last = 0; i < page + count; i++)
		if (piece[i]) {
			pieces += piece[i] != last;
			last = piece[i], piece[i] = pieces;
		}
}

/* One letter a page: writable, readable, SIGBUS, no access, or a dot for unmapped. */
static void show_pages(long page, long count)
{
	char access[WINDOW + 16] = "";
	long sum = 0;

	for (long i = 0; i < count && i < (long)sizeof access - 1; i++) {
		char *p = AT(page + i);
		int fault = load_fault(p);

		if (fault)
			access[i] = fault == SIGBUS ? 'b' : madvise(p, PAGE, MADV_WILLNEED) && errno == ENOMEM ? '.' : 'n';
		else
			access[i] = store_fault(p) ? 'r' : 'w', sum = (sum * 31 + digest(p, PAGE)) & 0xffffff;
	}
	report(sum, "  pages from %ld: %s", page, access);
}

static void show_arena(void)
{
	show_pages(0, WINDOW + 10);
	show_pages(SECOND / 2, 2);
	show_pages(SECOND, WINDOW + 10);
}

/* Looking at a page fills in its entry, so most calls must go unwatched to leave absent ones. */
static void maybe_show(long page, long count)
{
	if (ONE_IN(4))
		show_pages(page, count + 1);
}

static int any_protection(void)
{
	/* PROT_EXEC alone is readable only on a CPU without protection keys. */
	return PICK(RW, RW, RW, RW, RW, PROT_READ, PROT_READ, PROT_NONE, PROT_WRITE, PROT_READ | PROT_EXEC, RW | PROT_EXEC);
}

static void call_mmap(void)
{
	long page = any_page(), count = any_count(page), length = any_length(count), offset = 0, skew = 0;
	int protection = any_protection(), flags = PICK(PRIVATE, PRIVATE, PRIVATE, SHARED, MAP_PRIVATE, MAP_SHARED), fd = -1;

	if (!(flags & MAP_ANONYMOUS))
		fd = flags == MAP_SHARED ? live : constant, offset = below(FILE_PAGES) * PAGE;
	if (fd == live && ONE_IN(4))
		flags = MAP_SHARED_VALIDATE | MAP_FIXED;
	else
		flags |= ONE_IN(5) ? MAP_FIXED_NOREPLACE : MAP_FIXED;
	flags |= SOME_OF(8, MAP_NORESERVE, MAP_POPULATE, MAP_STACK, MAP_NONBLOCK, MAP_DENYWRITE);
	if (count < 4 && ONE_IN(20))
		flags |= MAP_LOCKED;
	switch (below(50)) {
	case 0: length = 0; break;
	case 1: skew = 1; break;
	case 2: offset += 512; break;
	case 3: flags &= ~MAP_TYPE; break;
	case 4: fd = 999; break;
	case 5: length = -PAGE; break;
	}
	long got = syscall(SYS_mmap, AT(page) + skew, length, protection, flags, fd, offset);
	if (report(got == -1 ? -1 : ((char *)got - arena) / PAGE, "mmap(page %ld + %ld, %ld, prot %d, flags %#x, fd %d, %ld)",
		   page, skew, length, protection, flags, fd, offset) != -1)
		set_pages(page, count, ++pieces, !!(flags & MAP_LOCKED));
	maybe_show(page, count);
}

static void call_munmap(void)
{
	long page = any_page(), count = any_count(page), length = ONE_IN(20) ? PICK(0, -PAGE) : any_length(count);
	long skew = ONE_IN(20);

	if (report(syscall(SYS_munmap, AT(page) + skew, length), "munmap(page %ld + %ld, %ld)", page, skew, length) == 0)
		set_pages(page, count, 0, 0);
	maybe_show(page, count);
}

static void call_mprotect(void)
{
	long page = any_page(), count = any_count(page), length = ONE_IN(25) ? PICK(0, -PAGE) : any_length(count);
	long skew = ONE_IN(25);
	int protection = ONE_IN(25) ? PICK(0x40, RW | PROT_GROWSDOWN | PROT_GROWSUP) : any_protection();

	report(syscall(SYS_mprotect, AT(page) + skew, length, protection), "mprotect(page %ld + %ld, %ld, %#x)", page, skew, length, protection);
	may_have_split(page, count);
	maybe_show(page, count);
}

static void call_mremap(void)
{
	long page = any_page(), to = any_page(), most = any_count(page), old = 1, skew = 0;

	while (old < most && piece[page + old] == piece[page])
		old++;
	long count = ONE_IN(2) ? old : any_count(page > to ? page : to);
	int flags = PICK(0, 0, MREMAP_MAYMOVE, MREMAP_MAYMOVE | MREMAP_FIXED, MREMAP_MAYMOVE | MREMAP_FIXED,
			 MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP);
	int was_locked = locked[page];

	/* Versions differ on whether a failed move has unmapped its target, and on what DONTUNMAP unlocks. */
	if (!piece[page] || was_locked)
		flags &= piece[page] ? ~MREMAP_DONTUNMAP : MREMAP_MAYMOVE;
	switch (below(40)) {
	case 0: flags = MREMAP_FIXED; break;
	case 1: flags = MREMAP_DONTUNMAP; break;
	case 2: flags |= 0x40; break;
	case 3: count = 0; break;
	case 4: skew = 1; break;
	}
	/* Nor do they agree on which of two errors comes first. */
	if (!piece[page] && !count)
		return;
	char *got = remap(AT(page) + skew, old * PAGE, count * PAGE, flags, AT(to));
	int failed = got == MAP_FAILED, moved = !failed && got != AT(page);

	report(failed ? -1 : moved, "mremap(page %ld + %ld, %ld pages, %ld pages, flags %d, page %ld) moves", page, skew, old, count, flags, to);
	if (failed)
		return;
	if (flags & MREMAP_DONTUNMAP)
		may_have_split(page, old);
	else
		set_pages(page, old, 0, 0);
	/* The kernel chose the address, so bring the mapping back to a known one. */
	if (moved && !(flags & MREMAP_FIXED))
		report(remap(got, count * PAGE, count * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, AT(to)) == AT(to), "  and on to page %ld", to);
	set_pages(moved ? to : page, count, ++pieces, was_locked);
	maybe_show(page, old);
	maybe_show(moved ? to : page, count);
}

static void call_madvise(void)
{
	long page = any_page(), count = any_count(page), length = ONE_IN(25) ? PICK(0, -PAGE) : any_length(count);
	long skew = ONE_IN(25);
	int advice = PICK(MADV_DONTNEED, MADV_DONTNEED, MADV_DONTNEED, MADV_REMOVE, MADV_FREE, MADV_DONTFORK, MADV_DONTFORK,
			  MADV_DOFORK, MADV_WIPEONFORK, MADV_WIPEONFORK, MADV_KEEPONFORK, MADV_NORMAL, MADV_RANDOM,
			  MADV_SEQUENTIAL, MADV_WILLNEED, MADV_DONTDUMP, MADV_DODUMP, MADV_COLD, MADV_PAGEOUT,
			  MADV_POPULATE_READ, MADV_POPULATE_WRITE, 77);

	report(madvise(AT(page) + skew, length, advice), "madvise(page %ld + %ld, %ld, advice %d)", page, skew, length, advice);
	/* When MADV_FREE takes effect is open, so settle it. */
	if (advice == MADV_FREE)
		report(madvise(AT(page) + skew, length, MADV_DONTNEED), "  and MADV_DONTNEED");
	may_have_split(page, count);
	maybe_show(page, count);
}

static void call_msync(void)
{
	long page = any_page(), count = any_count(page), skew = ONE_IN(15);
	int flags = PICK(0, MS_SYNC, MS_SYNC, MS_ASYNC, MS_INVALIDATE, MS_SYNC | MS_INVALIDATE, MS_SYNC | MS_ASYNC, 8);

	report(syscall(SYS_msync, AT(page) + skew, count * PAGE, flags), "msync(page %ld + %ld, %ld pages, %d)", page, skew, count, flags);
}

/* Only a page that has just been written is sure to be resident. */
static void call_mincore(void)
{
	long page = any_page(), count = any_count(page), skew = ONE_IN(15);
	int written = !store_fault(AT(page));
	unsigned char resident[PAGES] = {0};

	if (report(mincore(AT(page) + skew, count * PAGE, resident), "mincore(page %ld + %ld, %ld pages)", page, skew, count) == 0 && written)
		report(resident[0] & 1, "  the written page is resident");
}

static void store(void)
{
	long page = any_page(), count = 1 + below(6), offset = below(PAGE), byte = 1 + below(255), stored = 0;

	for (long i = 0; i < count; i++)
		if (!store_fault(AT(page + i)))
			AT(page + i)[offset] = byte, stored |= 1 << i;
	report(stored, "store %ld at %ld in %ld pages from %ld, as a mask", byte, offset, count, page);
}

static void change_file(void)
{
	long offset = below(FILE_PAGES * PAGE), size = lseek(live, 0, SEEK_END);
	char byte = 1 + below(127);

	/* The size stays a whole number of pages: bytes past the end of a last page are not defined. */
	if (ONE_IN(3))
		report(ftruncate(live, offset & -PAGE), "ftruncate(live, %ld)", offset & -PAGE);
	else if (offset < size)
		report(pwrite(live, &byte, 1, offset), "pwrite(live, %d, at %ld)", byte, offset);
	size = pread(live, buffer, sizeof buffer, 0);
	report(digest(buffer, size), "  the file's %ld bytes", size);
}

static char *heap;

static void call_brk(void)
{
	long wanted = ONE_IN(8) ? PICK(-(long)heap, PAGE - (long)heap, 1L << 47) : below(8 * PAGE);
	long size = (char *)syscall(SYS_brk, heap + wanted) - heap;

	report(size, "brk(%s%ld)", wanted < 0 ? "below the heap " : "", wanted < 0 ? 0 : wanted);
	report(digest(heap, size), "  the heap");
	report(load_fault(heap + ((size + PAGE - 1) & -PAGE)), "  the signal past it");
	if (size)
		heap[below(size)] = 1;
}

static void call_fork(void)
{
	int status;
	uint64_t child_state = below(LONG_MAX);
	pid_t child = SPAWN({
		state = child_state;
		report(pending_signals(), "fork: the child has blocked %#lx, and pending", blocked_signals());
		for (int i = 0; i < 3; i++)
			store();
		show_arena();
	});

	waitpid(child, &status, 0);
	report(status, "fork: the child's status");
}

/* Pipes. None blocks. The descriptors from FIRST_FD are ends of pipes, or closed. */
enum { FIRST_FD = 20, FDS = 6, DATA = 20 * PAGE };
static char *source, *sink; /* DATA bytes each, and then a page with no access */

static int any_fd(void)
{
	return FIRST_FD + below(FDS);
}

/* New pipes put their read ends at even descriptors. */
static int mostly_end(int writing)
{
	return ONE_IN(10) ? any_fd() : (any_fd() & ~1) + writing;
}

static long any_size(void)
{
	return ONE_IN(2) ? below(300) : ONE_IN(2) ? PICK(0, 1, PAGE - 1, PAGE, PAGE + 1, 2 * PAGE, 16 * PAGE, 17 * PAGE) : below(5 * PAGE);
}

static void open_pipe(int at, int flags)
{
	int fd[2];

	if (report(pipe2(fd, flags | O_NONBLOCK), "pipe2(at %d, flags %#x)", at, flags) == 0)
		for (int i = 0; i < 2; i++)
			dup2(fd[i], at + i), close(fd[i]);
}

static void call_pipe(void)
{
	int at = any_fd() & ~1;

	open_pipe(at, PICK(0, 0, 0, O_CLOEXEC, O_DIRECT, O_DIRECT, O_APPEND));
}

static void transfer(int writing)
{
	int fd = mostly_end(writing), count = ONE_IN(3) ? below(4) : 1;
	struct iovec v[3] = {{0}};
	char *start = writing ? source + below(PAGE) : sink, *p = start;
	long n;

	for (int i = 0; i < count; i++) {
		long size = any_size(), room = DATA - PAGE - (p - start);

		v[i] = (struct iovec){p, size < room ? size : room};
		p += v[i].iov_len;
	}
	if (count == 1)
		n = syscall(writing ? SYS_write : SYS_read, fd, start, v[0].iov_len);
	else
		n = syscall(writing ? SYS_writev : SYS_readv, fd, v, count);
	report(n, "%s(%d, %d parts: %zu, %zu, %zu)", writing ? "write" : "read", fd, count, v[0].iov_len, v[1].iov_len, v[2].iov_len);
	if (!writing && n > 0)
		report(digest(sink, n), "  the bytes");
}

static void call_read(void)
{
	transfer(0);
}

static void call_write(void)
{
	transfer(1);
}

static void read_into_fault(void)
{
	int fd = mostly_end(0);
	long good = PICK(0, 1, 100, PAGE, PAGE + 100, 3 * PAGE), size = good + 1 + below(2 * PAGE);
	long n = report(read(fd, sink + DATA - good, size), "read(%d, %ld of which %ld are mapped)", fd, size, good);

	report(n > 0 ? digest(sink + DATA - good, n) : 0, "  with %d left, the bytes", unread(fd));
}

/* Older kernels leave an empty slot after a fault, so the pipe is not used again. */
static void write_from_fault(void)
{
	long before = any_size() % (3 * PAGE), good = PICK(0, 1, 100, PAGE, PAGE + 100, 3 * PAGE), size = good + 1 + below(2 * PAGE);
	int fd[2];

	pipe2(fd, O_NONBLOCK);
	write(fd[1], source, before);
	report(write(fd[1], source + DATA - good, size), "write(a pipe that holds %ld, %ld of which %ld are mapped)", before, size, good);
	long n = unread(fd[0]) ? read(fd[0], sink, DATA) : 0;
	report(digest(sink, n), "  its %ld bytes", n);
	close(fd[0]), close(fd[1]);
}

static void control_pipe(void)
{
	int fd = any_fd(), other = any_fd();
	long size = PICK(0, 1, PAGE, PAGE + 1, 3 * PAGE, 16 * PAGE, 17 * PAGE), flags = O_NONBLOCK | PICK(0, O_DIRECT);

	switch (below(10)) {
	case 0: report(close(fd), "close(%d)", fd); break;
	case 1: report(syscall(SYS_dup3, fd, other, O_CLOEXEC), "dup3(%d, %d)", fd, other); break;
	case 2: report(fcntl(fd, F_SETFL, flags), "fcntl(%d, F_SETFL, %#lx)", fd, flags); break;
	case 3: report(fcntl(fd, F_GETFL), "fcntl(%d, F_GETFL)", fd), report(fcntl(fd, F_GETFD), "  F_GETFD"); break;
	case 4: report(fcntl(fd, F_GETPIPE_SZ), "fcntl(%d, F_GETPIPE_SZ)", fd); break;
	case 5:
	case 6: report(fcntl(fd, F_SETPIPE_SZ, size), "fcntl(%d, F_SETPIPE_SZ, %ld)", fd, size); break;
	default: report(unread(fd), "FIONREAD(%d)", fd);
	}
}

static void call_poll(void)
{
	struct pollfd p[3];

	for (int i = 0; i < 3; i++) {
		p[i].fd = ONE_IN(12) ? -1 : any_fd();
		p[i].events = SOME_OF(2, POLLIN, POLLOUT, POLLPRI, POLLRDNORM, POLLWRNORM);
	}
	int n = poll(p, 3, 0);
	report(n, "poll(%d for %#x has %#x, %d for %#x has %#x, %d for %#x has %#x)", p[0].fd, p[0].events, p[0].revents,
	       p[1].fd, p[1].events, p[1].revents, p[2].fd, p[2].events, p[2].revents);
}

/* Signals, all to the process itself. Only those that are harmless by default ever get the default action. */
#define SIGNALS SIGHUP, SIGUSR1, SIGUSR2, SIGPIPE, SIGCONT, SIGURG, SIGWINCH, 40, 41, 64
#define HARMLESS (BIT(SIGCONT) | BIT(SIGURG) | BIT(SIGWINCH))
enum { STACK = 2 * MIB };
static char *signal_stack;

static long any_signals(int one_in)
{
	long set = 0, all[] = {SIGNALS, SIGKILL, SIGSTOP};

	for (int i = 0; i < COUNT(all); i++)
		set |= ONE_IN(one_in) ? BIT(all[i]) : 0;
	return set;
}

static void report_signal(const char *how, siginfo_t *info)
{
	report(info->si_signo, "  %s code %d, value %d, from itself %d, signal", how, info->si_code,
	       info->si_code == SI_QUEUE ? info->si_value.sival_int : 0, info->si_pid == getpid());
}

static void log_signal(int signal, siginfo_t *info, void *context)
{
	ucontext_t *u = context;
	int error = errno;
	stack_t stack;

	sigaltstack(0, &stack);
	report_signal("handler:", info);
	report((char *)&stack > signal_stack && (char *)&stack < signal_stack + STACK,
	       "  blocked %#lx, before %#lx, stack flags %#x, on the signal stack", blocked_signals(), *(long *)&u->uc_sigmask, stack.ss_flags);
	errno = error;
}

static void call_sigaction(void)
{
	int signal = ONE_IN(12) ? PICK(0, SIGKILL, SIGSTOP, 65) : PICK(SIGNALS), harmless = signal > 0 && signal < 64 && HARMLESS & BIT(signal);
	int kind = PICK(2, 2, 2, 1, harmless ? 0 : 2);
	struct sigaction action = {.sa_sigaction = log_signal}, old = {0};
	long set = any_signals(4);

	action.sa_flags = SA_SIGINFO | SOME_OF(3, SA_ONSTACK, SA_NODEFER, SA_RESTART, harmless ? SA_RESETHAND : 0);
	memcpy(&action.sa_mask, &set, sizeof set);
	if (kind < 2)
		action.sa_handler = kind ? SIG_IGN : SIG_DFL;
	if (report(sigaction(signal, &action, &old), "sigaction(%d, %s, flags %#x, mask %#lx)", signal,
		   (char *[]){"default", "ignore", "handler"}[kind], action.sa_flags, set) == 0) {
		memcpy(&set, &old.sa_mask, sizeof set);
		report(old.sa_sigaction == log_signal ? 2 : (long)old.sa_handler, "  it had flags %#x, mask %#lx and action", old.sa_flags, set);
	}
}

static void call_sigprocmask(void)
{
	long set = any_signals(3), old = 0, how = PICK(SIG_BLOCK, SIG_BLOCK, SIG_BLOCK, SIG_UNBLOCK, SIG_SETMASK, SIG_SETMASK, 3);
	long size = ONE_IN(20) ? 4 : 8, bad = ONE_IN(20), result = syscall(SYS_rt_sigprocmask, how, bad ? BAD : &set, &old, size);

	report(result, "sigprocmask(%ld, %#lx, size %ld, bad pointer %ld), from %#lx", how, set, size, bad, old);
}

static void send_signal(void)
{
	int signal = ONE_IN(15) ? PICK(0, 65, -1) : PICK(SIGNALS), value = below(1000);
	siginfo_t info = {.si_signo = signal, .si_code = SI_QUEUE};

	info.si_pid = getpid(), info.si_value.sival_int = value;
	switch (below(4)) {
	case 0: report(kill(getpid(), signal), "kill(%d)", signal); break;
	case 1: report(syscall(SYS_tgkill, getpid(), getpid(), signal), "tgkill(%d)", signal); break;
	default: report(syscall(SYS_rt_sigqueueinfo, getpid(), signal, &info), "sigqueue(%d, %d)", signal, value);
	}
}

static void call_sigtimedwait(void)
{
	long set = any_signals(2), nanoseconds = ONE_IN(15) ? PICK(-1, 1000000000) : 0;
	siginfo_t info;

	report(pending_signals(), "sigpending");
	if (report(take_signal(set, &info, &(struct timespec){0, nanoseconds}), "sigtimedwait(%#lx, %ld ns)", set, nanoseconds) > 0)
		report_signal("taken:", &info);
}

static void call_sigaltstack(void)
{
	stack_t stack = {signal_stack, PICK(0, 0, 0, SS_AUTODISARM, SS_DISABLE, 8)}, old = {0};

	stack.ss_size = ONE_IN(8) ? 1024 : STACK;
	long result = syscall(SYS_sigaltstack, &stack, &old);
	report(result, "sigaltstack(flags %#x, %zu), from flags %#x and %zu", stack.ss_flags, stack.ss_size, old.ss_flags, old.ss_size);
}

static void prepare_memory(void)
{
	CHECK(mmap(arena, PAGES * PAGE, PROT_NONE, PRIVATE | MAP_FIXED_NOREPLACE, -1, 0) == arena && munmap(arena, PAGES * PAGE) == 0);
	live = report(memfd_create("live", 0), "the live file");
	constant = report(memfd_create("constant", 0), "the constant file");
	write(live, source, FILE_PAGES * PAGE);
	write(constant, source + 1, FILE_PAGES * PAGE - 1000);
	heap = (char *)((syscall(SYS_brk, 0) + PAGE - 1) & -PAGE);
	syscall(SYS_brk, heap);
	catch_faults();
	for (int i = 0; i < 12; i++)
		call_mmap(), store();
}

static void run_seed(void)
{
	static void (*const memory[])(void) = {call_mmap, call_mmap, call_mmap, call_munmap, call_mprotect, call_mprotect,
		call_mremap, call_mremap, call_mremap, call_madvise, call_madvise, call_madvise, store, store, store, store,
		call_msync, call_mincore, call_brk, change_file};
	static void (*const pipes[])(void) = {call_write, call_write, call_write, call_write, call_write, call_read, call_read,
		call_read, call_read, control_pipe, control_pipe, call_poll, call_pipe, read_into_fault, write_from_fault};
	static void (*const signals[])(void) = {send_signal, send_signal, send_signal, send_signal, call_sigaction, call_sigaction,
		call_sigprocmask, call_sigprocmask, call_sigtimedwait, call_sigaltstack};
	/* Three seeds in four keep to one family, so that a fault in another does not hide theirs. */
	int family = state % 4, with_memory = family == 0 || family == 3;
	long all[] = {SIGNALS};

	for (int i = 0; i < COUNT(all); i++)
		handle(all[i], log_signal, 0);
	if (with_memory)
		prepare_memory();
	for (int at = FIRST_FD; family % 2 && at < FIRST_FD + FDS; at += 2)
		open_pipe(at, 0);
	for (int step = 0; step < STEPS; step++)
		switch (family < 3 ? family : PICK(0, 0, 0, 1, 2)) {
		case 0: ONE_IN(40) ? call_fork() : memory[below(COUNT(memory))](); break;
		case 1: pipes[below(COUNT(pipes))](); break;
		case 2: signals[below(COUNT(signals))]();
		}
	if (with_memory)
		show_arena();
	report(syscall(SYS_rt_sigprocmask, SIG_SETMASK, &(long){0}, 0, 8), "unblocking all");
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return dprintf(2, "usage: random-calls FIRST COUNT\n"), 2;
	forget_inheritance();
	source = map(DATA + PAGE, PRIVATE), sink = map(DATA + PAGE, PRIVATE), signal_stack = map(STACK, PRIVATE);
	mprotect(source + DATA, PAGE, PROT_NONE), mprotect(sink + DATA, PAGE, PROT_NONE);
	for (long i = 0; i < DATA; i++)
		source[i] = below(256);
	return run_seeds(argv, run_seed);
}
