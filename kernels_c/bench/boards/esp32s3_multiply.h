/* The emulated core's assembler lacks the two instructions for the upper half of a product. */
__asm__(
    ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n .set .Lmul_a\\n, \\n\n .endr\n"
    ".macro muluh r, s, t\n .byte .Lmul_\\t << 4, .Lmul_\\r << 4 | .Lmul_\\s, 0xA2\n .endm\n"
    ".macro mulsh r, s, t\n .byte .Lmul_\\t << 4, .Lmul_\\r << 4 | .Lmul_\\s, 0xB2\n .endm\n");
