/* Makes QEMU's de233_fpu core an ESP32-S3, as far as a program can tell by its instructions. Those that the core
 * lacks raise an exception, whose handler here executes them and counts each as one. Any other exception ends the
 * program. Nothing is modelled of the pipeline, the caches or the flash, so these are not cycles. */
#include "esp32s3_core.h"

/* A handler cannot spill register windows, so this file is built without them, and has its own copy of these. */
#define sim_print handler_print
#define sim_exit handler_exit
#include "xtensa_sim.c"

#define ILLEGAL_INSTRUCTION 0 /* the exception's cause */
#define FAULT_STATUS 3

/* Of the entry and the exit below, outside their two readings of the counter. */
#define UNTIMED_INSTRUCTIONS 10

interrupted_program interrupted;
static uint32_t handler_stack[256] __attribute__((used, aligned(16)));

#define READ_SPECIAL(name, value) __asm__ volatile("rsr %0, " #name : "=r"(value))
#define WRITE_SPECIAL(name, value) __asm__ volatile("wsr %0, " #name : : "r"(value))

static void fault(uint32_t cause, uint32_t address) {
    char digits[] = "00000000\n";
    for (uint32_t i = 0; i < 8; i++) digits[i] = "0123456789abcdef"[address >> (28 - 4 * i) & 15];
    sim_print(cause == ILLEGAL_INSTRUCTION ? "Unknown instruction at " : "Exception at ");
    sim_print(digits);
    sim_exit(FAULT_STATUS);
}

/* A loop goes round when its last instruction is done. */
static uint32_t next_instruction(uint32_t address) {
    uint32_t end, count;
    READ_SPECIAL(LEND, end);
    if (address != end) return address;
    READ_SPECIAL(LCOUNT, count);
    if (!count) return address;
    WRITE_SPECIAL(LCOUNT, count - 1);
    READ_SPECIAL(LBEG, address);
    return address;
}

void handle_exception(void) {
    uint32_t cause, address;
    READ_SPECIAL(EXCCAUSE, cause);
    READ_SPECIAL(EPC1, address);
    uint32_t executed = 0;
    /* All in a row at once, since an exception takes QEMU longer than the work. */
    for (uint32_t length;
         cause == ILLEGAL_INSTRUCTION && (length = pie_execute((uint8_t *)address, &interrupted.core));) {
        address = next_instruction(address + length);
        executed++;
    }
    if (!executed) fault(cause, address);
    WRITE_SPECIAL(EPC1, address);
    interrupted.counted += INSTRUCTIONS_IN(interrupted.entered - interrupted.left) - UNTIMED_INSTRUCTIONS + executed;
}

/* clang-format off */
__asm__(
    ".text\n"
    ".literal_position\n"
    ".balign 4\n"
    ".global enter_handler\n"
    "enter_handler:\n"
    "wsr a0, excsave1\n"
    "movi a0, interrupted\n"
    "s32i a1, a0, 4\n"
    "rsr a1, ccount\n s32i a1, a0, 68\n"
    ".irp n, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n s32i a\\n, a0, 4 * \\n\n .endr\n"
    "rsr a1, excsave1\n s32i a1, a0, 0\n"
    "rsr a1, sar\n s32i a1, a0, 64\n"
    "movi a1, handler_stack + 1024\n"
    "call0 handle_exception\n"
    "movi a0, interrupted\n"
    "l32i a1, a0, 64\n wsr a1, sar\n"
    ".irp n, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n l32i a\\n, a0, 4 * \\n\n .endr\n"
    "rsr a1, ccount\n s32i a1, a0, 72\n"
    "l32i a1, a0, 4\n"
    "l32i a0, a0, 0\n"
    "rfe\n");
/* clang-format on */
