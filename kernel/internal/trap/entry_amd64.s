#include "go_asm.h"
#include "textflag.h"

// Every stub builds a Frame, calls Go with interrupts off, and resumes from the
// Frame. x87 state and MXCSR are left alone, because the kernel never uses them.

#define MSR_FS_BASE 0xc0000100

// A Go function may spill its register arguments into its caller's frame.
#define SPILL 24

#define EACH_REGISTER(WORD, VECTOR) \
	WORD(AX, Frame_RAX); WORD(BX, Frame_RBX); WORD(CX, Frame_RCX); WORD(DX, Frame_RDX); \
	WORD(SI, Frame_RSI); WORD(DI, Frame_RDI); WORD(BP, Frame_RBP); WORD(R8, Frame_R8); \
	WORD(R9, Frame_R9); WORD(R10, Frame_R10); WORD(R11, Frame_R11); WORD(R12, Frame_R12); \
	WORD(R13, Frame_R13); WORD(R14, Frame_R14); WORD(R15, Frame_R15); \
	VECTOR(X0, 0); VECTOR(X1, 1); VECTOR(X2, 2); VECTOR(X3, 3); \
	VECTOR(X4, 4); VECTOR(X5, 5); VECTOR(X6, 6); VECTOR(X7, 7); \
	VECTOR(X8, 8); VECTOR(X9, 9); VECTOR(X10, 10); VECTOR(X11, 11); \
	VECTOR(X12, 12); VECTOR(X13, 13); VECTOR(X14, 14); VECTOR(X15, 15)

#define SAVE_WORD(r, at) MOVQ r, at(SP)
#define LOAD_WORD(r, at) MOVQ at(SP), r
#define SAVE_VECTOR(r, n) MOVUPS r, (Frame_XMM+16*n)(SP)
// An emulator loads two halves four times as fast as one whole.
#define LOAD_VECTOR(r, n) MOVLPS (Frame_XMM+16*n)(SP), r; MOVHPS (Frame_XMM+16*n+8)(SP), r

#define SKIP(r, at)

// SAVE_VECTORS also sets DF and X15 as Go expects them.
#define SAVE_VECTORS \
	EACH_REGISTER(SKIP, SAVE_VECTOR); \
	CLD; \
	XORPS X15, X15

// SAVE completes the Frame at SP.
#define SAVE \
	EACH_REGISTER(SAVE_WORD, SKIP); \
	SAVE_VECTORS

#define SYSRETQ BYTE $0x48; SYSRET

#define RETURN_FROM_TRAP \
	ADDQ $Frame_RIP, SP; \
	IRETQ

#define RESUME \
	EACH_REGISTER(LOAD_WORD, LOAD_VECTOR); \
	RETURN_FROM_TRAP

#define SET_FS_TO_AX \
	MOVQ AX, DX; \
	SHRQ $32, DX; \
	MOVL $MSR_FS_BASE, CX; \
	WRMSR

// User code owns FS and GS. The hidden second GS base keeps this CPU's state.
#define TAKE_FS_FROM_USER \
	SWAPGS; \
	MOVQ local_self(GS), R14; \
	SWAPGS; \
	LEAQ (local_self+8)(R14), AX; \
	SET_FS_TO_AX; \
	XORL BP, BP

#define RESUME_USER \
	MOVQ Frame_FSBase(SP), AX; \
	SET_FS_TO_AX; \
	RESUME

// CALL_GO calls handler(frame, local, CX), which returns whether to end RunUser.
#define CALL_GO(handler) \
	MOVQ SP, AX; \
	MOVQ R14, BX; \
	SUBQ $SPILL, SP; \
	MOVQ handler(R14), DX; \
	CALL DX; \
	ADDQ $SPILL, SP

#define STAMP(field) \
	RDTSC; \
	SHLQ $32, DX; \
	ORQ  DX, AX; \
	MOVQ AX, (local_exit+field)(R14)

// RETURN_FROM_ENTER_USER is the second half of enterUser.
#define RETURN_FROM_ENTER_USER \
	STAMP(Exit_Ended); \
	MOVQ local_kernelBP(R14), BP; \
	MOVQ local_kernelSP(R14), SP; \
	STI; \
	RET

// The page fault has a stub to itself, since its cost is the cost of a snapshot.
TEXT pageFault<>(SB), NOSPLIT|NOFRAME, $0
	SUBQ  $Frame_errorCode, SP
	EACH_REGISTER(SAVE_WORD, SKIP)
	TESTB $const_userRing, Frame_cs(SP)
	JNE   user
	MOVQ  (TLS), R14
	MOVQ  CR2, CX
	MOVQ  $const_accessMark, AX
	CMPQ  R12, AX
	JNE   vectors

	// Go has just called the routine that faulted, so DF and X15 are as it expects.
	CALL_GO(local_pageFaultPC)
	EACH_REGISTER(LOAD_WORD, SKIP)
	RETURN_FROM_TRAP

vectors:
	SAVE_VECTORS
	CALL_GO(local_pageFaultPC)
	RESUME

user:
	SAVE_VECTORS
	TAKE_FS_FROM_USER
	MOVQ  CR2, CX
	CALL_GO(local_pageFaultPC)
	TESTB AX, AX
	JNE   leave
	RESUME_USER

leave:
	RETURN_FROM_ENTER_USER

// The stubs of all other vectors come here, with the vector and an error code pushed.
TEXT otherTrap<>(SB), NOSPLIT|NOFRAME, $0
	SUBQ  $Frame_vector, SP
	SAVE
	TESTB $const_userRing, Frame_cs(SP)
	JNE   user
	MOVQ  (TLS), R14
	CALL_GO(local_trapPC)
	RESUME

user:
	TAKE_FS_FROM_USER
	CALL_GO(local_trapPC)
	TESTB AX, AX
	JNE   leave
	RESUME_USER

leave:
	RETURN_FROM_ENTER_USER

// SYSCALL leaves the user's RIP in CX and flags in R11, and does not switch stacks.
TEXT syscall<>(SB), NOSPLIT|NOFRAME, $0
	SWAPGS
	MOVQ SP, local_syscallSP(GS)
	MOVQ local_user(GS), SP
	SWAPGS
	SAVE
	MOVQ CX, Frame_RIP(SP)
	MOVQ R11, Frame_RFLAGS(SP)
	TAKE_FS_FROM_USER
	MOVQ local_syscallSP(R14), AX
	MOVQ AX, Frame_RSP(SP)
	RETURN_FROM_ENTER_USER

TEXT ·enterUser(SB), NOSPLIT|NOFRAME, $0-0
	MOVQ (TLS), R14
	MOVQ SP, local_kernelSP(R14)
	MOVQ BP, local_kernelBP(R14)
	CLI
	STAMP(Exit_Began)
	MOVBLZX const_rangOffset(R14), AX
	ORL     const_wokenOffset(R14), AX
	JNE     event
	MOVQ    local_user(R14), SP

	// SYSRET is quicker than IRETQ, but takes RIP from CX and the flags from R11,
	// and would trap too early with TF. After most system calls it will do.
	MOVQ Frame_RIP(SP), CX
	XORQ Frame_RCX(SP), CX
	MOVQ Frame_RFLAGS(SP), AX
	ANDQ $~const_trapFlag, AX
	MOVQ Frame_R11(SP), DX
	XORQ DX, AX
	ORQ  AX, CX
	XORQ Frame_RFLAGS(SP), DX
	ORQ  DX, CX
	JNE  anyRegisters
	MOVQ Frame_FSBase(SP), AX
	SET_FS_TO_AX
	EACH_REGISTER(LOAD_WORD, LOAD_VECTOR)
	MOVQ Frame_RSP(SP), SP
	SYSRETQ

anyRegisters:
	RESUME_USER

event:
	MOVB $const_interrupted, (local_exit+Exit_Reason)(R14)
	RETURN_FROM_ENTER_USER

// A single step over MOV SS and then SYSCALL traps on the kernel's first
// instruction, with the user's stack and FS (6.8.3). Nothing needs doing.
TEXT debug<>(SB), NOSPLIT|NOFRAME, $0
	TESTB $const_userRing, (Frame_cs-Frame_RIP)(SP)
	JNE   user
	IRETQ

user:
	PUSHQ $0
	PUSHQ $const_Debug
	JMP   otherTrap<>(SB)

// A CPU that has crashed stops the others with this interrupt. It can arrive
// while FS is still the user's, so no Go code runs in that case.
TEXT nonMaskable<>(SB), NOSPLIT|NOFRAME, $0
	CMPL  ·crashed(SB), $0
	JNE   stop
	PUSHQ $0
	PUSHQ $const_nonMaskable
	JMP   otherTrap<>(SB)

stop:
	HLT
	JMP stop

// A spurious interrupt is not acknowledged (11.9).
TEXT spurious<>(SB), NOSPLIT|NOFRAME, $0
	IRETQ

#define LIST(n, stub) DATA ·stubs+(8*n)(SB)/8, $stub(SB)

// The CPU pushes an error code for some vectors, and the stub a zero for the rest.
#define CODED(n, stub) \
	LIST(n, stub); \
	TEXT stub(SB), NOSPLIT|NOFRAME, $0; \
	PUSHQ $n; \
	JMP otherTrap<>(SB)

#define PLAIN(n, stub) \
	LIST(n, stub); \
	TEXT stub(SB), NOSPLIT|NOFRAME, $0; \
	PUSHQ $0; \
	PUSHQ $n; \
	JMP otherTrap<>(SB)

PLAIN(0, vector0<>)
LIST(1, debug<>)
LIST(2, nonMaskable<>)
PLAIN(3, vector3<>)
PLAIN(4, vector4<>)
PLAIN(5, vector5<>)
PLAIN(6, vector6<>)
PLAIN(7, vector7<>)
CODED(8, vector8<>)
PLAIN(9, vector9<>)
CODED(10, vector10<>)
CODED(11, vector11<>)
CODED(12, vector12<>)
CODED(13, vector13<>)
LIST(14, pageFault<>)
PLAIN(15, vector15<>)
PLAIN(16, vector16<>)
CODED(17, vector17<>)
PLAIN(18, vector18<>)
PLAIN(19, vector19<>)
PLAIN(20, vector20<>)
CODED(21, vector21<>)
PLAIN(22, vector22<>)
PLAIN(23, vector23<>)
PLAIN(24, vector24<>)
PLAIN(25, vector25<>)
PLAIN(26, vector26<>)
PLAIN(27, vector27<>)
PLAIN(28, vector28<>)
CODED(29, vector29<>)
CODED(30, vector30<>)
PLAIN(31, vector31<>)
PLAIN(32, vector32<>)
PLAIN(33, vector33<>)
PLAIN(34, vector34<>)
PLAIN(35, vector35<>)
GLOBL ·stubs(SB), RODATA|NOPTR, $(8*(const_panicVector+1))

TEXT ·spuriousStub(SB), NOSPLIT, $0-8
	LEAQ spurious<>(SB), AX
	MOVQ AX, ret+0(FP)
	RET

TEXT ·syscallStub(SB), NOSPLIT, $0-8
	LEAQ syscall<>(SB), AX
	MOVQ AX, ret+0(FP)
	RET
