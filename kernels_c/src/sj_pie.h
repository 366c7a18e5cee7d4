/* The ESP32-S3's vector instructions (PIE) as macros that any Xtensa assembler takes. Private.
 * pie.NAME is EE.NAME of the chip's Technical Reference Manual, chapter 1, and takes the same operands. The eight
 * registers q0 to q7 have eight lanes of 16 bits, and QACC has an accumulator of 40 bits for each lane.
 * A vector load or store ignores the low four bits of its address. */
#ifndef SJ_PIE_H
#define SJ_PIE_H

#include <stdint.h>

#define SJ_LANES 8

typedef struct {
    int16_t lanes[SJ_LANES];
} __attribute__((aligned(16), may_alias)) sj_vector;

/* clang-format off */
__asm__(
    /* A register's number is .Lsj_NAME. */
    ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
    ".set .Lsj_a\\n, \\n\n .set .Lsj_q\\n, \\n\n"
    ".endr\n"
    ".set .Lsj_sp, 1\n"

    /* An instruction is put together in .Lsj_word. A vector register's three bits may lie anywhere in it. */
    ".macro pie.begin opcode\n .set .Lsj_word, \\opcode\n .endm\n"
    ".macro pie.q q, bit0, bit1, bit2\n"
    ".set .Lsj_word, .Lsj_word | ((.Lsj_\\q & 1) << \\bit0) | (((.Lsj_\\q >> 1) & 1) << \\bit1)\n"
    ".set .Lsj_word, .Lsj_word | ((.Lsj_\\q >> 2) << \\bit2)\n"
    ".endm\n"
    ".macro pie.a a\n .set .Lsj_word, .Lsj_word | (.Lsj_\\a << 4)\n .endm\n"
    ".macro pie.step bytes, unit\n"
    ".set .Lsj_word, .Lsj_word | (((\\bytes / \\unit) & 127) << 8) | (((\\bytes / \\unit) & 128) << 15)\n"
    ".endm\n"
    ".macro pie.end\n .byte .Lsj_word & 255, (.Lsj_word >> 8) & 255, (.Lsj_word >> 16) & 255\n .endm\n"

    /* Loads and stores, which then add `step` to the address. */
    ".macro pie.memory name, opcode, unit\n"
    ".macro pie.\\name q, a, step\n"
    "pie.begin \\opcode\n pie.q \\q, 15, 20, 21\n pie.a \\a\n pie.step \\step, \\unit\n pie.end\n"
    ".endm\n"
    ".endm\n"
    "pie.memory vld.128.ip, 0x830004, 16\n"
    "pie.memory vst.128.ip, 0x8A0004, 16\n"
    "pie.memory ld.128.usar.ip, 0x810004, 16\n" /* it also keeps the ignored bits, for src.q */
    "pie.memory vldbc.16.ip, 0x850004, 2\n"     /* one value into every lane */

    /* The same for QACC, whose two halves have 128 low bits and 32 high ones each. */
    ".macro pie.qacc_memory name, opcode, unit\n"
    ".macro pie.\\name a, step\n pie.begin \\opcode\n pie.a \\a\n pie.step \\step, \\unit\n pie.end\n .endm\n"
    ".endm\n"
    "pie.qacc_memory ld.qacc_l.l.128.ip, 0x000004, 16\n"
    "pie.qacc_memory ld.qacc_h.l.128.ip, 0x060004, 16\n"
    "pie.qacc_memory ld.qacc_l.h.32.ip, 0x160004, 4\n"
    "pie.qacc_memory ld.qacc_h.h.32.ip, 0x1E0004, 4\n"
    "pie.qacc_memory st.qacc_l.l.128.ip, 0x0C0004, 16\n"
    "pie.qacc_memory st.qacc_h.l.128.ip, 0x0D0004, 16\n"
    "pie.qacc_memory st.qacc_l.h.32.ip, 0x1D0004, 4\n"
    "pie.qacc_memory st.qacc_h.h.32.ip, 0x120004, 4\n"

    /* result = x OP y, lane by lane. */
    ".macro pie.arithmetic name, opcode\n"
    ".macro pie.\\name result, x, y\n"
    "pie.begin \\opcode\n pie.q \\result, 15, 20, 21\n pie.q \\x, 8, 9, 10\n pie.q \\y, 11, 12, 14\n pie.end\n"
    ".endm\n"
    ".endm\n"
    "pie.arithmetic vadds.s16, 0x8E0064\n" /* saturating */
    "pie.arithmetic vsubs.s16, 0x8E20D4\n"
    "pie.arithmetic vmin.s16, 0x8E2054\n"
    "pie.arithmetic vmax.s16, 0x8E2024\n"
    "pie.arithmetic vcmp.lt.s16, 0x8E00F4\n" /* -1 or 0 */
    "pie.arithmetic vmul.u16, 0x8E20A4\n"    /* x * y >> SAR */
    ".macro pie.bitwise name, opcode\n"
    ".macro pie.\\name result, x, y\n"
    "pie.begin \\opcode\n pie.q \\result, 15, 20, 21\n pie.q \\x, 4, 6, 7\n pie.q \\y, 5, 10, 11\n pie.end\n"
    ".endm\n"
    ".endm\n"
    "pie.bitwise andq, 0xCD3004\n"
    "pie.bitwise xorq, 0xCD3104\n"

    /* vmul.u16, and vld.128.ip with a step of 16, in four bytes. */
    ".macro pie.vmul.u16.ld.incp loaded, a, result, x, y\n"
    "pie.begin 0xE0500C0E\n pie.q \\loaded, 19, 24, 25\n pie.a \\a\n"
    "pie.q \\result, 16, 17, 18\n pie.q \\x, 14, 15, 0\n pie.q \\y, 23, 12, 13\n"
    "pie.end\n .byte (.Lsj_word >> 24) & 255\n"
    ".endm\n"

    /* The word at a + 4 * index[lane] into one word of `result`, in four bytes. */
    ".macro pie.ldxq.32 result, index, a, word, lane\n"
    "pie.begin 0xE0700D0E\n pie.q \\result, 16, 17, 18\n pie.q \\index, 14, 15, 0\n pie.a \\a\n pie.q q\\lane, 23, 12, 13\n"
    "pie.q q\\word, 19, 24, 24\n pie.end\n .byte (.Lsj_word >> 24) & 255\n"
    ".endm\n"

    /* QACC += x * y; and the same, then vldbc.16.ip with a step of 2. */
    ".macro pie.vmulas.s16.qacc x, y\n pie.begin 0x1A2084\n pie.q \\x, 8, 9, 10\n pie.q \\y, 11, 12, 14\n pie.end\n .endm\n"
    ".macro pie.vmulas.s16.qacc.ldbc.incp loaded, a, x, y\n"
    "pie.begin 0x870004\n pie.q \\loaded, 13, 15, 20\n pie.a \\a\n pie.q \\x, 8, 9, 10\n pie.q \\y, 11, 12, 14\n pie.end\n"
    ".endm\n"

    /* QACC >>= a; result = saturate(QACC). */
    ".macro pie.srcmb.s16.qacc result, a\n pie.begin 0xCD7204\n pie.q \\result, 15, 20, 21\n pie.a \\a\n pie.end\n .endm\n"

    /* QACC = x; QACC = 0; q = 0. */
    ".macro pie.mov.s16.qacc x\n pie.begin 0xCD7F24\n pie.q \\x, 15, 20, 21\n pie.end\n .endm\n"
    ".macro pie.zero.qacc\n pie.begin 0x250844\n pie.end\n .endm\n"
    ".macro pie.zero.q q\n pie.begin 0xCD7FA4\n pie.q \\q, 15, 20, 21\n pie.end\n .endm\n"

    /* Of the sixteen lanes of both, the first gets the even ones and the second the odd ones. */
    ".macro pie.vunzip.16 first, second\n"
    "pie.begin 0xCC0384\n pie.q \\first, 12, 13, 14\n pie.q \\second, 15, 20, 21\n pie.end\n"
    ".endm\n"

    /* Of the 32 bytes of both, the 16 that begin at the bits which ld.128.usar.ip kept. */
    ".macro pie.src.q result, first, second\n"
    "pie.begin 0xCC0304\n pie.q \\result, 4, 5, 6\n pie.q \\first, 12, 13, 14\n pie.q \\second, 15, 20, 21\n pie.end\n"
    ".endm\n"

    /* ---- Short sequences. `temp` is a register that they may use. ---- */

    /* A constant into every lane, for code without branches: `a` walks along the constants as they are used. */
    ".macro begin_constants a\n .pushsection .rodata.sj_constants, \"a\"\n .balign 2\n 90:\n .popsection\n movi \\a, 90b\n .endm\n"
    ".macro constant q, value, a\n"
    ".pushsection .rodata.sj_constants, \"a\"\n .short \\value\n .popsection\n pie.vldbc.16.ip \\q, \\a, 2\n"
    ".endm\n"

    /* QACC >>= bits; q = saturate(QACC). */
    ".macro shift_out q, bits, temp\n movi \\temp, \\bits\n pie.srcmb.s16.qacc \\q, \\temp\n .endm\n"

    /* 16 bytes from an address that is not aligned, which moves on. It reads the two aligned vectors that hold them. */
    ".macro load_unaligned q, a, spare\n"
    "pie.ld.128.usar.ip \\q, \\a, 16\n pie.vld.128.ip \\spare, \\a, 0\n pie.src.q \\q, \\q, \\spare\n"
    ".endm\n"

    /* QACC from or to 40 aligned bytes. The address ends as it began. */
    ".macro move_accumulators way, a\n"
    "pie.\\way\\().qacc_l.l.128.ip \\a, 16\n pie.\\way\\().qacc_h.l.128.ip \\a, 16\n"
    "pie.\\way\\().qacc_l.h.32.ip \\a, 4\n pie.\\way\\().qacc_h.h.32.ip \\a, -36\n"
    ".endm\n"
    ".macro load_accumulators a\n move_accumulators ld, \\a\n .endm\n"
    ".macro store_accumulators a\n move_accumulators st, \\a\n .endm\n");
/* clang-format on */

#endif
