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

__asm__(
    ".text\n .literal_position\n .align 4\n .global start\n start: movi a1, 0x60800000\n call0 run\n call0 sim_exit");
