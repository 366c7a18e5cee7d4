/* A sum times a layer's factor, rounded as TFLite Micro does. Private. */
#ifndef SJ_SCALE_H
#define SJ_SCALE_H

#include "sj_format.h"

#if defined(__GNUC__)
#define SJ_HOT static inline __attribute__((always_inline))
#define SJ_APART static __attribute__((noinline)) /* so that its loop has the registers to itself */
#else
#define SJ_HOT static inline
#define SJ_APART static
#endif

#if !defined(SJ_PORTABLE) && defined(__ARM_FEATURE_SAT) && defined(__GNUC__)
#define SJ_HAS_SATURATION
#endif
/* The LX106 and the Cortex-M0 cannot give the upper half of a product. The ESP32 and the ESP32-S3 can. */
#if (defined(__XTENSA__) && defined(__XTENSA_CALL0_ABI__)) || defined(__ARM_ARCH_6M__)
#define SJ_NARROW_MULTIPLY
#endif

/* Both of TFLite's roundings, folded into one multiply-add and one shift. */
typedef struct {
    int64_t nudge;
    int32_t multiplier, left_shift, right_shift;
    int32_t sign; /* -1 where halves round away from zero, else 0 */
} sj_scaler;

/* With 16-bit activations, TFLite cuts a factor to 16 bits. */
SJ_HOT int32_t sj_short_multiplier(sj_factor factor) {
    return factor.multiplier < 0x7FFF0000 ? (factor.multiplier + 0x8000) & 0x7FFF0000 : 0x7FFF0000;
}

SJ_HOT sj_scaler sj_scaler_of(sj_factor factor, uint32_t bits) {
    const int32_t shift = bits == 8 ? factor.shift : factor.shift + 1;
    sj_scaler scaler;
    scaler.left_shift = (shift > 0 ? shift : 0) + (bits == 8);
    scaler.right_shift = shift > 0 ? 0 : -shift;
    scaler.sign = -(bits == 8 && scaler.right_shift);
    scaler.multiplier = bits == 8 ? factor.multiplier : sj_short_multiplier(factor);
    scaler.nudge =
        (int64_t)((1u << scaler.right_shift) >> 1) << 32 | (bits == 8 || !scaler.right_shift ? 0x80000000u : 0);
    return scaler;
}

SJ_HOT int32_t sj_scale(uint32_t x, const sj_scaler *scaler) {
    const int32_t wide = (int32_t)(x << scaler->left_shift);
#ifdef SJ_NARROW_MULTIPLY
    const uint32_t x_low = (uint32_t)wide & 0xFFFF;
    const uint32_t multiplier_low = (uint32_t)scaler->multiplier & 0xFFFF;
    const int32_t x_high = wide >> 16;
    const int32_t multiplier_high = scaler->multiplier >> 16;
    const int32_t upper = x_high * (int32_t)multiplier_low + (int32_t)(x_low * multiplier_low >> 16);
    const uint32_t lower =
        x_low * (uint32_t)multiplier_high + ((uint32_t)upper & 0xFFFF) + ((uint32_t)scaler->nudge >> 16);
    const int32_t high =
        x_high * multiplier_high + (upper >> 16) + (int32_t)(lower >> 16) + (int32_t)(scaler->nudge >> 32);
#else
    const int32_t high = (int32_t)(((int64_t)wide * scaler->multiplier + scaler->nudge) >> 32);
#endif
    return (high + ((wide & scaler->sign) >> 31)) >> scaler->right_shift;
}

SJ_HOT int32_t sj_saturate(int32_t x) {
#ifdef SJ_HAS_SATURATION
    __asm__("ssat %0, #16, %1" : "=r"(x) : "r"(x));
    return x;
#else
    return (int16_t)x == x ? x : (x >> 31) ^ INT16_MAX;
#endif
}

#endif
