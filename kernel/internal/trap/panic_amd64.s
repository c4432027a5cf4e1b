#include "go_asm.h"
#include "textflag.h"

// internal/toolchain/image makes the runtime jump to these, by name. Nothing else refers
// to them, so they are listed where the linker will see a use.
#define STAND_IN(name, cause) \
	DATA standIns<>+(8*cause)(SB)/8, $name(SB); \
	TEXT name(SB), NOSPLIT|NOFRAME, $0; \
	PUSHQ $cause; \
	INT $const_panicVector; \
	UD2

STAND_IN(·onPanic, const_causePanic)
STAND_IN(·onThrow, const_causeThrow)
STAND_IN(·onBounds, const_causeBounds)
STAND_IN(·onDivide, const_causeDivide)
STAND_IN(·onShift, const_causeShift)
STAND_IN(·onRangeFunc, const_causeRangeFunc)
STAND_IN(·onAssertion, const_causeAssertion)
STAND_IN(·onNil, const_causeNil)
STAND_IN(·onOverflow, const_causeOverflow)
STAND_IN(·onLength, const_causeLength)
STAND_IN(·onMoreStack, const_causeMoreStack)
GLOBL standIns<>(SB), RODATA|NOPTR, $(8*(const_causeMoreStack+1))

TEXT ·keepStandIns(SB), NOSPLIT, $0-0
	LEAQ standIns<>(SB), AX
	RET
