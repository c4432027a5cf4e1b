package linuxtest

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

// A hoard is what Squeeze has taken.
type hoard struct {
	frames  []mmu.Frame
	records []func() // each frees one
}

// Squeeze takes all free memory but so many frames, and at most so many records of
// each size, until Relent.
func (m *Harness) Squeeze(frames, records int) {
	c, h := m.System.Heap.CPU(), &m.hoard
	preempt := c.Preempt
	c.Preempt = nil // the order of CPUs is of no interest here, and costs time
	m.Memory.Trim(c)
	for f, ok := m.Frames.Alloc(c); ok; f, ok = m.Frames.Alloc(c) {
		h.frames = append(h.frames, f)
	}
	for _, take := range hoarders {
		taken := take(&m.System.Heap)
		for _, free := range taken[:min(records, len(taken))] {
			free()
		}
		h.records = append(h.records, taken[min(records, len(taken)):]...)
	}
	h.giveFrames(c, frames)
	c.Preempt = preempt
}

// Relent gives back what Squeeze took.
func (m *Harness) Relent() {
	c, h := m.System.Heap.CPU(), &m.hoard
	preempt := c.Preempt
	c.Preempt = nil
	for _, free := range h.records {
		free()
	}
	h.records = nil
	h.giveFrames(c, len(h.frames))
	c.Preempt = preempt
}

const mostAttempts = 1000

func forWantOfMemory(result int64) bool {
	return result == -int64(abi.ENOMEM) || result == -int64(abi.ENOSPC) || result == -int64(abi.ENOBUFS)
}

// squeeze makes memory short for one attempt at a call.
func (c *cpu) squeeze(name string, attempt int, args []uint64) {
	m, records := c.m, [...]int{0, 1, 2, mmu.PageSize}
	if attempt > 0 {
		m.Refusals[name]++
	}
	m.Locked(c.paging, func() {
		// A call that finds no frame for its results kills the process, so those pages get theirs.
		for _, arg := range args {
			task.Of(m.System.Scheduler.Workers()[0].Thread).Process.Memory.Resolve(mmu.Virt(arg), cow.Write)
		}
		m.Squeeze(attempt/len(records), records[attempt%len(records)])
	})
}

// relent ends that, before a program runs again.
func (c *cpu) relent() {
	if len(c.m.hoard.frames) > 0 {
		c.m.Locked(c.paging, c.m.Relent)
	}
}

func (h *hoard) giveFrames(c *mmu.CPU, n int) {
	for range min(n, len(h.frames)) {
		last := len(h.frames) - 1
		c.Frames().Free(c, h.frames[last])
		h.frames = h.frames[:last]
	}
}

// hoarders has a function for each of the heap's size classes.
var hoarders = []func(*heap.Heap) []func(){
	takeAll[[32]byte], takeAll[[48]byte], takeAll[[64]byte], takeAll[[96]byte], takeAll[[128]byte],
	takeAll[[168]byte], takeAll[[224]byte], takeAll[[288]byte], takeAll[[400]byte], takeAll[[576]byte],
	takeAll[[808]byte], takeAll[[1016]byte], takeAll[[1352]byte], takeAll[[2032]byte], takeAll[mmu.Page],
}

func takeAll[T any](h *heap.Heap) (frees []func()) {
	for {
		record := heap.New[T](h)
		if record == nil {
			return frees
		}
		frees = append(frees, func() { heap.Free(h, record) })
	}
}
