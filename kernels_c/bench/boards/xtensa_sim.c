#include "xtensa_sim.h"

#include <stddef.h>

enum { SYS_EXIT = 1, SYS_WRITE = 4, STANDARD_OUTPUT = 1 };

static void simcall(uint32_t call, uint32_t first, const void *second, uint32_t third) {
    register uint32_t a2 __asm__("a2") = call;
    register uint32_t a3 __asm__("a3") = first;
    register uint32_t a5 __asm__("a5") = third;
    register const void *a4 __asm__("a4") = second;
    /* By its bytes, since one core's assembler wants operands. */
    __asm__ volatile(".byte 0x00, 0x51, 0x00" : "+r"(a2), "+r"(a3) : "r"(a4), "r"(a5) : "memory");
}

void sim_print(const char *text) {
    for (; *text; text++) simcall(SYS_WRITE, STANDARD_OUTPUT, text, 1);
}

void sim_exit(uint32_t status) { simcall(SYS_EXIT, status, NULL, 0); }
