// A server on port 7000 that keeps one number in every kind of state that a system
// has. Each byte from a client is a request, and gets a line:
//
//	+  add one everywhere            ?  the number, if all places agree on it
//	p  this process's id             r  random bytes, and the two clocks
//	a  set an alarm for 500 ms       A  how many alarms have rung
//	w  store to three pages          s  store to 16 MiB of shared memory
//	o  write to standard output      i  read a line of standard input
//	!  crash
#define _GNU_SOURCE
#include <fcntl.h>
#include <netinet/in.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

enum { MOST = 16, PAGE = 4096, SHARED = 16 << 20 };

static int private, *shared, file, prober, queue[2], pair[2], poller, timers[MOST];
static int to_child[MOST][2], from_children[2];
static sem_t to_thread[MOST], from_threads;
static char *pages;
static volatile sig_atomic_t rung;

static void ring(int signal) { rung++; }

static void *thread(void *wake) {
	for (;;)
		if (sem_wait(wake) == 0) sem_post(&from_threads);
	return NULL;
}

static void add(int client) {
	int n = private++;
	++*shared;
	write(file, "x", 1);
	fcntl(file, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_start = n, .l_len = 1});
	write(queue[1], "x", 1);
	write(pair[1], "x", 1);
	epoll_ctl(poller, EPOLL_CTL_ADD, eventfd(1, 0), &(struct epoll_event){.events = EPOLLIN});
	kill(getpid(), SIGRTMIN + n);
	timerfd_settime(timers[n], 0, &(struct itimerspec){.it_value.tv_sec = 3600}, NULL);
	pthread_create(&(pthread_t){0}, NULL, thread, &to_thread[n]);
	pipe(to_child[n]);
	if (fork() == 0) {
		close(client);
		for (char c; read(to_child[n][0], &c, 1) == 1;) write(from_children[1], &(char){*shared}, 1);
		_exit(1);
	}
}

static int unread(int fd) {
	int n = -1;
	ioctl(fd, FIONREAD, &n);
	return n;
}

static void tell(int client) {
	int locks = 0, signals = 0, armed = 0, children = 0;
	sigset_t pending;
	sigpending(&pending);
	for (int i = 0; i < MOST; i++) {
		struct flock lock = {.l_type = F_WRLCK, .l_start = i, .l_len = 1};
		struct itimerspec left;
		locks += fcntl(prober, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
		signals += sigismember(&pending, SIGRTMIN + i);
		armed += timerfd_gettime(timers[i], &left) == 0 && left.it_value.tv_sec > 0;
	}
	// Each thread and child is in a call, and must come out of it to answer.
	for (int i = 0; i < private; i++) {
		char seen = -1;
		sem_post(&to_thread[i]);
		sem_wait(&from_threads);
		write(to_child[i][1], "?", 1);
		read(from_children[0], &seen, 1);
		children += seen == private;
	}
	struct stat st;
	struct epoll_event events[MOST];
	stat("/tmp/tally", &st);
	int places[] = {*shared, lseek(file, 0, SEEK_CUR), st.st_size, locks, unread(queue[0]), unread(pair[0]),
		epoll_wait(poller, events, MOST, 0), signals, armed, children};
	for (int i = 0; i < sizeof places / sizeof *places; i++)
		if (places[i] != private) dprintf(client, "place %d has %d, and not ", i, places[i]);
	dprintf(client, "%d\n", private);
}

static long long now(clockid_t clock) {
	struct timespec t;
	clock_gettime(clock, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static void serve(int client, char request) {
	unsigned long long drawn;
	char line[64] = "";
	switch (request) {
	case '+': add(client); // and then
	case '?': tell(client); return;
	case 'p': dprintf(client, "%d\n", getpid()); return;
	case 'r':
		getrandom(&drawn, sizeof drawn, 0);
		dprintf(client, "%llx %lld %lld\n", drawn, now(CLOCK_MONOTONIC), now(CLOCK_REALTIME));
		return;
	case 'a': setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 500000}, NULL); // and then
	case 'A': dprintf(client, "%d\n", rung); return;
	case 'w':
		pages[1 * PAGE]++, pages[2 * PAGE]++, pages[5 * PAGE]++;
		*(volatile char *)&pages[7 * PAGE] = pages[7 * PAGE]; // copied, but no different
		dprintf(client, "%lu\n", (unsigned long)pages);
		return;
	case 's':
		for (int at = PAGE; at < SHARED; at += PAGE) ((char *)shared)[at]++;
		dprintf(client, "%d\n", ((char *)shared)[PAGE]);
		return;
	case 'o':
		dprintf(1, "stdout at %d\n", private), dprintf(2, "stderr at %d\n", private);
		break;
	case 'i': read(0, line, sizeof line - 1); break;
	case '!': abort();
	}
	dprintf(client, "%.*s\n", (int)strcspn(line, "\n"), line);
}

int main(void) {
	sigset_t queued;
	sigemptyset(&queued);
	for (int i = 0; i < MOST; i++) {
		sigaddset(&queued, SIGRTMIN + i);
		timers[i] = timerfd_create(CLOCK_MONOTONIC, 0);
		sem_init(&to_thread[i], 0, 0);
	}
	sem_init(&from_threads, 0, 0);
	sigprocmask(SIG_BLOCK, &queued, NULL);
	signal(SIGALRM, ring);
	signal(SIGPIPE, SIG_IGN);
	shared = mmap(NULL, SHARED, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pages = mmap(NULL, 8 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	memset(pages, 1, 8 * PAGE);
	file = open("/tmp/tally", O_RDWR | O_CREAT, 0666), prober = open("/tmp/tally", O_RDWR);
	pipe(queue), pipe(from_children), socketpair(AF_UNIX, SOCK_STREAM, 0, pair);
	poller = epoll_create1(0);

	int listener = socket(AF_INET, SOCK_STREAM, 0);
	struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(7000)};
	if (bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, 16)) return perror("listen"), 1;
	dprintf(1, "listening\n");
	for (;;) {
		int client = accept(listener, NULL, NULL);
		for (char request; read(client, &request, 1) == 1;) serve(client, request);
		close(client);
	}
}
