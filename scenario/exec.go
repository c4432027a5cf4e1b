package scenario

import (
	"pathcopy/internal/bare/text"
	"pathcopy/mmu"
)

// A Program is a static Linux program to run.
type Program struct {
	Name    []byte // its member of the boot archive
	Image   []byte
	Request []byte       // each argument after an 'a', and its directory after a 'd', each ended by a NUL
	Helpers []*mmu.CPU   // the other CPUs that it may use, all of which are in Serve
	Output  *text.Writer // for both of its output streams

	helpers [mmu.MaxCPUs]*mmu.CPU
	request [3 * maxLine]byte
	refusal string
}

// The fields of a Request.
const argumentField, directoryField = 'a', 'd'

// Refuse returns the error for an Image that cannot be run.
func (p *Program) Refuse(reason string) error {
	p.refusal = reason
	return errDenied
}

func (p *Program) add(field byte, text []byte) {
	n := len(p.Request)
	if n+len(text)+2 > len(p.request) {
		return // a directory too long to have been found
	}
	p.Request = p.request[:n+len(text)+2]
	p.Request[n], p.Request[n+1+len(text)] = field, 0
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
	p.Image, err = r.readFile(path)
	if err != nil {
		return err
	}
	p.Name, p.Output, p.Request, p.refusal = r.memberName(path), &r.out, nil, ""
	p.add(argumentField, path)
	for _, word := range r.rest {
		p.add(argumentField, word)
	}
	p.add(directoryField, r.directory)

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
	if p.refusal != "" {
		return r.fail(errDenied, "%s: %s", path, p.refusal)
	}
	r.now.cost, r.now.status = p.helpersWork().minus(before), uint64(status)
	r.out.EndLine()
	if err == nil && status != 0 {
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
