/* The ioctls of a terminal. All three streams are one pseudo-terminal, and the test answers each "type" line. */
#include "parts.h"

#include <sys/sysmacros.h>
#include <termios.h>

/* The kernel's layout, which is not the C library's. */
struct settings {
	unsigned input, output, control, local;
	unsigned char discipline, keys[19];
	unsigned input_speed, output_speed;
};
enum { GET2 = 0x802c542a, SET2 = 0x402c542b, OLD_SIZE = 36 };

static long control(int fd, unsigned request, void *argument)
{
	return syscall(SYS_ioctl, fd, request, argument);
}

int main(void)
{
	struct settings s, old, raw;
	struct winsize size;
	struct stat file;

	for (int fd = 0; fd < 3; fd++)
		SHOW(isatty(fd));
	SHOW(fstat(1, &file) ?: S_ISCHR(file.st_mode) && major(file.st_rdev) >= 136 && major(file.st_rdev) <= 143);
	memset(&old, 0xff, sizeof old);
	SHOW(control(1, TCGETS, &old));
	SHOW(control(1, GET2, &s));
	SAY("flags %#x %#x %#x %#x, speed %u", s.input, s.output, s.control, s.local, s.output_speed);
	SAY("interrupt %d, erase %d, end %d", s.keys[VINTR], s.keys[VERASE], s.keys[VEOF]);
	SHOW(!memcmp(&old, &s, OLD_SIZE) && old.input_speed == ~0U);
	SHOW(control(1, GET2, BAD));
	SHOW(control(1, TCSETS, BAD));
	SHOW(control(1, 0x54ff, 0));
	SHOW(control(open("/dev/null", O_RDONLY), GET2, &raw));
	SHOW(control(1, TIOCGWINSZ, &size) ?: size.ws_row * 1000 + size.ws_col);
	SHOW(lseek(1, 0, SEEK_CUR));
	SHOW(tcgetpgrp(0) == getpgrp());
	SHOW(tcdrain(1));
	SHOW(write(open("/dev/tty", O_WRONLY), "through /dev/tty\n", 17));

	SAY("type a line");
	SHOW_READ(read(0, buffer, 100));
	raw = s;
	raw.local &= ~(ICANON | ECHO | ISIG), raw.input &= ~ICRNL, raw.keys[VMIN] = 1;
	SHOW(control(0, SET2, &raw));
	SHOW(control(2, TCGETS, &old) ?: old.local == raw.local);
	SAY("type keys");
	for (int i = 0; i < 3; i++)
		SHOW(read(0, buffer, 1) == 1 ? buffer[0] : -1);
	SHOW(control(0, TCSETSW, &s));
	SAY("type the end");
	SHOW(read(0, buffer, 100));
	SAY("== end");
}
