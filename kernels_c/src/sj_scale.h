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
    int32_t multiplier, left, right;
    int32_t sign; /* -1 where halves round away from zero, else 0 */
} sj_scaler;

/* With 16-bit activations, TFLite cuts a factor to 16 bits. */
SJ_HOT int32_t sj_short_multiplier(sj_factor f) {
    return f.multiplier < 0x7FFF0000 ? (f.multiplier + 0x8000) & 0x7FFF0000 : 0x7FFF0000;
}

SJ_HOT sj_scaler sj_scaler_of(sj_factor f, uint32_t bits) {
    const int32_t shift = bits == 8 ? f.shift : f.shift + 1;
    sj_scaler s;
    s.left = (shift > 0 ? shift : 0) + (bits == 8);
    s.right = shift > 0 ? 0 : -shift;
    s.sign = -(bits == 8 && s.right);
    s.multiplier = bits == 8 ? f.multiplier : sj_short_multiplier(f);
    s.nudge = (int64_t)((1u << s.right) >> 1) << 32 | (bits == 8 || !s.right ? 0x80000000u : 0);
    return s;
}

SJ_HOT int32_t sj_scale(uint32_t x, const sj_scaler *s) {
    const int32_t wide = (int32_t)(x << s->left);
#ifdef SJ_NARROW_MULTIPLY
    const uint32_t xl = (uint32_t)wide & 0xFFFF, ml = (uint32_t)s->multiplier & 0xFFFF;
    const int32_t xh = wide >> 16, mh = s->multiplier >> 16, upper = xh * (int32_t)ml + (int32_t)(xl * ml >> 16);
    const uint32_t lower = xl * (uint32_t)mh + ((uint32_t)upper & 0xFFFF) + ((uint32_t)s->nudge >> 16);
    const int32_t high = xh * mh + (upper >> 16) + (int32_t)(lower >> 16) + (int32_t)(s->nudge >> 32);
#else
    const int32_t high = (int32_t)(((int64_t)wide * s->multiplier + s->nudge) >> 32);
#endif
    return (high + ((wide & s->sign) >> 31)) >> s->right;
}

SJ_HOT int32_t sj_saturate(int32_t x) {
#ifdef SJ_HAS_SATURATION
    __asm__("ssat %0, #16, %1" : "=r"(x) : "r"(x));
    return x;
#else
    return (int16_t)x == x ? x : (x >> 31) ^ 32767;
#endif
}

#endif
