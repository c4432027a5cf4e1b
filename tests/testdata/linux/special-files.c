/* FIFOs, /dev/fd, /proc/self, and the kinds of shared memory that have names. */
#include "parts.h"

#include <sys/shm.h>

static void fifos(void)
{
	struct stat s;
	int reader, writer;

	SHOW(mkfifo("fifo", 0666));
	SHOW(mkfifo("fifo", 0666));
	SHOW(stat("fifo", &s) ?: (long)s.st_mode);
	TRY(open("fifo", O_WRONLY | O_NONBLOCK));
	INTERRUPTED(0, open("fifo", O_RDONLY));
	INTERRUPTED(0, open("fifo", O_WRONLY));
	TRY(reader = open("fifo", O_RDONLY | O_NONBLOCK));
	SHOW(events(reader));
	SHOW(read(reader, buffer, 1));
	TRY(writer = open("fifo", O_WRONLY | O_TRUNC));
	SHOW(read(reader, buffer, 1));
	write(writer, "left", 4), close(writer);
	SHOW(events(reader));
	close(reader);
	TRY(reader = open("fifo", O_RDWR));
	SHOW(unread(reader));
	close(reader);
	SPAWN(put("fifo", "met", 0));
	SHOW_READ(read_file("fifo"));
}

static void descriptors_by_name(void)
{
	int ends[2];
	struct stat s;

	put("file", "text", 0644), pipe(ends);
	dup2(open("file", O_RDONLY), 20), dup2(ends[0], 21), dup2(open(".", O_RDONLY), 22), lseek(20, 2, SEEK_SET);
	SHOW_READ(read_file("/dev/fd/20"));
	SHOW_READ(read_file("/proc/self/fd/22/file"));
	write(ends[1], "piped", 5);
	SHOW_READ(read_file("/dev/fd/21"));
	SHOW_READ(readlink("/proc/self/fd/21", buffer, 6));
	SHOW(stat("/dev/fd/21", &s) ?: S_ISFIFO(s.st_mode));
	SHOW(access("/dev/fd/23", F_OK));
	IN_CHILD(dup2(20, 0); SHOW_READ(read_file("/dev/stdin")));
	rename("file", "renamed"), unlink("renamed");
	memset(buffer, 0, PAGE), readlink("/proc/self/fd/20", buffer, PAGE);
	SAY("the link ends in %s", strrchr(buffer, '/') ?: "nothing");
	SHOW_READ(read_file("/dev/fd/20"));
}

/* The figure, in KiB, that smaps gives for the mapping at p. */
static long figure(char *p, const char *name)
{
	FILE *smaps = fopen("/proc/self/smaps", "r");
	long value = -1;
	int inside = 0;
	char line[PATH_MAX];

	for (unsigned long start, end; smaps && fgets(line, sizeof line, smaps);)
		if (sscanf(line, "%lx-%lx ", &start, &end) == 2)
			inside = start == (unsigned long)p;
		else if (inside && !strncmp(line, name, strlen(name)))
			value = atol(line + strlen(name));
	if (smaps)
		fclose(smaps);
	return value;
}

static void show_figures(const char *when, char *p)
{
	SAY("%s: size %ld, resident %ld, shared %ld, private %ld", when, figure(p, "Size:"), figure(p, "Rss:"),
	    figure(p, "Shared_Clean:") + figure(p, "Shared_Dirty:"), figure(p, "Private_Dirty:"));
}

static void proc_files(void)
{
	char *p = mmap(empty_room(), 40 * PAGE, RW, PRIVATE | MAP_FIXED, -1, 0), state = 0;
	int id = 0, parent = 0;

	memset(p, 1, 40 * PAGE);
	show_figures("alone", p);
	IN_CHILD(show_figures("forked", p); memset(p, 2, 10 * PAGE); show_figures("written", p));
	show_figures("alone again", p);
	read_file("/proc/self/stat"), sscanf(buffer, "%d (%*[^)]) %c %d", &id, &state, &parent);
	SAY("stat: own id %d, state %c, its parent %d", id == getpid(), state, parent == getppid());
	SHOW(read_file("/proc/self/maps") > 0 && strstr(buffer, "[stack]"));
	SHOW(read_file("/proc/self/status") > 0 && strstr(buffer, "\nThreads:\t1\n"));
	SHOW(read_file("/proc/sys/vm/overcommit_memory"));
}

static void ignore(int which) { (void)which; }

/* This kernel counts a large mapping in many steps, which signals and other readers come between. */
static void large_smaps(void)
{
	long size = 400 * MIB + 3 * PAGE, private = 0;
	char *p = (char *)mmap(0, size + 2 * PAGE, PROT_NONE, PRIVATE, -1, 0) + PAGE;

	mprotect(p, size, RW), madvise(p, size, MADV_NOHUGEPAGE);
	for (long at = 0; at < size; at += 16 * PAGE)
		p[at] = 1, private += PAGE / 1024;
	show_figures("alone", p);
	IN_CHILD(show_figures("forked", p); p[0] = p[size - 3 * PAGE] = 2; show_figures("written", p));

	pid_t reader = fork();
	while (reader == 0)
		figure(p, "Rss:");
	sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore}, 0);
	ualarm(3000, 3000);
	for (int i = 0; i < 5; i++)
		SHOW(figure(p, "Shared_Dirty:") == private);
	ualarm(0, 0), kill(reader, SIGKILL), waitpid(reader, 0, 0);
}

static void memory_files(void)
{
	int fd = memfd_create("name", MFD_CLOEXEC), sealed = memfd_create("", MFD_ALLOW_SEALING);
	struct stat s;

	SHOW(fcntl(fd, F_GETFD));
	SHOW(fstat(fd, &s) ?: S_ISREG(s.st_mode) && s.st_nlink == 0 && s.st_size == 0);
	SHOW_READ(readlink("/proc/self/fd/3", buffer, 100));
	TRY(memfd_create("name", 0x100));
	TRY(memfd_create(memset(buffer, 'n', 250), 0));
	ftruncate(fd, PAGE), ftruncate(sealed, PAGE);
	IN_CHILD(strcpy(mmap(0, PAGE, RW, MAP_SHARED, fd, 0), "child"));
	SHOW_READ(read(fd, buffer, 6));
	SHOW(fcntl(fd, F_ADD_SEALS, F_SEAL_GROW));
	SHOW(fcntl(sealed, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SHRINK));
	SHOW(ftruncate(sealed, 1));
	SHOW(pwrite(sealed, "x", 1, PAGE));
	char *p = mmap(0, PAGE, RW, MAP_SHARED, sealed, 0);
	SHOW(fcntl(sealed, F_ADD_SEALS, F_SEAL_WRITE));
	munmap(p, PAGE);
	SHOW(fcntl(sealed, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SEAL) ?: fcntl(sealed, F_GET_SEALS));
	SHOW(write(sealed, "x", 1));
	TRY(mmap(0, PAGE, RW, MAP_SHARED, sealed, 0));
}

/* The host's /dev/shm is common to all, so the name is random and lasts for three calls. */
static void posix_shared_memory(void)
{
	char name[40];
	long random;

	getrandom(&random, sizeof random, 0), sprintf(name, "/pathcopy-test-%lx", random);
	int first = shm_open(name, O_RDWR | O_CREAT | O_EXCL, 0600), second = shm_open(name, O_RDONLY, 0);
	SHOW(shm_unlink(name));
	TRY(shm_open(name, O_RDONLY, 0));
	SHOW(ftruncate(first, PAGE));
	IN_CHILD(strcpy(mmap(0, PAGE, RW, MAP_SHARED, first, 0), "shared"));
	SHOW_READ(read(second, buffer, 6));
}

static long attachments(int id)
{
	struct shmid_ds s;

	return shmctl(id, IPC_STAT, &s) ?: (long)s.shm_nattch;
}

/* Each segment is marked for removal at once, so that none can outlive the program on the host. */
static void system_v(void)
{
	int id = shmget(IPC_PRIVATE, PAGE + 1, IPC_CREAT | 0600), key, keyed;
	char *p = shmat(id, 0, 0), *room = empty_room(), *view;
	struct shmid_ds s;

	CHECK(shmctl(id, IPC_RMID, 0) == 0 && p != MAP_FAILED);
	SHOW(shmctl(id, IPC_STAT, &s));
	SAY("size %zu, mode %o, made here %d, zero %d", s.shm_segsz, s.shm_perm.mode, s.shm_cpid == getpid(), all_are(p, 2 * PAGE, 0));
	TRY(shmat(id, room + 1, 0));
	SHOW((view = shmat(id, room + 1, SHM_RND | SHM_RDONLY)) == room);
	TRY(shmat(id, room, 0));
	IN_CHILD(p[PAGE] = 5; _exit(attachments(id)));
	catch_faults();
	SHOW(view[PAGE]);
	SHOW(store_fault(view));
	SHOW(mprotect(view, PAGE, RW));
	SHOW(shmdt(view + PAGE));
	SHOW(shmdt(view) ?: attachments(id));
	SHOW(load_fault(view));
	SHOW(munmap(p, 2 * PAGE) ?: attachments(id));
	TRY(shmget(IPC_PRIVATE, 0, IPC_CREAT | 0600));

	do
		getrandom(&key, sizeof key, 0), keyed = shmget(key |= 1, PAGE, IPC_CREAT | IPC_EXCL | 0600);
	while (keyed < 0 && errno == EEXIST);
	int found = shmget(key, 0, 0), again = shmget(key, PAGE, IPC_CREAT | IPC_EXCL | 0600) < 0 ? errno : 0;
	int larger = shmget(key, 2 * PAGE, 0) < 0 ? errno : 0;
	SHOW(shmctl(keyed, IPC_RMID, 0));
	SAY("by key: found %d, errors %d and %d", found == keyed, again, larger);
	TRY(shmget(key, 0, 0));
}

int main(int argc, char **argv)
{
	return RUN_PARTS(PART(fifos), PART(descriptors_by_name), PART(proc_files), PART(large_smaps), PART(memory_files), PART(posix_shared_memory), PART(system_v));
}
