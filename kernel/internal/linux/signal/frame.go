package signal

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// A handler runs on top of a frame that holds all that it interrupted, laid out
// as Linux does it, because programs read and change that frame.

const (
	redZone = 128 // below the stack pointer, which leaf functions may use (psABI 3.2.2)

	trapFlag, directionFlag = 1 << 8, 1 << 10
	userCode, userData      = 0x33, 0x2b
	strictSS                = 6 // in Ucontext.Flags: the frame has a valid SS
)

// A Stack is a thread's alternate stack for handlers.
type Stack abi.SignalStack

// NoStack returns the Stack of a thread that has none.
func NoStack() Stack { return Stack{Flags: abi.StackDisabled} }

func (s *Stack) holds(sp uint64) bool { return sp-s.Base-1 < s.Size }

// inUse reports whether a handler is running on s. One that is disarmed meanwhile never is.
func (s *Stack) inUse(sp uint64) bool { return s.Flags&abi.StackAutoDisarm == 0 && s.holds(sp) }

// Report returns what sigaltstack says of s.
func (s *Stack) Report(sp uint64) abi.SignalStack {
	stack := abi.SignalStack{Base: s.Base, Size: s.Size, Flags: s.Flags & abi.StackAutoDisarm}
	if s.Size == 0 {
		stack.Flags |= abi.StackDisabled
	} else if s.inUse(sp) {
		stack.Flags |= abi.StackInUse
	}
	return stack
}

// Replace is sigaltstack's change.
func (s *Stack) Replace(next *abi.SignalStack, sp uint64) abi.Errno {
	stack := Stack{Base: next.Base, Flags: next.Flags, Size: next.Size}
	switch mode := next.Flags &^ abi.StackAutoDisarm; {
	case s.inUse(sp):
		return abi.EPERM
	case mode > abi.StackDisabled:
		return abi.EINVAL
	case mode == abi.StackDisabled:
		stack.Base, stack.Size = 0, 0
	case next.Size < abi.StackMinSize && stack != *s:
		return abi.ENOMEM
	}
	*s = stack
	return 0
}

// A Delivery is one call of a handler.
type Delivery struct {
	Info   abi.SignalInfo
	Action abi.Sigaction
	Mask   abi.SignalSet // to come back when the handler returns
	Fault  arch.Fault    // the thread's latest
}

// Enter makes t call the handler, and reports whether its frame could be written.
func Enter(t *sched.Thread, mem *vm.Memory, stack *Stack, d *Delivery) bool {
	const returnSize = 8
	var frame abi.SignalFrame
	r, fpu := t.Registers, t.FPU()
	sp, alternate := r.RSP-redZone, stack.inUse(r.RSP)
	if d.Action.Flags&abi.ActionOnStack != 0 && stack.Size != 0 && !stack.inUse(sp) {
		sp, alternate = stack.Base+stack.Size, true
	}
	area := arch.SaveArea{FPU: *fpu, XMM: r.XMM}
	fpuAt := (sp - uint64(len(heap.Bytes(&area)))) &^ 63
	at := (fpuAt-uint64(len(heap.Bytes(&frame))))&^15 - returnSize // as just after a call
	if alternate && !stack.holds(at) || d.Action.Flags&abi.ActionRestorer == 0 {
		return false
	}

	frame.Return, frame.Info.SignalInfo = d.Action.Restorer, d.Info
	frame.Context.Flags, frame.Context.Stack, frame.Context.Mask = strictSS, abi.SignalStack(*stack), d.Mask
	c := &frame.Context.Registers
	for _, pair := range registerPairs(r, c) {
		*pair[1] = *pair[0]
	}
	c.CS, c.SS, c.OldMask, c.FPU = userCode, userData, d.Mask, fpuAt
	c.Vector, c.ErrorCode, c.FaultAddress = uint64(d.Fault.Vector), d.Fault.ErrorCode, uint64(d.Fault.Address)
	if mem.CopyOut(mmu.Virt(fpuAt), heap.Bytes(&area)) != 0 || mem.CopyOut(mmu.Virt(at), heap.Bytes(&frame)) != 0 {
		return false
	}
	if stack.Flags&abi.StackAutoDisarm != 0 {
		*stack = NoStack()
	}

	r.RIP, r.RSP, r.RAX = d.Action.Handler, at, 0
	r.RDI, r.RDX = uint64(d.Info.Signal), at+returnSize
	r.RSI = r.RDX + uint64(len(heap.Bytes(&frame.Context)))
	r.RFLAGS &^= trapFlag | directionFlag
	clear(r.XMM[:])
	fpu.Reset()
	t.LoadFPU()
	return true
}

// Return undoes Enter, whose return address has been popped, and gives the mask
// from the frame. Any register values are safe, since running a program trusts none.
func Return(t *sched.Thread, mem *vm.Memory, stack *Stack) (mask abi.SignalSet, ok bool) {
	var context abi.Ucontext
	var area arch.SaveArea
	r, c := t.Registers, &context.Registers
	area.Reset()
	if vm.Get(mem, mmu.Virt(r.RSP), &context) != 0 {
		return 0, false
	}
	if c.FPU != 0 && (vm.Get(mem, mmu.Virt(c.FPU), &area) != 0 || !area.Valid()) {
		return 0, false
	}
	t.SetFPU(&area.FPU)
	r.XMM = area.XMM
	stack.Replace(&context.Stack, r.RSP)
	for _, pair := range registerPairs(r, c) {
		*pair[0] = *pair[1]
	}
	return context.Mask, true
}

func registerPairs(r *arch.Registers, c *abi.Sigcontext) [18][2]*uint64 {
	return [...][2]*uint64{
		{&r.RAX, &c.RAX}, {&r.RBX, &c.RBX}, {&r.RCX, &c.RCX}, {&r.RDX, &c.RDX},
		{&r.RSI, &c.RSI}, {&r.RDI, &c.RDI}, {&r.RBP, &c.RBP}, {&r.RSP, &c.RSP},
		{&r.R8, &c.R8}, {&r.R9, &c.R9}, {&r.R10, &c.R10}, {&r.R11, &c.R11},
		{&r.R12, &c.R12}, {&r.R13, &c.R13}, {&r.R14, &c.R14}, {&r.R15, &c.R15},
		{&r.RIP, &c.RIP}, {&r.RFLAGS, &c.Flags},
	}
}
