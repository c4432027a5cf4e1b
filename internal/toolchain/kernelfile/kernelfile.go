// Package kernelfile finds the kernel image that goes with this tool, and builds
// it if there is none. It may import the embedded sources,
// internal/toolchain/image and internal/host/whole.
package kernelfile

import (
	"context"
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"pathcopy"
	"pathcopy/internal/host/whole"
	"pathcopy/internal/toolchain/image"
)

const name = "pathcopy.elf"

// Find gives the path of the image beside the executable, where make and the
// release archive put it. A tool from "go install" has none, so it builds one
// from the sources that it carries, once, and says so on progress.
func Find(ctx context.Context, progress io.Writer) (string, error) {
	if tool, err := os.Executable(); err == nil {
		beside := filepath.Join(filepath.Dir(tool), name)
		if _, err := os.Stat(beside); err == nil {
			return beside, Check(beside)
		}
	}
	path, err := cachePath(pathcopy.Sources())
	if err != nil {
		return "", err
	}
	if Check(path) == nil {
		return path, nil
	}
	fmt.Fprintf(progress, "pathcopy: building the kernel into %s; this happens once\n", filepath.Dir(path))
	if err := build(ctx, pathcopy.Sources(), path); ctx.Err() != nil {
		return "", context.Cause(ctx)
	} else if err != nil {
		return "", fmt.Errorf("%w\nOr put a built %s beside the tool, or name one with -kernel", err, name)
	}
	return path, nil
}

// cachePath names the image by its sources, so two versions of the tool never
// take each other's kernel.
func cachePath(sources fs.FS) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("there is no place to build the kernel: %w", err)
	}
	hash := sha256.New()
	err = fs.WalkDir(sources, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(sources, path)
		fmt.Fprintf(hash, "%q %d\n%s", path, len(data), data)
		return err
	})
	return filepath.Join(cache, "pathcopy", fmt.Sprintf("kernel-%x", hash.Sum(nil)[:12]), name), err
}

// build leaves the sources beside the image, for a debugger to show.
func build(ctx context.Context, sources fs.FS, out string) error {
	dir := filepath.Dir(out)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	work, remove, err := whole.Scratch(dir)
	if err != nil {
		return err
	}
	defer remove()
	if err := os.CopyFS(work, sources); err != nil {
		return err
	}
	if err := image.Build(ctx, work, out); err != nil {
		return err
	}
	os.Rename(work, filepath.Join(dir, "src")) // fails only if another build got there first
	return nil
}

// SourceDir gives the directory that holds the sources of an image, or "".
func SourceDir(kernel string) string {
	dir, err := filepath.Abs(filepath.Dir(kernel))
	if err != nil {
		return ""
	}
	for _, candidate := range []string{filepath.Join(dir, "src"), filepath.Dir(dir)} {
		if _, err := os.Stat(filepath.Join(candidate, "boot", "kernel.ld")); err == nil {
			return candidate
		}
	}
	return ""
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
		return fmt.Errorf("%s is not a kernel image: it is not an ELF file (%w)", path, err)
	}
	return f.Close()
}
