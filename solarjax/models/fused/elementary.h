/* Elementary functions of vectors, to a relative error under 1e-6 over the normal floats, and with IEEE's infinities
 * and NaNs. A user's cell may divide by a result or take its logarithm, which vector_math.h's do not allow for. */
#include <math.h>

#include "vector_math.h"

#define LN_2_HIGH 0.693359375f /* has so few bits that its product with an exponent is exact */
#define LN_2_LOW -2.12194440e-4f
#define LOG_OF_LEAST -87.33654f /* of the normal floats */
#define LOG_OF_INFINITY 89.0f
#define SQRT_HALF_BITS 0x3F3504F3
#define TANH_IS_ONE 10.0f

INLINE ivec is_nan(vec x) { return ((ivec)x & INT32_MAX) > (ivec)all(INFINITY); }

/* Returns exp(r) - 1 by Taylor's series, for x = n ln(2) + r and |r| <= ln(2) / 2. */
INLINE vec exp_remainder(vec x, ivec *n) {
    const vec shifted = x * LOG2_E + ROUNDING_BIAS;
    const vec whole = shifted - ROUNDING_BIAS;
    const vec r = x - whole * LN_2_HIGH - whole * LN_2_LOW;
    *n = (ivec)shifted - (ivec)all(ROUNDING_BIAS);
    return (((((r * (1.0f / 720) + 1.0f / 120) * r + 1.0f / 24) * r + 1.0f / 6) * r + 0.5f) * r + 1.0f) * r;
}

INLINE vec power_of_two(ivec n) { return (vec)((n + EXPONENT_BIAS) << MANTISSA_BITS); }

INLINE vec exp_vec(vec x) {
    ivec n;
    const vec rest = exp_remainder(pick(x > LOG_OF_INFINITY, all(LOG_OF_INFINITY), x), &n);
    /* In two factors, since 2^128 is no float. */
    return pick(x < LOG_OF_LEAST, all(0), (1.0f + rest) * power_of_two(n >> 1) * power_of_two(n - (n >> 1)));
}

INLINE vec expm1_vec(vec x) {
    ivec n;
    const vec rest = exp_remainder(x, &n);
    return pick(n == 0, rest, exp_vec(x) - 1.0f);
}

INLINE vec logistic_vec(vec x) { return 1.0f / (1.0f + exp_vec(-x)); }

/* tanh(x) = e / (e + 2), with e = exp(2 x) - 1. */
INLINE vec precise_tanh_vec(vec x) {
    ivec n;
    x = pick(x > TANH_IS_ONE, all(TANH_IS_ONE), pick(x < -TANH_IS_ONE, all(-TANH_IS_ONE), x));
    const vec rest = exp_remainder(2.0f * x, &n);
    const vec e = rest * power_of_two(n) + (power_of_two(n) - 1.0f);
    return e / (e + 2.0f);
}

/* log(2^n m) = n ln(2) + 2 atanh(s), with m within a factor sqrt(2) of 1, and s = (m - 1) / (m + 1). */
INLINE vec log_vec(vec x) {
    const ivec magnitude = (ivec)x & INT32_MAX;
    const ivec n = (magnitude - SQRT_HALF_BITS) >> MANTISSA_BITS;
    const vec m = (vec)(magnitude - n * (1 << MANTISSA_BITS));
    const vec s = (m - 1.0f) / (m + 1.0f);
    const vec z = s * s;
    const vec series = (((z * (2.0f / 9) + 2.0f / 7) * z + 2.0f / 5) * z + 2.0f / 3) * z + 2.0f;
    const vec finite = __builtin_convertvector(n, vec) * LN_2 + s * series;
    return pick(x > 0.0f, pick(x == INFINITY, x, finite), pick(x == 0.0f, all(-INFINITY), all(NAN)));
}

/* The quotient undoes the rounding of 1 + x (Goldberg, 1991). */
INLINE vec log1p_vec(vec x) {
    const vec sum = 1.0f + x;
    return pick((sum == 1.0f) | (x == INFINITY), x, log_vec(sum) * (x / (sum - 1.0f)));
}
