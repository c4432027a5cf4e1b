package main

import (
	"sync/atomic"

	"pathcopy/cow"
	"pathcopy/internal/bare/elfexe"
	"pathcopy/internal/bare/newc"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/disk"
	"pathcopy/kernel/internal/linux"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/port"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

// This file has the two ways to run a Linux program: for "pathcopy exec", and
// for a scenario. A run that is traced has one CPU, so that its steps have an order.

var (
	system   linux.Run
	hostLink link.Link
	hostPort port.Port
	helping  helperJob
)

const errLeak cow.Error = "corrupt: frames leaked from a run"

// serveExec runs the boot archive's request, or with no program there resumes the
// disk's checkpoint, and tells the host tool how that ended.
func serveExec(c *cpu.CPU) {
	console.WriteString("# running a Linux program\n")
	if hostPort.Open(c) != nil {
		power.BailOut("exec needs the virtio serial port of the host tool; run: pathcopy exec PROGRAM")
	}
	hostLink.Connect(&hostPort)
	helpers := cpu.All()[1:]
	memory.Spaces.WorkAhead = tracer == nil
	if tracer != nil {
		helpers = nil
		tracer.BeginFile(&c.CPU, nil)
	}
	err := open(c, helpers)
	if err == nil {
		err = beginExec(c)
	}
	if err != nil {
		endExec(relay.Refused, 0, err)
		return
	}
	status, err := runToEnd(c, helpers)
	if err == nil && c.Frames().Usage(&c.CPU).Counted != 0 {
		err = errLeak
	}
	hostLink.Seek(hostLink.Position())
	if err != nil {
		endExec(relay.Failed, 0, err)
		return
	}
	endExec(relay.Exit, uint64(status), nil)
}

// endExec never returns while the host is there: it ends the machine once it has the message.
func endExec(kind relay.Kind, value uint64, why error) {
	var room [1024]byte
	text := room[:0]
	if why != nil {
		text = room[:copy(room[:], why.Error())]
	}
	hostLink.Post(kind, 0, value, text, nil, nil)
	hostLink.Flush()
}

func beginExec(c *cpu.CPU) error {
	archive := newc.Archive(info.Module)
	text, _ := archive.Find([]byte(relay.RequestMember))
	request := relay.Request(text)
	fresh := request.Text(relay.Program) != nil
	if !fresh || hostLink.Settings.Interval != 0 {
		store, err := disk.Store(&c.CPU)
		if err != nil {
			return err
		}
		system.KeepIn(store)
		if !fresh {
			return system.Resume(request)
		}
	}
	err := system.LayOut(request)
	archive.Each(func(m newc.Member) bool {
		if err == nil && string(m.Name) != relay.RequestMember {
			err = system.AddFile(m.Name, m.Data, m.Executable)
		}
		return err == nil
	})
	if err != nil {
		return err
	}
	return system.Start(request.Text(relay.Program), request)
}

func execInScenario(on *mmu.CPU, p *scenario.Program) (int, error) {
	switch program, err := elfexe.Parse(p.Image); {
	case err != nil:
		return 0, p.Refuse(err.Error())
	case program.Interpreter.FileSize > 0:
		return 0, p.Refuse("dynamically linked; link it with -static, or run it with pathcopy exec")
	}
	var room [mmu.MaxCPUs]*cpu.CPU
	c, helpers := cpu.Of(on), room[:len(p.Helpers)]
	for i, helper := range p.Helpers {
		helpers[i] = cpu.Of(helper)
	}
	if tracer != nil {
		helpers = nil
	}
	hostLink.Transcribe(p.Output, relay.Settings{Now: int64(clock.Calendar()), Umask: 0o022, Verbose: options().Has("verbose")})
	err := open(c, helpers)
	if err == nil {
		err = system.LayOut(nil)
	}
	if err == nil {
		err = system.AddFile(p.Name, p.Image, true)
	}
	if err == nil {
		err = system.Start(p.Name, p.Request)
	}
	if err != nil {
		closeSystem(c)
		return 0, err
	}
	status, err := runToEnd(c, helpers)
	return status.ForShell(), err
}

func open(c *cpu.CPU, helpers []*cpu.CPU) error {
	err := system.Open((*realCPU)(c), realPlatform{}, &memory.Spaces, &hostLink)
	system.Random.Mix(x86.TSC())
	for _, helper := range helpers {
		system.Scheduler.Add((*realCPU)(helper))
	}
	if tracer != nil {
		tracer.BeginProgram(&c.CPU, &system)
	}
	return err
}

func closeSystem(c *cpu.CPU) error {
	if tracer == nil {
		return system.Close()
	}
	tracer.EndProgram()
	err := system.Close()
	tracer.ReturnToScript(&c.CPU)
	return err
}

// A helperJob is the other CPUs' part in a run.
type helperJob struct{ left atomic.Int32 }

func (j *helperJob) Run(c *cpu.CPU) {
	system.Work(&c.CPU)
	j.left.Add(-1)
}

// runToEnd runs the processes on c and on helpers, which are serving, and closes the system.
func runToEnd(c *cpu.CPU, helpers []*cpu.CPU) (task.Status, error) {
	helping.left.Store(int32(len(helpers)))
	system.Lock.Release()
	for _, helper := range helpers {
		c.Start(helper, &helping)
	}
	system.Work(&c.CPU)
	for turn := 0; helping.left.Load() > 0; turn++ {
		c.Relax(turn)
	}
	system.Lock.Acquire(&c.CPU)
	err := closeSystem(c)
	return system.Status, err
}
