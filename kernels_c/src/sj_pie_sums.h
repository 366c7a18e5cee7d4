/* Weights times a vector on the ESP32-S3, eight rows at a time, and the scaling of those sums. Private.
 * A sum has 32 bits, and a lane 16. So it leaves the accumulators as two signed digits: 65536 * high + low. */
#ifndef SJ_PIE_SUMS_H
#define SJ_PIE_SUMS_H

#include "sj_kernels.h"
#include "sj_pie.h"
#include "sj_scale.h"

typedef struct {
    sj_vector high, low;
} sj_digits;

/* The eight accumulators in memory. */
typedef struct {
    uint8_t bytes[40];
} __attribute__((aligned(16))) sj_accumulators;

/* The sums of up to 32 rows. The accumulators rest where their digits will be, and reach 8 bytes further. */
typedef struct {
    sj_digits digits[SJ_GATES];
    uint8_t overhang[sizeof(sj_accumulators) - sizeof(sj_digits)];
} sj_sums;

/* clang-format off */

/* What each row's sum begins at: sj_correction(x), and 32768 so that the high digit is rounded to the nearest. */
SJ_HOT void sj_start_of_sums(const int16_t *x, uint32_t padded, sj_accumulators *start) {
    uint32_t temp;
    __asm__ volatile(
        "begin_constants %[temp]\n"
        "constant q0, -256, %[temp]\n" /* which gives the 32768 */
        "constant q1, -128, %[temp]\n"
        "pie.zero.qacc\n"
        "loopnez %[padded], 1f\n"
        "pie.vmulas.s16.qacc.ldbc.incp q0, %[x], q0, q1\n"
        "1:\n"
        "pie.vmulas.s16.qacc q0, q1\n"
        "store_accumulators %[start]\n"
        : [x] "+&r"(x), [start] "+&r"(start), [temp] "=&r"(temp)
        : [padded] "r"(padded)
        : "memory");
}

/* Four columns of eight rows. q0 and q1 hold two blocks of weights, and q5 the first of four inputs in each lane:
 *     for (row = 0; row < 8; row++) for (column = 0; column < 4; column++) sum[row] += weight[row][column] * *x++;
 * Unzipped, a lane of q0 has one row's columns 0 and 2 as its two bytes, and a lane of q1 its columns 1 and 3.
 * q7 masks the low byte, and multiplying by q6, which is 1, shifts the high byte down by SAR. */
#define SJ_LOW_COLUMNS \
    "pie.vunzip.16 q0, q1\n" \
    "pie.andq q2, q0, q7\n" \
    "pie.andq q3, q1, q7\n" \
    "pie.vmulas.s16.qacc.ldbc.incp q5, %[x], q2, q5\n"
/* It also loads the next two blocks, and the next input. */
#define SJ_COLUMNS_AND_LOAD \
    SJ_LOW_COLUMNS \
    "pie.vmul.u16.ld.incp q0, %[first], q2, q0, q6\n" \
    "pie.vmulas.s16.qacc.ldbc.incp q5, %[x], q3, q5\n" \
    "pie.vmul.u16.ld.incp q1, %[second], q3, q1, q6\n" \
    "pie.vmulas.s16.qacc.ldbc.incp q5, %[x], q2, q5\n" \
    "pie.vmulas.s16.qacc.ldbc.incp q5, %[x], q3, q5\n"
/* It loads nothing beyond its own four inputs. */
#define SJ_COLUMNS \
    SJ_LOW_COLUMNS \
    "pie.vmul.u16 q2, q0, q6\n" \
    "pie.vmulas.s16.qacc.ldbc.incp q5, %[x], q3, q5\n" \
    "pie.vmul.u16 q3, q1, q6\n" \
    "pie.vmulas.s16.qacc.ldbc.incp q5, %[x], q2, q5\n" \
    "pie.vmulas.s16.qacc q3, q5\n"
#define SJ_LOAD_UNALIGNED \
    "load_unaligned q0, %[first], q2\n" \
    "load_unaligned q1, %[second], q2\n" \
    "pie.vldbc.16.ip q5, %[x], 2\n"

/* A matrix times one vector, as it is worked through. */
typedef struct {
    sj_accumulators start;
    const uint8_t *weights;
    const uint32_t *bias; /* null for the recurrent weights */
    const int16_t *x;
    uint32_t padded;
} sj_matrix_product;

/* For the next `blocks` of four rows, two blocks to each pair of digits:
 *     sums[row] = start + bias[row] + the row's weights times x
 * A block without a partner stands in for it. Up to 32 bytes after the last bias are read, and not used. */
SJ_HOT void sj_sum_rows(sj_matrix_product *product, int32_t blocks, sj_sums *sums) {
    const uint8_t *first = product->weights, *second;
    uint32_t x; /* walks along the inputs, and is free before and after */
    __asm__ volatile(
        "begin_constants %[x]\n"
        "constant q4, -32768, %[x]\n"
        "constant q6, 1, %[x]\n"
        "constant q7, 0xFF, %[x]\n"
        "ssai 8\n"
        "j 5f\n"

        /* A model that is not aligned to 16 bytes. */
        "0:\n"
        SJ_LOAD_UNALIGNED
        "loopnez %[rounds], 1f\n" SJ_COLUMNS SJ_LOAD_UNALIGNED "1:\n"
        "j 3f\n"

        /* Each pair of blocks begins here. */
        "2:\n"
        "mov %[x], %[inputs]\n"
        "load_accumulators %[start]\n"
        "bnez %[offset], 0b\n"
        "pie.vld.128.ip q0, %[first], 16\n"
        "pie.vld.128.ip q1, %[second], 16\n"
        "pie.vldbc.16.ip q5, %[x], 2\n"
        "loopnez %[rounds], 3f\n" SJ_COLUMNS_AND_LOAD "3:\n"
        SJ_COLUMNS
        "mov %[first], %[second]\n"

        /* The bias as digits too: the low one into the accumulators, and the high one into q1. */
        "pie.zero.q q1\n"
        "beqz %[bias], 4f\n"
        "pie.ld.128.usar.ip q0, %[bias], 16\n"
        "pie.vld.128.ip q2, %[bias], 16\n"
        "pie.vld.128.ip q3, %[bias], 0\n"
        "pie.src.q q0, q0, q2\n"
        "pie.src.q q2, q2, q3\n"
        "pie.vunzip.16 q0, q2\n"
        "pie.vmulas.s16.qacc q0, q6\n"
        "pie.vcmp.lt.s16 q0, q0, q1\n"
        "pie.vsubs.s16 q1, q2, q0\n"
        "4:\n"

        /* high = sum >> 16; low = sum - 65536 * high - 32768. A shift changes the accumulators, so they are kept. */
        "store_accumulators %[sums]\n"
        "pie.srcmb.s16.qacc q2, %[sixteen]\n"
        "load_accumulators %[sums]\n"
        "pie.vmulas.s16.qacc q2, q4\n"
        "pie.vmulas.s16.qacc q2, q4\n"
        "pie.vmulas.s16.qacc q6, q4\n"
        "shift_out q3, 0, %[x]\n"
        "pie.vadds.s16 q2, q2, q1\n"
        "pie.vst.128.ip q2, %[sums], 16\n"
        "pie.vst.128.ip q3, %[sums], 16\n"
        "addi %[blocks], %[blocks], -2\n"
        "5:\n"
        "addx4 %[second], %[padded], %[first]\n"
        "bgei %[blocks], 2, 2b\n"
        "mov %[second], %[first]\n"
        "beqi %[blocks], 1, 2b\n"
        : [first] "+&r"(first), [second] "=&r"(second), [bias] "+&r"(product->bias), [x] "=&r"(x),
          [blocks] "+&r"(blocks), [sums] "+&r"(sums)
        : [inputs] "r"(product->x), [padded] "r"(product->padded), [rounds] "r"(product->padded / 4 - 1),
          [offset] "r"((uintptr_t)first % sizeof(sj_vector)), [start] "r"(&product->start), [sixteen] "r"(16)
        : "memory");
    product->weights = first;
}

/* From four vectors with the four gates of two units each, to four with one gate of all eight units each. */
SJ_HOT void sj_sort_by_gate(sj_digits sums[SJ_GATES]) {
    __asm__ volatile(
        ".rept 2\n" /* the high digits, then the low */
        "pie.vld.128.ip q0, %[sums], 32\n"
        "pie.vld.128.ip q1, %[sums], 32\n"
        "pie.vld.128.ip q2, %[sums], 32\n"
        "pie.vld.128.ip q3, %[sums], 0\n"
        "pie.vunzip.16 q0, q1\n"
        "pie.vunzip.16 q2, q3\n"
        "pie.vunzip.16 q0, q2\n"
        "pie.vunzip.16 q1, q3\n"
        "pie.vst.128.ip q3, %[sums], -32\n"
        "pie.vst.128.ip q2, %[sums], -32\n"
        "pie.vst.128.ip q1, %[sums], -32\n"
        "pie.vst.128.ip q0, %[sums], 16\n"
        ".endr\n"
        : [sums] "+&r"(sums)
        :
        : "memory");
}

/* clang-format on */

/* Both of TFLite's ways to scale a sum s by a factor are, with k = 31 - shift and its multiplier m,
 *     y = (s * m + 2^(k - 1) + sign(s) * nudge) >> k
 * where the nudge is 2^30 for the one that rounds twice, and else 0. The high digit of m may be 32768, which no lane
 * holds; so the product is taken with -m, which gives ~y. */
typedef struct {                /* sj_scale_sums knows these offsets */
    int16_t high;               /* digit of -m */
    uint8_t middle, last;       /* shifts that add up to k - 17 */
    int16_t low;                /* the other digit. For 16 bits it would be 0, like the nudge, and neither is set. */
    int16_t twice_nudge, nudge; /* -nudge >> 16 */
} sj_vector_scaler;

SJ_HOT void sj_prepare_scaler(sj_vector_scaler *scaler, sj_factor factor, uint32_t bits) {
    const int32_t shifts = 14 - factor.shift;
    const int32_t middle = shifts < 16 ? shifts : 16;
    const int32_t negated = -(bits == 8 ? factor.multiplier : sj_short_multiplier(factor));
    scaler->high = (int16_t)((negated + 32768) >> 16);
    scaler->middle = (uint8_t)middle;
    scaler->last = (uint8_t)(shifts - middle);
    if (bits != 8) return;
    scaler->low = (int16_t)negated;
    scaler->twice_nudge = (int16_t)((factor.shift >> 31) * 32768);
    scaler->nudge = (int16_t)((factor.shift >> 31) * 16384);
}

/* clang-format off */

/* For each i below `count`, by long multiplication from the lowest digit up:
 *     total[i] = saturate((adds ? total[i] : 0) + saturate(sums[i] scaled by scaler[i * stride])) */
SJ_HOT void sj_scale_sums(const sj_digits *sums, uint32_t count, const sj_vector_scaler *scaler, uint32_t stride,
                          uint32_t bits, int adds, sj_vector *total) {
    uint32_t temp;
    __asm__ volatile(
        "begin_constants %[temp]\n"
        "constant q6, 1, %[temp]\n"
        "constant q7, -1, %[temp]\n"
        "ssai 15\n"
        "loopnez %[count], 5f\n"
        "pie.vld.128.ip q0, %[sums], 16\n"
        "pie.vld.128.ip q1, %[sums], 16\n"
        "pie.vldbc.16.ip q3, %[scaler], 0\n"
        "pie.mov.s16.qacc q7\n"
        "bnei %[bits], 8, 1f\n"

        /* ((low * -m.low - 1) >> 16) + high * -m.low + sign(s) * nudge, where s < 0 just if high < (low < 0) */
        "addi %[temp], %[scaler], 4\n"
        "pie.vldbc.16.ip q2, %[temp], 2\n"
        "pie.vmul.u16 q5, q1, q6\n"
        "pie.vmulas.s16.qacc q1, q2\n"
        "pie.srcmb.s16.qacc q4, %[sixteen]\n"
        "pie.vmulas.s16.qacc.ldbc.incp q2, %[temp], q0, q2\n"
        "pie.vcmp.lt.s16 q5, q0, q5\n"
        "pie.vmulas.s16.qacc.ldbc.incp q2, %[temp], q5, q2\n"
        "pie.vmulas.s16.qacc q6, q2\n"

        /* + low * -m.high */
        "1:\n"
        "l8ui %[temp], %[scaler], 2\n"
        "pie.vmulas.s16.qacc q1, q3\n"
        "pie.srcmb.s16.qacc q4, %[temp]\n"

        /* A factor above a quarter leaves fewer than 16 bits to shift out. If the digit saturates, so does y. */
        "beqi %[temp], 16, 3f\n"
        "2:\n"
        "pie.vadds.s16 q0, q0, q0\n"
        "addi %[temp], %[temp], 1\n"
        "bnei %[temp], 16, 2b\n"
        "3:\n"

        /* + high * -m.high; then the rounding, as ((sum >> last) - 1) >> 1 */
        "l8ui %[temp], %[scaler], 3\n"
        "pie.vmulas.s16.qacc q0, q3\n"
        "pie.srcmb.s16.qacc q4, %[temp]\n"
        "pie.vmulas.s16.qacc q6, q7\n"
        "pie.srcmb.s16.qacc q4, %[one]\n"
        "pie.xorq q4, q4, q7\n"
        "beqz %[adds], 4f\n"
        "pie.vld.128.ip q0, %[total], 0\n"
        "pie.vadds.s16 q4, q4, q0\n"
        "4:\n"
        "pie.vst.128.ip q4, %[total], 16\n"
        "add %[scaler], %[scaler], %[stride]\n"
        "5:\n"
        : [sums] "+&r"(sums), [scaler] "+&r"(scaler), [total] "+&r"(total), [temp] "=&r"(temp)
        : [count] "r"(count), [stride] "r"(stride * sizeof *scaler), [bits] "r"(bits),
          [adds] "r"(adds), [one] "r"(1), [sixteen] "r"(16)
        : "memory");
}

SJ_HOT void sj_clear(sj_vector *vector) {
    __asm__ volatile("pie.zero.q q0\n pie.vst.128.ip q0, %0, 0" : : "r"(vector) : "memory");
}

/* Each value between range[0] and range[1]. */
SJ_HOT void sj_clamp_vector(sj_vector *vector, const int16_t range[2]) {
    __asm__ volatile(
        "pie.vld.128.ip q0, %[vector], 0\n"
        "pie.vldbc.16.ip q1, %[range], 2\n"
        "pie.vldbc.16.ip q2, %[range], 0\n"
        "pie.vmax.s16 q0, q0, q1\n"
        "pie.vmin.s16 q0, q0, q2\n"
        "pie.vst.128.ip q0, %[vector], 0\n"
        : [range] "+&r"(range)
        : [vector] "r"(vector)
        : "memory");
}

/* clang-format on */
#endif
