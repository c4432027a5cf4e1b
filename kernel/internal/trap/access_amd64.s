#include "go_asm.h"
#include "textflag.h"

// Between BEGIN and END a page fault goes to cow. If that refuses, the handler
// performs the RET itself, so these routines must push nothing. Only
// BEGIN_WITH_VECTORS keeps the XMM registers through a fault.
#define BEGIN MOVQ $const_accessMark, R12
#define BEGIN_WITH_VECTORS MOVQ $const_vectorMark, R12
#define END XORL R12, R12

TEXT ·load(SB), NOSPLIT|NOFRAME, $0-16
	MOVQ va+0(FP), SI
	BEGIN
	MOVQ (SI), AX
	END
	MOVQ AX, ret+8(FP)
	RET

TEXT ·store(SB), NOSPLIT|NOFRAME, $0-16
	MOVQ va+0(FP), DI
	MOVQ value+8(FP), AX
	BEGIN
	MOVQ AX, (DI)
	END
	RET

TEXT ·moveIn(SB), NOSPLIT|NOFRAME, $0-24
	MOVQ to+0(FP), DI
	MOVQ from+8(FP), SI
	MOVQ n+16(FP), CX
	JMP  move<>(SB)

TEXT ·moveOut(SB), NOSPLIT|NOFRAME, $0-24
	MOVQ to+0(FP), DI
	MOVQ from+8(FP), SI
	MOVQ n+16(FP), CX
	JMP  move<>(SB)

#define MOVE_WORD(at) MOVQ at(SI), AX; MOVQ AX, at(DI)
#define ADVANCE(n) ADDQ $n, SI; ADDQ $n, DI; SUBQ $n, CX

// move copies CX bytes from SI to DI. An emulator runs REP MOVSB a byte at a
// time, so that does only the tail.
TEXT move<>(SB), NOSPLIT|NOFRAME, $0
	BEGIN

lines:
	CMPQ CX, $64
	JB   words
	MOVE_WORD(0); MOVE_WORD(8); MOVE_WORD(16); MOVE_WORD(24)
	MOVE_WORD(32); MOVE_WORD(40); MOVE_WORD(48); MOVE_WORD(56)
	ADVANCE(64)
	JMP  lines

words:
	CMPQ CX, $8
	JB   bytes
	MOVE_WORD(0)
	ADVANCE(8)
	JMP  words

bytes:
	REP; MOVSB
	END
	RET

#define EACH_VECTOR(DO) \
	DO(X0, 0); DO(X1, 16); DO(X2, 32); DO(X3, 48); \
	DO(X4, 64); DO(X5, 80); DO(X6, 96); DO(X7, 112); \
	DO(X8, 128); DO(X9, 144); DO(X10, 160); DO(X11, 176); \
	DO(X12, 192); DO(X13, 208); DO(X14, 224); DO(X15, 240)
#define FETCH(r, at) MOVUPS at(SI), r
#define PUT(r, at) MOVUPS r, at(DI)

TEXT ·storeVectors(SB), NOSPLIT|NOFRAME, $0-16
	MOVQ to+0(FP), DI
	MOVQ from+8(FP), SI
	EACH_VECTOR(FETCH)
	BEGIN_WITH_VECTORS
	EACH_VECTOR(PUT)
	END
	RET
