package trap

import (
	"unsafe"

	"pathcopy/boot"
	"pathcopy/kernel/internal/console"
	"pathcopy/mmu"
)

// The build makes each of the runtime's panic functions jump to a stand-in in
// panic_amd64.s, which pushes its cause and raises panicVector.

type cause uint64

const (
	causePanic cause = iota // the value is in RAX and RBX
	causeThrow              // the message is in RAX and RBX
	causeBounds
	causeDivide
	causeShift
	causeRangeFunc
	causeAssertion
	causeNil
	causeOverflow
	causeLength
	causeMoreStack
)

var causes = [...]string{
	causeBounds:    "index or slice bounds out of range",
	causeDivide:    "integer divide by zero",
	causeShift:     "negative shift amount",
	causeRangeFunc: "an iterator went on after its loop had ended",
	causeAssertion: "failed type assertion",
	causeNil:       "nil pointer dereference",
	causeOverflow:  "integer overflow",
	causeLength:    "length out of range",
	causeMoreStack: "stack overflow",
}

// unwindPanic turns f into the frame of the call that panicked, and returns the cause.
func unwindPanic(f *Frame) cause {
	const callLength = 5
	why := cause(wordAt(mmu.Virt(f.RSP)))
	f.RIP = wordAt(mmu.Virt(f.RSP+8)) - callLength
	f.RSP += 16
	return why
}

func describePanic(f *Frame, why cause) {
	switch why {
	case causePanic:
		describeValue(mmu.Virt(f.RAX), mmu.Virt(f.RBX))
	case causeThrow:
		console.WriteString(unsafe.String((*byte)(boot.Pointer(mmu.Virt(f.RAX))), f.RBX))
	default:
		console.WriteString(causes[why])
	}
}

// describeValue prints the argument of panic if it is a string, or an error
// whose type is one. It reads the kind from the type's descriptor (abi.Type),
// because asking whether a value has a method takes the runtime.
func describeValue(descriptor, value mmu.Virt) {
	const kindField, kindMask, stringKind = 23, 31, 24
	if descriptor != 0 && *(*byte)(boot.Pointer(descriptor + kindField))&kindMask == stringKind {
		console.WriteString(*(*string)(boot.Pointer(value)))
	} else {
		console.WriteString("a value that is not a string")
	}
}

// keepStandIns does nothing but keep the linker from dropping the stand-ins.
func keepStandIns()
