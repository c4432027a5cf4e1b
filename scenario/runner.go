// Package scenario is pathcopy's language: its parser, one table of commands, TAP
// output and the prompt.
//
// It runs unchanged in the kernel and under go test, and allocates nothing. It
// may import store, cow and mmu, and meets the machine through [Platform].
package scenario

import (
	"sync/atomic"

	"pathcopy/cow"
	"pathcopy/internal/bare/newc"
	"pathcopy/internal/bare/text"
	"pathcopy/mmu"
)

// A Platform is what the language needs of a machine, beyond paging.
type Platform interface {
	// Load, Store and ReadPage are real accesses by c, in the space that it is in.
	// They return the error of a page fault that [cow.Memory.Fault] refused.
	Load(c *mmu.CPU, va mmu.Virt) (uint64, error)
	Store(c *mmu.CPU, va mmu.Virt, value uint64) error
	ReadPage(c *mmu.CPU, to *mmu.Page, va mmu.Virt) error

	// Start hands a job to a CPU that has none waiting, and does not wait for it.
	Start(cpu mmu.CPUID, job Job)
	// Serve makes c run the jobs that it is handed, and sleep between them, until
	// the flag is set. Every CPU that has nothing else to do is in Serve.
	Serve(c *mmu.CPU, until *atomic.Bool)
	// Wake makes a CPU that is in Serve look at its flag again.
	Wake(cpu mmu.CPUID)

	// Print writes to the console.
	Print(text []byte)
	// Key waits for a byte from the console.
	Key(c *mmu.CPU) byte
}

// A Job is work for one CPU.
type Job = interface{ Run(c *mmu.CPU) }

// A Runner runs scenarios on one machine. It is large, and must stay where it is.
type Runner struct {
	parser
	platform Platform
	memory   *cow.Memory
	out      text.Writer

	// A script moves from CPU to CPU as it says, as a job.
	job      scriptJob
	cpu      *mmu.CPU  // the one that it is on
	wantCPU  mmu.CPUID // the one for its next command
	home     *mmu.CPU  // the one that waits for it
	finished atomic.Bool
	failure  error
	atPrompt bool

	loops [maxLoopDepth]loop
	depth int
	now   outcome // of the command that is running, beyond its own CPU's counters
	last  outcome
	total tally

	observed  observation
	checkEach bool
	damage    cow.Damage // as of the last check

	archive   newc.Archive
	directory []byte // the one in the archive that a PATH is relative to
	path      [2 * maxLine]byte

	names  names
	main   *cow.Space
	files  *cow.Space // holds the files that segments map; nil until there is one
	disk   disk
	churns [mmu.MaxCPUs]churn
	pages  [sameBatch + 1]mmu.Page
	prompt prompt

	program    Program
	runProgram func(*mmu.CPU, *Program) (status int, err error)
}

// Init readies r. initrd is one scenario, a newc cpio archive, or empty.
func (r *Runner) Init(platform Platform, memory *cow.Memory, initrd []byte) {
	r.platform, r.memory, r.archive = platform, memory, initrd
	r.commands = commands[:]
	r.job.Runner = r
	r.out.Sink = console{r}
}

// A console is a Runner's platform as a text.Sink.
type console struct{ r *Runner }

func (c console) Print(text []byte) {
	if c.r.observed.observer != nil {
		c.r.observed.keep(text, c.r.out.Prefix)
	}
	c.r.platform.Print(text)
}

func (r *Runner) frames() *mmu.Frames { return r.cpu.Frames() }

// begin makes the machine ready for a script. It is empty.
func (r *Runner) begin(c *mmu.CPU) (err error) {
	r.home, r.cpu, r.wantCPU = c, c, c.ID
	r.last = outcome{}
	r.why.Reset()
	r.main, err = r.addSpace([]byte("main"))
	return err
}

// runScript runs the source, which has been checked, up to its first failure.
func (r *Runner) runScript() error {
	r.depth, r.failure = 0, nil
	r.finished.Store(false)
	r.job.Run(r.home)
	r.platform.Serve(r.home, &r.finished)
	r.cpu = r.home
	if o := r.observed.observer; o != nil {
		o.EndScript(r.cpu)
	}
	return r.failure
}

type scriptJob struct{ *Runner }

func (j *scriptJob) Run(c *mmu.CPU) {
	r := j.Runner
	r.cpu = c
	for r.failure == nil && !r.source.atEnd() {
		if r.wantCPU != c.ID {
			r.platform.Start(r.wantCPU, j)
			return
		}
		r.failure = r.parseLine()
		switch {
		case r.failure != nil || r.command == nil:
		case r.observed.observer != nil:
			r.failure = r.executeObserved()
		default:
			r.failure = r.execute()
		}
	}
	if !r.atPrompt {
		r.stopChurns() // the home CPU may be one of them
	}
	home := r.home.ID
	r.finished.Store(true)
	if home != c.ID {
		r.platform.Wake(home)
	}
}

// execute runs the statement, and returns an error unless it passes.
func (r *Runner) execute() error {
	r.why.Reset()
	r.now = outcome{}
	before := tallyOf(r.cpu)
	err := r.command.run(r)
	if !r.command.meta {
		r.last = outcome{r.now.cost.plus(tallyOf(r.cpu).minus(before)), r.now.status, err}
		r.total = r.total.plus(r.last.cost)
		// A command that fails keeps its own words; runFile adds the damage to them.
		if r.checkEach && (err == nil || r.negated) && r.check() != nil {
			return errDamaged
		}
	}
	switch {
	case !r.negated:
		return err
	case err == nil:
		return r.fail(errMismatch, "wanted a refusal, got success")
	}
	return nil
}

// printError says why a statement failed.
func (r *Runner) printError(err error) {
	switch why := r.why.Text(); {
	case err == errSyntax:
		r.out.Printf("%s\n", why)
	case len(why) > 0:
		r.out.Printf("%s: %s\n", kindOf(err), why)
	default:
		r.out.Printf("%s\n", err.Error())
	}
}

// release drops everything, and undoes every setting.
func (r *Runner) release() {
	c := r.cpu
	c.SetInvalidation(true)
	r.frames().SetLimit(c, mmu.NoLimit)
	// Dropping a space can drop r.files too, so each search starts afresh.
	for sp := r.firstNamedSpace(); sp != nil; sp = r.firstNamedSpace() {
		r.dropSpace(sp)
	}
	r.closeStore()
	r.names.pool.Trim(c)
	r.memory.Trim(c)
}

func (r *Runner) firstNamedSpace() *cow.Space {
	for sp := range r.memory.Spaces {
		if sp.Label != nil {
			return sp
		}
	}
	return nil
}
