package catalog

import (
	"pathcopy/kernel/internal/linux/event"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/pipe"
	"pathcopy/kernel/internal/linux/procfs"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/task"
)

// A System is one that runs.
type System struct {
	task.System
	proc procfs.FS
}

// newSystem returns a system that has only a volume, or nil. That is a copy of from, or else empty.
func (k *Catalog) newSystem(from *fs.Volume, branch bool) *System {
	s := heap.New[System](&k.Kernel.Heap)
	if s == nil {
		return nil
	}
	s.proc = procfs.FS{System: &s.System, Room: &k.room}
	s.Open(k.Kernel, s)
	s.Proc, s.Volume.Synthetic, s.Devices.Branch = &s.proc, &s.proc, branch
	if from == nil && !s.Volume.Open(&k.Kernel.Volumes) || from != nil && !s.Volume.Copy(from) {
		s.Free()
		return nil
	}
	return s
}

// Free frees s, which may be nil. None of its tasks has a CPU.
func (s *System) Free() {
	if s != nil {
		s.Close()
		heap.Free(&s.Heap, s)
	}
}

// clean readies s's volume to be copied or described, and reports whether there was memory for that.
func (s *System) clean() bool {
	v := &s.Volume
	if v.Clean() != 0 {
		return false
	}
	if !v.Branch {
		s.HostFiles.Settle(true)
		v.PinOutFiles()
	}
	return true
}

// describe describes all of s but its volume.
func (s *System) describe(c *state.Codec) {
	s.Clock.Describe(c)
	s.Network.Describe(c)
	s.DescribeProcesses(c)
	if c.OK() {
		s.Network.DescribeLinks(c)
		s.Files.DescribeRest(c)
		s.Volume.DescribeLocks(c)
	}
}

// DescribeObject implements file.Describer.
func (s *System) DescribeObject(c *state.Codec, f *file.File, kind file.Kind) {
	switch kind {
	case file.KindStored:
		c.Check(f.Node != nil && (f.Node.Inode() != nil || f.Node.Ino >= fs.FirstSynthetic && !f.Writable()))
	case file.KindDevice, file.KindStream:
		s.Devices.Describe(c, f, kind)
	case file.KindPipe:
		pipe.Describe(c, f)
	case file.KindSocket:
		socket.DescribeObject(c, f)
	case file.KindEpoll:
		event.DescribeEpoll(c, &s.Files, f)
	case file.KindCounter:
		event.DescribeCounter(c, f)
	case file.KindTimer:
		event.DescribeTimer(c, &s.Clock, f)
	case file.KindInotify:
		event.DescribeInotify(c, &s.Watches, f)
	case file.KindSignals:
		s.DescribeSignalFile(c, f)
	default:
		c.Check(false)
	}
}
