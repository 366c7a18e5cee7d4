/* Makes QEMU's de233_fpu core an ESP32-S3, as far as a program can tell by its instructions. Those that the core
 * lacks raise an exception, whose handler here executes them and counts each as one. Any other exception ends the
 * program. Nothing is modelled of the pipeline, the caches or the flash, so these are not cycles. */
#include "pie.h"
#include "xtensa_sim.h"

#define ILLEGAL_INSTRUCTION 0 /* the exception's cause */
#define FAULT_STATUS 3

/* With -icount 10 an instruction takes 1024 ns, and this core's counter runs at 40 MHz: 40.96 ticks. */
#define INSTRUCTIONS_IN(ticks) ((ticks) / 1024 * 25 + ((ticks) % 1024 * 25 + 512) / 1024)
/* Of the entry and the exit below, outside their two readings of the counter. */
#define UNTIMED_INSTRUCTIONS 10

/* The entry below knows these offsets. */
struct {
    pie_core core;
    uint32_t entered, left; /* the counter */
} interrupted;

static uint32_t counted; /* up to `left` */
static uint32_t handler_stack[256] __attribute__((used, aligned(16)));

/* By their numbers, since the assembler is for a core without loops. */
#define READ_SPECIAL(number, value) \
    do { \
        register uint32_t a2 __asm__("a2"); \
        __asm__ volatile(".byte 0x20, %1, 0x03" : "=r"(a2) : "i"(number)); \
        (value) = a2; \
    } while (0)
#define WRITE_SPECIAL(number, value) \
    do { \
        register uint32_t a2 __asm__("a2") = (value); \
        __asm__ volatile(".byte 0x20, %1, 0x13" : : "r"(a2), "i"(number)); \
    } while (0)
enum { LBEG = 0, LEND = 1, LCOUNT = 2, EPC1 = 177, EXCCAUSE = 232, CCOUNT = 234 };

uint32_t esp32s3_instructions(void) {
    uint32_t now;
    READ_SPECIAL(CCOUNT, now);
    counted += INSTRUCTIONS_IN(now - interrupted.left);
    interrupted.left = now;
    return counted;
}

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
    counted += INSTRUCTIONS_IN(interrupted.entered - interrupted.left) - UNTIMED_INSTRUCTIONS + executed;
}

/* clang-format off */
__asm__(
    ".section .text.vectors, \"ax\"\n"
    ".balign 1024\n"
    ".global vectors\n"
    "vectors:\n"
    ".org vectors + 0x300\n j enter\n" /* from the kernel's mode, which is the only one here */
    ".text\n"
    ".literal_position\n"
    ".balign 4\n"
    "enter:\n"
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
    "rfe\n"

    ".balign 4\n"
    ".global start\n"
    "start:\n"
    "movi a1, 0x01000000\n"
    "movi a0, vectors\n wsr a0, vecbase\n"
    "movi a0, 0\n wsr a0, ps\n rsync\n"
    "call0 run\n"
    "call0 sim_exit\n");
/* clang-format on */
