package debuginfo

import "sort"

// Registers are those that it takes to find a caller.
type Registers struct{ RIP, RSP, RBP, RBX, RDI uint64 }

// A Stack is a copy of the words from Address up.
type Stack struct {
	Address uint64
	Words   []uint64
}

func (s Stack) at(address uint64) (word uint64, ok bool) {
	if off := address - s.Address; off%8 == 0 && off/8 < uint64(len(s.Words)) {
		return s.Words[off/8], true
	}
	return 0, false
}

// DWARF's numbers for the registers (psABI, 3.6.2).
const rbx, rdi, rbp, rsp, returnAddress = 3, 5, 6, 7, 16

// A layout is a function's frame at one instruction. The frame's address is the
// stack pointer before the call, which is now a register plus an offset.
type layout struct {
	register uint64
	offset   int64
	saved    [returnAddress + 1]int64 // from the frame's address, or 0 if the register is not there
	viaRDI   bool                     // the return address is there, as in vfork, whose child would overwrite the stack
}

// Caller returns the registers of whoever called the function at pc, which is an address of f's.
// It fails at the outermost function, and at the end of stack.
func (f *File) Caller(pc uint64, now Registers, stack Stack) (caller Registers, ok bool) {
	i := sort.Search(len(f.frames), func(i int) bool { return f.frames[i].start > pc }) - 1
	if i < 0 || pc >= f.frames[i].end {
		return f.callerBySearch(pc, now, stack)
	}
	e := &f.frames[i]
	initial, known := e.run(e.common.program, pc, layout{})
	l, alsoKnown := e.run(e.program, pc, initial)
	base, found := map[uint64]uint64{rsp: now.RSP, rbp: now.RBP, rbx: now.RBX}[l.register]
	if !known || !alsoKnown || !found {
		return now, false
	}
	caller = now
	caller.RSP = base + uint64(l.offset)
	for register, value := range map[int]*uint64{rbp: &caller.RBP, rbx: &caller.RBX} {
		// One that lies below the stack pointer has been popped already.
		if word, ok := stack.at(caller.RSP + uint64(l.saved[register])); ok && l.saved[register] != 0 {
			*value = word
		}
	}
	if l.saved[returnAddress] == 0 {
		caller.RIP, caller.RDI = now.RDI, 0
		return caller, l.viaRDI
	}
	caller.RIP, ok = stack.at(caller.RSP + uint64(l.saved[returnAddress]))
	return caller, ok && caller.RSP > now.RSP
}

// callerBySearch is for a function that has no table, as none of musl's has. It takes the
// nearest word of the stack that points just past a direct call of that very function.
func (f *File) callerBySearch(pc uint64, now Registers, stack Stack) (caller Registers, ok bool) {
	const call, callLength = 0xe8, 5
	function, known := symbolAt(f.functions, pc)
	// A caller's RIP is one past pc, which the rounding to a page takes away.
	bias := (now.RIP - pc) &^ (pageSize - 1)
	for at := now.RSP; known; at += 8 {
		word, ok := stack.at(at)
		if !ok {
			break
		}
		code := cursor{rest: f.codeAt(word - bias - callLength)}
		if code.fixed(1) == call && word-bias+uint64(int32(code.fixed(4))) == function.Value {
			return Registers{RIP: word, RSP: at + 8}, true
		}
	}
	return now, false
}

// The instructions (DWARF 5, 6.4.2). The first three have an operand in their low six bits.
const (
	opAdvance, opOffset, opRestore = 0x40, 0x80, 0xc0

	opNop, opAdvance1, opAdvance2, opAdvance4                  = 0x00, 0x02, 0x03, 0x04
	opOffsetExtended, opUndefined, opSameValue, opRegister     = 0x05, 0x07, 0x08, 0x09
	opRemember, opRecall                                       = 0x0a, 0x0b
	opDefine, opDefineRegister, opDefineOffset                 = 0x0c, 0x0d, 0x0e
	opExpression, opOffsetSigned, opArgumentsSize, operandBits = 0x10, 0x11, 0x2e, 0x3f
)

// run follows a program as far as pc. It fails at an instruction that compilers do not use for plain functions.
func (e *frameEntry) run(program []byte, pc uint64, initial layout) (l layout, ok bool) {
	const mostRemembered = 64
	var remembered []layout
	save := func(register uint64, at int64) {
		if register <= returnAddress {
			l.saved[register] = at
		}
	}
	l = initial
	c, factor := cursor{rest: program}, e.common.dataFactor
	for at := e.start; at <= pc && len(c.rest) > 0; {
		op, operand := c.fixed(1), uint64(0)
		if op > operandBits {
			op, operand = op&^operandBits, op&operandBits
		}
		switch op {
		case opNop:
		case opAdvance:
			at += operand * e.common.codeFactor
		case opAdvance1, opAdvance2, opAdvance4:
			at += c.fixed(1<<(op-opAdvance1)) * e.common.codeFactor
		case opOffset:
			save(operand, int64(c.unsigned())*factor)
		case opOffsetExtended:
			save(c.unsigned(), int64(c.unsigned())*factor)
		case opOffsetSigned:
			save(c.unsigned(), c.signed()*factor)
		case opRestore:
			save(operand, initial.saved[min(operand, returnAddress)])
		case opUndefined, opSameValue:
			save(c.unsigned(), 0)
		case opRegister:
			register, holder := c.unsigned(), c.unsigned()
			save(register, 0)
			l.viaRDI = l.viaRDI || register == returnAddress && holder == rdi
		case opExpression:
			save(c.unsigned(), 0)
			c.take(c.unsigned())
		case opRemember:
			if remembered = append(remembered, l); len(remembered) > mostRemembered {
				return l, false
			}
		case opRecall:
			if len(remembered) == 0 {
				return l, false
			}
			l, remembered = remembered[len(remembered)-1], remembered[:len(remembered)-1]
		case opDefine:
			l.register, l.offset = c.unsigned(), int64(c.unsigned())
		case opDefineRegister:
			l.register = c.unsigned()
		case opDefineOffset:
			l.offset = int64(c.unsigned())
		case opArgumentsSize:
			c.unsigned()
		default:
			return l, false
		}
	}
	return l, !c.failed
}
