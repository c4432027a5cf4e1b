package checkpoint

import (
	"encoding/binary"

	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/pipe"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// A stream of version 1 has the records of that release as they lay in memory, so
// this file and v1memory.go know them by their offsets. Each list has a 1 before every member
// and a 0 at its end. There come the world, the boot files, the open files with
// their pipes, and the processes, parents first.

// The sizes of the records.
const (
	worldSize      = 4064
	openingSize    = 24
	processSize    = 3568
	descriptorSize = 16
	signalSize     = 32
	snapshotSize   = 1016
)

// A record is one of those, or a part of one.
type record []byte

func (r record) flag(at int) bool         { return r[at] != 0 }
func (r record) half(at int) uint32       { return binary.LittleEndian.Uint32(r[at:]) }
func (r record) word(at int) uint64       { return binary.LittleEndian.Uint64(r[at:]) }
func (r record) pid(at int) abi.PID       { return abi.PID(r.half(at)) }
func (r record) time(at int) abi.Nanos    { return abi.Nanos(r.word(at)) }
func (r record) address(at int) mmu.Virt  { return mmu.Virt(r.word(at)) }
func (r record) set(at int) abi.SignalSet { return abi.SignalSet(r.word(at)) }

// A converter reads a stream of version 1.
type converter struct {
	*state.Codec
	s         *task.System
	program   *fs.Node
	directory fs.Ino

	// What has been read, by its kind and its number in the stream. Nodes and files are held.
	forest ordmap.Forest[any]
	known  ordmap.Map[any]
	counts [kinds]uint64
}

// The kinds of thing that a stream names by number.
const (
	objects = iota
	layouts
	files
	bootFiles // by inode
	pipes     // likewise
	kinds
)

func recall[T any](v *converter, kind, number uint64) *T {
	if value := v.known.Get(ordmap.Key{Major: kind, Minor: number}); value != nil {
		return (*value).(*T)
	}
	return nil
}

func (v *converter) remember(kind, number uint64, value any) {
	if v.Got(v.forest.Reserve(&v.known, 1)) {
		v.forest.Put(&v.known, ordmap.Key{Major: kind, Minor: number}, value)
	}
}

func (v *converter) add(kind uint64, value any) {
	v.counts[kind]++
	v.remember(kind, v.counts[kind], value)
}

// errno records a failure of the file system, which only a lack of memory excuses.
func (v *converter) errno(e abi.Errno) bool {
	return v.Got(e != abi.ENOMEM && e != abi.ENOSPC) && v.Check(e == 0)
}

func (d *Describer) convert(c *state.Codec) {
	var room [worldSize]byte
	s, v, world := &d.Catalog.Main.System.System, &d.converter, record(room[:])
	*v = converter{Codec: c, s: s, forest: ordmap.Forest[any]{Heap: c.Heap}}
	c.Bytes(world)
	s.LastPID, s.Ended, s.Status = world.pid(0), world.flag(5), task.Status(world.half(8))
	s.Timebase.Time, s.Timebase.Epoch, d.Interval = world.time(16), world.time(24), world.time(32)
	s.Devices.Foreground = task.FirstPID
	d.checkTimes(c, world.word(40))
	path := world[58:]
	if size := int(uint16(world.half(56))); c.Check(size <= len(path) && s.LastPID >= task.FirstPID) {
		var e abi.Errno
		path[0] = '/' // the root's path is empty
		v.directory, e = s.Volume.MakeDirectory(path[:max(size, 1)], 0o755)
		v.errno(e)
	}
	for c.Flag(false) {
		v.bootFile()
	}
	for c.Check(v.program != nil) && c.Flag(false) {
		v.file()
	}
	for c.Flag(false) {
		v.process()
	}
	if c.OK() {
		v.finish()
	}
}

func (v *converter) finish() {
	// Shared mappings find their pages in the files, by faults.
	v.errno(v.s.VM.Revoke(nil, 0, fs.MaxSize.Pages(), fs.FromShared))
	for n := range v.known.All {
		switch n.Key.Major {
		case objects:
			n.Value.(*fs.Node).Release()
		case files:
			n.Value.(*file.File).Release()
		}
	}
	v.forest.Clear(&v.known)
	v.forest.Close()
}

func (v *converter) bootFile() {
	var room [4000]byte
	inode, size := v.Word(0), v.Word(0)
	if !v.Check(size > 0 && size <= uint64(len(room))) {
		return
	}
	v.Bytes(room[:size])
	mode := abi.Mode(0o644)
	if v.program == nil {
		mode = 0o755
	}
	ino, e := v.s.Volume.MakeFile(room[:size], mode, nil)
	if !v.errno(e) || !v.Check(v.Word(0) == v.counts[objects]+1) {
		return
	}
	n := v.s.Volume.Hold(ino)
	v.contents(n)
	if v.program == nil {
		v.program = n
	}
	v.remember(bootFiles, inode, n)
}

// The kinds of open file.
const (
	hostStream = iota
	pipeEnd
	regularFile
	nullDevice
	zeroDevice
	randomDevice
)

func (v *converter) file() {
	var room [openingSize]byte
	s, r := v.s, record(room[:])
	v.Bytes(r)
	kind, stream, inode := r[0], relay.Channel(r[1]), r.word(16)
	f := s.Files.New(nil, abi.OpenFlags(r.half(4)))
	if !v.Got(f != nil) || !v.Check(kind <= randomDevice && stream < relay.Streams && r.word(8) <= uint64(fs.MaxSize)) {
		return
	}
	v.add(files, f)
	switch kind {
	case hostStream:
		s.Devices.Attach(f, stream)
	case pipeEnd:
		v.pipe(f, inode)
	case regularFile:
		f.Object, f.Node, f.Offset = file.Stored{}, recall[fs.Node](v, bootFiles, inode).Hold(), fs.Offset(r.word(8))
		v.Check(f.Node != nil)
	default:
		var path [16]byte
		name := [...]string{"/dev/null", "/dev/zero", "/dev/urandom"}[kind-nullDevice]
		ino, e := s.Volume.Find(&fs.Identity{}, fs.Root, path[:copy(path[:], name)], fs.Follow)
		f.Node = s.Volume.Hold(ino)
		if v.errno(e) && v.Got(f.Node != nil) {
			v.errno(s.Devices.Open(f))
		}
	}
}

// pipe makes f an end of a pipe, whose ring of bytes follows its first end, page by page.
func (v *converter) pipe(f *file.File, inode uint64) {
	const ringSize = 64 << 10
	var page mmu.Page
	known := recall[pipe.Pipe](v, pipes, inode)
	p := pipe.Attach(f, known)
	f.Inode = fs.Owner(inode)
	if !v.Got(p != nil) || !v.Check(f.Readable() != f.Writable()) || known != nil {
		return
	}
	v.remember(pipes, inode, p)
	for at, left := v.Word(0), v.Word(0); left > 0 && v.Check(left <= ringSize); {
		piece := page[:min(left, mmu.PageSize-at%mmu.PageSize)]
		v.Bytes(piece)
		v.Got(p.Bytes.Append(v.Heap, piece))
		at, left = at+uint64(len(piece)), left-uint64(len(piece))
	}
}

func (v *converter) process() {
	var room [processSize]byte
	s, r := v.s, record(room[:])
	v.Bytes(r)
	p := s.Revive(v.Codec, r.pid(0), abi.PID(v.Word(0)), r.pid(3232), r.pid(3236))
	if p == nil {
		return
	}
	borrows, stopped, dead, reportable := r.flag(4), r.flag(6), r.flag(7), r.flag(16)
	p.Status, p.UID = task.Status(r.half(12)), abi.UID(s.Link.Settings.UID)
	if reportable {
		p.MakeReportable()
	}
	p.Ended, p.Peak = usage(r[120:])
	p.Children.Usage, p.Children.Peak = usage(r[176:])
	for i := range p.Limits {
		p.Limits[i] = abi.Rlimit{Current: r.word(3256 + 16*i), Max: r.word(3264 + 16*i)}
	}
	if dead {
		v.Check(reportable && p.Parent != nil)
		return
	}
	t := p.NewTask(p.PID())
	p.Files, p.Actions, p.Home = s.Files.NewTable(), signal.NewActions(v.Heap, nil), s.NewHome(v.directory, abi.Mode(s.Link.Settings.Umask))
	if !v.Got(t != nil && p.Files != nil && p.Actions != nil && p.Home != nil) {
		return
	}
	p.SetProgram(v.program)
	if stopped {
		p.Halt()
	}
	v.task(t, r)
	switch {
	case !borrows:
		p.Memory = v.memory(r.address(3248), vm.Size(p.Limits[abi.LimitStack].Current), r.flag(3240))
	case v.Check(p.Parent != nil && !p.Parent.Tasks.Front().InVfork()):
		p.Memory = p.Parent.Memory.Hold()
		p.Parent.Tasks.Front().Lend(p)
	}
	v.descriptors(p)
	v.signals(p, r)
	for p.LastSnapshot = task.SnapshotID(r.half(96)); v.Flag(false); {
		v.snapshot(t)
	}
	if oomKilled := r.flag(8); oomKilled {
		p.Exit(task.KilledBy(abi.SIGKILL))
	}
}

func usage(r record) (sched.Usage, vm.Size) {
	u := sched.Usage{User: r.time(0), System: r.time(8), Faults: int64(r.word(16)), Yields: int64(r.word(24)), Preemptions: int64(r.word(32))}
	return u, vm.Size(r.word(40) * mmu.PageSize)
}

func (v *converter) task(t *task.Task, r record) {
	const futexCall = 202
	t.Become(abi.UID(v.s.Link.Settings.UID), abi.GID(v.s.Link.Settings.GID))
	t.Name.Set(v.program.Inode().Name.Bytes())
	registers(t.Registers, r[232:])
	copy(t.FPU()[:], r[672:])
	signalState(&t.Context, r[3512:])
	t.StoreID = r.address(48)
	t.Fault = arch.Fault{Vector: arch.Vector(r.word(56)), ErrorCode: r.word(64), Address: r.address(72)}
	call := &t.Call
	call.Active, call.Progress, call.Deadline = r.flag(24), int64(r.word(32)), r.time(40)
	// That release did not record whether a waiter had been woken, and woke them all.
	call.Futex.Woken = r.flag(25) && t.Registers.RAX == futexCall
	if at, period := r.time(104), r.time(112); v.Check(call.Progress >= 0 && call.Deadline.Sound() && at.Sound() && period.Sound()) {
		t.Process.SetAlarm(at, period)
	}
}

func registers(to *arch.Registers, r record) {
	r = r[copy(to.XMM[:], r):]
	for i, p := range [...]*uint64{
		&to.RAX, &to.RBX, &to.RCX, &to.RDX, &to.RSI, &to.RDI, &to.RBP,
		&to.R8, &to.R9, &to.R10, &to.R11, &to.R12, &to.R13, &to.R14, &to.R15,
	} {
		*p = r.word(8 * i)
	}
	to.RIP, to.RFLAGS, to.RSP, to.FSBase = r.word(136), r.word(152), r.word(160), r.word(176)
}

func signalState(to *task.Context, r record) {
	to.Mask, to.SavedMask, to.Suspended, to.AltStack = r.set(0), r.set(8), r.flag(16), signal.NoStack()
	if size := r.word(40); size != 0 {
		to.AltStack = signal.Stack{Base: r.word(24), Size: size}
	}
}

func (v *converter) descriptors(p *task.Process) {
	var room [descriptorSize]byte
	for r := record(room[:]); v.Flag(false); {
		v.Bytes(r)
		if f := recall[file.File](v, files, r.word(8)); v.Check(f != nil && r.half(0) < file.MaxDescriptors) {
			v.errno(p.Files.Set(abi.FD(r.half(0)), f, r.flag(4)))
		}
	}
}

func (v *converter) signals(p *task.Process, process record) {
	for s := abi.Signal(1); s <= abi.SignalMax; s++ {
		if r := process[1184+32*(s-1):]; !abi.Unblockable.Has(s) {
			v.Got(p.Actions.Set(v.Heap, s, abi.Sigaction{Handler: r.word(0), Flags: r.word(8), Restorer: r.word(16), Mask: r.set(24)}))
		}
	}
	var room [signalSize]byte
	for r := record(room[:]); v.Flag(false); {
		v.Bytes(r)
		info := abi.SignalInfo{Signal: abi.Signal(r.half(0)), Cause: abi.Cause(r.half(8)), Origin: r.word(16), Value: r.word(24)}
		if v.Check(info.Signal.Valid()) {
			v.Got(p.Pending.Add(v.Heap, &info, true))
		}
	}
	p.Pending.Set |= process.set(80)
}

func (v *converter) snapshot(t *task.Task) {
	var room [snapshotSize]byte
	p, r := t.Process, record(room[:])
	v.Bytes(r)
	id := task.SnapshotID(r.half(0))
	if !v.Check(id > 0 && p.Snapshot(id) == nil) {
		return
	}
	snap := p.AddSnapshot(id)
	if !v.Got(snap != nil) {
		return
	}
	thread := snap.AddThread(v.s, p.PID())
	snap.Memory = v.memory(r.address(1008), p.Memory.StackLimit, false)
	if v.Got(thread != nil) {
		p.Memory.Adopt(snap.Memory)
		registers(&thread.Registers, r[8:])
		copy(thread.FPU[:], r[448:])
		signalState(&thread.Context, r[960:])
		thread.Name = t.Name
	}
}
