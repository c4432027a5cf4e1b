//go:build linux && amd64

package abi

import (
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestLayoutsAreLinuxs(t *testing.T) {
	for name, sizes := range map[string][2]uintptr{
		"stat":           {unsafe.Sizeof(Stat{}), unsafe.Sizeof(unix.Stat_t{})},
		"stat.st_size":   {unsafe.Offsetof(Stat{}.Size), unsafe.Offsetof(unix.Stat_t{}.Size)},
		"rusage":         {unsafe.Sizeof(Rusage{}), unsafe.Sizeof(unix.Rusage{})},
		"ru_minflt":      {unsafe.Offsetof(Rusage{}.MinorFaults), unsafe.Offsetof(unix.Rusage{}.Minflt)},
		"sysinfo":        {unsafe.Sizeof(Sysinfo{}), unsafe.Sizeof(unix.Sysinfo_t{})},
		"mem_unit":       {unsafe.Offsetof(Sysinfo{}.Unit), unsafe.Offsetof(unix.Sysinfo_t{}.Unit)},
		"utsname":        {unsafe.Sizeof(Utsname{}), unsafe.Sizeof(unix.Utsname{})},
		"siginfo":        {unsafe.Sizeof(Siginfo{}), unsafe.Sizeof(unix.Siginfo{})},
		"pollfd":         {unsafe.Sizeof(PollFD{}), unsafe.Sizeof(unix.PollFd{})},
		"statx":          {unsafe.Sizeof(Statx{}), unsafe.Sizeof(unix.Statx_t{})},
		"stx_dev_major":  {unsafe.Offsetof(Statx{}.DeviceMajor), unsafe.Offsetof(unix.Statx_t{}.Dev_major)},
		"statfs":         {unsafe.Sizeof(Statfs{}), unsafe.Sizeof(unix.Statfs_t{})},
		"flock":          {unsafe.Sizeof(Flock{}), unsafe.Sizeof(unix.Flock_t{})},
		"msghdr":         {unsafe.Sizeof(Msghdr{}), unsafe.Sizeof(unix.Msghdr{})},
		"epoll_event":    {unsafe.Sizeof(EpollEvent{}), unsafe.Sizeof(unix.EpollEvent{})},
		"shmid_ds":       {unsafe.Sizeof(ShmStatus{}), unsafe.Sizeof(unix.SysvShmDesc{})},
		"shm_nattch":     {unsafe.Offsetof(ShmStatus{}.Attachments), unsafe.Offsetof(unix.SysvShmDesc{}.Nattch)},
		"sigcontext":     {unsafe.Sizeof(Sigcontext{}), 256},
		"uc_sigmask":     {unsafe.Offsetof(Ucontext{}.Mask), 296},
		"signal's frame": {unsafe.Sizeof(SignalFrame{}), 440},
	} {
		if sizes[0] != sizes[1] {
			t.Errorf("%s: got %d, want %d", name, sizes[0], sizes[1])
		}
	}
}

func TestCallNames(t *testing.T) {
	for call, want := range map[Call]string{
		unix.SYS_READ: "read", unix.SYS_SOCKET: "socket", unix.SYS_RSEQ: "rseq", 400: "",
		unix.SYS_CLONE3: "clone3", unix.SYS_MSEAL: "mseal", 9999: "",
	} {
		if got := call.Name(); got != want {
			t.Errorf("call %d: got %q, want %q", call, got, want)
		}
	}
}

func TestHugeTimesSaturate(t *testing.T) {
	if got, ok := (Timespec{Sec: 1<<63 - 1, Nsec: 999999999}).Nanos(); got != Forever || !ok {
		t.Errorf("got %d, %v", got, ok)
	}
}
