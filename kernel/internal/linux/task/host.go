package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
)

// This file parks a task while the host is asked about a file.

// UseFiles makes t the one on whose behalf the file system is used, until the caller sets that to nil.
func (t *Task) UseFiles() { t.System.Volumes.Caller = &t.Call.Caller }

// WaitForHost is the result of a call that has met abi.Wait.
func (t *Task) WaitForHost() Result {
	t.Call.holds = true
	return Blocked
}

func (t *Task) waitsForHost() bool { return t.Call.Caller.Watcher.Watching() }

// The host's change to a name cannot be made twice. So its outcome becomes the call's
// Progress, as a negative number, which a snapshot keeps.
const errnoBits = 12

func outcome(ino fs.Ino, e abi.Errno) int64 {
	return -(int64(ino)<<errnoBits | int64(e%(1<<errnoBits)))
}

// soundProgress reports whether a call's, which has been read from a stream, is a count or such an outcome.
func soundProgress(progress int64) bool {
	call := Call{Progress: progress}
	ino, e := call.Changed()
	return progress >= 0 || ino != 0 && ino < fs.FirstSynthetic && e != abi.Wait
}

type hostWaiter Task

func (t *hostWaiter) Wake() {
	if answer := &t.Call.Caller.Answer; answer.Changed != 0 {
		t.Call.Progress = outcome(answer.Changed, answer.Errno)
		answer.Changed = 0
	}
	t.Thread.Wake()
}

// Changed returns the outcome of such a change: the file, or why it was refused. The file is 0 if there has been none.
func (c *Call) Changed() (fs.Ino, abi.Errno) {
	if c.Progress >= 0 {
		return 0, 0
	}
	return fs.Ino(-c.Progress >> errnoBits), abi.Errno(-c.Progress % (1 << errnoBits))
}
