#include "go_asm.h"
#include "textflag.h"

// These functions run in ring 3, from a copy, and are called as C calls: the arguments
// are in DI and SI, and only AX, CX, DX, SI, DI and R8 to R11 may change.

// NOW leaves in AX the nanoseconds on the clock whose field of the scale is at offset R9.
// It starts again if a resume or a rewinding has come in between, with another scale.
#define NOW \
	MOVQ   $const_scaleAddress, R8; \
again: \
	MOVQ   scale_real(R8), R10; \
	LFENCE; \
	RDTSC; \
	SHLQ   $32, DX; \
	ORQ    DX, AX; \
	SUBQ   scale_bootCycles(R8), AX; \
	MULQ   scale_nanosPerCycle(R8); \
	SHRQ   $32, DX, AX; \
	ADDQ   (R8)(R9*1), AX; \
	CMPQ   R10, scale_real(R8); \
	JNE    again

// SPLIT divides AX by 10^9, by way of the reciprocal of 10^9 / 2^9. The seconds go to DX, and the rest to CX.
#define SPLIT \
	MOVQ   AX, CX; \
	SHRQ   $9, AX; \
	MOVQ   $0x44b82fa09b5a53, DX; \
	MULQ   DX; \
	SHRQ   $11, DX; \
	IMUL3Q $1000000000, DX, AX; \
	SUBQ   AX, CX

// A bit for the id of each clock that is the same as CLOCK_REALTIME, and as CLOCK_MONOTONIC.
#define REAL ((1<<0)|(1<<5)|(1<<8)|(1<<11))
#define MONOTONIC ((1<<1)|(1<<4)|(1<<6)|(1<<7)|(1<<9))

#define SYSTEM_CALL(number) MOVL $number, AX; SYSCALL; RET

TEXT clockGettimeInRing3<>(SB), NOSPLIT|NOFRAME, $0
	CMPL DI, $32
	JAE  ask
	MOVL $scale_monotonic, R9
	MOVL $MONOTONIC, AX
	BTL  DI, AX
	JCS  read
	MOVL $scale_real, R9
	MOVL $REAL, AX
	BTL  DI, AX
	JCC  ask

read:
	NOW
	SPLIT
	MOVQ DX, 0(SI)
	MOVQ CX, 8(SI)
	XORL AX, AX
	RET

ask:
	SYSTEM_CALL(228)
	PCALIGN $const_functionSize

TEXT gettimeofdayInRing3<>(SB), NOSPLIT|NOFRAME, $0
	TESTQ  DI, DI
	JEQ    ask
	TESTQ  SI, SI
	JNE    ask
	MOVL   $scale_real, R9
	NOW
	SPLIT
	IMUL3Q $274877907, CX, CX // 2^38 / 1000
	SHRQ   $38, CX
	MOVQ   DX, 0(DI)
	MOVQ   CX, 8(DI)
	XORL   AX, AX
	RET

ask:
	SYSTEM_CALL(96)
	PCALIGN $const_functionSize

TEXT timeInRing3<>(SB), NOSPLIT|NOFRAME, $0
	MOVL  $scale_real, R9
	NOW
	SPLIT
	MOVQ  DX, AX
	TESTQ DI, DI
	JEQ   done
	MOVQ  AX, (DI)

done:
	RET
	PCALIGN $const_functionSize

DATA ·functions+0(SB)/8, $clockGettimeInRing3<>(SB)
DATA ·functions+8(SB)/8, $gettimeofdayInRing3<>(SB)
DATA ·functions+16(SB)/8, $timeInRing3<>(SB)
GLOBL ·functions(SB), RODATA|NOPTR, $24
