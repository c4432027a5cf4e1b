// Package linuxexec is the host's half of "pathcopy exec": it packs a program
// and its files for the kernel, and relays the program's standard streams.
//
// It may import qemu, and the packages that it shares with the kernel.
package linuxexec

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"pathcopy/internal/bare/elfexe"
	"pathcopy/internal/host/archive"
	"pathcopy/internal/wire/relay"
)

// A Request is a program to run.
type Request struct {
	Args  []string // the program and its arguments
	Env   []string
	Files []string // paths that the program may open
}

// Pack checks the request, and gives its boot archive.
func (r Request) Pack() ([]byte, error) {
	if size := textSize(r.Args) + textSize(r.Env); size > relay.MaxArgumentBytes {
		return nil, fmt.Errorf("the arguments and the environment take %d bytes; the limit is %d", size, relay.MaxArgumentBytes)
	}
	// Not os.Getwd, which keeps the symbolic links of $PWD as getcwd does not.
	dir, err := syscall.Getwd()
	if err != nil {
		return nil, fmt.Errorf("cannot find the working directory: %w", err)
	}
	p := packer{archive: archive.New(), dir: dir}
	p.add(relay.Directory, dir[1:])
	if err := p.addProgram(r.Args[0]); err != nil {
		return nil, err
	}
	for _, path := range r.Files {
		data, err := readFile(path)
		if err != nil {
			return nil, fmt.Errorf("-file %s: %w", path, err)
		}
		p.addFile(relay.File, path, data)
	}
	p.add(relay.Argument, r.Args...)
	p.add(relay.Variable, r.Env...)
	p.archive.Add(relay.RequestMember, p.request)
	return p.archive.Bytes(), nil
}

// textSize is the room that texts take on a program's stack.
func textSize(texts []string) (size int) {
	const nulAndPointer = 1 + 8
	for _, text := range texts {
		size += len(text) + nulAndPointer
	}
	return size
}

type packer struct {
	archive *archive.Archive
	dir     string
	request []byte
}

func (p *packer) add(field relay.Field, texts ...string) {
	for _, text := range texts {
		p.request = fmt.Appendf(p.request, "%c%s\x00", field, text)
	}
}

func (p *packer) addFile(field relay.Field, path string, data []byte) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(p.dir, path)
	}
	member := filepath.Clean(path)[1:]
	p.archive.Add(member, data)
	p.add(field, member)
}

func (p *packer) addProgram(name string) error {
	path := findProgram(name)
	data, err := readFile(path)
	if err == nil {
		_, err = elfexe.Parse(data)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	p.addFile(relay.Program, path, data)
	return nil
}

// findProgram looks in $PATH for a bare name that is no file here.
func findProgram(name string) string {
	if _, err := os.Stat(name); err == nil || strings.Contains(name, "/") {
		return name
	}
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	return name
}

var errTooLarge = fmt.Errorf("larger than %d GiB, the limit for a program's file", relay.MaxFileSize>>30)

// readFile reads a file or a pipe. Its errors do not repeat the path.
func readFile(path string) (data []byte, err error) {
	defer func() {
		if e, ok := errors.AsType[*fs.PathError](err); ok {
			err = e.Err
		}
	}()
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	switch info, err := f.Stat(); {
	case err != nil:
		return nil, err
	case info.Mode()&fs.ModeDevice != 0:
		return nil, errors.New("a device, not a file")
	case info.Size() > relay.MaxFileSize:
		return nil, errTooLarge
	}
	data, err = io.ReadAll(io.LimitReader(f, relay.MaxFileSize+1))
	if len(data) > relay.MaxFileSize {
		return nil, errTooLarge
	}
	return data, err
}
