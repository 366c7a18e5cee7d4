/* The fast kernels. They must equal sj_reference.c for every model that the exporter writes. */
#include "sj_activations.h"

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
    const int32_t low = layer->kind ? 0 : -sj_largest(model) - 1 - layer->zero;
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

const sj_kernels sj_scalar_kernels = {lstm, dense, sj_scalar_gru, sj_scalar_elman};
