package terminal

import (
	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// The requests for struct termios2, which is the same on x86-64 and arm64.
const getSettings, setSettings = unix.TCGETS2, unix.TCSETS2

func toLinux(t *unix.Termios) relay.Terminal {
	return relay.Terminal{
		Input: t.Iflag, Output: t.Oflag, Control: t.Cflag, Local: t.Lflag,
		Line: t.Line, Characters: t.Cc, InputSpeed: t.Ispeed, OutputSpeed: t.Ospeed,
	}
}

// fromLinux gives host with the settings of t, but for its line discipline.
func fromLinux(t relay.Terminal, host unix.Termios) *unix.Termios {
	host.Iflag, host.Oflag, host.Cflag, host.Lflag = t.Input, t.Output, t.Control, t.Local
	host.Cc, host.Ispeed, host.Ospeed = t.Characters, t.InputSpeed, t.OutputSpeed
	return &host
}
