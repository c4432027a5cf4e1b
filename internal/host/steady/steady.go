// Package steady reads input files, and refuses one that changes meanwhile: what
// was read would be part old and part new. It imports only the standard library.
//
// A file's size and time are not proof enough. A store through a shared mapping,
// as by a running virtual machine, changes neither. So a reader also reads twice.
package steady

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
)

// Why a file could not be read.
var (
	ErrChanged  = errors.New("the file changed while it was read; stop what writes to it, or use a copy")
	ErrTooLarge = errors.New("the file is too large")
)

// Unchanged returns ErrChanged unless f still has the size and time of before.
func Unchanged(f *os.File, before fs.FileInfo) error {
	now, err := f.Stat()
	if err == nil && (now.Size() != before.Size() || !now.ModTime().Equal(before.ModTime())) {
		return ErrChanged
	}
	return err
}

// ReadAll reads the rest of a file or a pipe, unless that is more than limit bytes.
func ReadAll(f *os.File, limit int64) ([]byte, error) {
	before, err := f.Stat()
	if err != nil {
		return nil, err
	}
	start, _ := f.Seek(0, io.SeekCurrent) // a pipe has no position, and needs none
	var data bytes.Buffer
	data.Grow(int(min(before.Size(), limit)) + bytes.MinRead)
	switch n, err := data.ReadFrom(io.LimitReader(f, limit+1)); {
	case err != nil:
		return nil, err
	case n > limit:
		return nil, ErrTooLarge
	case !before.Mode().IsRegular():
		return data.Bytes(), nil
	}
	// Files under /proc claim a size of 0, and are made anew for each read.
	if before.Size() > 0 && !holds(f, start, data.Bytes()) {
		return nil, ErrChanged
	}
	return data.Bytes(), Unchanged(f, before)
}

// ReadFile is ReadAll for a path.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadAll(f, limit)
}

func holds(f *os.File, at int64, data []byte) bool {
	buffer := make([]byte, min(len(data), 1<<20))
	for len(data) > 0 {
		n, _ := f.ReadAt(buffer[:min(len(buffer), len(data))], at)
		if n == 0 || !bytes.Equal(buffer[:n], data[:n]) {
			return false
		}
		data, at = data[n:], at+int64(n)
	}
	return true
}
