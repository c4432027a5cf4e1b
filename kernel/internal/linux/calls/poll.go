package calls

import (
	"math/bits"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that wait for any of several files.

// A timeLimit is how long a call may wait.
type timeLimit struct {
	limited bool
	limit   abi.Nanos
}

func milliseconds(a argument) timeLimit {
	return timeLimit{int32(a) >= 0, abi.Nanos(int32(a)) * abi.Millisecond}
}

// loadTimeLimit reads a struct timespec, which may be null.
func loadTimeLimit(t *task.Task, va argument) (p timeLimit, e abi.Errno) {
	p.limited = va != 0
	if p.limited {
		p.limit, e = loadTime(t, va)
	}
	return p, e
}

func (p timeLimit) over(t *task.Task) bool { return p.limited && (p.limit == 0 || t.TimedOut(p.limit)) }

// left returns what remains of p, once over has been asked.
func (p timeLimit) left(t *task.Task) abi.Nanos {
	if t.Call.Deadline == 0 {
		return p.limit
	}
	return max(0, t.Call.Deadline-t.System.Clock.Now())
}

// suspend gives t the mask that a call waits under, if it names one.
func suspend(t *task.Task, va, size argument) abi.Errno {
	if va == 0 || t.Suspended {
		return 0
	}
	mask, e := loadSet(t, va, size)
	if e == 0 {
		t.Suspend(mask)
	}
	return e
}

// A scan is one look at some files. Until it finds an event it watches each, if
// the call may wait.
type scan struct {
	t     *task.Task
	waits bool
	found result
	e     abi.Errno
}

func (s *scan) look(f *file.File, wanted abi.Events) abi.Events {
	asked := wanted
	if s.waits {
		asked |= abi.PollIn // for the end of an input shows only to one that takes it
	}
	events := f.Object.Events(f, asked) & wanted
	if events == 0 && s.waits && s.found == 0 && !s.t.Poll(f, wanted) {
		s.e = abi.ENOMEM
	}
	return events
}

func (s *scan) result() result {
	if s.e == 0 && s.found == 0 && (s.waits || s.t.Interrupted()) {
		return s.t.Block()
	}
	return orResult(s.e, s.found)
}

func sysPoll(t *task.Task, a *args) result {
	return poll(t, a[0].address(), uint32(a[1]), milliseconds(a[2]))
}

func sysPpoll(t *task.Task, a *args) result {
	p, e := loadTimeLimit(t, a[2])
	if e = e.Or(suspend(t, a[3], a[4])); e != 0 {
		return fail(e)
	}
	r := poll(t, a[0].address(), uint32(a[1]), p)
	if r != task.Blocked && p.limit != 0 {
		vm.Put(t.Process.Memory, a[2].address(), p.left(t).Timespec())
	}
	return r
}

func poll(t *task.Task, array mmu.Virt, count uint32, p timeLimit) result {
	var batch [32]abi.PollFD
	if uint64(count) > t.Process.Limits[abi.LimitFiles].Current {
		return fail(abi.EINVAL)
	}
	s, mem := scan{t: t, waits: !p.over(t)}, t.Process.Memory
	for count > 0 && s.e == 0 {
		entries := batch[:min(count, uint32(len(batch)))]
		raw := heap.Bytes(&batch)[:len(entries)*len(heap.Bytes(&batch[0]))]
		if mem.CopyIn(raw, array) != 0 {
			return fail(abi.EFAULT)
		}
		for i := range entries {
			switch entry, f := &entries[i], fileOf(t, entries[i].FD); {
			case entry.FD < 0:
				entry.Found = 0
			case f == nil:
				entry.Found = abi.PollInvalid
			default:
				entry.Found = s.look(f, entry.Wanted|abi.PollError|abi.PollHangUp)
			}
			if entries[i].Found != 0 {
				s.found++
			}
		}
		s.e = s.e.Or(mem.CopyOut(array, raw))
		array, count = array+mmu.Virt(len(raw)), count-uint32(len(entries))
	}
	return s.result()
}

func sysSelect(t *task.Task, a *args) result {
	const million = int64(abi.Second / abi.Microsecond)
	p := timeLimit{limited: a[4] != 0}
	if p.limited {
		var limit abi.Timeval
		e := vm.Get(t.Process.Memory, a[4].address(), &limit)
		var ok bool
		p.limit, ok = (abi.Timeval{Sec: limit.Sec + limit.Usec/million, Usec: limit.Usec % million}).Nanos()
		if e != 0 || !ok {
			return fail(e.Or(abi.EINVAL))
		}
	}
	r := selectFiles(t, a, p)
	if r != task.Blocked && p.limit != 0 {
		vm.Put(t.Process.Memory, a[4].address(), p.left(t).Timeval())
	}
	return r
}

func sysPselect6(t *task.Task, a *args) result {
	var mask [2]argument
	p, e := loadTimeLimit(t, a[4])
	if e == 0 && a[5] != 0 {
		e = vm.Get(t.Process.Memory, a[5].address(), &mask)
	}
	if e = e.Or(suspend(t, mask[0], mask[1])); e != 0 {
		return fail(e)
	}
	r := selectFiles(t, a, p)
	if r != task.Blocked && p.limit != 0 {
		vm.Put(t.Process.Memory, a[4].address(), p.left(t).Timespec())
	}
	return r
}

// selectFiles looks twice, since the program's sets must stay as they are while the call waits.
func selectFiles(t *task.Task, a *args, p timeLimit) result {
	if int32(a[0]) < 0 {
		return fail(abi.EINVAL)
	}
	s := scan{t: t, waits: !p.over(t)}
	s.sets(a, false)
	if r := s.result(); r < 0 {
		return r
	}
	s = scan{t: t}
	s.sets(a, true)
	return orResult(s.e, s.found)
}

// sets looks at the files of select's three sets, and with answer replaces those.
func (s *scan) sets(a *args, answer bool) {
	const wordBits = 64
	events := [...]abi.Events{abi.PollIn | abi.PollHangUp | abi.PollError, abi.PollOut | abi.PollError, abi.PollUrgent}
	mem, count := s.t.Process.Memory, min(a[0].fd(), s.t.Process.Files.Size())
	for which, set := range a[1:4] {
		for base := abi.FD(0); set != 0 && base < count && s.e == 0; base += wordBits {
			var asked, ready uint64
			va := set.address() + mmu.Virt(base/8)
			s.e = vm.Get(mem, va, &asked)
			if count-base < wordBits {
				asked &= 1<<(count-base) - 1
			}
			for ; asked != 0 && s.e == 0; asked &= asked - 1 {
				if f := fileOf(s.t, base+abi.FD(bits.TrailingZeros64(asked))); f == nil {
					s.e = abi.EBADF
				} else if s.look(f, events[which]) != 0 {
					ready |= asked & -asked
					s.found++
				}
			}
			if answer && s.e == 0 {
				s.e = vm.Put(mem, va, ready)
			}
		}
	}
}
