/* The fast kernels. They must equal sj_reference.c for every model that the exporter writes. */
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

/* Moves each unit's cell on. Its first gate becomes its output, still to be scaled. */
SJ_APART void advance_cells(int32_t *gate, const int32_t *end, int16_t *cell, int32_t power) {
    const int32_t cell_factor = 3 << (power + 15); /* to Q3.12, times three and eight */
    do {
        int32_t new_cell = gated(sigmoid(gate[SJ_INPUT_GATE]), hyperbolic_tangent(3 * gate[SJ_CANDIDATE]), 29 + power);
        if (*cell) new_cell += gated(sigmoid(gate[SJ_FORGET_GATE]), *cell, 14); /* as it is not at the first step */
        new_cell = sj_saturate(new_cell);
        *cell++ = (int16_t)new_cell;
        gate[0] = sigmoid(gate[SJ_OUTPUT_GATE]) * hyperbolic_tangent((new_cell * cell_factor + 4) >> 3);
    } while ((gate += SJ_GATES) != end);
}

/* Scales the cells' outputs, by a factor below a half. */
SJ_APART void scale_outputs(const int32_t *gate, const int32_t *end, sj_factor factor, int32_t low, int32_t high,
                            int16_t *out) {
    sj_scaler scaler = sj_scaler_of(factor, 8);
    /* These two have these values already; as constants, they cost less. */
    scaler.left_shift = 1;
    scaler.sign = -1;
    do {
        int32_t y = sj_scale((uint32_t)*gate, &scaler);
        if ((uint32_t)(y - low) > (uint32_t)(high - low)) y = y < low ? low : high;
        *out++ = (int16_t)y;
    } while ((gate += SJ_GATES) != end);
}

static void lstm(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                 int16_t *out) {
    const uint32_t inputs = sj_pad4(layer->inputs);
    const uint32_t units = sj_pad4(layer->units);
    sj_product from_input = {.weights = SJ_AT(uint8_t, model, layer->weights),
                             .bias = SJ_AT(uint32_t, model, layer->bias),
                             .x = x,
                             .padded = inputs,
                             .correction = sj_correction(x, inputs),
                             .factors = layer->factors};
    sj_product from_hidden = {.weights = SJ_AT(uint8_t, model, layer->recurrent),
                              .bias = NULL,
                              .x = hidden,
                              .padded = units,
                              .correction = hidden ? sj_correction(hidden, units) : 0,
                              .factors = layer->factors + SJ_RECURRENT_FACTORS};
    sj_group group;
    int32_t *const gates = (int32_t *)group.words + SJ_GROUP_ROWS;
    for (uint32_t unit = 0; unit < layer->units; unit += SJ_GROUP) {
        const uint32_t count = layer->units - unit < SJ_GROUP ? layer->units - unit : SJ_GROUP;
        sj_add_to_gates(&from_input, model->bits, count, &group);
        if (hidden) sj_add_to_gates(&from_hidden, model->bits, count, &group);
        advance_cells(gates, gates + SJ_GATES * count, cell + unit, layer->cell_power);
        scale_outputs(gates, gates + SJ_GATES * count, layer->factors[SJ_OUTPUT_FACTOR],
                      -sj_largest(model) - 1 - layer->zero, sj_largest(model) - layer->zero, out + unit);
        from_input.weights += SJ_GATES * count * inputs;
        from_input.bias += SJ_GATES * count;
        from_hidden.weights += SJ_GATES * count * units;
    }
}

static void dense(const sj_model *model, const sj_layer *layer, const int16_t *x, int16_t *out) {
    const uint32_t inputs = sj_pad4(layer->inputs);
    const uint32_t start = sj_correction(x, inputs);
    const int32_t high = sj_largest(model) - layer->zero;
    const int32_t low = layer->relu ? 0 : -sj_largest(model) - 1 - layer->zero;
    const sj_scaler scaler = sj_scaler_of(layer->factors[SJ_DENSE_FACTOR], model->bits);
    uint32_t sums[SJ_GROUP_ROWS];
    for (uint32_t row = 0; row < layer->units; row += SJ_GROUP_ROWS) {
        const uint32_t count = layer->units - row < SJ_GROUP_ROWS ? layer->units - row : SJ_GROUP_ROWS;
        sj_multiply(SJ_AT(uint8_t, model, layer->weights) + row * inputs, x, inputs, start, sums, sj_pad4(count) / 4);
        for (uint32_t i = 0; i < count; i++)
            *out++ =
                (int16_t)sj_clamp(sj_scale(sums[i] + SJ_AT(uint32_t, model, layer->bias)[row + i], &scaler), low, high);
    }
}

const sj_kernels sj_scalar_kernels = {lstm, dense};
