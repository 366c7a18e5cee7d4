/* QEMU's virt board in 32-bit Arm mode, as a Raspberry Pi compiles by default. With -icount 0 an
 * instruction takes 1 ns. */
#include "sj_bench.h"

/* Arm's semihosting calls, and the reasons that SYS_EXIT takes. */
enum { SYS_WRITE0 = 0x04, SYS_EXIT = 0x18, RUN_TIME_ERROR = 0x20023, APPLICATION_EXIT = 0x20026 };

static void semihost(uint32_t call, const void *argument) {
    register uint32_t r0 __asm__("r0") = call;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("svc 0x123456" : "+r"(r0) : "r"(r1) : "memory");
}

static uint32_t ticks(void) {
    uint32_t low, high, hertz;
    __asm__ volatile("mrrc p15, 1, %0, %1, c14\n mrc p15, 0, %2, c14, c0, 0" : "=r"(low), "=r"(high), "=r"(hertz));
    return low * (1000000000u / hertz);
}

static void print(const char *text) { semihost(SYS_WRITE0, text); }

void run(void) {
    const sj_board board = {"Cortex-A7 in Arm mode (QEMU)", "instructions", 0, ticks, print, NULL, NULL};
    semihost(SYS_EXIT, (const void *)(sj_bench(&board) ? RUN_TIME_ERROR : APPLICATION_EXIT));
}

__attribute__((naked)) void start(void) { __asm__("mov sp, #0x44000000\n bl run"); }
