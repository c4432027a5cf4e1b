// Package linuxexec is the host's half of "pathcopy exec": it packs a request
// for the kernel, and then serves the run: its standard streams and signals here,
// and its files, ports, terminal and control socket through the packages beside this one.
//
// It may import qemu, the tool's other parts, and the packages that it shares
// with the kernel.
package linuxexec

import (
	"cmp"
	"fmt"

	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/view"
	"pathcopy/internal/wire/relay"
)

// A Request is a program to run or, with no Args, a run to resume.
type Request struct {
	Args   []string // the program and its arguments
	Env    []string
	Files  []string   // to be copied into the machine
	View   *view.View // nil shows nothing
	Memory uint64     // the machine's, in bytes; 0 if Files need not be held against it
}

// Pack checks the request, and gives its boot archive.
func (r Request) Pack() ([]byte, error) {
	p := packer{archive: archive.New(), view: cmp.Or(r.View, new(view.View)), memory: r.Memory}
	if len(r.Args) > 0 {
		if err := p.addRun(r); err != nil {
			return nil, err
		}
	}
	for _, e := range p.view.Entries() {
		switch {
		case e.Target != "":
			p.add(relay.Link, e.Path)
			p.add(relay.To, e.Target)
		case e.Out:
			p.add(relay.Out, e.Path)
		default:
			p.add(relay.Shown, e.Path)
		}
	}
	p.archive.AddWithMode(relay.RequestMember, p.request, dataMode)
	return p.archive.Bytes(), nil
}

type packer struct {
	archive *archive.Archive
	view    *view.View
	dir     string // the working directory
	request []byte

	memory uint64
	used   int64 // by the files so far
}

func (p *packer) add(field relay.Field, texts ...string) {
	for _, text := range texts {
		p.request = fmt.Appendf(p.request, "%c%s\x00", field, text)
	}
}

func (p *packer) addRun(r Request) (err error) {
	if size := textSize(r.Args) + textSize(r.Env); size > relay.MaxArgumentBytes {
		return fmt.Errorf("the arguments and the environment take %d bytes; the limit is %d", size, relay.MaxArgumentBytes)
	}
	p.dir, err = view.WorkingDirectory()
	if err != nil {
		return err
	}
	for path, data := range p.view.MadeUpFiles() {
		p.archive.AddWithMode(path[1:], data, dataMode)
	}
	program, copies, err := p.findProgram(r.Args[0])
	if err != nil {
		return err
	}
	if err := p.addCopies(copies, r.Files); err != nil {
		return err
	}
	p.add(relay.Program, program)
	p.add(relay.Directory, p.dir)
	p.add(relay.Argument, r.Args...)
	p.add(relay.Variable, r.Env...)
	return nil
}

// textSize is the room that texts take on a program's stack.
func textSize(texts []string) (size int) {
	const nulAndPointer = 1 + 8
	for _, text := range texts {
		size += len(text) + nulAndPointer
	}
	return size
}
