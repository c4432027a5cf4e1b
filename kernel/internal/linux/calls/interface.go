package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the ioctls of a socket, which ask about the network's interfaces.

func controlSocket(t *task.Task, s *socket.Socket, request uint32, va mmu.Virt) result {
	mem := t.Process.Memory
	switch request {
	case abi.IoctlInterfaceList:
		return fail(listInterfaces(mem, va))
	case abi.IoctlInterfaceName, abi.IoctlInterfaceFlags, abi.IoctlInterfaceAddress, abi.IoctlInterfaceMask,
		abi.IoctlInterfaceMTU, abi.IoctlInterfaceHardware, abi.IoctlInterfaceIndex:
		var r abi.Ifreq
		e := vm.Get(mem, va, &r)
		if e == 0 {
			e = s.QueryInterface(request, &r)
		}
		if e == 0 {
			e = vm.Put(mem, va, r)
		}
		return fail(e)
	}
	if forTerminals(request) && request != abi.IoctlUnsent { // that one is also SIOCOUTQ
		return fail(abi.ENOTTY)
	}
	return t.Refuse("request", uint64(request), abi.ENOTTY)
}

func listInterfaces(mem *vm.Memory, va mmu.Virt) abi.Errno {
	var list abi.Ifconf
	e := vm.Get(mem, va, &list)
	only := socket.Interface()
	size := int32(len(heap.Bytes(&only)))
	switch {
	case e != 0 || list.Buffer == 0:
	case list.Size < size:
		size = 0
	default:
		e = vm.Put(mem, mmu.Virt(list.Buffer), only)
	}
	if e != 0 {
		return e
	}
	return vm.Put(mem, va, size)
}
