/* QEMU's virt board, with the instructions of an ESP32-C3: RV32IMC. With -icount 0, minstret counts them. */
#include "sj_bench.h"

/* Arm's semihosting calls, and the reasons that SYS_EXIT takes. */
enum { SYS_WRITE0 = 0x04, SYS_EXIT = 0x18, RUN_TIME_ERROR = 0x20023, APPLICATION_EXIT = 0x20026 };

/* The three instructions that mark a semihosting call must be full size, and on one page. */
static void semihost(uint32_t call, const void *argument) {
    register uint32_t a0 __asm__("a0") = call;
    register const void *a1 __asm__("a1") = argument;
    __asm__ volatile(
        ".balign 16\n .option push\n .option norvc\n slli x0, x0, 31\n ebreak\n srai x0, x0, 7\n .option pop"
        : "+r"(a0)
        : "r"(a1)
        : "memory");
}

static uint32_t ticks(void) {
    uint32_t count;
    __asm__ volatile("csrr %0, minstret" : "=r"(count));
    return count;
}

static void print(const char *text) { semihost(SYS_WRITE0, text); }

void run(void) {
    const sj_board board = {"RV32IMC (QEMU)", "instructions", 0, ticks, print, NULL, NULL};
    uint32_t loops = 50000; /* 100,000 instructions, to check that ticks count them */
    uint32_t began = ticks();
    __asm__ volatile("1: addi %0, %0, -1\n bnez %0, 1b" : "+r"(loops));
    semihost(SYS_EXIT,
             (const void *)(ticks() - began - 99800 > 400 || sj_bench(&board) ? RUN_TIME_ERROR : APPLICATION_EXIT));
}

__asm__(".section .reset, \"ax\"\n .global start\n start: li sp, 0x84000000\n call run\n .text");
