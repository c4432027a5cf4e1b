package archive

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"pathcopy/internal/host/steady"
	"pathcopy/scenario"
)

// AddScenarios checks and adds what one argument names: a scenario, the *.cow
// files of a directory, or with "-" standard input. The files that a script
// names come with it. One that does not exist is left for the kernel to refuse,
// because the script may expect just that.
func (a *Archive) AddScenarios(name string) error {
	if name == "-" {
		return a.addPiped("stdin", os.Stdin)
	}
	info, err := os.Stat(name)
	switch {
	case err != nil:
		return plain(name, err)
	case info.IsDir():
		return a.addDirectory(name)
	case !info.Mode().IsRegular() && info.Mode().Type() != fs.ModeNamedPipe:
		return notRegular(name, info)
	case info.Size() > scenario.MaxFileSize:
		return tooLarge(name)
	}
	f, err := os.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0) // or a pipe with no writer would hang
	if err != nil {
		return plain(name, err)
	}
	defer f.Close()
	if !info.Mode().IsRegular() {
		return a.addPiped(name, f)
	}
	member, err := memberOf(name)
	if err != nil {
		return err
	}
	dir, _ := filepath.Split(name)
	return a.addScript(run{member, name}, f, dir)
}

func (a *Archive) addDirectory(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return plain(dir, err)
	}
	var outcomes []error
	for _, entry := range entries {
		// Editors and macOS leave hidden files with the same ending.
		if name := entry.Name(); strings.EqualFold(path.Ext(name), ".cow") && name[0] != '.' && !entry.IsDir() {
			outcomes = append(outcomes, a.AddScenarios(strings.TrimPrefix(strings.TrimRight(dir, "/")+"/"+name, "./")))
		}
	}
	if outcomes == nil {
		return fmt.Errorf("%s has no *.cow file in it", dir)
	}
	return errors.Join(outcomes...)
}

// addPiped adds a script that has no directory, so its paths are relative to
// the working one.
func (a *Archive) addPiped(name string, script *os.File) error {
	member, err := memberOf(fmt.Sprintf(".piped-%d", len(a.runs)))
	if err == nil {
		err = a.addScript(run{member, name}, script, "")
	}
	if err == nil && len(a.members[member]) == 0 {
		err = fmt.Errorf("%s: nothing came through the pipe", name)
	}
	return err
}

// addScript adds a script and its files. dir is empty or ends in a slash.
func (a *Archive) addScript(r run, source *os.File, dir string) error {
	script, err := steady.ReadAll(source, scenario.MaxFileSize)
	if err == steady.ErrTooLarge {
		return tooLarge(r.shown)
	} else if err != nil {
		return plain(r.shown, err)
	}
	return a.addChecked(r, script, func(member, name string) error {
		if !path.IsAbs(name) {
			name = dir + name
		}
		return a.addFileAs(member, name)
	})
}

// AddEmbedded adds the scenarios of files that match pattern, with what they name.
func (a *Archive) AddEmbedded(files fs.FS, pattern string) error {
	names, err := fs.Glob(files, pattern)
	if err != nil {
		return err
	}
	for _, name := range names {
		script, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		err = a.addChecked(run{name, name}, script, func(member, _ string) error {
			data, err := fs.ReadFile(files, member)
			if err == nil {
				a.Add(member, data)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *Archive) addChecked(r run, script []byte, addFile func(member, name string) error) error {
	names, err := scenario.Check(r.shown, script)
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := addFile(resolve(path.Dir(r.member), name), name); err != nil && !isMissing(err) {
			return fmt.Errorf("%s: %w", r.shown, err)
		}
	}
	if int64(len(script)) > MaxSize-a.size {
		return fmt.Errorf("%s does not fit: the limit for all the files of one boot is %d MiB", r.shown, MaxSize>>20)
	}
	a.Add(r.member, script)
	a.runs = append(a.runs, r)
	return nil
}

func tooLarge(name string) error {
	return fmt.Errorf("%s is too large for a scenario: the limit is %d MiB", name, scenario.MaxFileSize>>20)
}
