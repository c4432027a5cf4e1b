package disk

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// ErrInUse says that someone else has the disk.
var ErrInUse = errors.New("busy: the disk is in use by another pathcopy or QEMU; wait for that one, or use another disk")

// The locks are on single bytes, and belong to the open file, so they go when
// their process does. QEMU takes a shared lock on a byte for each right that it
// has or denies to others, then checks that nobody holds the opposite one. This
// tool follows the same rule, so each keeps the other out.
const (
	toolByte        = 0 // among pathcopy tools, for as long as a QEMU of theirs runs
	qemuWritesByte  = 101
	qemuForbidsByte = 201 // writes by others
)

func lock(f *os.File, mode Mode) error {
	if mode == Peek {
		return nil
	}
	toolLock, held, opposite := int16(unix.F_RDLCK), []int64{qemuForbidsByte}, []int64{qemuWritesByte}
	if mode >= Write {
		both := []int64{qemuWritesByte, qemuForbidsByte}
		toolLock, held, opposite = unix.F_WRLCK, both, both
	}
	if err := setLock(f, toolByte, toolLock); err != nil {
		return err
	}
	for _, b := range held {
		if err := setLock(f, b, unix.F_RDLCK); err != nil {
			return err
		}
	}
	for _, b := range opposite {
		probe := unix.Flock_t{Type: unix.F_WRLCK, Start: b, Len: 1}
		if err := unix.FcntlFlock(f.Fd(), getFileLock, &probe); err != nil {
			return fmt.Errorf("cannot lock the disk: %w", err)
		}
		if probe.Type != unix.F_UNLCK {
			return ErrInUse
		}
	}
	return nil
}

// yieldToQEMU leaves only the lock that QEMU ignores.
func yieldToQEMU(f *os.File) error {
	return errors.Join(setLock(f, qemuWritesByte, unix.F_UNLCK), setLock(f, qemuForbidsByte, unix.F_UNLCK))
}

func setLock(f *os.File, b int64, kind int16) error {
	switch err := unix.FcntlFlock(f.Fd(), setFileLock, &unix.Flock_t{Type: kind, Start: b, Len: 1}); {
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EACCES):
		return ErrInUse
	case err != nil:
		return fmt.Errorf("cannot lock the disk: %w", err)
	}
	return nil
}
