// Package lab writes a student's working copy, in which the heart of package cow
// is blank, and grades one.
//
// The copy is derived from the sources that the tool carries, by the names of
// functions, so it follows the real code and needs no marks in it.
//
// It may import the embedded sources, qemu, and the tool's other parts.
package lab

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"pathcopy"
)

// own is the files that only a working copy has. A name may end in .txt, which
// the copy drops, to keep Go and git from acting on the file here.
//
//go:embed all:files
var own embed.FS

// Write makes a working copy in dir, which must be missing or empty. Its
// Makefile calls the tool at the given path, or if that has gone, the one on PATH.
func Write(dir, tool string) error {
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("%s is not empty; name a new directory, so that no work is overwritten", dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	files, err := workingCopy()
	if err != nil {
		return err
	}
	files["build/tool"] = []byte(tool + "\n")
	return writeFiles(dir, files)
}

func writeFiles(dir string, files map[string][]byte) error {
	for name, data := range files {
		file := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(file), 0o777); err != nil {
			return err
		}
		if err := os.WriteFile(file, data, 0o666); err != nil {
			return err
		}
	}
	return nil
}

// workingCopy gives the contents of each file, by its path.
func workingCopy() (map[string][]byte, error) {
	files := map[string][]byte{}
	handout, _ := fs.Sub(own, "files") // fails only on a malformed name
	for _, from := range []fs.FS{pathcopy.Sources(), pathcopy.LabSources(), handout} {
		err := fs.WalkDir(from, ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := fs.ReadFile(from, name)
			if from == handout {
				name = strings.TrimSuffix(name, ".txt")
			}
			if !onlyForTests(name, data) {
				files[name] = data
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return files, replaceBodies(files, blanks)
}

// onlyForTests picks out the project's own tests, which need more than the copy has.
func onlyForTests(name string, data []byte) bool {
	return strings.HasSuffix(name, "_test.go") || strings.Contains(name, "/testdata/") ||
		path.Ext(name) == ".go" && bytes.Contains(data, []byte("\t\"testing\"\n"))
}
