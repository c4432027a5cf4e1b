// Package crash turns the addresses in the kernel's crash report into
// functions, source lines and an instruction. It runs on the host, and may
// import internal/toolchain/symbols.
package crash

import (
	"fmt"
	"regexp"
	"strconv"

	"golang.org/x/arch/x86/x86asm"

	"pathcopy/internal/toolchain/symbols"
)

// The lines that kernel/internal/trap prints.
var (
	framePattern = regexp.MustCompile(`^#\s+(at|from)\s+0x([0-9a-f]{16})$`)
	topPattern   = regexp.MustCompile(`^#.* top 0x([0-9a-f]{16})$`)
)

// An Explainer rewrites one crash report, line by line.
type Explainer struct {
	path   string
	kernel *symbols.Kernel
	failed bool
	top    uint64 // the word at the stack pointer
}

// NewExplainer returns an Explainer for the kernel ELF at path, which it reads
// only once there is a backtrace.
func NewExplainer(path string) *Explainer { return &Explainer{path: path} }

// Explain takes the next line of the kernel's output, without its line ending,
// and returns the lines to show in its place. Only a backtrace's lines change.
func (x *Explainer) Explain(line string) []string {
	if m := topPattern.FindStringSubmatch(line); m != nil {
		x.top = parseHex(m[1])
	}
	m := framePattern.FindStringSubmatch(line)
	if m == nil || x.failed {
		return []string{line}
	}
	if x.kernel == nil {
		var err error
		x.kernel, err = symbols.Open(x.path)
		if err != nil {
			x.failed = true
			return []string{"# no symbols: " + err.Error(), line}
		}
	}
	pc := parseHex(m[2])
	if m[1] == "from" {
		return x.caller(pc)
	}
	lines := x.calls("at", pc, pc)
	if inst, err := x.kernel.Decode(pc); err == nil {
		lines = append([]string{lines[0], "#          " + x.kernel.Disassemble(inst)}, lines[1:]...)
	}
	if s, ok := x.kernel.At(x.top); ok && s.Code && !x.hasFrame(pc) {
		lines = append(lines, x.caller(x.top)...)
	}
	return lines
}

// caller describes a return address by the call that comes before it.
func (x *Explainer) caller(returnAddress uint64) []string {
	return x.calls("from", returnAddress, returnAddress-1)
}

func (x *Explainer) calls(label string, shown, pc uint64) []string {
	calls := x.kernel.Calls(pc)
	if len(calls) == 0 {
		where := "outside the kernel's Go code"
		if s, ok := x.kernel.At(pc); ok {
			where = "in the variable " + symbols.Short(s.Name)
		}
		return []string{fmt.Sprintf("#   %-4s 0x%016x, %s", label, shown, where)}
	}
	var lines []string
	for i, call := range calls {
		note := "inlined"
		if i == len(calls)-1 {
			note = fmt.Sprintf("%#x", shown)
		}
		lines = append(lines, fmt.Sprintf("#   %-4s %s  %s  (%s)", label, symbols.Short(call.Function), call.Position, note))
		label = "from"
	}
	return lines
}

// hasFrame reports whether the function has pushed the frame pointer by the time
// it gets to pc. If not, the kernel's backtrace has skipped its caller.
func (x *Explainer) hasFrame(pc uint64) bool {
	s, ok := x.kernel.At(pc)
	for at := s.Addr; ok && s.Code && at < pc; {
		inst, err := x.kernel.Decode(at)
		if err != nil || inst.Op == x86asm.PUSH && inst.Args[0] == x86asm.RBP {
			return true
		}
		at = inst.Next()
	}
	return false
}

func parseHex(digits string) uint64 {
	n, _ := strconv.ParseUint(digits, 16, 64) // the patterns admit only 16 hex digits
	return n
}
