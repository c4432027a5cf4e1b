package control

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/catalog"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/loader"
	"pathcopy/kernel/internal/linux/pipe"
	"pathcopy/kernel/internal/linux/wait"
)

// run starts a job in a system, or with a snapshot, in a new branch of that.
func (s *Server) run(in *catalog.Item, snap *catalog.Snapshot, request relay.Request) (err error) {
	j := heap.New[job](&s.Heap)
	if j == nil {
		return errNoMemory
	}
	j.server, j.tag = s, s.header.ID
	if snap != nil {
		in, err = s.branch(snap, nil, request)
		j.branch = in
	}
	if err == nil {
		j.system = in.System
		err = j.start(request)
	}
	if err != nil {
		j.closePipes()
		if j.branch != nil {
			s.Catalog.Drop(j.branch)
		}
		j.free()
		return err
	}
	if j.branch != nil {
		j.system.Begin()
	}
	j.process.Tasks.Front().Wake()
	s.jobs.Add(&j.inJobs, j, jobKey(j.tag))
	j.Wake()
	return nil
}

// start makes j's process, which is parked.
func (j *job) start(request relay.Request) error {
	s := j.system
	directory, program, path, e := j.find(request)
	if e == 0 && s.Full() {
		e = abi.EAGAIN
	}
	if e != 0 {
		return j.explain(path, e)
	}
	last := s.LastPID
	p := s.NewJobProcess()
	e = abi.ENOMEM
	if p != nil && p.InitResources(directory) && j.openPipes(p.Files) {
		e = loader.Launch(p.Tasks.Front(), program, path, request)
	}
	if e != 0 {
		s.LastPID = last
		if p != nil {
			p.Abort()
		}
		return j.explain(path, e)
	}
	j.process, j.group, p.ExitWatcher = p, p.PID(), j
	return nil
}

// find picks the working directory and the program, as a shell would from its PATH.
func (j *job) find(request relay.Request) (directory, program fs.Ino, path []byte, e abi.Errno) {
	v, settings := &j.system.Volume, &j.server.Link.Settings
	who := fs.Identity{UID: abi.UID(settings.UID), GID: abi.GID(settings.GID)}
	for field, text := range request.All {
		if field == relay.Directory && directory == 0 && len(text) < abi.PathMax {
			if ino, _ := v.Find(&who, fs.Root, text, fs.Follow); v.Mode(ino).IsDir() {
				directory = ino
			}
		}
	}
	directory, path, e = max(directory, fs.Root), request.Text(relay.Argument), abi.ENOENT
	for field, text := range request.All {
		if field != relay.Program || len(text) >= abi.PathMax {
			continue
		}
		switch ino, why := v.Find(&who, directory, text, fs.Follow); {
		case why == 0 && v.Mode(ino).IsRegular() && v.May(&who, ino, abi.MayExecute) == 0:
			return directory, ino, text, 0
		case why == 0 || why == abi.ENOMEM:
			e = why.Or(abi.EACCES)
		}
	}
	return directory, 0, path, e
}

func (j *job) explain(path []byte, e abi.Errno) error {
	if e == abi.ENOMEM || e == abi.ENOSPC {
		return errNoMemory
	}
	return loader.Explain(j.server.Kernel, path, e)
}

func (j *job) openPipes(table *file.Table) bool {
	files := &j.system.Files
	for stream := range relay.Streams {
		theirs, ours := abi.WriteOnly, abi.ReadOnly
		if stream == relay.Stdin {
			theirs, ours = ours, theirs
		}
		f, end := files.New(nil, theirs), files.New(nil, ours)
		j.ends[stream] = end
		ok := f != nil && end != nil && pipe.Join(f, end)
		if ok {
			table.Set(abi.FD(stream), f, false)
			j.watchers[stream].Watch(end.Object.Watchers(), wait.Anything, j)
		}
		f.Release()
		if !ok {
			return false
		}
	}
	j.ends[relay.Stdin].Object.(*pipe.Pipe).Feeder = j
	return true
}
