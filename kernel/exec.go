package main

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/newc"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/disk"
	"pathcopy/kernel/internal/linux"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/power"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

// This file has the two ways to run a Linux program: for "pathcopy exec", and
// for a scenario.

var (
	system     linux.System
	hostLink   link.Link
	transcript linux.Transcript
)

const errLeak cow.Error = "corrupt: frames leaked from a run"

// serveExec runs the boot archive's request, or with none resumes the disk's
// checkpoint, and tells the host tool how that ended.
func serveExec(c *cpu.CPU) {
	console.WriteString("# running a Linux program\n")
	settings, err := hostLink.Open(&c.CPU)
	if err != nil {
		power.BailOut("exec needs the virtio console of the host tool; run: pathcopy exec PROGRAM")
	}
	if err = system.Open(c, &memory.Spaces, &hostLink, &settings); err == nil {
		err = beginExec(c, settings.Interval != 0)
	}
	if err != nil {
		endExec(relay.Refused, err)
		return
	}
	status, err := system.Run(c, cpu.All()[1:], true)
	if system.Close(); err == nil && c.Frames().Usage(&c.CPU).Counted != 0 {
		err = errLeak
	}
	hostLink.Send(relay.Position, system.InputRead(), nil)
	if err != nil {
		endExec(relay.Failed, err)
		return
	}
	hostLink.Send(relay.Exit, uint64(status), nil)
	hostLink.Flush()
}

func endExec(kind relay.Kind, why error) {
	var text [256]byte
	hostLink.Send(kind, 0, text[:copy(text[:], why.Error())])
	hostLink.Flush()
}

func beginExec(c *cpu.CPU, checkpoints bool) error {
	request, fresh := newc.Archive(info.Module).Find([]byte(relay.RequestMember))
	if fresh {
		if err := loadRequest(request); err != nil || !checkpoints {
			return err
		}
	}
	store, err := disk.Store(&c.CPU)
	switch {
	case err != nil:
	case fresh:
		system.KeepIn(store)
	default:
		err = system.Resume(store)
		hostLink.Send(relay.Position, system.InputRead(), nil)
	}
	return err
}

func loadRequest(request []byte) (err error) {
	var data []byte
	add := func(name []byte) {
		if data, _ = newc.Archive(info.Module).Find(name); err == nil {
			err = system.AddFile(name, data)
		}
	}
	relay.EachField(request, relay.Program, add)
	image := data
	if relay.EachField(request, relay.File, add); err != nil {
		return err
	}
	return system.Load(image, request)
}

func execInScenario(on *mmu.CPU, p *scenario.Program) (status int, err error) {
	var helpers [mmu.MaxCPUs]*cpu.CPU
	for i, helper := range p.Helpers {
		helpers[i] = cpu.Of(helper)
	}
	c := cpu.Of(on)
	transcript = linux.Transcript{To: p.Output}
	settings := relay.Settings{Now: int64(clock.Calendar()), Verbose: options().Has("verbose")}
	if err = system.Open(c, &memory.Spaces, &transcript, &settings); err != nil {
		return 0, err
	}
	if err = system.AddFile(p.Name, p.Image); err == nil {
		err = system.Load(p.Image, p.Request)
	}
	if err == nil {
		status, err = system.Run(c, helpers[:len(p.Helpers)], false)
	}
	system.Close()
	return status, err
}
