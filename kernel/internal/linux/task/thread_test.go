package task_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/mmu"
)

const (
	page  = mmu.PageSize
	seeds = 20
)

// locked runs f under a mutex in the word at va: 0 is free, and 1 taken.
func locked(p *linuxtest.Thread, va int64, private int, f func()) {
	for p.Swap(va, 1) != 0 {
		p.Try("futex", va, abi.FutexWait|private, 1, 0)
	}
	f()
	p.Store(va, 0)
	p.Call("futex", va, abi.FutexWake|private, 1)
}

func TestThreadsCountUnderAFutex(t *testing.T) {
	const threads, rounds = 3, 12
	var used [3]bool
	linuxtest.Explore(t, len(used), seeds, func(m *linuxtest.Harness) {
		m.Run(func(p *linuxtest.Thread) {
			mutex := p.Map(2, abi.MapPrivate)
			counter := mutex + page
			var ids []int64
			for range threads {
				ids = append(ids, p.Go(func() {
					for range rounds {
						locked(p, mutex, abi.FutexPrivate, func() { p.Store(counter, p.Load(counter)+1) })
						used[p.CPU()] = true
					}
				}))
			}
			// Each fork makes the threads' pages shared again, under their feet.
			for range 3 {
				child := p.Fork(func() {
					seen := p.Load(counter)
					p.Call("sched_yield")
					p.Want("the counter, later in a child", p.Load(counter), seen)
					p.Store(counter, -1000)
				})
				p.Want("the child's status", p.Wait(child, mutex+8), 0)
			}
			for _, id := range ids {
				p.Join(id)
			}
			p.Want("the counter", p.Load(counter), threads*rounds)
		})
	})
	if used != [3]bool{true, true, true} {
		t.Errorf("the CPUs that ran threads: %v", used)
	}
}

func TestProcessesCountInSharedMemory(t *testing.T) {
	const children, rounds = 3, 8
	linuxtest.Explore(t, 3, seeds, func(m *linuxtest.Harness) {
		m.Run(func(p *linuxtest.Thread) {
			mutex, scratch := p.Map(2, abi.MapShared), p.Map(1, abi.MapPrivate)
			for range children {
				p.Fork(func() {
					for range rounds {
						locked(p, mutex, 0, func() { p.Store(mutex+page, p.Load(mutex+page)+1) })
					}
				})
			}
			for range children {
				p.Want("a child's status", p.Wait(-1, scratch), 0)
			}
			p.Want("the counter", p.Load(mutex+page), children*rounds)
		})
	})
}

func TestRollbackBringsBackThreads(t *testing.T) {
	const rounds, steps = 3, 20
	linuxtest.Explore(t, 3, seeds, func(m *linuxtest.Harness) {
		m.Run(func(p *linuxtest.Thread) {
			data, kept := p.Map(3, abi.MapPrivate), p.Map(1, abi.MapShared)
			handle, gate, counter := data, data+page, data+2*page
			// One thread is likely to be running at the snapshot, and the other to be in a call.
			runner := p.Go(func() {
				for i := range int64(steps) {
					p.Want("a counter that only this thread writes", p.Swap(counter, i+1), i)
				}
			})
			waiter := p.Go(func() {
				for p.Load(gate) == 0 {
					p.Try("futex", gate, abi.FutexWait, 0, 0)
				}
			})
			round := p.Call("snapshot", handle)
			p.Want("the gate", p.Swap(gate, 1), 0)
			p.Want("shared memory", p.Swap(kept, round+1), round)
			p.Call("futex", gate, abi.FutexWake, 1)
			p.Join(waiter)
			if round%2 == 1 {
				p.Join(runner)
			}
			if round < rounds {
				p.Go(func() { p.Call("pause") }) // the run ends only if the rollback ends this
				p.Call("rollback", p.Load(handle), round+1, round%2)
			}
			p.Want("the counter", p.Load(counter), steps)
			p.Call("release", p.Load(handle))
			p.Call("exit", 0)
		})
	})
}

func TestExitEndsThreadsWhereverTheyAre(t *testing.T) {
	linuxtest.Explore(t, 4, seeds, func(m *linuxtest.Harness) {
		m.Run(func(p *linuxtest.Thread) {
			data := p.Map(4, abi.MapPrivate)
			child := p.Fork(func() {
				p.Call("pipe", data)
				p.Go(func() { p.Call("read", int32(p.Load(data)), data+8, 1) })
				p.Go(func() { p.Call("poll", []int64{int64(int32(p.Load(data))) | 1<<32}, 1, -1) })
				p.Go(func() { p.Call("nanosleep", []int64{1000, 0}, 0) })
				p.Go(func() {
					for i := int64(0); ; i++ {
						p.Store(data+page+i%3*page, i)
					}
				})
				p.Go(func() { p.Exit(7) })
				p.Call("pause")
			})
			p.Want("the status", p.Wait(child, data), 7<<8)
		})
	})
}

func TestBadAccessesKill(t *testing.T) {
	linuxtest.Explore(t, 2, 2, func(m *linuxtest.Harness) {
		m.Run(func(p *linuxtest.Thread) {
			scratch, fd := p.Map(1, abi.MapPrivate), p.Call("memfd_create", "empty", 0)
			view := p.Call("mmap", 0, page, abi.ProtRead, abi.MapShared, fd, 0)
			p.Want("a load past the end", p.Wait(p.Fork(func() { p.Load(view) }), scratch), int64(abi.SIGBUS))
			p.Want("a forbidden store", p.Wait(p.Fork(func() { p.Store(view, 1) }), scratch), int64(abi.SIGSEGV))
		})
	})
}
