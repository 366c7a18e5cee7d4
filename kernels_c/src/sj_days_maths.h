/* The few functions of libm that the day-ahead forecaster needs, to about a float's precision. Private.
 * NaN stands for what is missing, so the runtime must not be built with -ffast-math. */
#ifndef SJ_DAYS_MATHS_H
#define SJ_DAYS_MATHS_H

#include "sj_state.h"

#ifdef __FAST_MATH__
#error "The day-ahead forecaster needs NaN. Build it without -ffast-math."
#endif

#define SJ_TINY 1e-30f /* keeps a divisor above zero */
#define SJ_PI 3.14159265f

float sj_nan(void);
float sj_exp(float x);
float sj_log(float x);
float sj_sqrt(float x);
float sj_sin(float degrees);
float sj_cos(float degrees);
float sj_asin(float x); /* in degrees */

/* Solves the equations in the first `count` rows, whose right-hand side is in column `count`, and ends there.
 * They must be positive definite. */
void sj_solve(float *rows, uint32_t width, uint32_t count);

/* Sorts the values. */
float sj_median(float *values, uint32_t count);

/* A 16-bit float that may be NaN. It is never negative. */
uint16_t sj_packed(float x);
float sj_unpacked(uint16_t half);

static inline int sj_known(float x) { return x == x; }
static inline float sj_or(float x, float otherwise) { return sj_known(x) ? x : otherwise; }
static inline float sj_abs(float x) { return x < 0 ? -x : x; }
static inline float sj_square(float x) { return x * x; }
static inline float sj_power(float base, float exponent) { return sj_exp(exponent * sj_log(base)); }
static inline float sj_share(float part, float whole) { return whole > 0 ? part / whole : 0; }

/* sj_min and sj_max give their second argument if either is NaN. This gives the other. */
static inline float sj_fmax(float a, float b) { return a > b || !sj_known(b) ? a : b; }

/* The line from (x0, y0) to (x1, y1), which is level beyond them. */
static inline float sj_ramp(float x, float x0, float x1, float y0, float y1) {
    return y0 + (y1 - y0) * sj_clip((x - x0) / (x1 - x0), 0, 1);
}

#endif
