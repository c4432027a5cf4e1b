package harness

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// DescribeTree gives a line for each name below dir, with all that should not depend on who wrote it, or when.
func DescribeTree(t *testing.T, dir string) string {
	t.Helper()
	var lines strings.Builder
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == dir {
			return err
		}
		info := OrFatal(entry.Info())(t)
		fmt.Fprintf(&lines, "%q %v", strings.TrimPrefix(path, dir), info.Mode())
		switch info.Mode().Type() {
		case 0:
			fmt.Fprintf(&lines, ", %d bytes, %d links, %.6x", info.Size(), info.Sys().(*syscall.Stat_t).Nlink,
				sha256.Sum256(OrFatal(os.ReadFile(path))(t)))
		case fs.ModeSymlink:
			fmt.Fprintf(&lines, " -> %s", OrFatal(os.Readlink(path))(t))
		}
		if strings.HasPrefix(entry.Name(), "dated") {
			fmt.Fprintf(&lines, ", modified %d", info.ModTime().UnixNano())
		}
		lines.WriteString("\n")
		return nil
	})
	return OrFatal(lines.String(), err)(t)
}

func WantTree(t *testing.T, dir, want string) {
	t.Helper()
	if got := DescribeTree(t, dir); got != want {
		t.Errorf("the host's directory is not as it should be (- wanted, + found):\n%s", lineDifferences(t, got, want))
	}
}

func ReadFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func WantContents(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s holds %.80q, %d bytes (%v); want %.80q, %d bytes", path, got, len(got), err, want, len(want))
	}
}

// WriteFile writes a file and its directories, and gives the path back.
func WriteFile(t testing.TB, path, content string) string {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(content), 0o666)); err != nil {
		t.Fatal(err)
	}
	return path
}

// Noise gives n bytes of every value, the same in each run.
func Noise(n int) string {
	data := make([]byte, n)
	rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}
