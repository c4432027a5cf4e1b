// Package checkpoint is the description of a whole run, in the format of
// docs/checkpoint-format.md. The objects describe themselves; this package puts
// them in order, and reads the formats of earlier releases.
//
// It may import every package of the Linux layer but control and calls.
package checkpoint

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/text"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/catalog"
	"pathcopy/kernel/internal/linux/state"
)

// ErrNewer refuses a stream that a later release has written.
const ErrNewer cow.Error = "corrupt: the checkpoint has a newer version of the format, and needs a newer pathcopy"

// A Describer writes and reads the checkpoints of one run.
type Describer struct {
	Catalog  *catalog.Catalog
	Interval abi.Nanos // between checkpoints

	lacks     text.Writer
	converter converter
}

// Write describes a catalog that is settled, and in which no task has a CPU.
func (d *Describer) Write(to state.Sink) {
	c, m := &d.Catalog.Codec, d.Catalog.Kernel
	m.Timebase.Now()
	c.Write(&m.Heap, to)
	d.describe(c)
}

// Read fills a catalog that has just been opened. A stream of version 1 has no file
// system, so layOut is called to make one.
func (d *Describer) Read(from state.Source, layOut func() error) error {
	c := &d.Catalog.Codec
	c.Read(&d.Catalog.Kernel.Heap, from)
	switch {
	case c.Version > state.Version:
		c.Fail(ErrNewer)
	case c.Version > 1:
		d.describe(c)
	case c.Check(c.Version == 1) && c.Fail(layOut()):
		d.convert(c)
	}
	if err := c.Finish(); err != nil {
		return err
	}
	return d.Catalog.CheckSnapshots()
}

func (d *Describer) describe(c *state.Codec) {
	m := d.Catalog.Kernel
	d.describeCPU(c)
	position := m.Link.Position()
	state.Ints(c, &m.Timebase.Time, &m.Timebase.Epoch, &d.Interval)
	state.Ints(c, &position)
	d.checkTimes(c, position)
	if c.Version >= 4 {
		d.describeUser(c)
	}
	m.HostFiles.Describe(c)
	d.Catalog.Describe(c)
}

// describeUser warns of a resume as another user. The processes keep theirs, and would find
// that the files which they have yet to look up belong to a stranger.
func (d *Describer) describeUser(c *state.Codec) {
	link := d.Catalog.Kernel.Link
	uid, gid := link.Settings.UID, link.Settings.GID
	state.Ints(c, &uid, &gid)
	if c.OK() && (uid != link.Settings.UID || gid != link.Settings.GID) {
		link.Tell("the checkpoint was written by a run as another user; add -user %d:%d", int(uid), int(gid))
	}
}

func (d *Describer) checkTimes(c *state.Codec, inputPosition uint64) {
	const longest = abi.Forever / 2
	clock := &d.Catalog.Kernel.Timebase
	if c.Reading && c.Check(clock.Time >= 0 && clock.Time < longest && clock.Epoch > -longest && clock.Epoch < longest && d.Interval > 0) {
		d.Interval = min(d.Interval, longest)
		d.Catalog.Kernel.Link.Seek(inputPosition)
	}
}

// describeCPU refuses a CPU that lacks an instruction which a program may have picked.
func (d *Describer) describeCPU(c *state.Codec) {
	s := d.Catalog.Kernel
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
