package linux

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/loader"
	"pathcopy/kernel/internal/linux/procfs"
)

// This file makes the file system that a program finds, and the first process.

// LayOut makes a new file system, with what the request shows of the host.
func (r *Run) LayOut(request relay.Request) error {
	var room [16]byte
	v, e := &r.Main().Volume, abi.ENOSPC
	if v.Format() {
		e = r.Main().Devices.Populate().Or(v.MakeSynthetic(room[:copy(room[:], "proc")], procfs.Root))
	}
	for _, path := range [...]string{"/tmp", "/var/tmp", "/dev/shm"} {
		if e == 0 {
			_, e = v.MakeDirectory(room[:copy(room[:], path)], abi.ModeSticky|0o777)
		}
	}
	if e != 0 {
		return ErrNoMemory
	}
	return r.show(request, true)
}

// show puts the host's files in their places.
func (r *Run) show(request relay.Request, links bool) error {
	var link []byte
	r.control.Shown = request
	for field, path := range request.All {
		var e abi.Errno
		switch {
		case field == relay.Shown:
			e = r.HostFiles.Show(&r.Main().Volume, path, fs.Lower)
		case field == relay.Out:
			e = r.HostFiles.Show(&r.Main().Volume, path, fs.Out)
		case field == relay.Link:
			link = path
		case field == relay.To && links:
			e, path = r.Main().Volume.MakeSpecial(link, 0, path), link
		}
		if e != 0 {
			return r.explain(path, e)
		}
	}
	return nil
}

// explain returns the error for a file that cannot be had.
func (r *Run) explain(path []byte, e abi.Errno) error {
	if e == abi.ENOMEM || e == abi.ENOSPC {
		return ErrNoMemory
	}
	return loader.Explain(&r.Kernel, path, e)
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
func (r *Run) AddFile(name, data []byte, executable bool) error {
	var room pathRoom
	path, mode := absolute(&room, name), abi.Mode(0o644)
	if executable {
		mode = 0o755
	}
	if len(name) > heap.MaxText {
		return r.explain(path, abi.ENAMETOOLONG)
	}
	if _, e := r.Main().Volume.MakeFile(path, mode, data); e != 0 {
		return r.explain(path, e)
	}
	return nil
}

// Start makes the first process. request has its directory, arguments and environment.
func (r *Run) Start(program []byte, request relay.Request) error {
	var room pathRoom
	main, path := r.Main(), absolute(&room, request.Text(relay.Directory))
	directory, e := main.Volume.MakeDirectory(path, 0o755)
	if e != 0 {
		return r.explain(path, e)
	}
	p := main.NewFirstProcess()
	if p == nil || !p.InitResources(directory) || !r.openStreams(p.Files) {
		return ErrNoMemory
	}
	t, path := p.Tasks.Front(), absolute(&room, program)
	ino, e := main.Volume.Find(&t.Identity, fs.Root, path, fs.Follow)
	if e == 0 {
		e = loader.Launch(t, ino, path, request)
	}
	if e != 0 {
		return r.explain(path, e)
	}
	t.Wake()
	return nil
}

func (r *Run) openStreams(table *file.Table) bool {
	for stream := range relay.Streams {
		mode := abi.WriteOnly
		if r.Link.Settings.Terminal[stream] {
			mode = abi.ReadWrite
		} else if stream == relay.Stdin {
			mode = abi.ReadOnly
		}
		f := r.Main().Files.New(nil, mode)
		if f == nil {
			return false
		}
		r.Main().Devices.Attach(f, stream)
		table.Set(abi.FD(stream), f, false)
		f.Release()
	}
	return true
}
