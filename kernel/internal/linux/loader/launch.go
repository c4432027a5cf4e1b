package loader

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
)

// This file starts a program that the user has named, not another program.

// Launch is Execute for a new task, with the arguments and the environment in a request.
func Launch(t *task.Task, ino fs.Ino, path []byte, request relay.Request) (e abi.Errno) {
	arguments := NewArguments(&t.System.Heap, task.StackSize)
	for _, kind := range [...]relay.Field{relay.Argument, relay.Variable} {
		for field, text := range request.All {
			if field == kind && e == 0 {
				e = arguments.Add(text, kind == relay.Variable)
			}
		}
		if e == 0 && arguments.count == 0 {
			e = arguments.Add(nil, false)
		}
	}
	if e == 0 {
		e = Execute(t, ino, path, &arguments)
	}
	arguments.Free()
	return e
}

// Explain returns the error for a file that cannot be had, though there is memory.
func Explain(m *task.Kernel, path []byte, e abi.Errno) error {
	why := "it cannot be used"
	switch e {
	case abi.E2BIG:
		return m.Errorf("range: the arguments and the environment are at most 2 MiB")
	case abi.ENAMETOOLONG:
		return m.Errorf("range: a path is at most 4,088 bytes")
	case abi.ENOENT:
		return m.Errorf("missing: %s, or its interpreter, is not in the machine; -dir shows a directory", path)
	case abi.EACCES:
		why = "permission denied"
	case abi.ENOEXEC, abi.ELIBBAD:
		why = "it is not a program, or its interpreter is not"
	case abi.EBUSY:
		why = "the machine has a file of its own there"
	case abi.EAGAIN:
		why = "the system has all the processes that it may"
	}
	return m.Errorf("denied: %s: %s (errno %d)", path, why, int(e))
}
