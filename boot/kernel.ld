/* Places the entry stub and the Go linker's object in the higher half.
 * KERNEL_BASE and LOAD_ADDRESS come from boot/layout.go.
 *
 * A Multiboot loader copies the file to memory in one piece, so the sections
 * follow each other without holes. Each kind starts on a page of its own, which
 * lets the kernel give each kind its own protection. */
ENTRY(boot_entry_physical)

SECTIONS
{
	. = KERNEL_BASE + LOAD_ADDRESS;
	boot_text = .;
	.text : AT(LOAD_ADDRESS) { *(.boot.text) *(.text) }

	. = ALIGN(4096);
	boot_rodata = .;
	.rodata : { *(.rodata) *(.typelink) *(.itablink) *(.gosymtab) }
	.gopclntab : { *(.gopclntab) }

	. = ALIGN(4096);
	boot_data = .;
	.data : { *(.go.buildinfo) *(.go.fipsinfo) *(.go.module) *(.noptrdata) *(.data) }
	boot_load_end = .;

	.tbss : { *(.tbss) }
	.bss : { *(.bss) *(.noptrbss) *(.go.fuzzcntrs) *(.boot.bss) }
	. = ALIGN(4096);
	boot_end = .;

	boot_kib = ABSOLUTE((boot_end - boot_text) / 1024);
	boot_entry_physical = boot_entry - KERNEL_BASE;
	/DISCARD/ : { *(.note.*) *(.debug_gdb_scripts) }
}
