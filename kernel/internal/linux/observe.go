package linux

import (
	"pathcopy/kernel/internal/linux/calls"
	"pathcopy/kernel/internal/linux/task"
)

// An Observer watches a run, for a trace. Each call is made with the lock held.
type Observer interface {
	// Call makes one try of t's system call, by calling dispatch.
	Call(t *task.Task, dispatch func(*task.Task) task.Result) task.Result

	// Exit releases the process whose last thread is t, by calling t.Descheduled.
	Exit(t *task.Task)
}

func (r *Run) dispatchObserved(t *task.Task) task.Result { return r.Observer.Call(t, calls.Dispatch) }
