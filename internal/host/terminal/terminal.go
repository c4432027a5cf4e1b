// Package terminal lends the host's terminal to a program in the machine, and
// puts its settings back afterwards.
//
// It may import relay.
package terminal

import (
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// A device is one terminal, which several streams may share.
type device struct {
	fd       int
	number   uint64
	original *unix.Termios // from before the program's first change
	applied  *unix.Termios // the program's settings

	promised relay.Terminal // the last that the program asked for
	promises int            // how many changes are yet to be made
}

// A Loan is the terminals among the standard streams. Any goroutine may use it.
type Loan struct {
	streams [relay.Streams]*device // nil where a stream is not a terminal

	mu       sync.Mutex
	changed  []*device // in the order of their first changes
	paused   bool      // the host's own settings are in force
	returned bool      // and will stay so
}

// Borrow finds the terminals among files, and changes nothing yet.
func Borrow(files [relay.Streams]*os.File) *Loan {
	l := new(Loan)
	for i, f := range files {
		fd := int(f.Fd())
		var st unix.Stat_t
		if _, err := unix.IoctlGetTermios(fd, getSettings); err != nil || unix.Fstat(fd, &st) != nil {
			continue
		}
		l.streams[i] = &device{fd: fd, number: uint64(st.Rdev)}
		for _, earlier := range l.streams[:i] {
			if earlier != nil && earlier.number == uint64(st.Rdev) {
				l.streams[i] = earlier
			}
		}
	}
	return l
}

// Has reports whether a channel is a standard stream and a terminal.
func (l *Loan) Has(stream relay.Channel) bool {
	return stream < relay.Streams && l.streams[stream] != nil
}

// Controlling reports whether standard input or standard error is the terminal
// whose keys send this process signals.
func (l *Loan) Controlling() bool {
	for _, d := range []*device{l.streams[relay.Stdin], l.streams[relay.Stderr]} {
		if d == nil {
			continue
		}
		if _, err := d.foregroundGroup(); err == nil {
			return true
		}
	}
	return false
}

func (d *device) foregroundGroup() (int, error) {
	group, err := unix.IoctlGetInt(d.fd, unix.TIOCGPGRP)
	return int(int32(group)), err
}

// Get gives the settings and size of a stream, with every promised change made.
// The Loan must have the stream.
func (l *Loan) Get(stream relay.Channel) (relay.Terminal, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	d := l.streams[stream]
	t := d.promised
	if d.promises == 0 && (!l.paused || d.applied == nil) {
		now, err := unix.IoctlGetTermios(d.fd, getSettings)
		if err != nil {
			return t, err
		}
		t = toLinux(now)
	}
	size, err := unix.IoctlGetWinsize(d.fd, unix.TIOCGWINSZ)
	if err == nil {
		t.Rows, t.Columns, t.Width, t.Height = size.Row, size.Col, size.Xpixel, size.Ypixel
	}
	return t, err
}

// Promise makes Get give t from now on. The terminal itself changes when keep is
// called, which can thus wait for earlier output. The Loan must have the stream.
func (l *Loan) Promise(stream relay.Channel, t relay.Terminal) (keep func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	d := l.streams[stream]
	d.promised = t
	d.promises++
	return func() { l.apply(d, t) }
}

// apply ignores errors: they mean that the terminal has hung up.
func (l *Loan) apply(d *device, t relay.Terminal) {
	l.mu.Lock()
	defer l.mu.Unlock()
	d.promises--
	now, err := unix.IoctlGetTermios(d.fd, getSettings)
	if err != nil || l.returned {
		return
	}
	if d.original == nil {
		d.original, l.changed = now, append(l.changed, d)
	}
	d.applied = fromLinux(t, *now)
	if !l.paused {
		unix.IoctlSetTermios(d.fd, setSettings, d.applied)
	}
}

// Pause puts the host's settings back until Resume.
func (l *Loan) Pause() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pause()
}

func (l *Loan) pause() {
	if l.paused {
		return
	}
	l.paused = true
	// Backwards, in case two devices are one terminal, as with /dev/tty.
	for _, d := range slices.Backward(l.changed) {
		// A shell that has taken the terminal back has put in its own settings,
		// and to touch them would stop this process with SIGTTOU.
		if group, err := d.foregroundGroup(); err != nil || group == unix.Getpgrp() {
			unix.IoctlSetTermios(d.fd, setSettings, d.original)
		}
	}
}

// Resume puts the program's settings in force again. In the background that stops
// this process until it is in the foreground, unless they are the host's anyway.
func (l *Loan) Resume() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.returned {
		return
	}
	l.paused = false
	for _, d := range l.changed {
		if *d.applied != *d.original {
			unix.IoctlSetTermios(d.fd, setSettings, d.applied)
		}
	}
}

// Return puts the host's settings back for good.
func (l *Loan) Return() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pause()
	l.returned = true
}
