package linuxexec

import "fmt"

// A linuxSignal is a signal as x86-64 Linux numbers it, whatever the host does.
type linuxSignal uint8

const (
	sigint   linuxSignal = 2
	sigquit  linuxSignal = 3
	sigpipe  linuxSignal = 13
	sigcont  linuxSignal = 18
	sigtstp  linuxSignal = 20
	sigwinch linuxSignal = 28
	sigrtmin linuxSignal = 34
)

// fatalSignals holds the words of glibc's strsignal.
var fatalSignals = map[linuxSignal]string{
	1: "Hangup", 3: "Quit", 4: "Illegal instruction", 5: "Trace/breakpoint trap", 6: "Aborted",
	7: "Bus error", 8: "Floating point exception", 9: "Killed", 10: "User defined signal 1",
	11: "Segmentation fault", 12: "User defined signal 2", 14: "Alarm clock", 15: "Terminated",
	16: "Stack fault", 24: "CPU time limit exceeded", 25: "File size limit exceeded",
	26: "Virtual timer expired", 27: "Profiling timer expired", 29: "I/O possible",
	30: "Power failure", 31: "Bad system call",
}

// A waitStatus says how a process ended, as Linux's wait4 does.
type waitStatus uint16

func (w waitStatus) signal() linuxSignal { return linuxSignal(w & 0x7f) }

// exitStatus is the status that a shell would give.
func (w waitStatus) exitStatus() int {
	if w.signal() != 0 {
		return 128 + int(w.signal())
	}
	return int(w >> 8)
}

// obituary is what a shell would print, if anything.
func (w waitStatus) obituary() string {
	switch s := w.signal(); {
	case s == 0 || s == sigint || s == sigpipe:
		return ""
	case fatalSignals[s] != "":
		return fatalSignals[s]
	case s >= sigrtmin:
		return fmt.Sprintf("Real-time signal %d", s-sigrtmin)
	default:
		return fmt.Sprintf("Unknown signal %d", s)
	}
}
