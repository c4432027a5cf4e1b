// Package calls is the table of system calls. Each is a thin function that checks
// its arguments as Linux does, and hands the work to the packages below.
// docs/system-calls.md lists the same calls, and a test holds the two together.
//
// It may import every package of the Linux layer but procfs and checkpoint.
package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

// An argument is a register that a call reads (psABI, A.2.1).
type argument uint64

type args [6]argument

func (a *args) load(r *arch.Registers) {
	a[0], a[1], a[2] = argument(r.RDI), argument(r.RSI), argument(r.RDX)
	a[3], a[4], a[5] = argument(r.R10), argument(r.R8), argument(r.R9)
}

func (a argument) address() mmu.Virt  { return mmu.Virt(a) }
func (a argument) fd() abi.FD         { return abi.FD(a) }
func (a argument) pid() abi.PID       { return abi.PID(a) }
func (a argument) signal() abi.Signal { return abi.Signal(a) }

type result = task.Result

func fail(e abi.Errno) result { return task.Fail(e) }

// orResult returns the result for an error, or if there is none, value.
func orResult[T ~int | ~int32 | ~int64 | ~uint64](e abi.Errno, value T) result {
	if e != 0 {
		return fail(e)
	}
	return result(value)
}

// Dispatch makes the call that t's registers ask for. It makes it once more if memory
// was short, and some could be reclaimed.
func Dispatch(t *task.Task) task.Result {
	r := t.Registers
	number, call := abi.Call(r.RAX), sysOther
	if number < abi.Call(len(table)) && table[number] != nil {
		call = table[number]
	}
	if ino, e := t.Call.Changed(); ino != 0 && (e != 0 || !opens(number)) {
		return fail(e)
	}
	var a args
	a.load(r)
	files := &t.System.Volumes
	t.UseFiles()
	outcome := call(t, heap.LendValue(&a))
	if outcome == fail(abi.ENOMEM) && reclaim(t) {
		// To wait would be to let others take the memory, and this could go on for ever.
		was := files.WaitInPlace(true)
		a.load(r)
		outcome = call(t, heap.LendValue(&a))
		files.WaitInPlace(was)
	}
	files.Caller = nil
	if outcome == fail(abi.Wait) {
		return t.WaitForHost()
	}
	if t.Call.Caller.Watcher.Watching() { // the call has done without what it asked for
		t.Call.Caller.Reset()
	}
	return outcome
}

// opens reports whether a call has more to do once the host has made a file for it.
func opens(number abi.Call) bool {
	const open, creat, openat = 2, 85, 257
	return number == open || number == creat || number == openat
}

// reclaim leaves alone a call that has found no frame for its results, and so may have had its effect.
func reclaim(t *task.Task) bool {
	h := &t.System.Heap
	return !t.Process.Exiting() && h.Spare() <= 0 && h.Reclaim()
}
