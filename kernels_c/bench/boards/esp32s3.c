/* The benchmark on an emulated ESP32-S3. */
#include "sj_bench.h"
#include "xtensa_sim.h"

int run(void) {
    const sj_board board = {"ESP32-S3 (QEMU)",   "instructions", 0, esp32s3_instructions, sim_print, NULL,
                            sj_replay_forecaster};
    uint32_t loops = 1000; /* 3,000 instructions, of which every third is ee.zero.qacc: to check the count */
    const uint32_t began = esp32s3_instructions();
    __asm__ volatile("1: .byte 0x44, 0x08, 0x25\n addi %0, %0, -1\n bnez %0, 1b" : "+r"(loops));
    return esp32s3_instructions() - began - 3000 > 100 || sj_bench(&board);
}
