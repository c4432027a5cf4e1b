package view

import (
	"os"
	"path"

	"pathcopy/internal/host/hostfs"
)

// One directory of the host may have many spellings, as on a disk that ignores case.
// So two of the host's paths are compared by what they lead to.

// spellingIn gives the ancestor of a clean path, or the path itself, that is the directory dir.
func spellingIn(name, dir string) (spelling string, found bool) {
	if hostfs.Within(name, dir) {
		return dir, true
	}
	want, err := os.Lstat(dir)
	if err != nil {
		return "", false
	}
	for ; name != path.Dir(name); name = path.Dir(name) {
		if info, err := os.Lstat(name); err == nil && os.SameFile(info, want) {
			return name, true
		}
	}
	return "", false
}

// respell gives a path with dir in place of any other spelling of it.
func respell(name, dir string) string {
	if spelling, found := spellingIn(name, dir); found {
		return dir + name[len(spelling):]
	}
	return name
}
