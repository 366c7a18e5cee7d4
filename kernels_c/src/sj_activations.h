/* The gates' functions in the fast scalar kernels. Private. */
#ifndef SJ_ACTIVATIONS_H
#define SJ_ACTIVATIONS_H

#include "sj_kernels.h"
#include "sj_scale.h"

/* gate * x / 2^(shift + 1), rounded twice as the reference does. A gate is above zero, so the sign is that of x. */
SJ_HOT int32_t gated(int32_t gate, int32_t x, int32_t shift) {
    return (gate * x + ((1 << shift) + 1 + 2 * (x >> 31))) >> (shift + 1);
}

/* The table at magnitude / 2^bits, `bits` wider, plus `offset`. */
SJ_HOT int32_t interpolate(int32_t magnitude, int bits, int32_t offset) {
    const int32_t fraction = magnitude & ((1 << bits) - 1);
#if defined(SJ_HAS_THUMB_GATES) && defined(__ARM_FEATURE_UNALIGNED)
    /* Two entries in one word. Read as signed, each is 65536 too low. */
    int32_t pair, result;
    __asm__("ldr %0, [%1, %2, lsl #1]"
            : "=r"(pair)
            : "r"(sj_sigmoid_table), "r"(magnitude >> bits), "m"(sj_sigmoid_table));
    __asm__("smlad %0, %1, %2, %3"
            : "=r"(result)
            : "r"(pair), "r"((fraction << 16) - fraction + (1 << bits)), "r"(offset + (65536 << bits)));
    return result;
#else
    const uint16_t *entry = sj_sigmoid_table + (magnitude >> bits);
    return (entry[0] << bits) + fraction * (entry[1] - entry[0]) + offset;
#endif
}

#ifdef SJ_HAS_SATURATION
#define AT_MOST(magnitude, bits) __asm__("usat %0, #" #bits ", %0" : "+r"(magnitude))
#else
#define AT_MOST(magnitude, bits) (magnitude = magnitude >> bits ? (1 << bits) - 1 : magnitude)
#endif

/* Of a gate that is not yet saturated. The table is flat enough there for 32767 to stand for -32768 too. */
SJ_HOT int32_t sigmoid(int32_t x) {
    int32_t magnitude = x < 0 ? -x : x;
    AT_MOST(magnitude, 15);
    const int32_t y = interpolate(3 * magnitude, 9, 512) >> 10;
    return x < 0 ? 32768 - y : y;
}

/* Of three times the argument, in Q3.12. */
SJ_HOT int32_t hyperbolic_tangent(int32_t x) {
    int32_t magnitude = x < 0 ? -x : x;
    AT_MOST(magnitude, 16);
    const int32_t y = interpolate(magnitude, 8, 128 - (1 << 23)) >> 8;
    return x < 0 ? -y : y;
}

#endif
