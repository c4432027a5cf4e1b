package symbols

import (
	"bytes"
	"fmt"

	"golang.org/x/arch/x86/x86asm"
)

const longestInstruction = 15

// An Instruction is a decoded instruction and its address.
type Instruction struct {
	x86asm.Inst
	Addr uint64
	name string // set for an instruction that x86asm does not know
}

// misread lists the instructions that x86asm refuses or gives a wrong length.
var misread = []struct {
	name string
	code []byte
}{
	{"endbr64", []byte{0xf3, 0x0f, 0x1e, 0xfa}},
	{"clac", []byte{0x0f, 0x01, 0xca}},
	{"stac", []byte{0x0f, 0x01, 0xcb}},
	{"vzeroupper", []byte{0xc5, 0xf8, 0x77}},
}

// Decode decodes the instruction at pc.
func (k *Kernel) Decode(pc uint64) (Instruction, error) {
	code := k.Bytes(pc, longestInstruction)
	for _, m := range misread {
		if bytes.HasPrefix(code, m.code) {
			return Instruction{x86asm.Inst{Len: len(m.code)}, pc, m.name}, nil
		}
	}
	inst, err := x86asm.Decode(code, 64)
	if err != nil || inst.Op == 0 {
		return Instruction{}, fmt.Errorf("no known instruction at %#x (% x)", pc, code)
	}
	return Instruction{Inst: inst, Addr: pc}, nil
}

// Next returns the address of the instruction that follows.
func (i Instruction) Next() uint64 { return i.Addr + uint64(i.Len) }

// Disassemble returns inst in the syntax of Go's assembler, with names for addresses.
func (k *Kernel) Disassemble(inst Instruction) string {
	if inst.name != "" {
		return inst.name
	}
	return x86asm.GoSyntax(inst.Inst, inst.Addr, func(addr uint64) (string, uint64) {
		s, _ := k.At(addr)
		return Short(s.Name), s.Addr
	})
}
