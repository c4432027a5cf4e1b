package linuxtest

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"sync"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/mmu"
)

// A Go stack cannot be forked or rolled back. So a program's state is the results
// of its instructions so far, and RIP names such a list. To go on from there, the
// function is called afresh and given the same results, until they run out.

// A Thread runs the instructions of a program. The program's function is called
// again after every trap, so it must depend only on what these methods return, and
// whatever else it does must bear repeating. It cannot handle signals.
type Thread struct {
	cpu *cpu
	place
	replayed int
}

// A place is the first n results of a log, which other places may share.
type place struct {
	log *[]uint64
	n   int
}

// code is a program, and the places at which it has trapped.
type code struct {
	main   func(*Thread)
	places []place
}

// Place i is at entry + i*placeSize. A system call returns to callSize beyond that.
const (
	entry     = 0x40_0000
	placeSize = 4
	callSize  = 2
)

// Run runs the program from RIP. At an address that is no place, as in a task that
// another machine has checkpointed, it ends the process.
func (c *cpu) Run(exit *arch.Exit) {
	c.began = c.m.Now()
	*exit = c.run()
	exit.Began, exit.Ended = c.began, c.m.Now()
}

func (c *cpu) run() (exit arch.Exit) {
	c.relent()
	r, code := &c.registers, &c.m.code
	i := (r.RIP - entry) / placeSize
	if i >= uint64(len(code.places)) {
		r.RAX, r.RDI = uint64(numbers()["exit_group"]), 0
		return arch.Exit{Reason: arch.Syscall}
	}
	t := &Thread{cpu: c, place: code.places[i]}
	if r.RIP%placeSize == callSize {
		t.record(r.RAX)
		t.replayed = 0
	}
	defer func() {
		switch p := recover().(type) {
		case nil:
		case arch.Exit:
			exit = p
		default:
			panic(p)
		}
	}()
	code.main(t)
	t.Exit(0)
	return exit
}

func (t *Thread) record(result uint64) uint64 {
	if len(*t.log) > t.n { // another thread has gone on from here
		own := slices.Clone((*t.log)[:t.n])
		t.log = &own
	}
	*t.log = append(*t.log, result)
	t.n++
	t.replayed = t.n
	return result
}

// trap leaves the program.
func (t *Thread) trap(exit arch.Exit) {
	code, r := &t.cpu.m.code, &t.cpu.registers
	r.RIP = entry + uint64(len(code.places))*placeSize
	code.places = append(code.places, t.place)
	if exit.Reason == arch.Syscall {
		r.RIP += callSize
	}
	panic(exit)
}

// step is one instruction. One that traps is run again from its start.
func (t *Thread) step(run func() uint64) uint64 {
	if t.replayed < t.n {
		t.replayed++
		return (*t.log)[t.replayed-1]
	}
	t.cpu.m.Now()
	if t.cpu.interrupted.Load() {
		t.trap(arch.Exit{Reason: t.cpu.acknowledge()})
	}
	return t.record(run())
}

// CPU returns the CPU that runs this instruction.
func (t *Thread) CPU() mmu.CPUID {
	return mmu.CPUID(t.step(func() uint64 { return uint64(t.cpu.paging.ID) }))
}

func (t *Thread) reach(va int64, want cow.Access) []byte {
	page, err := t.cpu.m.Access(t.cpu.paging, mmu.Virt(va), want)
	if err != nil {
		fault := arch.Fault{Vector: arch.PageFault, Address: mmu.Virt(va)}
		if want == cow.Write {
			fault.ErrorCode = arch.FaultWrite
		}
		t.trap(arch.Exit{Reason: arch.Exception, Fault: fault})
	}
	return page
}

// Load reads an aligned word.
func (t *Thread) Load(va int64) int64 {
	return int64(t.step(func() uint64 { return binary.LittleEndian.Uint64(t.reach(va, cow.Read)) }))
}

// Swap stores to an aligned word and returns what it held, atomically.
func (t *Thread) Swap(va, value int64) int64 {
	return int64(t.step(func() uint64 {
		word := t.reach(va, cow.Write)
		old := binary.LittleEndian.Uint64(word)
		binary.LittleEndian.PutUint64(word, uint64(value))
		return old
	}))
}

// Store writes an aligned word.
func (t *Thread) Store(va, value int64) { t.Swap(va, value) }

var numbers = sync.OnceValue(func() map[string]abi.Call {
	all := map[string]abi.Call{"snapshot": abi.CallSnapshot, "rollback": abi.CallRollback, "release": abi.CallRelease}
	for number := range abi.Call(512) {
		if name := number.Name(); name != "" {
			all[name] = number
		}
	}
	return all
})

// Try makes the system call with a name. An argument is an integer, or else a string
// or a []int64, which is put on the stack and passed by its address.
func (t *Thread) Try(name string, args ...any) int64 { return t.try(plenty, name, args) }

// plenty is the attempt at a call for which memory is not short.
const plenty = -1

func (t *Thread) try(attempt int, name string, args []any) int64 {
	return int64(t.step(func() uint64 {
		number, ok := numbers()[name]
		if !ok {
			t.cpu.m.Fatalf("no system call is named %q", name)
		}
		var words [6]uint64
		r := &t.cpu.registers
		for i, arg := range args {
			const room = 256
			words[i] = t.pass(arg, int64(r.RSP)&^(room-1)-int64(i+1)*room)
		}
		r.RAX, r.RDI, r.RSI, r.RDX, r.R10, r.R8, r.R9 = uint64(number), words[0], words[1], words[2], words[3], words[4], words[5]
		if attempt != plenty {
			t.cpu.squeeze(name, attempt, words[:])
		}
		t.trap(arch.Exit{Reason: arch.Syscall})
		return 0
	}))
}

func (t *Thread) pass(arg any, room int64) uint64 {
	var data []byte
	switch arg := arg.(type) {
	case string:
		data = append([]byte(arg), 0)
	case []int64:
		data, _ = binary.Append(nil, binary.LittleEndian, arg)
	default:
		return reflect.ValueOf(arg).Convert(reflect.TypeFor[uint64]()).Uint()
	}
	copy(t.reach(room, cow.Write), data)
	return uint64(room)
}

// Call is Try for a call that must succeed.
func (t *Thread) Call(name string, args ...any) int64 {
	result := -int64(abi.ENOMEM)
	if !t.cpu.m.Scarce {
		result = t.Try(name, args...)
	}
	for attempt := 0; t.cpu.m.Scarce && attempt < mostAttempts && forWantOfMemory(result); attempt++ {
		result = t.try(attempt, name, args)
	}
	if result < 0 {
		t.cpu.m.Fatalf("%s: errno %d", fmt.Sprint(name, args), -result)
	}
	return result
}

// Refused is Try for a call that must fail with e.
func (t *Thread) Refused(e abi.Errno, name string, args ...any) {
	t.Want(name, t.Try(name, args...), -int64(e))
}

// Want ends the test unless got is want.
func (t *Thread) Want(what string, got, want int64) { Equal(t.cpu.m, what, got, want) }

// Exit ends the process.
func (t *Thread) Exit(status int64) { t.Call("exit_group", status) }

// Map returns new anonymous pages, which kind makes private or shared.
func (t *Thread) Map(pages, kind int) int64 {
	return t.Call("mmap", 0, pages*mmu.PageSize, abi.ProtRead|abi.ProtWrite, kind|abi.MapAnonymous, -1, 0)
}

// Fork runs child in a new process, which then exits with status 0, and returns its id.
func (t *Thread) Fork(child func()) int64 {
	pid := t.Call("fork")
	if pid == 0 {
		child()
		t.Exit(0)
	}
	return pid
}

// Wait returns the status of a child, as wait4 gives it, through a word at scratch.
func (t *Thread) Wait(pid, scratch int64) int64 {
	t.Call("wait4", pid, scratch, 0, 0)
	return int64(int32(t.Load(scratch)))
}

// Go runs f in a new thread, and returns the address that Join takes.
func (t *Thread) Go(f func()) (id int64) {
	const flags = abi.CloneVM | abi.CloneFS | abi.CloneFiles | abi.CloneSighand | abi.CloneThread |
		abi.CloneParentSetTID | abi.CloneChildClearTID
	id = t.Map(1, abi.MapPrivate)
	if t.Call("clone", flags, id+mmu.PageSize, id, id, 0) == 0 {
		f()
		t.Call("exit", 0)
	}
	return id
}

// Join waits until a thread has ended.
func (t *Thread) Join(id int64) {
	for tid := t.Load(id); tid != 0; tid = t.Load(id) {
		t.Try("futex", id, abi.FutexWait, tid, 0)
	}
}
