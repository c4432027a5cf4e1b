package terminal

import (
	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

const getSettings, setSettings = unix.TIOCGETA, unix.TIOCSETA

// A flagTable gives the host's bit for each of Linux's, in asm-generic/termbits.h.
type flagTable map[uint32]uint64

var (
	inputFlags = flagTable{
		0x1: unix.IGNBRK, 0x2: unix.BRKINT, 0x4: unix.IGNPAR, 0x8: unix.PARMRK, 0x10: unix.INPCK,
		0x20: unix.ISTRIP, 0x40: unix.INLCR, 0x80: unix.IGNCR, 0x100: unix.ICRNL, 0x400: unix.IXON,
		0x800: unix.IXANY, 0x1000: unix.IXOFF, 0x2000: unix.IMAXBEL, 0x4000: unix.IUTF8,
	}
	outputFlags  = flagTable{0x1: unix.OPOST, 0x4: unix.ONLCR, 0x8: unix.OCRNL, 0x10: unix.ONOCR, 0x20: unix.ONLRET}
	controlFlags = flagTable{
		0x10: unix.CS6, 0x20: unix.CS7, 0x40: unix.CSTOPB, 0x80: unix.CREAD,
		0x100: unix.PARENB, 0x200: unix.PARODD, 0x400: unix.HUPCL, 0x800: unix.CLOCAL,
	}
	localFlags = flagTable{
		0x1: unix.ISIG, 0x2: unix.ICANON, 0x8: unix.ECHO, 0x10: unix.ECHOE, 0x20: unix.ECHOK,
		0x40: unix.ECHONL, 0x80: unix.NOFLSH, 0x100: unix.TOSTOP, 0x200: unix.ECHOCTL,
		0x400: unix.ECHOPRT, 0x800: unix.ECHOKE, 0x8000: unix.IEXTEN,
	}

	// characters gives the host's index for each of Linux's.
	characters = map[int]int{
		0: unix.VINTR, 1: unix.VQUIT, 2: unix.VERASE, 3: unix.VKILL, 4: unix.VEOF, 5: unix.VTIME,
		6: unix.VMIN, 8: unix.VSTART, 9: unix.VSTOP, 10: unix.VSUSP, 11: unix.VEOL, 12: unix.VREPRINT,
		13: unix.VDISCARD, 14: unix.VWERASE, 15: unix.VLNEXT, 16: unix.VEOL2,
	}
)

const (
	disabled    = 0xff // a character that is turned off; Linux has 0
	linuxB38400 = 0xf  // the speed of every pseudo-terminal
	speed       = 38400
)

func (table flagTable) toLinux(host uint64) (flags uint32) {
	for theirs, ours := range table {
		if host&ours != 0 {
			flags |= theirs
		}
	}
	return flags
}

// fromLinux leaves alone the bits of host that Linux does not have.
func (table flagTable) fromLinux(flags uint32, host uint64) uint64 {
	for theirs, ours := range table {
		host &^= ours
		if flags&theirs != 0 {
			host |= ours
		}
	}
	return host
}

func isCount(index int) bool { return index == unix.VMIN || index == unix.VTIME }

func toLinux(host *unix.Termios) relay.Terminal {
	t := relay.Terminal{
		Input: inputFlags.toLinux(host.Iflag), Output: outputFlags.toLinux(host.Oflag),
		Control: controlFlags.toLinux(host.Cflag) | linuxB38400, Local: localFlags.toLinux(host.Lflag),
		InputSpeed: speed, OutputSpeed: speed,
	}
	for theirs, ours := range characters {
		if host.Cc[ours] != disabled || isCount(ours) {
			t.Characters[theirs] = host.Cc[ours]
		}
	}
	return t
}

// fromLinux gives host with the settings of t, but for its speed.
func fromLinux(t relay.Terminal, host unix.Termios) *unix.Termios {
	host.Iflag, host.Oflag = inputFlags.fromLinux(t.Input, host.Iflag), outputFlags.fromLinux(t.Output, host.Oflag)
	host.Cflag, host.Lflag = controlFlags.fromLinux(t.Control, host.Cflag), localFlags.fromLinux(t.Local, host.Lflag)
	for theirs, ours := range characters {
		host.Cc[ours] = t.Characters[theirs]
		if host.Cc[ours] == 0 && !isCount(ours) {
			host.Cc[ours] = disabled
		}
	}
	return &host
}
