/* sj_add_to_gates for Thumb-2 with the DSP instructions, as on a Cortex-M4. It is in assembly because it takes
 * all fourteen registers: one ldm then loads a block of weights, and a unit's sums are scaled where they are. */
#include "sj_kernels.h"
#include "sj_scale.h"

#ifdef SJ_HAS_THUMB_GATES

/* The assembly reads these in order. */
typedef struct {
    struct {
        uint32_t correction;
        int32_t multiplier, half, right_shift;
    } scaling[SJ_GATES];
    uint32_t *gates, *gates_end; /* the first moves on, unit by unit */
    uint32_t has_bias;           /* 1 sets the gates, and 0 adds to them */
    uintptr_t bias;              /* a unit's is at this address, plus has_bias times that of its gates */
    uint32_t entry;              /* the blocks to skip in the first round of four; then the address that does */
    const int16_t *x, *x_end;
} gate_job;

/* clang-format off */
#define ROW(sum, word) \
    "uxtb16 r8, " word "\n smlad " sum ", r8, r9, " sum "\n" \
    "uxtb16 r8, " word ", ror #8\n smlad " sum ", r8, r10, " sum "\n"
#define BLOCK \
    "ldrd r9, r10, [r11], #8\n ldm r12!, {r4-r7}\n" ROW("r0", "r4") ROW("r1", "r5") ROW("r2", "r6") ROW("r3", "r7")
#define SHIFT(sum) "asr " sum ", " sum ", r7\n ssat " sum ", #16, " sum "\n"
#define SCALE8(sum) \
    "ldm r11!, {r4-r7}\n add " sum ", r4, " sum ", lsl #1\n add r6, r6, " sum ", asr #31\n" \
    "smmlar " sum ", " sum ", r5, r6\n" SHIFT(sum)
#define SCALE16(sum) "ldm r11!, {r4-r7}\n add " sum ", r4\n smmla " sum ", " sum ", r5, r6\n" SHIFT(sum)
#define UNUSED __attribute__((unused))

/* r0-r3 are the sums, r4-r7 their weights, r9-r10 four of x, r11 and r12 point at the next of those, and lr is
 * the end of x. The stack holds the job, and the address of the scaling for these bits. */
__attribute__((naked, noinline))
static void run(UNUSED gate_job *job, UNUSED const uint8_t *weights, UNUSED uint32_t bits) {
    __asm__(
        "push {r4-r11, lr}\n mov r12, r1\n add r11, r0, #64\n"
        "ldr r3, [r11, #16]\n adr r4, 2f\n movs r5, #(3f - 2f)\n mla r3, r3, r5, r4\n orr r3, #1\n str r3, [r11, #16]\n"
        "cmp r2, #8\n ite eq\n adreq.w r2, 4f\n adrne.w r2, 5f\n orr r2, #1\n push {r0, r2}\n"
        "1: ldm r11, {r4-r8, r11, lr}\n mla r4, r4, r6, r7\n ldm r4, {r0-r3}\n bx r8\n"
        ".balign 4\n"
        "2:" BLOCK "3:" BLOCK BLOCK BLOCK "cmp r11, lr\n bne 2b\n"
        "ldm sp, {r11, pc}\n"
        "5:" SCALE16("r0") SCALE16("r1") SCALE16("r2") SCALE16("r3") "b 6f\n"
        "4:" SCALE8("r0") SCALE8("r1") SCALE8("r2") SCALE8("r3")
        "6: ldm r11, {r8-r10}\n cmp r10, #0\n bne 7f\n"
        "ldm r8, {r4-r7}\n add r0, r4\n add r1, r5\n add r2, r6\n add r3, r7\n"
        "7: stm r8!, {r0-r3}\n str r8, [r11]\n cmp r8, r9\n bne 1b\n"
        "add sp, #8\n pop {r4-r11, pc}\n");
}
/* clang-format on */

int sj_thumb_gates(const sj_product *product, uint32_t bits, uint32_t units, uint32_t *gates) {
    static const uint32_t no_bias[SJ_GATES];
    gate_job job;
    for (uint32_t gate = 0; gate < SJ_GATES; gate++) {
        const int32_t right_shift = -product->factors[gate].shift - (bits == 16);
        if (right_shift < 1) return 0;
        job.scaling[gate].correction = product->correction << (bits == 8);
        job.scaling[gate].multiplier =
            bits == 8 ? product->factors[gate].multiplier : sj_short_multiplier(product->factors[gate]);
        job.scaling[gate].half = 1 << (right_shift - 1);
        job.scaling[gate].right_shift = right_shift;
    }
    job.has_bias = product->bias != NULL;
    job.bias = product->bias ? (uintptr_t)product->bias - (uintptr_t)gates : (uintptr_t)no_bias;
    job.entry = -(product->padded / 4) % 4;
    job.x = product->x;
    job.x_end = product->x + product->padded;
    job.gates = gates;
    job.gates_end = gates + SJ_GATES * units;
    __asm__ volatile("" : : "r"(&job) : "memory"); /* the compiler cannot see what `run` reads and writes */
    run(&job, product->weights, bits);
    __asm__ volatile("" : : "r"(gates) : "memory");
    return 1;
}

#endif
