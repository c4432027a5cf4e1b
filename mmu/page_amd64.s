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

#define COPY8(at) MOVQ (at)(SI), AX; MOVQ AX, (at)(DI)
#define COPY32(at) COPY8(at); COPY8(at+8); COPY8(at+16); COPY8(at+24)
#define COPY128(at) COPY32(at); COPY32(at+32); COPY32(at+64); COPY32(at+96)

// func copyByWords(to, from *Page)
TEXT ·copyByWords(SB), NOSPLIT, $0-16
	MOVQ to+0(FP), DI
	MOVQ from+8(FP), SI
	MOVL $(const_PageSize/128), CX

loop:
	COPY128(0)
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
