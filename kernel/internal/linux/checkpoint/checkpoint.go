// Package checkpoint is the description of a whole system, in the format of
// docs/checkpoint-format.md. The objects describe themselves; this package puts
// them in order, and reads the formats of earlier releases.
//
// It may import every package of the Linux layer but calls, loader and procfs.
package checkpoint

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/text"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/event"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/pipe"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/task"
)

// Version must rise with any change to the stream, and Read must go on taking the
// old one. tests/ resumes a disk of each version.
const Version = 2

// ErrNewer refuses a stream that a later release has written.
const ErrNewer cow.Error = "corrupt: the checkpoint has a newer version of the format, and needs a newer pathcopy"

// A Describer writes and reads the checkpoints of one system.
type Describer struct {
	System   *task.System
	Interval abi.Nanos // between checkpoints

	codec     state.Codec
	lacks     text.Writer
	converter converter
}

// Write describes a system whose volume is settled, and in which no task has a CPU.
func (d *Describer) Write(to state.Sink) {
	d.System.Clock.Now()
	d.codec.Write(&d.System.Heap, to)
	d.codec.Word(Version)
	d.describe(&d.codec)
}

// Read fills a system that has just been opened. A stream of version 1 has no file
// system, so layOut is called to make one.
func (d *Describer) Read(from state.Source, layOut func() error) error {
	c := &d.codec
	c.Read(&d.System.Heap, from)
	switch version := c.Word(0); {
	case version == Version:
		d.describe(c)
	case version > Version:
		c.Fail(ErrNewer)
	case c.Check(version == 1) && c.Fail(layOut()):
		d.convert(c)
	}
	return c.Finish()
}

func (d *Describer) describe(c *state.Codec) {
	s := d.System
	d.describeCPU(c)
	position := s.Link.Position()
	state.Ints(c, &s.Clock.Time, &s.Clock.Epoch, &d.Interval)
	state.Ints(c, &position)
	d.checkTimes(c, position)
	s.Volume.Describe(c)
	s.Network.Describe(c)
	s.DescribeProcesses(c)
	if c.OK() {
		s.Network.DescribeLinks(c)
		s.Files.DescribeRest(c)
		s.Volume.DescribeLocks(c)
	}
}

func (d *Describer) checkTimes(c *state.Codec, inputPosition uint64) {
	const longest = abi.Forever / 2
	clock := &d.System.Clock
	if c.Reading && c.Check(clock.Time >= 0 && clock.Time < longest && clock.Epoch > -longest && clock.Epoch < longest && d.Interval > 0) {
		d.Interval = min(d.Interval, longest)
		d.System.Link.Seek(inputPosition)
	}
}

// describeCPU refuses a CPU that lacks an instruction which a program may have picked.
func (d *Describer) describeCPU(c *state.Codec) {
	s := d.System
	had := s.Features
	for i := range had {
		state.Ints(c, &had[i])
	}
	d.lacks.Reset()
	s.Features.Lacking(&had, func(name string) { d.lacks.Printf(" %s", name) })
	if lacks := d.lacks.Text(); len(lacks) > 0 {
		c.Fail(s.Errorf("missing: this CPU lacks instructions that the checkpoint's had:%s; resume with the same -accel, on such a host", lacks))
	}
}

// DescribeObject implements file.Describer.
func (d *Describer) DescribeObject(c *state.Codec, f *file.File, kind file.Kind) {
	switch s := d.System; kind {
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
	default:
		c.Check(false)
	}
}
