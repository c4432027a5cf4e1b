package image

import (
	"encoding/binary"
	"fmt"

	"pathcopy/internal/toolchain/symbols"
)

const trapPackage = kernelPackage + "/internal/trap"

// redirects maps each function that compiled code calls in order to panic to its
// stand-in in kernel/internal/trap/panic_amd64.s. The runtime's own would
// allocate, and unwind a goroutine that does not exist.
var redirects = map[string]string{
	"runtime.gopanic":                 "onPanic",
	"runtime.throw":                   "onThrow",
	"runtime.panicBounds":             "onBounds",
	"runtime.panicdivide":             "onDivide",
	"runtime.panicshift":              "onShift",
	"runtime.panicrangestate":         "onRangeFunc",
	"runtime.panicdottypeE":           "onAssertion",
	"runtime.panicdottypeI":           "onAssertion",
	"runtime.panicnildottype":         "onAssertion",
	"runtime.panicwrap":               "onNil",
	"runtime.panicmem":                "onNil",
	"runtime.panicoverflow":           "onOverflow",
	"runtime.panicmakeslicelen":       "onLength",
	"runtime.panicmakeslicecap":       "onLength",
	"runtime.panicunsafeslicelen":     "onLength",
	"runtime.panicunsafestringlen":    "onLength",
	"runtime.panicunsafeslicenilptr":  "onNil",
	"runtime.panicunsafestringnilptr": "onNil",
	"runtime.morestack.abi0":          "onMoreStack",
	"runtime.morestack_noctxt.abi0":   "onMoreStack",
}

// redirectPanics overwrites the start of each such function with a jump.
func redirectPanics(kernel *symbols.Kernel) error {
	const jumpOpcode, jumpLength = 0xe9, 5
	for name, standIn := range redirects {
		from, linked := kernel.Lookup(name)
		if !linked {
			continue // nothing calls it; were it renamed, the audit would object to the new name
		}
		to, ok := kernel.Lookup(trapPackage + "." + standIn)
		if !ok || from.Size < jumpLength {
			return fmt.Errorf("cannot redirect %s to trap.%s", name, standIn)
		}
		code := kernel.Bytes(from.Addr, jumpLength)
		code[0] = jumpOpcode
		binary.LittleEndian.PutUint32(code[1:], uint32(to.Addr-from.Addr-jumpLength))
	}
	return nil
}
