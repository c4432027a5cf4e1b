package linux

import (
	"encoding/binary"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
)

// A handler runs on top of a frame that holds all that it interrupted, laid out
// as Linux does it, because programs read and change that frame.

const (
	redZone = 128 // below the stack pointer, which leaf functions may use (psABI 3.2.2)

	trapFlag, directionFlag = 1 << 8, 1 << 10
	userCode, userData      = 0x33, 0x2b

	statusWordField, mxcsrField = 2, 24 // in an FXSAVE image
)

// onAltStack reports whether sp is in the alternate signal stack.
func (p *process) onAltStack(sp uint64) bool { return sp-p.altStack.Base-1 < p.altStack.Size }

// describeAltStack is what sigaltstack reports.
func (p *process) describeAltStack() abi.SignalStack {
	stack := abi.SignalStack{Base: p.altStack.Base, Size: p.altStack.Size}
	if stack.Size == 0 {
		stack.Flags = abi.StackDisabled
	} else if p.onAltStack(p.frame.RSP) {
		stack.Flags = abi.StackInUse
	}
	return stack
}

// enterHandler makes p call its handler for a signal.
func (p *process) enterHandler(info *abi.SignalInfo) {
	action, during := *p.action(info.Signal), p.mask
	if action.Flags&abi.ActionResetHand != 0 {
		p.action(info.Signal).Handler = abi.HandlerDefault
	}
	p.restoreMask()
	at, ok := p.pushFrame(info, &action)
	if !ok {
		if info.Signal == abi.SIGSEGV {
			p.action(abi.SIGSEGV).Handler = abi.HandlerDefault
		}
		p.force(abi.SignalInfo{Signal: abi.SIGSEGV, Cause: abi.CauseKernel})
		return
	}
	if action.Flags&abi.ActionNoDefer == 0 {
		during |= info.Signal.Set()
	}
	p.mask = (during | action.Mask) &^ abi.Unblockable

	const returnSize = 8
	f := p.frame
	f.RIP, f.RSP, f.RAX = action.Handler, at, 0
	f.RDI, f.RDX = uint64(info.Signal), at+returnSize
	f.RSI = f.RDX + uint64(len(bytesOf(new(abi.Ucontext))))
	f.RFLAGS &^= trapFlag | directionFlag
	p.fpu.Reset()
	p.fpu.Restore()
}

// pushFrame writes the handler's frame, and returns its address.
func (p *process) pushFrame(info *abi.SignalInfo, action *abi.Sigaction) (at uint64, ok bool) {
	var frame abi.SignalFrame
	sp, alternate := p.frame.RSP-redZone, p.onAltStack(p.frame.RSP)
	if action.Flags&abi.ActionOnStack != 0 && p.altStack.Size != 0 && !alternate {
		sp, alternate = p.altStack.Base+p.altStack.Size, true
	}
	fpuAt := (sp - uint64(len(p.fpu))) &^ 63
	at = (fpuAt-uint64(len(bytesOf(&frame))))&^15 - 8 // as just after a call
	if alternate && !p.onAltStack(at) || action.Flags&abi.ActionRestorer == 0 {
		return 0, false
	}

	p.fpu.Save()
	copy(p.fpu[trap.XMMField:], bytesOf(&p.frame.XMM))
	frame.Return, frame.Info.SignalInfo = action.Restorer, *info
	frame.Context.Stack, frame.Context.Mask = p.describeAltStack(), p.mask
	c := &frame.Context.Registers
	for _, pair := range registerPairs(p.frame, c) {
		*pair[1] = *pair[0]
	}
	c.CS, c.SS, c.OldMask, c.FPU = userCode, userData, p.mask, fpuAt
	c.Vector, c.ErrorCode, c.FaultAddress = uint64(p.fault.vector), p.fault.errorCode, uint64(p.fault.address)
	return at, put(p, mmu.Virt(fpuAt), &p.fpu) == 0 && put(p, mmu.Virt(at), &frame) == 0
}

// sigreturn undoes enterHandler, whose return address has been popped. Any
// register values are safe, since trap.RunUser trusts none.
func (p *process) sigreturn() result {
	var context abi.Ucontext
	c := &context.Registers
	if get(p, mmu.Virt(p.frame.RSP), &context) != 0 || !p.loadFPU(mmu.Virt(c.FPU)) {
		p.force(abi.SignalInfo{Signal: abi.SIGSEGV, Cause: abi.CauseKernel})
		return 0
	}
	for _, pair := range registerPairs(p.frame, c) {
		*pair[0] = *pair[1]
	}
	p.mask = context.Mask &^ abi.Unblockable
	p.setAltStack(&context.Stack)
	return noResult
}

func (p *process) loadFPU(va mmu.Virt) bool {
	const reserved = 0xffff_0000
	if va == 0 {
		p.fpu.Reset()
	} else if get(p, va, &p.fpu) != 0 || binary.LittleEndian.Uint32(p.fpu[mxcsrField:])&reserved != 0 {
		return false
	}
	p.fpu.Restore()
	copy(bytesOf(&p.frame.XMM), p.fpu[trap.XMMField:])
	return true
}

func registerPairs(f *trap.Frame, c *abi.Sigcontext) [18][2]*uint64 {
	return [...][2]*uint64{
		{&f.RAX, &c.RAX}, {&f.RBX, &c.RBX}, {&f.RCX, &c.RCX}, {&f.RDX, &c.RDX},
		{&f.RSI, &c.RSI}, {&f.RDI, &c.RDI}, {&f.RBP, &c.RBP}, {&f.RSP, &c.RSP},
		{&f.R8, &c.R8}, {&f.R9, &c.R9}, {&f.R10, &c.R10}, {&f.R11, &c.R11},
		{&f.R12, &c.R12}, {&f.R13, &c.R13}, {&f.R14, &c.R14}, {&f.R15, &c.R15},
		{&f.RIP, &c.RIP}, {&f.RFLAGS, &c.Flags},
	}
}
