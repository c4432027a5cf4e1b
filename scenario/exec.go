package scenario

import (
	"pathcopy/internal/bare/elfexe"
	"pathcopy/internal/bare/text"
	"pathcopy/internal/wire/relay"
	"pathcopy/mmu"
)

// A Program is a static Linux program to run.
type Program struct {
	Name    []byte // its member of the boot archive
	Image   []byte
	Request []byte       // its directory and arguments, as "pathcopy exec" packs them
	Helpers []*mmu.CPU   // the other CPUs that it may use, all of which are in Serve
	Output  *text.Writer // for both of its output streams

	helpers [mmu.MaxCPUs]*mmu.CPU
	request [3 * maxLine]byte
}

func (p *Program) add(field relay.Field, text []byte) {
	n := len(p.Request)
	if n+len(text)+2 > len(p.request) {
		return // a directory too long to have been found
	}
	p.Request = p.request[:n+len(text)+2]
	p.Request[n], p.Request[n+1+len(text)] = byte(field), 0
	copy(p.Request[n+1:], text)
}

// AttachPrograms gives r a way to run programs, which only a real CPU has.
func (r *Runner) AttachPrograms(run func(*mmu.CPU, *Program) (status int, err error)) {
	r.runProgram = run
}

func (r *Runner) exec() (err error) {
	if r.runProgram == nil {
		return r.fail(errMissing, "this machine cannot run programs")
	}
	p, path := &r.program, r.word(argPath)
	if p.Image, err = r.readFile(path); err != nil {
		return err
	}
	if _, err := elfexe.Parse(p.Image); err != nil {
		return r.fail(errDenied, "%s: %s", path, err.Error())
	}
	p.Name, p.Output, p.Request = r.memberName(path), &r.out, nil
	p.add(relay.Argument, path)
	for _, word := range r.rest {
		p.add(relay.Argument, word)
	}
	p.add(relay.Directory, r.directory)

	n := 0
	for _, c := range r.cpu.Machine().CPUs() {
		if c != r.cpu && r.churns[c.ID].segment == nil {
			p.helpers[n] = c
			n++
		}
	}
	p.Helpers = p.helpers[:n]
	before := p.helpersWork()
	status, err := r.runProgram(r.cpu, p)
	r.now.cost, r.now.status = p.helpersWork().minus(before), uint64(status)
	if r.out.EndLine(); err == nil && status != 0 {
		r.out.Printf("exit status %d\n", status)
	}
	return err
}

func (p *Program) helpersWork() (sum tally) {
	for _, c := range p.Helpers {
		sum = sum.plus(tallyOf(c))
	}
	return sum
}
