/* The arithmetic of TFLite Micro's integer LSTM and dense ops, written to be read. The GRU and Elman's cell,
 * for which it has no op, are made of the same parts. Gate inputs are Q3.12 and gate outputs Q0.15. */
#include "sj_kernels.h"

static int32_t saturate(int64_t x) { return x < INT16_MIN ? INT16_MIN : x > INT16_MAX ? INT16_MAX : (int32_t)x; }

/* x times a factor, rounded twice: to the product's high word, then away from zero. */
static int64_t scale32(int64_t x, sj_factor factor) {
    const int left_shift = factor.shift > 0 ? factor.shift : 0;
    const int right_shift = factor.shift > 0 ? 0 : -factor.shift;
    const int64_t high = ((int32_t)(x * (1 << left_shift)) * (int64_t)factor.multiplier + (1 << 30)) >> 31;
    return right_shift ? (high + ((int64_t)1 << (right_shift - 1)) - (high < 0)) >> right_shift : high;
}

/* The form for 16-bit activations: the factor is cut to 16 bits, and there is one rounding. */
static int64_t scale64(int64_t x, sj_factor factor) {
    const int32_t multiplier = factor.multiplier < 0x7FFF0000 ? (factor.multiplier + 0x8000) >> 16 : 0x7FFF;
    return (x * multiplier + ((int64_t)1 << (14 - factor.shift))) >> (15 - factor.shift);
}

static int64_t scaled_row(const sj_model *model, uint32_t weights, uint32_t row, const int16_t *x, uint32_t count,
                          int64_t sum, sj_factor factor) {
    static const uint8_t place[4] = {0, 2, 1, 3};
    const uint8_t *blocks = SJ_AT(uint8_t, model, weights) + row / 4 * 4 * sj_pad4(count) + row % 4 * 4;
    for (uint32_t i = 0; x && i < count; i++)
        sum += (blocks[i / 4 * SJ_BLOCK_BYTES + place[i % 4]] - SJ_WEIGHT_OFFSET) * x[i];
    return model->bits == 8 ? scale32(sum, factor) : scale64(sum, factor);
}

/* The table at |x| / 2^bits, interpolated and `bits` wider; `beyond` past its end. */
static int32_t lookup(int32_t x, int bits, int32_t beyond) {
    const int32_t magnitude = x < 0 ? -x : x;
    const int32_t i = magnitude >> bits;
    const int32_t fraction = magnitude - (i << bits);
    return i >= 255 ? beyond
                    : (sj_sigmoid_table[i] << bits) + fraction * (sj_sigmoid_table[i + 1] - sj_sigmoid_table[i]);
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

static int16_t activation(const sj_model *model, const sj_layer *layer, int64_t x, int relu) {
    const int64_t high = sj_largest(model) - layer->zero;
    const int64_t low = relu ? 0 : -sj_largest(model) - 1 - layer->zero;
    return (int16_t)(x < low ? low : x > high ? high : x);
}

/* What enters a gate of a unit. */
static int32_t gate_input(const sj_model *model, const sj_layer *layer, uint32_t gate, uint32_t unit, const int16_t *x,
                          const int16_t *hidden) {
    const uint32_t row = sj_cell_of(layer) == SJ_LSTM ? SJ_GATES * unit + gate : gate * sj_pad4(layer->units) + unit;
    const int32_t bias = SJ_AT(int32_t, model, layer->bias)[row];
    const sj_factor *factor = layer->factors + gate;
    return saturate(
        saturate(scaled_row(model, layer->weights, row, x, layer->inputs, bias, factor[0])) +
        saturate(scaled_row(model, layer->recurrent, row, hidden, layer->units, 0, factor[SJ_RECURRENT_FACTORS])));
}

static int32_t gated(int32_t gate, int32_t x) { return saturate(scale32(gate * x, (sj_factor){1 << 30, -14})); }

static int16_t cell_output(const sj_model *model, const sj_layer *layer, int32_t x) {
    return activation(model, layer, scale32(x, layer->factors[SJ_OUTPUT_FACTOR]), 0);
}

static void lstm(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                 int16_t *out) {
    const sj_factor add = {1 << 30, -29 - layer->cell_power};
    for (uint32_t unit = 0; unit < layer->units; unit++) {
        int32_t gate[SJ_GATES];
        for (uint32_t i = 0; i < SJ_GATES; i++) {
            const int32_t total = gate_input(model, layer, i, unit, x, hidden);
            gate[i] = i == SJ_CANDIDATE ? hyperbolic_tangent(total, SJ_GATE_POWER) : sigmoid(total);
        }
        const int32_t added = saturate(scale32(gate[SJ_INPUT_GATE] * gate[SJ_CANDIDATE], add));
        cell[unit] = (int16_t)saturate(gated(gate[SJ_FORGET_GATE], cell[unit]) + added);
        out[unit] = cell_output(model, layer, gate[SJ_OUTPUT_GATE] * hyperbolic_tangent(cell[unit], layer->cell_power));
    }
}

static void gru(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                int16_t *out) {
    int16_t *const reset = cell + sj_pad4(layer->units); /* which is zero at the first step */
    for (uint32_t unit = 0; hidden && unit < layer->units; unit++)
        reset[unit] = (int16_t)gated(sigmoid(gate_input(model, layer, SJ_RESET_GATE, unit, x, hidden)), hidden[unit]);
    for (uint32_t unit = 0; unit < layer->units; unit++) {
        const int32_t keep = sigmoid(gate_input(model, layer, SJ_UPDATE_GATE, unit, x, hidden));
        const int32_t candidate =
            hyperbolic_tangent(gate_input(model, layer, SJ_GRU_CANDIDATE, unit, x, reset), SJ_GATE_POWER);
        cell[unit] = (int16_t)saturate(gated(keep, cell[unit]) + gated(32768 - keep, candidate));
        out[unit] = cell_output(model, layer, cell[unit]);
    }
}

static void elman(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                  int16_t *out) {
    (void)cell;
    for (uint32_t unit = 0; unit < layer->units; unit++) {
        const int32_t total = gate_input(model, layer, 0, unit, x, hidden);
        const int32_t positive = total > 0 ? total : 0;
        out[unit] = cell_output(
            model, layer, sj_cell_of(layer) == SJ_RELU_CELL ? positive : hyperbolic_tangent(total, SJ_GATE_POWER));
    }
}

static void dense(const sj_model *model, const sj_layer *layer, const int16_t *x, int16_t *out) {
    for (uint32_t row = 0; row < layer->units; row++)
        out[row] = activation(model, layer,
                              scaled_row(model, layer->weights, row, x, layer->inputs,
                                         SJ_AT(int32_t, model, layer->bias)[row], layer->factors[SJ_DENSE_FACTOR]),
                              layer->kind != 0);
}

sj_status sj_invoke_reference(const sj_model *model, const int16_t *input, int16_t *output, void *scratch,
                              size_t size) {
    static const sj_kernels kernels = {lstm, dense, gru, elman};
    return sj_run(&kernels, model, input, output, scratch, size);
}
