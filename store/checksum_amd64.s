#include "textflag.h"

// XXH64 of one block. It is in assembly for the order of its instructions: an
// emulator must work out the flags and save the registers before every load, in
// case that faults, so the loads come in groups with no arithmetic between them.

#define PRIME1 $0x9e3779b185ebca87
#define PRIME2 $0xc2b2ae3d27d4eb4f
#define PRIME3 $0x165667b19e3779f9
#define PRIME4 $0x85ebca77c2b2ae63

// R8 to R11 are the lanes, R12 is PRIME1 and R13 is PRIME2.
#define MIX(lane, word) \
	IMULQ R13, word; \
	ADDQ  word, lane; \
	ROLQ  $31, lane; \
	IMULQ R12, lane

// The addition comes last because its flags are the cheapest to keep.
#define STRIPE \
	MOVQ 0(SI), AX; \
	MOVQ 8(SI), BX; \
	MOVQ 16(SI), CX; \
	MOVQ 24(SI), DX; \
	MIX(R8, AX); \
	MIX(R9, BX); \
	MIX(R10, CX); \
	MIX(R11, DX); \
	ADDQ $32, SI

#define GATHER(lane, turn) \
	MOVQ lane, BX; \
	ROLQ $turn, BX; \
	ADDQ BX, AX

#define MERGE(lane) \
	XORQ  BX, BX; \
	MIX(BX, lane); \
	XORQ  BX, AX; \
	IMULQ R12, AX; \
	ADDQ  CX, AX

#define FOLD(shift) \
	MOVQ AX, BX; \
	SHRQ $shift, BX; \
	XORQ BX, AX

// func sumOf(block *words) checksum
TEXT ·sumOf(SB), NOSPLIT, $0-12
	MOVQ block+0(FP), SI
	LEAQ 4096(SI), DI
	MOVQ PRIME1, R12
	MOVQ PRIME2, R13
	LEAQ (R12)(R13*1), R8
	MOVQ R13, R9
	XORQ R10, R10
	MOVQ R12, R11
	NEGQ R11
	JMP  loop

	// An emulator links a loop's blocks directly only within one page of code.
	PCALIGN $512

loop:
	STRIPE
	STRIPE
	STRIPE
	STRIPE
	CMPQ SI, DI
	JNE  loop

	XORQ AX, AX
	GATHER(R8, 1)
	GATHER(R9, 7)
	GATHER(R10, 12)
	GATHER(R11, 18)
	MOVQ PRIME4, CX
	MERGE(R8)
	MERGE(R9)
	MERGE(R10)
	MERGE(R11)
	ADDQ $4096, AX
	FOLD(33)
	IMULQ R13, AX
	FOLD(29)
	MOVQ PRIME3, CX
	IMULQ CX, AX
	FOLD(32)
	MOVL AX, ret+8(FP)
	RET
