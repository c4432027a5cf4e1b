#include "go_asm.h"
#include "textflag.h"

TEXT ·current(SB), NOSPLIT, $0-8
	MOVQ (TLS), AX
	MOVQ AX, ret+0(FP)
	RET

// callOnStack calls f as compiled code would: the func value in DX, its argument in AX.
TEXT ·callOnStack(SB), NOSPLIT, $8-24
	MOVQ  f+8(FP), DX
	MOVQ  c+16(FP), AX
	MOVQ  sp+0(FP), BX
	MOVQ  BX, SP
	XORL  BP, BP
	MOVQ  (TLS), R14
	XORPS X15, X15
	MOVQ  (DX), BX
	CALL  BX
	UD2

// LGDT and LIDT take a 16-bit limit followed by an address (3.5.1).
TEXT ·loadTables(SB), NOSPLIT, $16-26
	MOVW gdtLimit+8(FP), AX
	MOVQ gdt+0(FP), BX
	MOVW AX, 6(SP)
	MOVQ BX, 8(SP)
	LGDT 6(SP)
	MOVW idtLimit+24(FP), AX
	MOVQ idt+16(FP), BX
	MOVW AX, 6(SP)
	MOVQ BX, 8(SP)
	LIDT 6(SP)
	MOVW $const_taskEntry, AX
	LTR  AX
	RET

TEXT ·fxsave(SB), NOSPLIT, $0-8
	MOVQ     area+0(FP), AX
	FXSAVE64 (AX)
	RET

TEXT ·fxrstor(SB), NOSPLIT, $0-8
	MOVQ      area+0(FP), AX
	FXRSTOR64 (AX)
	RET
