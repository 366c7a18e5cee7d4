/* The emulated ESP32-S3's memory. QEMU forgets a page's translation whenever the page is read after it was executed,
 * or executed after it was read, and the handler reads each instruction that it stands in for. So what is read, what
 * is only executed, and what is both lie on pages of their own, which halves the time of the tests. */
SECTIONS {
    .literal 0x2000 : { *(.literal .literal.*) }
    .handler ALIGN(4096) : { *(.text.vectors .text) }
    .text ALIGN(4096) : { *(.text.*) }
    .rodata ALIGN(4096) : { *(.rodata .rodata.*) }
    .data ALIGN(4096) : { *(.data .data.*) }
    .bss : { *(.bss .bss.* COMMON) }
}
