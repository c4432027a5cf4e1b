package linuxexec

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"syscall"

	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/view"
	"pathcopy/internal/wire/relay"
)

const (
	dataMode    fs.FileMode = 0o644
	programMode fs.FileMode = 0o755

	kernelMemory = 32 << 20 // what a machine needs with no files
	pageSize     = 4096
)

// A fileCopy is a file of the host whose bytes go into the boot archive.
type fileCopy struct {
	label   string // for messages
	host    string
	member  string
	program bool
	size    int64 // as the host stated before it was read
}

// addCopies adds some copies, and one for each -file that is not an -out's own. It
// reads nothing until it knows that they all fit, as far as their sizes tell.
func (p *packer) addCopies(copies []fileCopy, files []string) error {
	taken := map[string]bool{}
	for _, c := range copies {
		taken[c.member] = true
	}
	for _, name := range files {
		if owned, err := p.leaveToOut(name); err != nil {
			return fmt.Errorf("-file %s: %w", name, err)
		} else if owned {
			continue
		}
		at := view.Absolute(p.dir, name)
		dir, err := p.view.Resolve(path.Dir(at))
		if err != nil {
			return fmt.Errorf("-file %s: %w", name, err)
		}
		if member := path.Join(dir, path.Base(at))[1:]; !taken[member] {
			taken[member] = true
			copies = append(copies, fileCopy{label: "-file " + name, host: name, member: member})
		}
	}
	for _, step := range []func(*fileCopy) error{p.measure, p.read} {
		for i := range copies {
			if err := step(&copies[i]); err != nil {
				return fmt.Errorf("%s: %w", copies[i].label, view.Plain(err))
			}
		}
	}
	return nil
}

func (p *packer) measure(c *fileCopy) error {
	info, err := os.Stat(c.host)
	switch {
	case err != nil:
		return err
	case info.IsDir() && !c.program:
		return fmt.Errorf("%v; show it with -dir", syscall.EISDIR)
	case info.IsDir():
		return syscall.EISDIR
	case info.Mode()&fs.ModeDevice != 0:
		return errors.New("a device, not a file")
	}
	c.size = info.Size()
	// A file takes whole pages in the machine, and a header in the archive.
	return p.reserve(c, c.size+pageSize/2+int64(len(c.member)))
}

// reserve takes account of more bytes of c, and says if they do not fit.
func (p *packer) reserve(c *fileCopy, more int64) error {
	const instead = "show its directory with -dir, which reads only what is used"
	p.used += more
	switch need := kernelMemory + 2*uint64(p.used); {
	case c.size > relay.MaxFileSize:
		return fmt.Errorf("larger than %d GiB, the limit for a file that is copied in; %s", relay.MaxFileSize>>30, instead)
	case p.used > archive.MaxSize:
		return fmt.Errorf("with it, the files pass %d MiB, the most that QEMU can load; %s", archive.MaxSize>>20, instead)
	case p.memory != 0 && need>>20 > p.memory>>20:
		return fmt.Errorf("too little memory: with it, the files need at least -mem %dM, as the machine holds each twice; or %s", need>>20, instead)
	}
	return nil
}

// room is how many more bytes certainly do not fit.
func (p *packer) room() int64 {
	limit := int64(archive.MaxSize)
	if p.memory != 0 {
		limit = min(limit, int64(p.memory/2))
	}
	return min(limit-p.used, relay.MaxFileSize) + 1
}

var errChanged = errors.New("it changed while it was being read")

// read takes a file or a pipe. A pipe, or a file under /proc, has more than it states.
func (p *packer) read(c *fileCopy) error {
	f, err := os.Open(c.host)
	if err != nil {
		return err
	}
	defer f.Close()
	before, err := f.Stat()
	if err != nil {
		return err
	}
	data := bytes.NewBuffer(make([]byte, 0, c.size+bytes.MinRead))
	size, err := data.ReadFrom(io.LimitReader(f, c.size+p.room()))
	if err != nil {
		return err
	}
	after, err := f.Stat()
	if err != nil {
		return err
	}
	if before.Mode().IsRegular() && (after.Size() != c.size || !after.ModTime().Equal(before.ModTime())) {
		return errChanged
	}
	more := size - c.size
	c.size = size
	if err := p.reserve(c, more); err != nil {
		return err
	}
	mode := dataMode
	if c.program || before.Mode()&0o111 != 0 {
		mode = programMode
	}
	p.archive.AddWithMode(c.member, data.Bytes(), mode)
	if c.program {
		return checkProgram(data.Bytes())
	}
	return nil
}
