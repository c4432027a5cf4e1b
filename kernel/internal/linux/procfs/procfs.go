// Package procfs is /proc: the parts that real programs were seen to read. A file
// is written whole when it is opened. It imports mmu, abi, device, file, fs, task,
// text and vm.
package procfs

import (
	"pathcopy/internal/bare/text"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/device"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// A kind is a row of files. The values stand in checkpoints, as part of an Ino.
type kind uint8

const (
	top kind = iota
	process
	threads
	descriptors
	descriptor
	openFile // what a descriptor names, if that has no path
	self
	threadSelf
	program
	directory
	sys
	sysVM
	sysKernel
	sysNet
	sysNetCore

	network    kind = 37 // the rows between have no names here
	sysFS      kind = 39
	sysInotify kind = 40
)

const (
	dir     = abi.ModeDirectory | 0o555
	link    = abi.ModeLink | 0o777
	regular = abi.ModeRegular | 0o444

	notOwner abi.Mode = 0o077
)

// files has every kind. One with no name is named by a number.
var files = [...]struct {
	parent kind
	name   string
	mode   abi.Mode
	fixed  string
	write  func(*FS, subject)
}{
	top:         {mode: dir},
	process:     {parent: top, mode: dir},
	threads:     {parent: process, name: "task", mode: dir},
	descriptors: {parent: process, name: "fd", mode: dir &^ notOwner},
	descriptor:  {parent: descriptors, mode: link},
	openFile:    {parent: descriptor},
	self:        {parent: top, name: "self", mode: link},
	threadSelf:  {parent: top, name: "thread-self", mode: link},
	program:     {parent: process, name: "exe", mode: link},
	directory:   {parent: process, name: "cwd", mode: link},
	sys:         {parent: top, name: "sys", mode: dir},
	sysVM:       {parent: sys, name: "vm", mode: dir},
	sysKernel:   {parent: sys, name: "kernel", mode: dir},
	sysNet:      {parent: sys, name: "net", mode: dir},
	sysNetCore:  {parent: sysNet, name: "core", mode: dir},

	{process, "cmdline", regular, "", (*FS).commandLine},
	{process, "environ", regular &^ notOwner, "", (*FS).environment},
	{process, "comm", regular, "", (*FS).name},
	{process, "stat", regular, "", (*FS).stat},
	{process, "statm", regular, "", (*FS).statm},
	{process, "status", regular, "", (*FS).status},
	{process, "maps", regular, "", (*FS).maps},
	{process, "smaps", regular, "", (*FS).smaps},
	{process, "smaps_rollup", regular, "", (*FS).rollup},
	{process, "mounts", regular, mounts, nil},
	{top, "mounts", regular, mounts, nil},
	{top, "cpuinfo", regular, "", (*FS).cpus},
	{top, "meminfo", regular, "", (*FS).memory},
	{top, "stat", regular, "", (*FS).machine},
	{top, "uptime", regular, "", (*FS).uptime},
	{sysVM, "overcommit_memory", regular, "1\n", nil},
	{sysVM, "max_map_count", regular, "65530\n", nil},
	{sysKernel, "core_pattern", regular, "core\n", nil},
	{sysKernel, "pid_max", regular, "4194304\n", nil},
	{sysNetCore, "somaxconn", regular, "4096\n", nil},
	{process, "limits", regular, "", (*FS).limits},
	{sysKernel, "cap_last_cap", regular, "40\n", nil},

	network: {parent: top, name: "net", mode: dir},
	{network, "if_inet6", regular, "00000000000000000000000000000001 01 80 10 80       lo\nfd000000000000000000000000000001 01 80 10 80       lo\n", nil},

	sysFS:      {parent: sys, name: "fs", mode: dir},
	sysInotify: {parent: sysFS, name: "inotify", mode: dir},
	{sysInotify, "max_queued_events", regular, "16384\n", nil},
}

const mounts = "pathcopy / tmpfs rw,noatime 0 0\nproc /proc proc rw 0 0\n"

// Root is the directory /proc.
const Root = fs.FirstSynthetic

// A name is what an Ino says of a file.
type name struct {
	kind   kind
	pid    abi.PID
	fd     abi.FD
	thread bool // it lies below a directory "task", and so is about one thread
}

const threadBit fs.Ino = 1 << 56

func (n name) ino() fs.Ino {
	ino := Root | fs.Ino(n.kind)<<48 | fs.Ino(n.pid)<<16 | fs.Ino(n.fd)
	if n.thread {
		ino |= threadBit
	}
	return ino
}

func nameOf(ino fs.Ino) name {
	return name{kind(ino >> 48), abi.PID(ino >> 16), abi.FD(uint16(ino)), ino&threadBit != 0}
}

// holds reports whether the directory n has a named file of some kind.
func (n name) holds(k kind) bool {
	return files[k].parent == n.kind && files[k].name != "" && !(n.thread && k == threads)
}

func (n name) child(k kind) name { return name{kind: k, pid: n.pid, thread: n.thread} }

// An FS is the /proc of one system.
type FS struct {
	System *task.System
	*Room
}

// A Room is where texts are put together, for any number of systems. It must not be on a stack.
type Room struct {
	out    text.Writer
	spool  spool
	answer [abi.PathMax + 16]byte

	survey   vm.Survey
	surveys  int64      // a call whose Progress is this may go on with it
	surveyed *vm.Survey // that one, from its end until Contents
}

// owner returns the process that n is about, or nil.
func (f *FS) owner(n name) *task.Process { return f.System.ProcessOf(n.pid) }

// parent returns the directory that holds n.
func (f *FS) parent(n name) name {
	switch p := f.owner(n); {
	case n.kind == process && n.thread && p != nil:
		return name{kind: threads, pid: p.PID()}
	case files[n.kind].parent == top:
		return name{}
	}
	n.kind = files[n.kind].parent
	if n.kind != descriptor {
		n.fd = 0
	}
	return n
}

func (f *FS) file(n name) *file.File {
	if p := f.owner(n); p != nil && !p.Zombie() {
		return p.Files.Get(n.fd)
	}
	return nil
}

// Mode implements fs.Synthetic.
func (f *FS) Mode(ino fs.Ino) abi.Mode {
	switch n := nameOf(ino); {
	case int(n.kind) >= len(files) || n.pid != 0 && f.owner(n) == nil:
	case (n.kind == descriptor || n.kind == openFile) && f.file(n) == nil:
	case n.kind == openFile:
		return f.file(n).Stat().Mode
	default:
		return files[n.kind].mode
	}
	return 0
}

// File implements task.Proc.
func (f *FS) File(ino fs.Ino) *file.File {
	if n := nameOf(ino); ino >= Root && n.kind == openFile {
		return f.file(n)
	}
	return nil
}

// InoOf implements task.Proc.
func (*FS) InoOf(pid abi.PID, fd abi.FD) fs.Ino { return name{kind: openFile, pid: pid, fd: fd}.ino() }

func parseNumber(text []byte) (n int32, ok bool) {
	for _, b := range text {
		if b < '0' || b > '9' || n > 1<<24 {
			return 0, false
		}
		n = n*10 + int32(b-'0')
	}
	return n, len(text) == 1 || len(text) > 1 && text[0] != '0'
}

// Lookup implements fs.Synthetic.
func (f *FS) Lookup(_ abi.PID, dir fs.Ino, text []byte) fs.Ino {
	n := nameOf(dir)
	number, numbered := parseNumber(text)
	switch {
	case string(text) == ".." && n.kind == top:
		return fs.Root
	case string(text) == "..":
		n = f.parent(n)
	case numbered && number > 0 && (n.kind == top || n.kind == threads && f.System.ProcessOf(abi.PID(number)) == f.owner(n)):
		n = name{kind: process, pid: abi.PID(number), thread: n.kind == threads}
	case numbered && n.kind == descriptors && number < file.MaxDescriptors:
		n.kind, n.fd = descriptor, abi.FD(number)
	default:
		for k := range files {
			if n.holds(kind(k)) && files[k].name == string(text) {
				return n.child(kind(k)).ino()
			}
		}
		return 0
	}
	if f.Mode(n.ino()) == 0 {
		return 0
	}
	return n.ino()
}

// say returns formatted text, which lasts until f is next used.
func (f *FS) say(format string, args ...any) []byte {
	f.out.Sink = nil
	f.out.Reset()
	f.out.Printf(format, args...)
	return f.out.Text()
}

// Next implements fs.Synthetic. The names come first, and then the numbers.
func (f *FS) Next(dir fs.Ino, position uint64) fs.Entry {
	n, p := nameOf(dir), f.owner(nameOf(dir))
	for ; position < uint64(len(files)); position++ {
		if k := kind(position); n.holds(k) {
			return fs.Entry{Ino: n.child(k).ino(), Name: f.say("%s", files[k].name), Next: position + 1}
		}
	}
	number := int32(min(position-uint64(len(files)), 1<<30))
	switch {
	case n.kind == descriptors && !p.Zombie():
		n.kind, n.fd = descriptor, p.Files.Next(abi.FD(number))
		number = int32(n.fd)
	case n.kind == top || n.kind == threads:
		id := f.System.NextID(abi.PID(number))
		for id != nil && (n.kind == top && id.Process == nil || n.kind == threads && (id.Task == nil || id.Task.Process != p)) {
			id = f.System.NextID(id.Number + 1)
		}
		number = -1
		if id != nil {
			n, number = name{kind: process, pid: id.Number, thread: n.kind == threads}, int32(id.Number)
		}
	default:
		number = -1
	}
	if number < 0 {
		return fs.Entry{}
	}
	return fs.Entry{Ino: n.ino(), Name: f.say("%d", int(number)), Next: uint64(len(files)) + uint64(number) + 1}
}

// Path implements fs.Synthetic.
func (f *FS) Path(ino fs.Ino) []byte {
	f.say("")
	if n := nameOf(ino); int(n.kind) < len(files) {
		f.spell(n)
	}
	return f.out.Text()
}

func (f *FS) spell(n name) {
	if n.kind != top {
		f.spell(f.parent(n))
	}
	switch n.kind {
	case top:
		f.out.Printf("/proc")
	case process:
		f.out.Printf("/%d", int(n.pid))
	case descriptor:
		f.out.Printf("/%d", int(n.fd))
	default:
		f.out.Printf("/%s", files[n.kind].name)
	}
}

// Follow implements fs.Synthetic.
func (f *FS) Follow(who abi.PID, ino fs.Ino) (text []byte, leadsTo fs.Ino) {
	n := nameOf(ino)
	switch p := f.owner(n); {
	case n.kind == self:
		return f.say("%d", int(who)), 0
	case n.kind == threadSelf:
		return f.say("%d/task/%d", int(who), int(f.callingThread(who))), 0
	case p == nil || p.Zombie():
		return nil, 0
	case n.kind == program:
		return f.pathOf(p.Program), p.Program.Ino
	case n.kind == directory:
		return f.pathOf(p.Home.Directory), p.Home.Directory.Ino
	}
	open := f.file(n)
	n.kind = openFile
	if open.Node != nil {
		return f.pathOf(open.Node), open.Node.Ino
	}
	switch kind := open.Object.Kind(); {
	case device.Terminal(open) != nil:
		text = f.say(device.TerminalPath)
	case kind == file.KindPipe || kind == file.KindStream:
		text = f.say("pipe:[%d]", uint64(open.Inode))
	case kind == file.KindSocket:
		text = f.say("socket:[%d]", uint64(open.Inode))
	case kind == file.KindEpoll:
		text = f.say("anon_inode:[eventpoll]")
	case kind == file.KindCounter:
		text = f.say("anon_inode:[eventfd]")
	case kind == file.KindInotify:
		text = f.say("anon_inode:inotify")
	case kind == file.KindSignals:
		text = f.say("anon_inode:[signalfd]")
	default:
		text = f.say("anon_inode:[timerfd]")
	}
	return text, n.ino()
}

// callingThread returns the thread of a process whose call is being made.
func (f *FS) callingThread(of abi.PID) abi.PID {
	if thread := f.System.Scheduler.Current(); thread != nil && task.Of(thread).Process == f.System.Process(of) {
		return task.Of(thread).TID()
	}
	return of
}

func (f *FS) pathOf(n *fs.Node) []byte {
	size := copy(f.answer[:], n.Volume.Path(n.Ino))
	if i := n.Inode(); i != nil && i.Links == 0 {
		size += copy(f.answer[size:], " (deleted)")
	}
	return f.answer[:size]
}

// A spool takes the text of a file that is being written.
type spool struct {
	node *fs.Node
	e    abi.Errno
	n    int
	page mmu.Page
}

// Print implements text.Sink.
func (s *spool) Print(text []byte) {
	for len(text) > 0 {
		n := copy(s.page[s.n:], text)
		s.n, text = s.n+n, text[n:]
		if s.n == len(s.page) {
			s.flush()
		}
	}
}

func (s *spool) flush() {
	s.e, s.n = s.e.Or(s.node.WriteBytes(s.node.Size(), s.page[:s.n])), 0
}

// Prepare implements task.Proc. There is one survey, and the latest call to begin has it.
func (f *FS) Prepare(t *task.Task, ino fs.Ino, until abi.Nanos) (ready bool) {
	if !f.Mode(ino).IsRegular() {
		return true
	}
	n := nameOf(ino)
	p, title := f.owner(n), files[n.kind].name
	if title != "smaps" && title != "smaps_rollup" || p.Zombie() {
		return true
	}
	if t.Call.Progress == 0 {
		f.surveys++
		t.Call.Progress = f.surveys
		f.survey.Begin(p.Memory)
	}
	if t.Call.Progress != f.surveys {
		return true
	}
	if ready = f.survey.Advance(p.Memory, until); ready {
		f.surveyed = &f.survey
		f.surveys++ // a rollback can bring the call back, and it must then count again
	}
	return ready
}

// Contents implements task.Proc.
func (f *FS) Contents(who *fs.Identity, ino fs.Ino) (*fs.Node, abi.Errno) {
	was := f.System.Volumes.WaitInPlace(true) // it reads the memory of processes
	node, e := f.contents(who, ino)
	f.System.Volumes.WaitInPlace(was)
	f.surveyed = nil
	return node, e
}

func (f *FS) contents(who *fs.Identity, ino fs.Ino) (*fs.Node, abi.Errno) {
	n := nameOf(ino)
	node := f.System.Volume.Unnamed(who, fs.Root, f.Path(ino)[1:], regular&abi.Permissions, false)
	if node == nil {
		return nil, abi.ENOMEM
	}
	f.spool.node, f.spool.e = node, 0
	f.out.Reset()
	f.out.Sink = &f.spool
	if row := &files[n.kind]; row.write != nil {
		row.write(f, subject{f.owner(n), f.System.Task(n.pid), n.pid, n.thread})
	} else {
		f.out.Printf("%s", row.fixed)
	}
	f.out.Flush()
	f.spool.flush()
	if f.spool.e != 0 {
		node.Release()
		return nil, abi.ENOMEM
	}
	return node, 0
}
