# The way from a Multiboot 1 loader, and from a start-up interrupt, to Go.
# Go's assembler has no 16-bit or 32-bit mode, so this file is for GNU as.
# KERNEL_BASE, DIRECT_MAP and the HANDOFF_ offsets come from boot/layout.go.

	.set MULTIBOOT_MAGIC, 0x1badb002
	.set MULTIBOOT_FLAGS, 0x00010003	# aligned modules, memory map, address fields
	.set MULTIBOOT_UPPER_KIB, 8		# field: how much RAM follows the first MiB

	.set CR0_BOOT, 0x80010033	# PG, WP, NE, ET, MP, PE; caches on
	.set CR4_BOOT, 0x00000620	# OSXMMEXCPT, OSFXSR, PAE
	.set MSR_EFER, 0xc0000080
	.set EFER_BOOT, 0x901		# NXE, LME, SCE
	.set MSR_FS_BASE, 0xc0000100
	.set CPUID_NEEDED, 0x20100000	# long mode and no-execute

	.set TABLE, 0x03		# present, writable
	.set LARGE_PAGE, 0x83
	.set KERNEL_CODE, 0x08
	.set KERNEL_DATA, 0x10
	.set COM1, 0x3f8

	.set handoff, "pathcopy/boot.handoff"

# Turns on long mode, SSE and paging with the boot tables (Intel SDM 3A, 10.8.5).
.macro enter_long_mode
	movl $CR4_BOOT, %eax
	movl %eax, %cr4
	movl $boot_pml4 - KERNEL_BASE, %eax
	movl %eax, %cr3
	movl $MSR_EFER, %ecx
	rdmsr
	orl $EFER_BOOT, %eax
	wrmsr
	movl $CR0_BOOT, %eax
	movl %eax, %cr0
.endm

# Gives Go code what it assumes: the running goroutine in R14 and at FS:-8, and
# zero in X15. The stand-in is all zeros, so no stack check ever fires.
.macro prepare_for_go
	movl $KERNEL_DATA, %eax
	movl %eax, %ss
	xorl %eax, %eax
	movl %eax, %ds
	movl %eax, %es
	movl %eax, %fs
	movl %eax, %gs
	movq $boot_tls_end, %rax
	movq %rax, %rdx
	shrq $32, %rdx
	movl $MSR_FS_BASE, %ecx
	wrmsr
	movq %fs:-8, %r14
	xorps %xmm15, %xmm15
	xorl %ebp, %ebp			# ends every backtrace
	fninit
.endm

.macro hand_over offset, value
	movq $\value, handoff + \offset
.endm

	.section .boot.text, "ax"

# Multiboot 0.6.96, 3.1. QEMU loads a 64-bit ELF only by the address fields.
	.balign 4
multiboot_header:
	.long MULTIBOOT_MAGIC, MULTIBOOT_FLAGS, -(MULTIBOOT_MAGIC + MULTIBOOT_FLAGS)
	.long multiboot_header - KERNEL_BASE
	.long boot_text - KERNEL_BASE
	.long boot_load_end - KERNEL_BASE
	.long boot_end - KERNEL_BASE
	.long boot_entry - KERNEL_BASE

	.code32
	.globl boot_entry
boot_entry:
	cli
	cld
	movl %ebx, handoff + HANDOFF_MULTIBOOT - KERNEL_BASE

	# Nothing else can be trusted if the kernel's own variables are not in RAM.
	movl $small_message - KERNEL_BASE, %esi
	cmpl $boot_kib, MULTIBOOT_UPPER_KIB(%ebx)
	jb give_up

	movl $unfit_message - KERNEL_BASE, %esi
	movl $0x80000001, %eax
	cpuid
	andl $CPUID_NEEDED, %edx
	cmpl $CPUID_NEEDED, %edx
	jne give_up

	# The boot tables show the first 5 GiB at 0 and at DIRECT_MAP, and the
	# first GiB at KERNEL_BASE. The loader has zeroed them.
	movl $boot_directories - KERNEL_BASE, %edi
	movl $LARGE_PAGE, %eax
1:	movl %eax, (%edi)
	addl $8, %edi
	addl $0x200000, %eax
	jnc 1b
	movl $512, %ecx			# EAX has wrapped, to the start of the fifth GiB
1:	movl %eax, (%edi)
	movl $1, 4(%edi)
	addl $8, %edi
	addl $0x200000, %eax
	loop 1b

	.irp gib, 0, 1, 2, 3, 4
	movl $boot_directories - KERNEL_BASE + \gib * 4096 + TABLE, boot_pdpt - KERNEL_BASE + \gib * 8
	.endr
	movl $boot_directories - KERNEL_BASE + TABLE, boot_pdpt - KERNEL_BASE + (KERNEL_BASE >> 30 & 511) * 8
	.irp address, 0, DIRECT_MAP, KERNEL_BASE
	movl $boot_pdpt - KERNEL_BASE + TABLE, boot_pml4 - KERNEL_BASE + (\address >> 39 & 511) * 8
	.endr

	lgdt gdt_physical - KERNEL_BASE
	enter_long_mode
	ljmp $KERNEL_CODE, $first_cpu_low - KERNEL_BASE

# Prints the message at ESI.
give_up:
1:	movw $COM1 + 5, %dx
2:	inb %dx, %al
	testb $0x20, %al		# room to transmit
	jz 2b
	movw $COM1, %dx
	outsb
	cmpb $0, (%esi)
	jne 1b
	lidt no_idt - KERNEL_BASE
	ud2				# a triple fault resets the machine

	.code64
first_cpu_low:
	movq $first_cpu, %rax
	jmp *%rax
first_cpu:
	lgdt gdt_virtual
	movq $boot_stack_end, %rsp
	prepare_for_go
	hand_over HANDOFF_TEXT, boot_text
	hand_over HANDOFF_RODATA, boot_rodata
	hand_over HANDOFF_DATA, boot_data
	hand_over HANDOFF_END, boot_end
	hand_over HANDOFF_TRAMPOLINE, trampoline
	hand_over HANDOFF_TRAMPOLINE_END, trampoline_end
	call "main.main"
	ud2

# The other CPUs start here in real mode, in a copy below 1 MiB (SDM 3A, 9.4.4).
# It goes straight to long mode and holds no address of its own.
	.code16
trampoline:
	cli
	cld
	lgdtl %cs:gdt_physical - trampoline
	enter_long_mode
	ljmpl $KERNEL_CODE, $other_cpu_low - KERNEL_BASE
gdt_physical:
	.word gdt_end - gdt - 1
	.long gdt - KERNEL_BASE
trampoline_end:

	.code64
other_cpu_low:
	movq $other_cpu, %rax
	jmp *%rax
other_cpu:
	lgdt gdt_virtual
	movq handoff + HANDOFF_ROOT, %rax
	movq %rax, %cr3
	prepare_for_go
	# All start at once, and each draws its number.
	movl $1, %eax
	lock xaddq %rax, handoff + HANDOFF_ARRIVED
	incq %rax
	movq handoff + HANDOFF_STACKS(, %rax, 8), %rsp
	movq handoff + HANDOFF_MAIN, %rdx
	call *(%rdx)			# a Go func value; its argument is in RAX
	ud2

# The accessed bits are set already, since this page becomes read-only.
	.balign 8
gdt:
	.quad 0
	.quad 0x00af9b000000ffff	# KERNEL_CODE
	.quad 0x00cf93000000ffff	# KERNEL_DATA
gdt_end:
gdt_virtual:
	.word gdt_end - gdt - 1
	.quad gdt
no_idt:
	.word 0
	.long 0
small_message:
	.asciz "\nBail out! too little memory to load the kernel; raise -mem (QEMU's -m)\n"
unfit_message:
	.asciz "\nBail out! this CPU lacks 64-bit mode or no-execute pages\n"

	.balign 8
	.quad boot_goroutine
boot_tls_end:

	.section .boot.bss, "aw", @nobits
	.balign 4096
boot_pml4:
	.skip 4096
boot_pdpt:
	.skip 4096
boot_directories:
	.skip 5 * 4096
boot_goroutine:
	.skip 64
	.skip 32 * 1024 - 64
boot_stack_end:
