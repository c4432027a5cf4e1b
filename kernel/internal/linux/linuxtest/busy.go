package linuxtest

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

const (
	page      = mmu.PageSize
	readWrite = abi.ProtRead | abi.ProtWrite

	// The first words of "abcdefgh", and of a sockaddr_un for "s" and for the abstract "a".
	letters      = 0x6867666564636261
	pathName     = 's'<<16 | int64(abi.FamilyUnix)
	abstractName = 'a'<<24 | int64(abi.FamilyUnix)
)

// Busy returns a program that makes every kind of object that a checkpoint can hold,
// and sleeps with all its children blocked. It then checks each object, and exits.
func (m *Harness) Busy() func(*Thread) {
	m.Host.Files["/host"] = &HostFile{Directory: true}
	m.Host.Files["/host/f"] = &HostFile{Data: []byte("abcdefgh")}
	m.Host.Files["/host/g"] = &HostFile{Data: []byte("abcdefgh")}
	m.OK(m.System.HostFiles.Show(&m.System.Main().Volume, []byte("/host"), fs.Lower))
	m.Must(m.System.AddFile([]byte("/bin/script"), []byte("#!"+ProgramPath+"\n"), true))
	return func(t *Thread) {
		if t.Call("getpid") != int64(task.FirstPID) {
			t.Exit(5) // a child has executed the program
		}
		b := busy{Thread: t, scratch: t.Map(1, abi.MapPrivate)}
		b.files()
		b.memory()
		b.events()
		b.sockets()
		b.signals()
		b.timers()
		b.watches()
		b.settings()
		b.children()
		if t.Call("snapshot", b.scratch+page/2) == 0 {
			t.Store(b.scratch+page/2+8, 1)
			t.Call("nanosleep", []int64{100, 0}, 0)
			t.Call("rollback", t.Load(b.scratch+page/2), 1, 0)
		}
		t.Want("a store after the snapshot", t.Load(b.scratch+page/2+8), 0)
		for _, check := range b.checks {
			check()
		}
	}
}

type busy struct {
	*Thread
	scratch int64
	checks  []func()
}

func (b *busy) later(check func()) { b.checks = append(b.checks, check) }

// pair returns the two descriptors that a call has stored.
func (b *busy) pair() (int64, int64) {
	both := b.Load(b.scratch)
	return both & (1<<32 - 1), both >> 32
}

func (b *busy) wantWord(what string, fd, want int64) {
	b.Want("bytes of "+what, b.Call("read", fd, b.scratch, 8), 8)
	b.Want(what, b.Load(b.scratch), want)
}

func (b *busy) files() {
	const here = abi.AtWorkingDir
	b.Call("mkdir", "d", 0o700)
	b.Call("chdir", "d")
	f := b.Call("open", "f", abi.ReadWrite|abi.Create, 0o640)
	b.Call("write", f, "abcdefgh", 8)
	b.Call("pwrite64", f, "far", 3, 5<<20)
	b.Call("fcntl", f, abi.FcntlSetLock, []int64{int64(abi.WriteLock), 2, 4, 0})
	b.Call("flock", f, abi.FlockShared)
	b.Call("link", "f", "hard")
	b.Call("symlink", "hard", "soft")
	b.Call("rename", "f", "renamed")
	b.Call("renameat2", here, "soft", here, "renamed", abi.RenameExchange)
	b.Call("truncate", "hard", 4<<20)
	b.later(func() { b.wantWord("a file, through a link", b.Call("open", "renamed", 0), letters) })

	clone := b.Call("open", "clone", abi.ReadWrite|abi.Create, 0o600)
	b.Call("ioctl", clone, abi.IoctlClone, f)
	b.Call("unlink", "clone")
	b.Call("dup2", clone, 100)
	b.later(func() { b.wantWord("a reflink with no name", 100, letters) })

	unnamed := b.Call("open", ".", abi.ReadWrite|abi.Temporary|abi.Directory, 0o600)
	b.Call("linkat", unnamed, "", here, "named", abi.AtEmptyPath)
	fromHost := b.Call("open", "/host/f", 0)
	b.Call("rename", "/host/f", "/host/moved")
	b.Call("open", "/host/g", 0)
	b.Call("unlink", "/host/g")
	b.later(func() { b.wantWord("a file of the host's", fromHost, letters) })

	zero := b.Call("open", "/dev/zero", 0)
	b.later(func() { b.wantWord("/dev/zero", zero, 0) })
	b.Call("open", "/proc/self/stat", 0)
	b.Call("open", "/proc", abi.Directory)
	b.Call("open", "/tmp", abi.PathOnly)
	b.Call("mknod", "fifo", abi.ModePipe|0o600, 0)
	fifo := b.Call("open", "fifo", abi.ReadWrite)
	b.Call("write", fifo, "abcdefgh", 8)
	b.later(func() { b.wantWord("a FIFO", fifo, letters) })
}

func (b *busy) memory() {
	fd := b.Call("memfd_create", "m", 0)
	b.Call("ftruncate", fd, 3*page)
	b.Call("write", fd, "abcdefgh", 8)
	private := b.Call("mmap", 0, 3*page, readWrite, abi.MapPrivate, fd, 0)
	shared := b.Call("mmap", 0, 3*page, readWrite, abi.MapShared, fd, 0)
	b.Call("close", fd)
	b.Store(private+page, 1)
	b.Store(shared+2*page, 2)
	anonymous := b.Map(2, abi.MapShared)
	b.Store(anonymous, 3)
	moved := b.Call("mremap", private, 3*page, 3*page, abi.RemapMayMove|abi.RemapFixed, 5<<30)
	b.Call("mprotect", moved, page, abi.ProtRead)
	b.Call("madvise", anonymous+page, page, abi.AdviseDontFork)
	b.Call("brk", b.Call("brk", 0)+page)
	segment := b.Call("shmget", 7, page, abi.IPCCreate|0o600)
	b.Call("shmdt", b.Call("shmat", segment, 0, 0))
	attached := b.Call("shmat", segment, 0, 0)
	b.Store(attached, 4)
	b.later(func() {
		for i, va := range []int64{moved + page, shared + 2*page, anonymous, attached} {
			b.Want("a store to a mapping", b.Load(va), int64(i+1))
		}
		b.Want("a private page of a file", b.Load(moved), letters)
		b.Want("the file under a private store", b.Load(shared+page), 0)
	})
}

func (b *busy) events() {
	const monotonic = 1
	counter, timer := b.Call("eventfd2", 9, 0), b.Call("timerfd_create", monotonic, 0)
	b.Call("timerfd_settime", timer, 0, []int64{0, 0, 50, 0}, 0)
	inner, outer := b.Call("epoll_create1", 0), b.Call("epoll_create1", 0)
	for _, watch := range [][2]int64{{inner, counter}, {inner, timer}, {outer, inner}} {
		b.Call("epoll_ctl", watch[0], abi.EpollAdd, watch[1], []int64{int64(abi.PollIn), 0})
	}
	b.later(func() {
		b.Want("files that are ready", b.Call("epoll_wait", inner, b.scratch, 4, 0), 2)
		b.Want("epoll files that are ready", b.Call("epoll_wait", outer, b.scratch, 4, 0), 1)
		b.wantWord("an eventfd", counter, 9)
		b.wantWord("a timerfd", timer, 1)
	})
}

func (b *busy) sockets() {
	const loopback80 = 0x0100007f_5000_0000 | int64(abi.FamilyIPv4)
	for _, address := range [][]int64{{pathName, 0}, {loopback80, 0}} {
		family := address[0] & 0xffff
		server, client := b.Call("socket", family, abi.Stream, 0), b.Call("socket", family, abi.Stream, 0)
		b.Call("bind", server, address, 16)
		b.Call("listen", server, 4)
		b.Call("connect", client, address, 16)
		b.Call("write", client, "abcdefgh", 8)
		b.later(func() { b.wantWord("a connection in a backlog", b.Call("accept", server, 0, 0), letters) })
	}

	udp, loopback := b.Call("socket", abi.FamilyIPv4, abi.Datagram, 0), []int64{loopback80, 0}
	b.Call("bind", udp, loopback, 16)
	b.Call("connect", udp, loopback, 16)
	b.Call("write", udp, "abcdefgh", 8)
	b.later(func() {
		b.Call("write", udp, []int64{7}, 8)
		b.wantWord("a datagram of UDP", udp, letters)
		b.wantWord("a later one", udp, 7)
	})

	const listLinks, link = 0x301<<48 | 18<<32 | 24, 2<<16 | 16 // the starts of a request and of its answer
	netlink := b.Call("socket", abi.FamilyNetlink, abi.Raw, 0)
	b.Call("sendto", netlink, []int64{listLinks, 0, 0}, 24, 0, 0, 0)
	b.later(func() {
		b.Call("read", netlink, b.scratch, 8)
		b.Want("an answer of netlink", b.Load(b.scratch)>>32, link)
	})

	datagrams := b.Call("socket", abi.FamilyUnix, abi.Datagram, 0)
	b.Call("bind", datagrams, []int64{abstractName}, 4)
	b.Call("sendto", datagrams, "abcdefgh", 8, 0, []int64{abstractName}, 4)
	b.later(func() { b.wantWord("a datagram", datagrams, letters) })

	b.Call("socketpair", abi.FamilyUnix, abi.Packets, 0, b.scratch)
	from, to := b.pair()
	vector, control := b.scratch+64, b.scratch+80
	header := []int64{0, 0, vector, 1, control, 24, 0}
	for range 2 { // the second is never received
		inFlight := b.Call("eventfd2", 6, 0)
		for i, word := range []int64{b.scratch, 1, 20, abi.ControlRights<<32 | abi.LevelSocket, inFlight} {
			b.Store(vector+int64(8*i), word)
		}
		b.Call("sendmsg", from, header, 0)
		b.Call("close", inFlight)
	}
	b.later(func() {
		b.Call("recvmsg", to, header, 0)
		b.wantWord("a descriptor in flight", int64(int32(b.Load(control+16))), 6)
	})
}

func (b *busy) signals() {
	const queued, block = 40, 0
	set := []int64{1 << (queued - 1)}
	b.Call("setgroups", 2, []int64{7<<32 | 8})
	b.Call("setgroups", 2, []int64{5<<32 | 6})
	b.Call("rt_sigaction", queued, []int64{0x1234, 0, 0x5678, 1}, 0, 8)
	b.Call("rt_sigprocmask", block, set, 0, 8)
	b.Call("sigaltstack", []int64{0x10000, 0, 0x8000}, 0)
	b.Call("setitimer", abi.TimerReal, []int64{0, 0, 5000, 0}, 0)
	b.Call("kill", task.FirstPID, queued)
	b.later(func() { b.Want("a pending signal", b.Call("rt_sigtimedwait", set, 0, 0, 8), queued) })

	signals, epoll := b.Call("signalfd4", -1, set, 8, 0), b.Call("epoll_create1", 0)
	b.Call("epoll_ctl", epoll, abi.EpollAdd, signals, []int64{int64(abi.PollIn), 0})
	b.later(func() {
		const recordSize = 128
		b.Want("signalfds that are ready too soon", b.Call("epoll_wait", epoll, b.scratch, 1, 0), 0)
		b.Call("kill", task.FirstPID, queued)
		b.Want("signalfds that are ready", b.Call("epoll_wait", epoll, b.scratch, 1, 0), 1)
		b.Want("bytes from a signalfd", b.Call("read", signals, b.scratch, recordSize), recordSize)
		b.Want("its signal", b.Load(b.scratch), queued)
	})

	io := []int64{1 << (abi.SIGIO - 1)}
	b.Call("rt_sigprocmask", block, io, 0, 8)
	b.Call("pipe", b.scratch)
	reader, writer := b.pair()
	b.Call("fcntl", reader, abi.FcntlSetOwner, task.FirstPID)
	b.Call("fcntl", reader, abi.FcntlSetFlags, abi.Async)
	b.later(func() {
		b.Call("write", writer, "x", 1)
		b.Want("the signal of a file with O_ASYNC", b.Call("rt_sigtimedwait", io, 0, []int64{0, 0}, 8), int64(abi.SIGIO))
		b.Call("close", reader)
	})
}

func (b *busy) timers() {
	const expiring, onCPUTime, block = 41, 42, 0
	set := []int64{1 << (expiring - 1)}
	b.Call("rt_sigprocmask", block, set, 0, 8)
	create := func(clock abi.Clock, signal, notify int64) int64 {
		b.Store(b.scratch, 0)
		b.Call("timer_create", clock, []int64{letters, notify<<32 | signal, int64(task.FirstPID), 0, 0, 0, 0, 0}, b.scratch)
		return b.Load(b.scratch)
	}
	b.Call("timer_delete", create(abi.ClockMonotonic, expiring, abi.NotifyNone))
	periodic, slow := create(abi.ClockRealtime, expiring, abi.NotifyThreadID), create(abi.ClockThread, onCPUTime, abi.NotifySignal)
	b.Call("timer_settime", periodic, 0, []int64{60, 0, 30, 0}, 0)
	b.Call("timer_settime", slow, 0, []int64{7, 0, 5000, 0}, 0)
	b.later(func() {
		b.Want("a timer's signal", b.Call("rt_sigtimedwait", set, b.scratch, []int64{0, 0}, 8), expiring)
		b.Want("its value", b.Load(b.scratch+24), letters)
		b.Want("whether it has overrun", min(b.Call("timer_getoverrun", periodic), 1), 1)
		b.Call("timer_gettime", slow, b.scratch)
		b.Want("the period of a timer on CPU time", b.Load(b.scratch), 7)
		b.Want("the next timer", create(abi.ClockMonotonic, 0, abi.NotifyNone), slow+1)
	})
}

func (b *busy) watches() {
	const header, withName = 16, 32
	b.Call("mkdir", "watched", 0o700)
	inotify := b.Call("inotify_init1", abi.NonBlock)
	watch := b.Call("inotify_add_watch", inotify, "watched", abi.InCreate|abi.InDelete)
	b.Call("mkdir", "watched/abcdefgh", 0o700)
	b.later(func() {
		b.Call("rmdir", "watched/abcdefgh")
		for _, event := range []abi.InotifyMask{abi.InCreate, abi.InDelete} {
			b.Want("bytes of an event", b.Call("read", inotify, b.scratch, withName), withName)
			b.Want("its mask and its watch", b.Load(b.scratch), int64(event|abi.InIsDir)<<32|watch)
			b.Want("its name", b.Load(b.scratch+header), letters)
		}
		b.Want("the next watch", b.Call("inotify_add_watch", inotify, ".", abi.InCreate), watch+1)
	})
}

func (b *busy) settings() {
	const nice, idleIO, query = 3, abi.IOClassIdle << 13, -1
	b.Call("setpriority", abi.PriorityOfThread, 0, nice)
	b.Call("sched_setscheduler", 0, abi.PolicyBatch|abi.PolicyResetOnFork, []int64{0})
	b.Call("ioprio_set", abi.PriorityOfThread+1, 0, idleIO)
	b.Call("prctl", abi.PrctlSetDumpable, 0)
	b.Call("prctl", abi.PrctlSetNoNewPrivileges, 1, 0, 0, 0)
	b.Call("personality", abi.NoRandomAddresses)
	b.Call("mlockall", abi.LockFuture|abi.LockOnFault)
	b.later(func() {
		b.Want("20 less the nice value", b.Call("getpriority", abi.PriorityOfThread, 0), 20-nice)
		b.Want("the policy", b.Call("sched_getscheduler", 0), int64(abi.PolicyBatch|abi.PolicyResetOnFork))
		b.Want("the priority for I/O", b.Call("ioprio_get", abi.PriorityOfThread+1, 0), idleIO)
		b.Want("dumpable", b.Call("prctl", abi.PrctlGetDumpable), 0)
		b.Want("no new privileges", b.Call("prctl", abi.PrctlGetNoNewPrivileges, 0, 0, 0, 0), 1)
		b.Want("the personality", b.Call("personality", query), abi.NoRandomAddresses)
		b.Want("discarding a new page, which is locked", b.Try("madvise", b.Map(1, abi.MapPrivate), page, abi.AdviseDontNeed), -int64(abi.EINVAL))
	})
}

func (b *busy) children() {
	b.Call("pipe", b.scratch)
	gate, opener := b.pair()
	await := func() { b.Call("poll", []int64{gate | int64(abi.PollIn)<<32}, 1, -1) }
	b.later(func() { b.Call("write", opener, "open", 4) })
	child := func(status int64, run func()) int64 {
		pid := b.Fork(run)
		b.later(func() {
			b.Call("kill", pid, abi.SIGCONT)
			b.Want("a child's status", b.Wait(pid, b.scratch), status<<8)
		})
		return pid
	}
	child(3, func() { b.Exit(3) })
	child(0, func() { b.Call("kill", b.Call("getpid"), abi.SIGSTOP) })
	child(0, func() {
		b.Call("setsid")
		b.Want("bytes read", b.Call("read", gate, b.scratch, 1), 1)
	})
	child(0, func() {
		b.Call("setpgid", 0, 0)
		lent := b.Call("vfork")
		if lent == 0 {
			await()
			b.Call("execve", "/bin/script", 0, 0)
		}
		b.Want("the status of a script", b.Wait(lent, b.scratch), 5<<8)
	})
	child(5, func() {
		const sharing = abi.CloneVM | abi.CloneFS | abi.CloneFiles | abi.CloneSighand
		if stack := b.Map(1, abi.MapPrivate); b.Call("clone", sharing, stack+page, 0, 0, 0) == 0 {
			await()
			b.Call("execve", ProgramPath, 0, 0)
		}
		last := b.Go(func() {
			await()
			b.Call("execve", ProgramPath, 0, 0)
		})
		b.Call("snapshot", b.scratch)
		b.Join(last)
		b.Call("pause")
	})
}
