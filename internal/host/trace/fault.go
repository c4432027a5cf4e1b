package trace

import (
	"cmp"
	"fmt"
	"slices"

	"golang.org/x/arch/x86/x86asm"

	"pathcopy/internal/toolchain/symbols"
	"pathcopy/internal/wire/graph"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/mmu"
)

func (r *reader) fault() *Fault {
	f := &Fault{Took: r.time()}
	rip := r.number()
	f.RIP = fmt.Sprintf("%#x", rip)
	f.Instruction, f.Function = describeInstruction(r.kernel, rip, []byte(r.text()))
	if a := r.step.Act; a != nil && a.Kind == tracelog.Store && a.Call == "" && len(a.Calls) > 0 && mmu.Virt(rip) < mmu.LowerHalfEnd {
		f.Function = cmp.Or(a.Calls[0].Function, a.Calls[0].Object)
	}
	f.ErrorCode, f.Refusal = r.number(), r.text()
	f.Meaning = describeErrorCode(f.ErrorCode)
	for level := range graph.Levels {
		before, after := mmu.Entry(r.number()), mmu.Entry(r.number())
		if (before^after)&(mmu.FrameBits|mmu.Writable) != 0 {
			f.Changes = append(f.Changes, Change{level, before.Frame(), after.Frame()})
		}
	}
	slices.Reverse(f.Changes)
	return f
}

// describeInstruction names what is at rip, which is code if that is a program's.
func describeInstruction(kernel *symbols.Kernel, rip uint64, code []byte) (instruction, function string) {
	const unknown = "(unknown)"
	if mmu.Virt(rip) < mmu.LowerHalfEnd {
		instruction = unknown
		if inst, err := x86asm.Decode(code, 64); err == nil && inst.Op != 0 {
			instruction = x86asm.GoSyntax(inst, rip, nil)
		}
		return instruction, "the program"
	}
	inst, err := kernel.Decode(rip)
	symbol, found := kernel.At(rip)
	if err != nil || !found {
		return unknown, unknown
	}
	return kernel.Disassemble(inst), symbols.Short(symbol.Name)
}

// describeErrorCode reads a page fault's error code (Intel SDM 3A, 4.7).
func describeErrorCode(code uint64) string {
	const present, write, user, fetch = 1 << 0, 1 << 1, 1 << 2, 1 << 4
	access, page, mode := "read", "not present", "kernel"
	if code&write != 0 {
		access = "write"
	} else if code&fetch != 0 {
		access = "fetch"
	}
	if code&present != 0 {
		page = "present"
	}
	if code&user != 0 {
		mode = "user"
	}
	return page + ", " + access + ", " + mode
}
