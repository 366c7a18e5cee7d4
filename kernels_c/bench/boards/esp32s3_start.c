/* What a program on the emulated ESP32-S3 needs beside the handler: its start, the spilling of register windows, its
 * count of instructions, and the division that is otherwise libgcc's. The core has 32 registers where the chip has
 * 64, so it spills more often, and that is counted. */
#include "esp32s3_core.h"
#include "xtensa_sim.h"

uint32_t esp32s3_instructions(void) {
    uint32_t now;
    __asm__ volatile("rsr %0, ccount" : "=r"(now) : : "memory");
    interrupted.counted += INSTRUCTIONS_IN(now - interrupted.left);
    interrupted.left = now;
    return interrupted.counted;
}

/* clang-format off */
__asm__(
    /* A window of 4 + `more` registers goes to the stack, or comes back, in the places that the convention fixes.
     * `callee` holds the stack pointer of the function that it called. */
    ".macro first_four move, callee\n .irp n, 0, 1, 2, 3\n \\move a\\n, \\callee, 4 * \\n - 16\n .endr\n .endm\n"
    ".macro further move, base, size, numbers:vararg\n"
    ".irp n, \\numbers\n \\move a\\n, \\base, 4 * \\n - 16 - \\size\n .endr\n"
    ".endm\n"
    ".macro window size, callee, last, numbers:vararg\n"
    ".org vectors + 8 * (\\size - 16)\n"
    "first_four s32e, \\callee\n"
    ".ifnb \\numbers\n l32e a0, a1, -12\n further s32e, a0, \\size, \\numbers\n .endif\n"
    "rfwo\n"
    ".org vectors + 8 * (\\size - 16) + 64\n"
    "first_four l32e, \\callee\n"
    ".ifnb \\numbers\n l32e \\last, a1, -12\n further l32e, \\last, \\size, \\numbers\n .endif\n"
    "rfwu\n"
    ".endm\n"

    ".section .text.vectors, \"ax\"\n"
    ".balign 1024\n"
    ".global vectors\n"
    "vectors:\n"
    "window 16, a5\n"
    "window 32, a9, a7, 4, 5, 6, 7\n"
    "window 48, a13, a11, 4, 5, 6, 7, 8, 9, 10, 11\n"
    ".org vectors + 0x300\n j enter_handler\n" /* from the kernel's mode, which is the only one here */

    ".text\n"
    ".literal_position\n"
    ".balign 4\n"
    ".global start\n"
    "start:\n"
    "movi a1, 0x01000000\n"
    "movi a0, vectors\n wsr a0, vecbase\n"
    "movi a0, 1\n wsr a0, cpenable\n wsr a0, windowstart\n"
    "movi a0, 0x40000\n wsr a0, ps\n rsync\n" /* which turns the windows on */
    "call4 run\n"
    "call4 sim_exit\n"

    /* Newton's method, in the steps that the FPU's option for division prescribes. */
    ".balign 4\n"
    ".global __divsf3\n"
    "__divsf3:\n"
    "entry a1, 16\n wfr f1, a2\n wfr f2, a3\n"
    "div0.s f3, f2\n nexp01.s f4, f2\n const.s f5, 1\n maddn.s f5, f4, f3\n mov.s f6, f3\n mov.s f7, f2\n"
    "nexp01.s f2, f1\n maddn.s f6, f5, f6\n const.s f5, 1\n const.s f0, 0\n neg.s f8, f2\n maddn.s f5, f4, f6\n"
    "maddn.s f0, f8, f3\n mkdadj.s f7, f1\n maddn.s f6, f5, f6\n maddn.s f8, f4, f0\n const.s f3, 1\n"
    "maddn.s f3, f4, f6\n maddn.s f0, f8, f6\n neg.s f2, f2\n maddn.s f6, f3, f6\n maddn.s f2, f4, f0\n"
    "addexpm.s f0, f7\n addexp.s f6, f7\n divn.s f0, f2, f6\n"
    "rfr a2, f0\n retw\n");
/* clang-format on */
