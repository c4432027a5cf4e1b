#include "go_asm.h"
#include "textflag.h"

// func cpuid(leaf uint32) (eax, ebx uint32)
TEXT ·cpuid(SB), NOSPLIT, $0-16
	MOVL leaf+0(FP), AX
	XORL CX, CX
	CPUID
	MOVL AX, eax+8(FP)
	MOVL BX, ebx+12(FP)
	RET

// func copyByString(to, from *Page)
TEXT ·copyByString(SB), NOSPLIT, $0-16
	MOVQ to+0(FP), DI
	MOVQ from+8(FP), SI
	MOVL $const_PageSize, CX
	REP; MOVSB
	RET

// func zeroByString(to *Page)
TEXT ·zeroByString(SB), NOSPLIT, $0-8
	MOVQ to+0(FP), DI
	XORL AX, AX
	MOVL $const_PageSize, CX
	REP; STOSB
	RET

// Eight loads come before eight stores. If the two pages have the same slot in an
// emulator's TLB, each turn from one to the other is a miss.
#define COPY64(at) \
	MOVQ (at)(SI), AX; MOVQ (at+8)(SI), BX; MOVQ (at+16)(SI), DX; MOVQ (at+24)(SI), R8; \
	MOVQ (at+32)(SI), R9; MOVQ (at+40)(SI), R10; MOVQ (at+48)(SI), R11; MOVQ (at+56)(SI), R12; \
	MOVQ AX, (at)(DI); MOVQ BX, (at+8)(DI); MOVQ DX, (at+16)(DI); MOVQ R8, (at+24)(DI); \
	MOVQ R9, (at+32)(DI); MOVQ R10, (at+40)(DI); MOVQ R11, (at+48)(DI); MOVQ R12, (at+56)(DI)

// func copyByWords(to, from *Page)
TEXT ·copyByWords(SB), NOSPLIT, $0-16
	MOVQ to+0(FP), DI
	MOVQ from+8(FP), SI
	MOVL $(const_PageSize/128), CX

loop:
	COPY64(0)
	COPY64(64)
	ADDQ $128, SI
	ADDQ $128, DI
	DECL CX
	JNZ  loop
	RET

#define ZERO32(at) MOVQ AX, (at)(DI); MOVQ AX, (at+8)(DI); MOVQ AX, (at+16)(DI); MOVQ AX, (at+24)(DI)
#define ZERO128(at) ZERO32(at); ZERO32(at+32); ZERO32(at+64); ZERO32(at+96)

// func zeroByWords(to *Page)
TEXT ·zeroByWords(SB), NOSPLIT, $0-8
	MOVQ to+0(FP), DI
	XORL AX, AX
	MOVL $(const_PageSize/256), CX

loop:
	ZERO128(0)
	ZERO128(128)
	ADDQ $256, DI
	DECL CX
	JNZ  loop
	RET
