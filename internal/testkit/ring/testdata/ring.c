/*
 * A ring of threads in several processes, round which a few tokens travel for ever.
 * Each hop from one thread to the next is a different kind of kernel object.
 *
 * Both ends of a hop count its tokens and chain their checksums, and each checksum has
 * fresh random bytes in it. So if one part of a system comes from another instant or
 * another branch than the rest, a token is missing, repeated or off the chain. If a
 * wake-up is lost, the ring stops.
 *
 *     ring             the ring, which starts at the first probe
 *     ring probe MARK  send MARK once round, and print the digest of the marks before it
 *     ring echo        copy the input to the output
 *     ring hog PAGES   fill the memory with a file, and then give back PAGES
 *
 * A line that begins "BROKEN" reports a broken invariant. A call that fails only ends
 * the ring, because the driver sometimes leaves it no memory.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TOKENS = 6, PROCESSES = 4, PAGE = 4096, PROBE_PORT = 7000, HOP_PORT = 7001, RING_HAS_ENDED = 3 };
enum { FUTEX_WAIT, FUTEX_WAKE };

typedef uint64_t word;

/* A token is larger than a page and than its pipe, so it can be caught half way. */
struct token {
	word number;   /* how many this hop has carried before */
	word previous; /* the checksum of the last of those */
	word salt;
	word mark;   /* of a probe, or 0 */
	word digest; /* of all marks so far */
	word filling[600];
	word checksum;
};

static __thread const char *place = "the start";

static _Noreturn void end_ring(void) {
	kill(0, SIGKILL);
	_exit(1);
}

static long need(long result, const char *call) {
	if (result < 0) {
		dprintf(2, "ended at %s: %s: %s\n", place, call, strerror(errno));
		end_ring();
	}
	return result;
}

static void same(word got, word want, const char *what) {
	if (got != want) {
		dprintf(2, "BROKEN at %s: %s is %#lx, not %#lx\n", place, what, got, want);
		end_ring();
	}
}

#define NEED(call) need((long)(call), #call)
#define SAME(got, want) same(got, want, #got)

/* ring.go has the same function. */
static word mix(word a, word b) { return (a ^ b ^ a >> 29) * 0x9e3779b97f4a7c15 + 1; }

static word checksum(const struct token *t) {
	word sum = 0;
	for (const word *w = &t->number; w < &t->checksum; w++)
		sum = mix(sum, *w);
	return sum;
}

static void write_all(int fd, const void *from, size_t size) {
	for (size_t done = 0; done < size;)
		done += NEED(write(fd, (const char *)from + done, size - done));
}

static void read_all(int fd, void *to, size_t size) {
	for (size_t done = 0, n; done < size; done += n)
		if (!(n = NEED(read(fd, (char *)to + done, size - done))))
			need(-1, "the end of a stream");
}

static int new_file(const char *path) { return NEED(open(path, O_RDWR | O_CREAT | O_EXCL, 0600)); }

/* map maps a whole file, which it first gives that size, or with -1 anonymous memory. */
static void *map(size_t size, int flags, int fd) {
	if (fd >= 0)
		NEED(ftruncate(fd, size));
	return (void *)NEED(mmap(0, size, PROT_READ | PROT_WRITE, flags | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0));
}

static struct sockaddr_in loopback(int port) {
	return (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
}

static int listen_at(int port) {
	struct sockaddr_in at = loopback(port);
	int fd = NEED(socket(AF_INET, SOCK_STREAM, 0));
	NEED(bind(fd, (void *)&at, sizeof at));
	NEED(listen(fd, 2 * TOKENS));
	return fd;
}

static int dial(int port) {
	struct sockaddr_in to = loopback(port);
	int fd = NEED(socket(AF_INET, SOCK_STREAM, 0));
	return connect(fd, (void *)&to, sizeof to) ? -1 : fd;
}

/* Each hop has a put and a get. n is the number of the token that get expects. */

static off_t slot(word n) { return n % TOKENS * sizeof(struct token); }
enum { SLOTS_SIZE = TOKENS * sizeof(struct token) };

/* A pipe that takes a token only in pieces. */
static int narrow[2];

static void pipe_put(struct token *t) { write_all(narrow[1], t, sizeof *t); }
static void pipe_get(struct token *t, word n) { read_all(narrow[0], t, sizeof *t); }

/* TCP, with a new connection for every third token, read through an edge-triggered epoll. */
static int hop_listener, epoll;

static void tcp_put(struct token *t) {
	static int fd;
	if (t->number % 3 == 0)
		fd = NEED(dial(HOP_PORT));
	write_all(fd, t, 1000);
	write_all(fd, (char *)t + 1000, sizeof *t - 1000);
	if (t->number % 3 == 2)
		close(fd);
}

static void tcp_get(struct token *t, word n) {
	static int fd;
	struct epoll_event event = {EPOLLIN | EPOLLET, {.u64 = n / 3}};
	if (n % 3 == 0) {
		fd = NEED(accept4(hop_listener, 0, 0, SOCK_NONBLOCK));
		NEED(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
	}
	for (size_t done = 0; done < sizeof *t;) {
		ssize_t got = read(fd, (char *)t + done, sizeof *t - done);
		if (got < 0 && errno == EAGAIN) {
			NEED(epoll_wait(epoll, &event, 1, -1));
			SAME(event.data.u64, n / 3);
		} else {
			done += need(got ? got : -1, "read from TCP");
		}
	}
	if (n % 3 == 2) {
		NEED(epoll_ctl(epoll, EPOLL_CTL_DEL, fd, 0)); /* a courier may have a copy of fd */
		close(fd);
	}
}

/* A file with no name, whose only descriptor is in a datagram. */
static int pair[2];

static int pass_descriptor(int fd, word *number) {
	union {
		struct cmsghdr header;
		char room[CMSG_SPACE(sizeof fd)];
	} control = {{.cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS}};
	struct iovec data = {number, sizeof *number};
	struct msghdr m = {.msg_iov = &data, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
	memcpy(CMSG_DATA(&control.header), &fd, sizeof fd);
	NEED(fd < 0 ? recvmsg(pair[0], &m, 0) : sendmsg(pair[1], &m, 0));
	memcpy(&fd, CMSG_DATA(&control.header), sizeof fd);
	return NEED(fd);
}

static void rights_put(struct token *t) {
	int fd = NEED(memfd_create("token", 0));
	write_all(fd, t, sizeof *t);
	close(pass_descriptor(fd, &t->number));
}

static void rights_get(struct token *t, word n) {
	word number;
	int fd = pass_descriptor(-1, &number);
	SAME(number, n);
	SAME(lseek(fd, 0, SEEK_CUR), sizeof *t);
	NEED(pread(fd, t, sizeof *t, 0));
	close(fd);
}

/* A file that is renamed into place, and counted by an eventfd. */
static int renamed;

static void rename_put(struct token *t) {
	char path[64];
	sprintf(path, "/tmp/token-%lu", t->number);
	SAME(access("/tmp/draft", F_OK) == 0 || access(path, F_OK) == 0, 0);
	int fd = new_file("/tmp/draft");
	write_all(fd, t, sizeof *t);
	close(fd);
	NEED(rename("/tmp/draft", path));
	NEED(eventfd_write(renamed, 1));
}

static void rename_get(struct token *t, word n) {
	char path[64];
	eventfd_t one;
	sprintf(path, "/tmp/token-%lu", n);
	NEED(eventfd_read(renamed, &one));
	SAME(access(path, F_OK), 0);
	int fd = NEED(open(path, O_RDONLY));
	NEED(unlink(path));
	NEED(read(fd, t, sizeof *t));
	close(fd);
}

/* A file that is written and read at its offsets, with a queued signal for each token. */
static int log_in, log_out;
static pid_t *pids; /* of the ring's processes, in shared memory */
static int process_of(void (*get)(struct token *, word));

static void log_get(struct token *t, word n) {
	siginfo_t info;
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, SIGRTMIN);
	NEED(sigwaitinfo(&set, &info));
	SAME((word)info.si_value.sival_ptr, n);
	SAME(lseek(log_in, 0, SEEK_CUR), slot(n));
	NEED(read(log_in, t, sizeof *t));
	if (slot(n + 1) == 0)
		lseek(log_in, 0, SEEK_SET);
}

static void log_put(struct token *t) {
	write_all(log_out, t, sizeof *t);
	if (slot(t->number + 1) == 0)
		lseek(log_out, 0, SEEK_SET);
	NEED(sigqueue(pids[process_of(log_get)], SIGRTMIN, (union sigval){.sival_ptr = (void *)t->number}));
}

/* A file that is stored to through a mapping and read by a call, with a futex in it. */
static int mapped_fd;
static struct {
	struct token slots[TOKENS];
	_Atomic uint32_t count;
} *mapped;

static void mapped_put(struct token *t) {
	mapped->slots[t->number % TOKENS] = *t;
	SAME(mapped->count++, (uint32_t)t->number);
	NEED(syscall(SYS_futex, &mapped->count, FUTEX_WAKE, 1));
}

static void mapped_get(struct token *t, word n) {
	while (mapped->count == (uint32_t)n)
		syscall(SYS_futex, &mapped->count, FUTEX_WAIT, (uint32_t)n, 0);
	NEED(pread(mapped_fd, t, sizeof *t, slot(n)));
}

/* A queue under a mutex: one in System V memory, and one between two threads. */
static struct queue {
	pthread_mutex_t mutex;
	pthread_cond_t changed;
	word count;
	struct token slots[TOKENS];
} *between_processes, between_threads = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};

static void queue_put(struct queue *q, struct token *t) {
	pthread_mutex_lock(&q->mutex);
	q->slots[q->count++ % TOKENS] = *t;
	pthread_cond_broadcast(&q->changed);
	pthread_mutex_unlock(&q->mutex);
}

static void queue_get(struct queue *q, struct token *t, word n) {
	pthread_mutex_lock(&q->mutex);
	while (q->count == n)
		pthread_cond_wait(&q->changed, &q->mutex);
	*t = q->slots[n % TOKENS];
	pthread_mutex_unlock(&q->mutex);
}

static void shm_put(struct token *t) { queue_put(between_processes, t); }
static void shm_get(struct token *t, word n) { queue_get(between_processes, t, n); }
static void thread_put(struct token *t) { queue_put(&between_threads, t); }
static void thread_get(struct token *t, word n) { queue_get(&between_threads, t, n); }

/*
 * A file whose byte n stays locked until token n is in it. The locks belong to open
 * files that every process has, so a process that is killed gives up none.
 */
static int locked_in, locked_out;

static void lock(int fd, int command, short type, off_t byte) {
	NEED(fcntl(fd, command, &(struct flock){.l_type = type, .l_start = byte, .l_len = 1}));
}

static void lock_put(struct token *t) {
	SAME(NEED(pwrite(locked_out, t, sizeof *t, slot(t->number))), sizeof *t);
	lock(locked_out, F_OFD_SETLK, F_WRLCK, t->number + 1);
	lock(locked_out, F_OFD_SETLK, F_UNLCK, t->number);
}

static void lock_get(struct token *t, word n) {
	lock(locked_in, F_OFD_SETLKW, F_WRLCK, n);
	NEED(pread(locked_in, t, sizeof *t, slot(n)));
	lock(locked_in, F_OFD_SETLK, F_UNLCK, n);
}

/* Shared memory for one token, which a timerfd announces. The next alarm's handler frees it. */
static int timer;
static struct {
	struct token token;
	sem_t vacant;
} *timed;

static void on_alarm(int signal) { sem_post(&timed->vacant); }

static void timer_put(struct token *t) {
	while (sem_wait(&timed->vacant)) {
	}
	timed->token = *t;
	NEED(timerfd_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1 + t->salt % 3000000}, 0));
}

static void timer_get(struct token *t, word n) {
	word expiries;
	sigset_t all_but_alarm;
	read_all(timer, &expiries, sizeof expiries);
	SAME(expiries, 1);
	*t = timed->token;
	if (n == 0)
		NEED(setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, 0));
	sigfillset(&all_but_alarm);
	sigdelset(&all_but_alarm, SIGALRM);
	sigsuspend(&all_but_alarm);
}

/* A courier: a child that has the token in its copy of the memory, and writes it to a pipe. */
static int couriers[2];

static void fork_put(struct token *t) {
	int status, code = t->salt % 100;
	pid_t child = NEED(syscall(SYS_fork));
	if (!child) {
		write_all(couriers[1], t, sizeof *t);
		_exit(code);
	}
	memset(t, 0, sizeof *t);
	NEED(waitpid(child, &status, 0));
	need(WIFEXITED(status) ? 0 : -1, "a courier was killed");
	SAME(WEXITSTATUS(status), code);
}

static void fork_get(struct token *t, word n) { read_all(couriers[0], t, sizeof *t); }

/* Each hop leads to a thread in the given process, which puts the tokens into the next hop. */
static const struct hop {
	const char *name;
	int process;
	void (*put)(struct token *), (*get)(struct token *, word);
} hops[] = {
	{"the pipe", 0, pipe_put, pipe_get},
	{"TCP", 1, tcp_put, tcp_get},
	{"the passed descriptor", 2, rights_put, rights_get},
	{"the renamed file", 3, rename_put, rename_get},
	{"the log", 1, log_put, log_get},
	{"the threads' queue", 1, thread_put, thread_get},
	{"the mapped file", 2, mapped_put, mapped_get},
	{"the System V queue", 3, shm_put, shm_get},
	{"the courier", 0, fork_put, fork_get},
	{"the locked file", 2, lock_put, lock_get},
	{"the timers", 1, timer_put, timer_get},
};
enum { HOPS = sizeof hops / sizeof *hops };

static int process_of(void (*get)(struct token *, word)) {
	const struct hop *h = hops;
	while (h->get != get)
		h++;
	return h->process;
}

/*
 * A thread keeps one value in its registers and in each kind of memory, and changes it
 * many times with no call between. That is where a snapshot finds a running CPU.
 */
enum { PRIVATE, SHARED, SHARED_FILE, PRIVATE_FILE, KINDS, COPY_PAGES = 2 };

static word spin(volatile word *copies[KINDS], word value, word salt) {
	for (int turn = salt % 2000; turn > 0; turn--) {
		word next = mix(value, salt);
		double in_vector_register = (uint32_t)value;
		for (int kind = 0; kind < KINDS; kind++)
			for (int page = 0; page < COPY_PAGES; page++) {
				volatile word *copy = copies[kind] + page * PAGE / sizeof(word);
				SAME(*copy, value);
				*copy = next;
			}
		__asm__ volatile("" : "+x"(in_vector_register));
		SAME((word)in_vector_register, (uint32_t)value);
		value = next;
	}
	return value;
}

/* A chain is what one end of a hop knows of the tokens that have passed. */
struct chain {
	word count, last;
};

static void receive(const struct hop *h, struct chain *c, struct token *t) {
	place = h->name;
	memset(t, 0, sizeof *t);
	h->get(t, c->count);
	SAME(t->number, c->count);
	SAME(t->previous, c->last);
	SAME(t->checksum, checksum(t));
	*c = (struct chain){c->count + 1, t->checksum};
}

static void pass_on(const struct hop *h, struct chain *c, struct token *t) {
	place = h->name;
	NEED(getrandom(&t->salt, sizeof t->salt, 0));
	t->number = c->count;
	t->previous = c->last;
	for (size_t i = 0; i < sizeof t->filling / sizeof(word); i++)
		t->filling[i] = t->salt + i;
	t->checksum = checksum(t);
	*c = (struct chain){c->count + 1, t->checksum};
	h->put(t);
}

static int probes; /* a listener */

/* The first thread answers a probe when its mark has come round, and then takes the next. */
static void serve_probes(struct token *t, word digest) {
	static int client = -1;
	static word answer;
	if (t->mark) {
		write_all(client, &answer, sizeof answer);
		close(client);
		client = -1;
	}
	t->mark = 0;
	if (client < 0 && NEED(poll(&(struct pollfd){probes, POLLIN}, 1, 0))) {
		client = NEED(accept(probes, 0, 0));
		read_all(client, &t->mark, sizeof t->mark);
		answer = digest;
	}
	t->digest = t->mark ? mix(digest, t->mark) : digest;
}

static _Noreturn void stage(const struct hop *in) {
	const struct hop *out = &hops[(in - hops + 1) % HOPS];
	const size_t size = COPY_PAGES * PAGE;
	volatile word *copies[KINDS] = {
		[PRIVATE] = map(size, MAP_PRIVATE, -1),
		[SHARED] = map(size, MAP_SHARED, -1),
		[SHARED_FILE] = map(size, MAP_SHARED, NEED(memfd_create("shared", 0))),
		[PRIVATE_FILE] = map(size, MAP_PRIVATE, NEED(memfd_create("private", 0))),
	};
	struct chain received = {0}, sent = {0};
	struct token t = {0};
	for (word value = 0, digest = 0;;) {
		if (in != hops || sent.count >= TOKENS)
			receive(in, &received, &t);
		else
			t = (struct token){0};
		if (in == hops)
			serve_probes(&t, digest);
		digest = t.mark ? mix(digest, t.mark) : digest;
		SAME(t.digest, digest);
		value = spin(copies, value, t.salt);
		pass_on(out, &sent, &t);
	}
}

static void *run_stage(void *hop) {
	stage(hop);
	return 0;
}

static void make_hops(void) {
	NEED(pipe(narrow));
	NEED(fcntl(narrow[0], F_SETPIPE_SZ, PAGE));
	NEED(pipe(couriers));
	hop_listener = listen_at(HOP_PORT);
	epoll = NEED(epoll_create1(0));
	NEED(socketpair(AF_UNIX, SOCK_DGRAM, 0, pair));
	renamed = NEED(eventfd(0, EFD_SEMAPHORE));
	log_out = new_file("/tmp/log");
	log_in = NEED(open("/tmp/log", O_RDONLY));
	mapped = map(sizeof *mapped, MAP_SHARED, mapped_fd = new_file("/tmp/mapped"));

	pthread_mutexattr_t mutex;
	pthread_condattr_t cond;
	between_processes = (void *)NEED(shmat(NEED(shmget(IPC_PRIVATE, sizeof(struct queue), 0600)), 0, 0));
	pthread_mutexattr_init(&mutex);
	pthread_mutexattr_setpshared(&mutex, PTHREAD_PROCESS_SHARED);
	pthread_mutex_init(&between_processes->mutex, &mutex);
	pthread_condattr_init(&cond);
	pthread_condattr_setpshared(&cond, PTHREAD_PROCESS_SHARED);
	pthread_cond_init(&between_processes->changed, &cond);

	locked_out = new_file("/tmp/locked");
	locked_in = NEED(open("/tmp/locked", O_RDWR));
	write_all(locked_out, mapped, SLOTS_SIZE); /* so that no later write is cut short */
	lock(locked_out, F_OFD_SETLK, F_WRLCK, 0);

	timer = NEED(timerfd_create(CLOCK_MONOTONIC, 0));
	timed = map(sizeof *timed, MAP_SHARED, -1);
	sem_init(&timed->vacant, 1, 1);
	signal(SIGALRM, on_alarm);
}

static void start_stages(int process) {
	pthread_t thread;
	pthread_attr_t small;
	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, 128 << 10);
	for (const struct hop *h = hops; h < hops + HOPS; h++)
		if (h->process == process)
			need((errno = pthread_create(&thread, &small, run_stage, (void *)h)) ? -1 : 0, "pthread_create");
}

static int ring(void) {
	sigset_t all;
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, 0);
	probes = listen_at(PROBE_PORT);
	lock(new_file("/tmp/owner"), F_SETLK, F_WRLCK, 0);
	dprintf(2, "ready\n");
	NEED(poll(&(struct pollfd){probes, POLLIN}, 1, -1));

	make_hops();
	pids = map(PAGE, MAP_SHARED, -1);
	for (int process = 1; process < PROCESSES; process++) {
		pid_t child = NEED(fork());
		if (!child) {
			close(probes);
			start_stages(process);
			for (;;)
				pause();
		}
		pids[process] = child;
	}
	start_stages(0);
	NEED(wait(0));
	return need(-1, "a process was killed");
}

static int probe(word mark) {
	word digest;
	struct flock owner = {.l_type = F_WRLCK};
	int fd = dial(PROBE_PORT);
	if (fd < 0 || send(fd, &mark, sizeof mark, MSG_NOSIGNAL) < 0 || read(fd, &digest, sizeof digest) <= 0)
		return RING_HAS_ENDED;
	place = "a probe";
	NEED(fcntl(NEED(open("/tmp/owner", O_RDWR)), F_GETLK, &owner));
	SAME(owner.l_pid, 2);
	printf("%lu", digest);
	return 0;
}

static int echo(void) {
	char buffer[3000];
	for (ssize_t n; (n = NEED(read(0, buffer, sizeof buffer)));)
		write_all(1, buffer, n);
	return 0;
}

static int hog(off_t spare) {
	static char zeros[16 * PAGE];
	int fd = new_file("/tmp/hog");
	while (write(fd, zeros, sizeof zeros) > 0) {
	}
	return ftruncate(fd, lseek(fd, 0, SEEK_CUR) - spare * PAGE) != 0;
}

int main(int argc, char **argv) {
	if (argc == 1)
		return ring();
	if (argc == 2)
		return echo();
	return strcmp(argv[1], "probe") ? hog(atol(argv[2])) : probe(strtoul(argv[2], 0, 10));
}
