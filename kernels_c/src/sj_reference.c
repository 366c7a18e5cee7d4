/* The arithmetic of TFLite Micro's integer LSTM and dense ops, written to be read.
 * Gate inputs are Q3.12 and gate outputs Q0.15. */
#include "sj_kernels.h"

static int32_t saturate(int64_t x) { return x < -32768 ? -32768 : x > 32767 ? 32767 : (int32_t)x; }

/* x times a factor, rounded twice: to the product's high word, then away from zero. */
static int64_t scale32(int64_t x, sj_factor f) {
    const int left = f.shift > 0 ? f.shift : 0, right = f.shift > 0 ? 0 : -f.shift;
    const int64_t high = ((int32_t)(x * (1 << left)) * (int64_t)f.multiplier + (1 << 30)) >> 31;
    return right ? (high + ((int64_t)1 << (right - 1)) - (high < 0)) >> right : high;
}

/* The form for 16-bit activations: the factor is cut to 16 bits, and there is one rounding. */
static int64_t scale64(int64_t x, sj_factor f) {
    const int32_t multiplier = f.multiplier < 0x7FFF0000 ? (f.multiplier + 0x8000) >> 16 : 0x7FFF;
    return (x * multiplier + ((int64_t)1 << (14 - f.shift))) >> (15 - f.shift);
}

static int64_t scaled_row(const sj_model *m, uint32_t weights, uint32_t row, const int16_t *x, uint32_t count,
                          int64_t sum, sj_factor f) {
    static const uint8_t place[4] = {0, 2, 1, 3};
    const uint8_t *blocks = SJ_AT(uint8_t, m, weights) + row / 4 * 4 * sj_pad4(count) + row % 4 * 4;
    for (uint32_t i = 0; x && i < count; i++) sum += (blocks[i / 4 * 16 + place[i % 4]] - 128) * x[i];
    return m->bits == 8 ? scale32(sum, f) : scale64(sum, f);
}

/* The table at |x| / 2^bits, interpolated and `bits` wider; `beyond` past its end. */
static int32_t lookup(int32_t x, int bits, int32_t beyond) {
    const int32_t size = x < 0 ? -x : x, i = size >> bits, rest = size - (i << bits);
    return i >= 255 ? beyond : (sj_sigmoid_table[i] << bits) + rest * (sj_sigmoid_table[i + 1] - sj_sigmoid_table[i]);
}

static int32_t sigmoid(int32_t x) {
    const int32_t y = lookup(3 * x, 9, 0x7FFF << 10);
    return (x >= 0 ? y + 512 : (1 << 25) - y + 511) >> 10;
}

/* tanh(x) = 2 sigmoid(2 x) - 1, for x with the scale 2^power. */
static int32_t hyperbolic_tangent(int32_t x, int32_t power) {
    x = power >= -12 ? 3 * x * (1 << (power + 12)) : (3 * x + (1 << (-13 - power))) >> (-12 - power);
    const int32_t y = lookup(x, 8, 0xFFFF << 8) - (1 << 23);
    return (x >= 0 ? y + 128 : 127 - y) >> 8;
}

static int16_t activation(const sj_model *m, const sj_layer *l, int64_t x, int relu) {
    const int64_t high = sj_largest(m) - l->zero, low = relu ? 0 : -sj_largest(m) - 1 - l->zero;
    return (int16_t)(x < low ? low : x > high ? high : x);
}

static void lstm(const sj_model *m, const sj_layer *l, const int16_t *x, const int16_t *h, int16_t *cell,
                 int16_t *out) {
    const sj_factor keep = {1 << 30, -14}, add = {1 << 30, -29 - l->cell_power};
    for (uint32_t unit = 0; unit < l->units; unit++) {
        int32_t gate[4]; /* input, forget, candidate, output */
        for (uint32_t g = 0; g < 4; g++) {
            const uint32_t row = 4 * unit + g;
            const int32_t from_x =
                saturate(scaled_row(m, l->weights, row, x, l->inputs, SJ_AT(int32_t, m, l->bias)[row], l->factors[g]));
            const int32_t from_h = saturate(scaled_row(m, l->recurrent, row, h, l->units, 0, l->factors[4 + g]));
            gate[g] = g == 2 ? hyperbolic_tangent(saturate(from_x + from_h), -12) : sigmoid(saturate(from_x + from_h));
        }
        cell[unit] = (int16_t)saturate(saturate(scale32(gate[1] * cell[unit], keep)) +
                                       saturate(scale32(gate[0] * gate[2], add)));
        out[unit] =
            activation(m, l, scale32(gate[3] * hyperbolic_tangent(cell[unit], l->cell_power), l->factors[8]), 0);
    }
}

static void dense(const sj_model *m, const sj_layer *l, const int16_t *x, int16_t *out) {
    for (uint32_t row = 0; row < l->units; row++)
        out[row] = activation(
            m, l, scaled_row(m, l->weights, row, x, l->inputs, SJ_AT(int32_t, m, l->bias)[row], l->factors[0]),
            l->relu);
}

sj_status sj_invoke_reference(const sj_model *m, const int16_t *input, int16_t *output, void *scratch, size_t size) {
    static const sj_kernels kernels = {lstm, dense};
    return sj_run(&kernels, m, input, output, scratch, size);
}
