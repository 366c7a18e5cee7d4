/* QEMU's mps2-an386. With -icount 0 an instruction takes 1 ns, and the timer runs at 25 MHz. */
#include "sj_bench.h"

/* Arm's semihosting calls, and the reasons that SYS_EXIT takes. */
enum { SYS_WRITE0 = 0x04, SYS_EXIT = 0x18, RUN_TIME_ERROR = 0x20023, APPLICATION_EXIT = 0x20026 };

#define TIMER ((volatile uint32_t *)0x40000000)
enum { CONTROL, VALUE, RELOAD };

static void semihost(uint32_t call, const void *argument) {
    register uint32_t r0 __asm__("r0") = call;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static uint32_t ticks(void) { return ~TIMER[VALUE] * 40; }
static void print(const char *text) { semihost(SYS_WRITE0, text); }

void start(void) {
    const sj_board board = {"Cortex-M4 (QEMU)", "instructions", 0, ticks, print, NULL, NULL};
    TIMER[VALUE] = 0xFFFFFFFF;
    TIMER[RELOAD] = 0xFFFFFFFF;
    TIMER[CONTROL] = 1;
    uint32_t loops = 50000; /* 100,000 instructions, to check that ticks count them */
    uint32_t began = ticks();
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(loops) : : "cc");
    semihost(SYS_EXIT,
             (const void *)(ticks() - began - 99800 > 400 || sj_bench(&board) ? RUN_TIME_ERROR : APPLICATION_EXIT));
}

__attribute__((section(".vectors"), used)) const struct {
    uint32_t stack;
    void (*reset)(void);
} vectors = {0x20100000, start};
