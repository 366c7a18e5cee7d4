/* The sums that enter an LSTM's gates: its weights times a vector, scaled to Q3.12. */
#include "sj_dot.h"
#include "sj_kernels.h"
#include "sj_scale.h"

uint32_t sj_correction(const int16_t *x, uint32_t padded) {
    int32_t total = 0;
    for (const int16_t *end = x + padded; x != end; x += 4) total -= x[0] + x[1] + x[2] + x[3];
    return (uint32_t)total * SJ_WEIGHT_OFFSET;
}

#ifdef SJ_HAS_DOT8
SJ_APART const uint8_t *multiply_pairs(const uint8_t *weights, const int16_t *x, const int16_t *x_end, uint32_t start,
                                       uint32_t *sums, const uint32_t *end) {
    for (; sums != end; sums += 8) weights = sj_dot8(weights, x, x_end, start, sums);
    return weights;
}
#endif

void sj_multiply(const uint8_t *weights, const int16_t *x, uint32_t padded, uint32_t start, uint32_t *sums,
                 uint32_t blocks) {
    const uint32_t *const end = sums + 4 * blocks;
#ifdef SJ_HAS_DOT8
    if (padded % 8 == 0 && blocks > 1) {
        weights = multiply_pairs(weights, x, x + padded, start, sums, sums + blocks / 2 * 8);
        sums += blocks / 2 * 8;
    }
#endif
    for (; sums != end; sums += 4) weights = sj_dot4(weights, x, x + padded, start, sums);
}

/* Runs over one gate of each unit, so that its factor stays in registers. A gate lies SJ_GROUP units after its sum. */
#define EACH_UNIT(SCALED) \
    if (bias) { \
        do { \
            const uint32_t x = *sum + *bias; \
            sum[SJ_GROUP_ROWS] = (uint32_t)(SCALED); \
            bias += SJ_GATES; \
        } while ((sum += SJ_GATES) != end); \
    } else { \
        do { \
            const uint32_t x = *sum; \
            sum[SJ_GROUP_ROWS] += (uint32_t)(SCALED); \
        } while ((sum += SJ_GATES) != end); \
    }

SJ_APART void rescale(uint32_t *sum, const uint32_t *end, const uint32_t *bias, sj_factor factor, uint32_t bits) {
    const sj_scaler scaler = sj_scaler_of(factor, bits);
    EACH_UNIT(sj_saturate(sj_scale(x, &scaler)))
}

#ifdef SJ_NARROW_MULTIPLY
/* A sum of up to 20 bits times a third of the multiplier fits in a word. One that is larger, or that may saturate,
 * is rare: then this stops, and returns where. */
SJ_APART uint32_t *rescale_small(uint32_t *sum, const uint32_t *end, const uint32_t *bias, sj_factor factor) {
    const int32_t right_shift = -factor.shift;
    const int32_t multiplier = factor.multiplier;
    const int32_t low = multiplier & 2047;          /* 11 bits */
    const int32_t middle = multiplier >> 11 & 1023; /* 10 bits */
    const int32_t high = multiplier >> 21;          /* 10 bits */
    const uint32_t limit = right_shift < 5 ? 32767u << right_shift : 32767u << 5;
    const uint32_t span = 2 * limit;
    const int32_t nudge = 512 + (512 << right_shift);
    const int32_t shift = 10 + right_shift;
#define SMALL(x) ((x * high + ((x * middle + (x * low >> 11)) >> 10) + (x < 0 ? nudge - 1024 : nudge)) >> shift)
    if (bias) {
        do {
            const int32_t x = (int32_t)(*sum + *bias);
            if ((uint32_t)x + limit > span) break;
            sum[SJ_GROUP_ROWS] = (uint32_t)SMALL(x);
            bias += SJ_GATES;
        } while ((sum += SJ_GATES) != end);
    } else {
        do {
            const int32_t x = (int32_t)*sum;
            if ((uint32_t)x + limit > span) break;
            sum[SJ_GROUP_ROWS] += (uint32_t)SMALL(x);
        } while ((sum += SJ_GATES) != end);
    }
    return sum;
}

/* A 16-bit model's multiplier has no lower half. */
SJ_APART void rescale_short(uint32_t *sum, const uint32_t *end, const uint32_t *bias, sj_factor factor) {
    const int32_t multiplier = sj_short_multiplier(factor) >> 16;
    const int32_t right_shift = -factor.shift - 1;
    const int32_t half = 1 << (right_shift - 1);
#define HIGH_PRODUCT(x) (((int32_t)x >> 16) * multiplier + (int32_t)((x & 0xFFFF) * (uint32_t)multiplier >> 16))
    EACH_UNIT(sj_saturate((HIGH_PRODUCT(x) + half) >> right_shift))
}
#endif

static void rescale_gate(uint32_t *sum, const uint32_t *end, const uint32_t *bias, sj_factor factor, uint32_t bits) {
#ifdef SJ_NARROW_MULTIPLY
    if (bits == 16 && factor.shift < -1) {
        rescale_short(sum, end, bias, factor);
        return;
    }
    while (bits == 8 && factor.shift < 0 && factor.shift > -20) {
        uint32_t *const large = rescale_small(sum, end, bias, factor);
        if (large == end) return;
        if (bias) bias += large - sum;
        rescale(large, large + SJ_GATES, bias, factor, bits);
        if ((sum = large + SJ_GATES) == end) return;
        if (bias) bias += SJ_GATES;
    }
#endif
    rescale(sum, end, bias, factor, bits);
}

void sj_add_to_gates(const sj_product *product, uint32_t bits, uint32_t units, sj_group *group) {
#ifdef SJ_HAS_THUMB_GATES
    if (sj_thumb_gates(product, bits, units, group->words + SJ_GROUP_ROWS)) return;
#endif
    sj_multiply(product->weights, product->x, product->padded, product->correction, group->words, units);
    for (uint32_t gate = 0; gate < SJ_GATES; gate++)
        rescale_gate(group->words + gate, group->words + SJ_GATES * units + gate,
                     product->bias ? product->bias + gate : NULL, product->factors[gate], bits);
}
