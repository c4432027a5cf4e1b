// Package kernelfile finds the kernel image that goes with this tool.
package kernelfile

import (
	"context"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

const name = "pathcopy.elf"

// Find gives the path of the image beside the executable.
func Find(ctx context.Context, progress io.Writer) (string, error) {
	tool, err := os.Executable()
	if err != nil {
		return "", err
	}
	path := filepath.Join(filepath.Dir(tool), name)
	return path, Check(path)
}

// Check refuses a file that is plainly not a kernel image.
func Check(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("cannot read the kernel: %w", err)
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a kernel image: it is not a regular file", path)
	}
	f, err := elf.Open(path)
	if err != nil {
		return fmt.Errorf("%s is not a kernel image: %w", path, err)
	}
	return f.Close()
}
