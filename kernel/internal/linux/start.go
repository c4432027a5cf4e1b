package linux

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/loader"
	"pathcopy/kernel/internal/linux/procfs"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/task"
)

// This file makes the file system that a program finds, and the first process.

// LayOut makes a new file system, with what the request shows of the host.
func (s *System) LayOut(request relay.Request) error {
	var room [16]byte
	v, e := &s.Volume, abi.ENOSPC
	if v.Format() {
		e = s.Devices.Populate().Or(v.MakeSynthetic(room[:copy(room[:], "proc")], procfs.Root))
	}
	for _, path := range [...]string{"/tmp", "/var/tmp", "/dev/shm"} {
		if e == 0 {
			_, e = v.MakeDirectory(room[:copy(room[:], path)], abi.ModeSticky|0o777)
		}
	}
	if e != 0 {
		return ErrNoMemory
	}
	return s.show(request, true)
}

// show puts the host's files in their places.
func (s *System) show(request relay.Request, links bool) error {
	var link []byte
	for field, path := range request.All {
		var e abi.Errno
		switch {
		case field == relay.Shown || field == relay.Out:
			e = s.Volume.Show(path, field == relay.Out)
		case field == relay.Link:
			link = path
		case field == relay.To && links:
			e, path = s.Volume.MakeSpecial(link, 0, path), link
		}
		if e != 0 {
			return s.explain(path, e)
		}
	}
	return nil
}

// explain returns the error for a file that cannot be had.
func (s *System) explain(path []byte, e abi.Errno) error {
	why := "it cannot be used"
	switch e {
	case abi.ENOMEM, abi.ENOSPC:
		return ErrNoMemory
	case abi.E2BIG:
		return s.Errorf("range: the arguments and the environment are at most 2 MiB")
	case abi.ENAMETOOLONG:
		return s.Errorf("range: a path is at most 4,088 bytes")
	case abi.ENOENT:
		return s.Errorf("missing: %s, or its interpreter, is not in the machine; -dir shows a directory", path)
	case abi.EACCES:
		why = "permission denied"
	case abi.ENOEXEC, abi.ELIBBAD:
		why = "it is not a program, or its interpreter is not"
	case abi.EBUSY:
		why = "the machine has a file of its own there"
	}
	return s.Errorf("denied: %s: %s (errno %d)", path, why, int(e))
}

// A pathRoom holds a path with a slash before it.
type pathRoom [abi.PathMax]byte

// absolute returns a path that may have lost its first slash, with that.
func absolute(room *pathRoom, path []byte) []byte {
	if len(path) > 0 && path[0] == '/' {
		path = path[1:]
	}
	room[0] = '/'
	return room[:1+copy(room[1:], path)]
}

// AddFile puts a file in the machine's memory.
func (s *System) AddFile(name, data []byte, executable bool) error {
	var room pathRoom
	path, mode := absolute(&room, name), abi.Mode(0o644)
	if executable {
		mode = 0o755
	}
	if len(name) > heap.MaxText {
		return s.explain(path, abi.ENAMETOOLONG)
	}
	if _, e := s.Volume.MakeFile(path, mode, data); e != 0 {
		return s.explain(path, e)
	}
	return nil
}

// Start makes the first process. request has its directory, arguments and environment.
func (s *System) Start(program []byte, request relay.Request) error {
	var room pathRoom
	settings, path := &s.Link.Settings, absolute(&room, request.Text(relay.Directory))
	directory, e := s.Volume.MakeDirectory(path, 0o755)
	if e != 0 {
		return s.explain(path, e)
	}
	p := s.NewFirstProcess()
	if p == nil {
		return ErrNoMemory
	}
	p.Files, p.Actions, p.Home = s.Files.NewTable(), signal.NewActions(&s.Heap, nil), s.NewHome(directory, abi.Mode(settings.Umask))
	t := p.NewTask(p.PID())
	if p.Files == nil || p.Actions == nil || p.Home == nil || t == nil || !s.openStreams(p.Files) {
		return ErrNoMemory
	}
	t.Become(abi.UID(settings.UID), abi.GID(settings.GID))

	arguments := loader.NewArguments(&s.Heap, task.StackSize)
	for _, kind := range [...]relay.Field{relay.Argument, relay.Variable} {
		for field, text := range request.All {
			if field == kind && e == 0 {
				e = arguments.Add(text, kind == relay.Variable)
			}
		}
	}
	path = absolute(&room, program)
	ino, missing := s.Volume.Find(&t.Identity, fs.Root, path, fs.Follow)
	if e = e.Or(missing); e == 0 {
		e = loader.Execute(t, ino, path, &arguments)
	}
	if arguments.Free(); e != 0 {
		return s.explain(path, e)
	}
	t.Wake()
	return nil
}

func (s *System) openStreams(table *file.Table) bool {
	for stream := range relay.Streams {
		mode := abi.WriteOnly
		if s.Link.Settings.Terminal[stream] {
			mode = abi.ReadWrite
		} else if stream == relay.Stdin {
			mode = abi.ReadOnly
		}
		f := s.Files.New(nil, mode)
		if f == nil {
			return false
		}
		s.Devices.Attach(f, stream)
		table.Set(abi.FD(stream), f, false)
		f.Release()
	}
	return true
}
