/* QEMU's Xtensa simulator: the base instruction set, not an ESP32-S3. */
#include "sj_bench.h"
#include "xtensa_sim.h"

/* With -icount 0 an instruction takes 1 ns, and this core's counter runs at 10 MHz. */
static uint32_t ticks(void) {
    uint32_t count;
    __asm__ volatile("rsr %0, ccount" : "=r"(count));
    return count * 100;
}

int run(void) {
    const sj_board board = {"Xtensa (QEMU)", "instructions", 0, ticks, sim_print, NULL, NULL};
    uint32_t loops = 50000; /* 100,000 instructions, to check that ticks count them */
    uint32_t began = ticks();
    __asm__ volatile("1: addi %0, %0, -1\n bnez %0, 1b" : "+r"(loops));
    return ticks() - began - 99800 > 400 || sj_bench(&board);
}

/* This toolchain expects division to be in the ESP8266's ROM. Only the loader and the printing use it. */
uint32_t __udivsi3(uint32_t dividend, uint32_t divisor) {
    uint32_t quotient = 0;
    for (int bit = 31; bit >= 0; bit--)
        if (dividend >> bit >= divisor) {
            dividend -= divisor << bit;
            quotient |= 1u << bit;
        }
    return quotient;
}

uint32_t __umodsi3(uint32_t dividend, uint32_t divisor) { return dividend - divisor * __udivsi3(dividend, divisor); }

__asm__(
    ".text\n .literal_position\n .align 4\n .global start\n start: movi a1, 0x60800000\n call0 run\n call0 sim_exit");
