/* Series for the functions of sj_days_maths.h. */
#include "sj_days_maths.h"

#define LN2 0.69314718f
#define ONE 0x3F800000u /* as a float's bits */
#define FRACTION_BITS 23
#define EXPONENT_BIAS 127
#define WIDEST_EXPONENT 87 /* of e, that a float holds */
#define PACKED_NAN 0xFFFF

typedef union {
    uint32_t bits;
    float real;
} float_bits;

static int32_t nearest(float x) { return (int32_t)(x + (x < 0 ? -0.5f : 0.5f)); }

float sj_nan(void) { return (float_bits){0x7FC00000u}.real; }

float sj_exp(float x) {
    if (!(x > -WIDEST_EXPONENT)) return sj_known(x) ? 0 : x;
    x = sj_min(x, WIDEST_EXPONENT);
    const int32_t twos = nearest(x / LN2);
    const float r = x - (float)twos * LN2;
    const float rest =
        1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720))))));
    return rest * (float_bits){(uint32_t)(twos + EXPONENT_BIAS) << FRACTION_BITS}.real;
}

float sj_log(float x) {
    if (!(x > 0)) return x == 0 ? -WIDEST_EXPONENT : sj_nan();
    float_bits number = {.real = x * 1.41421356f}; /* so that the rest lies about 1 */
    const int32_t twos = (int32_t)(number.bits >> FRACTION_BITS) - EXPONENT_BIAS;
    number.bits = (number.bits & ((1u << FRACTION_BITS) - 1)) | ONE;
    const float rest = number.real * 0.70710678f, z = (rest - 1) / (rest + 1), zz = z * z;
    return (float)twos * LN2 + 2 * z * (1 + zz * (1.0f / 3 + zz * (0.2f + zz * (1.0f / 7))));
}

float sj_sqrt(float x) {
    if (!(x > 0)) return 0;
    float_bits guess = {.real = x};
    guess.bits = guess.bits / 2 + ONE / 2;
    for (int i = 0; i < 3; i++) guess.real = 0.5f * (guess.real + x / guess.real);
    return guess.real;
}

float sj_sin(float degrees) {
    const int32_t half_turns = nearest(degrees / 180);
    const float x = (degrees - 180 * (float)half_turns) * (SJ_PI / 180), xx = x * x;
    const float tail = 1.0f / 5040 - xx * (1.0f / 362880 - xx * (1.0f / 39916800));
    const float sine = x * (1 - xx * (1.0f / 6 - xx * (1.0f / 120 - xx * tail)));
    return half_turns % 2 ? -sine : sine;
}

float sj_cos(float degrees) { return sj_sin(degrees + 90); }

/* Abramowitz and Stegun, 4.4.45: within 0.004 degrees. */
float sj_asin(float x) {
    const float a = sj_min(sj_abs(x), 1);
    const float from_top = sj_sqrt(1 - a) * (1.5707288f - a * (0.2121144f - a * (0.0742610f - a * 0.0187293f)));
    return (x < 0 ? -1.0f : 1.0f) * (90 - from_top * (180 / SJ_PI));
}

void sj_solve(float *rows, uint32_t width, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) {
        float *pivot = rows + i * width;
        const float divisor = pivot[i];
        for (uint32_t column = i; column <= count; column++) pivot[column] = sj_share(pivot[column], divisor);
        for (float *row = rows; row < rows + count * width; row += width) {
            const float factor = row == pivot ? 0 : row[i];
            for (uint32_t column = i; column <= count; column++) row[column] -= factor * pivot[column];
        }
    }
}

float sj_median(float *values, uint32_t count) {
    for (uint32_t i = 1; i < count; i++) {
        const float value = values[i];
        uint32_t place = i;
        for (; place && values[place - 1] > value; place--) values[place] = values[place - 1];
        values[place] = value;
    }
    return count ? (values[(count - 1) / 2] + values[count / 2]) / 2 : sj_nan();
}

uint16_t sj_packed(float x) { return sj_known(x) ? sj_to_half(x, SJ_ROUND_NEAREST) : PACKED_NAN; }
float sj_unpacked(uint16_t half) { return half == PACKED_NAN ? sj_nan() : sj_from_half(half); }
