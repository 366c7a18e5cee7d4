/* The fast scalar kernels of the GRU and Elman's cell. They must equal sj_reference.c. */
#include "sj_activations.h"

/* A vector that weights are multiplied by. */
typedef struct {
    const int16_t *values; /* null if all are zero */
    uint32_t padded, correction;
} operand;

static operand operand_of(const int16_t *values, uint32_t count) {
    return (operand){values, sj_pad4(count), values ? sj_correction(values, sj_pad4(count)) : 0};
}

/* Some units of a cell as it advances. */
typedef struct {
    const sj_model *model;
    const sj_layer *layer;
    operand input;
    uint32_t first, count;
} unit_group;

static int next_group(unit_group *group) {
    group->first += group->count;
    const uint32_t left = group->layer->units - group->first;
    group->count = left < SJ_GROUP ? left : SJ_GROUP;
    return left != 0;
}

/* What enters one of the group's gates. Each of its two parts is saturated, but not their total. */
SJ_APART void gate_inputs(const unit_group *group, uint32_t gate, const operand *hidden, int32_t *totals) {
    const sj_model *model = group->model;
    const sj_layer *layer = group->layer;
    const uint32_t row = gate * sj_pad4(layer->units) + group->first, count = group->count, blocks = sj_pad4(count) / 4;
    const uint32_t *bias = SJ_AT(uint32_t, model, layer->bias) + row;
    const operand *x = &group->input;
    uint32_t sums[SJ_GROUP];
    sj_scaler scaler = sj_scaler_of(layer->factors[gate], model->bits);
    sj_multiply(SJ_AT(uint8_t, model, layer->weights) + row * x->padded, x->values, x->padded, x->correction, sums,
                blocks);
    for (uint32_t i = 0; i < count; i++) totals[i] = sj_saturate(sj_scale(sums[i] + bias[i], &scaler));
    if (!hidden->values) return;
    scaler = sj_scaler_of(layer->factors[SJ_RECURRENT_FACTORS + gate], model->bits);
    sj_multiply(SJ_AT(uint8_t, model, layer->recurrent) + row * hidden->padded, hidden->values, hidden->padded,
                hidden->correction, sums, blocks);
    for (uint32_t i = 0; i < count; i++) totals[i] += sj_saturate(sj_scale(sums[i], &scaler));
}

SJ_APART void write_outputs(const unit_group *group, const int32_t *states, int16_t *out) {
    const sj_scaler scaler = sj_scaler_of(group->layer->factors[SJ_OUTPUT_FACTOR], 8);
    const int32_t high = sj_largest(group->model) - group->layer->zero;
    const int32_t low = -sj_largest(group->model) - 1 - group->layer->zero;
    for (uint32_t i = 0; i < group->count; i++)
        out[group->first + i] = (int16_t)sj_clamp(sj_scale((uint32_t)states[i], &scaler), low, high);
}

void sj_scalar_gru(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden, int16_t *cell,
                   int16_t *out) {
    int16_t *const reset = cell + sj_pad4(layer->units);
    const operand state = operand_of(hidden, layer->units);
    unit_group group = {model, layer, operand_of(x, layer->inputs), 0, 0};
    int32_t gates[SJ_GROUP], candidates[SJ_GROUP];
    while (hidden && next_group(&group)) {
        gate_inputs(&group, SJ_RESET_GATE, &state, gates);
        for (uint32_t i = 0; i < group.count; i++)
            reset[group.first + i] = (int16_t)gated(sigmoid(gates[i]), hidden[group.first + i], 14);
    }
    const operand reset_state = operand_of(hidden ? reset : NULL, layer->units);
    for (group.first = group.count = 0; next_group(&group);) {
        gate_inputs(&group, SJ_UPDATE_GATE, &state, gates);
        gate_inputs(&group, SJ_GRU_CANDIDATE, &reset_state, candidates);
        for (uint32_t i = 0; i < group.count; i++, cell++) {
            const int32_t keep = sigmoid(gates[i]);
            const int32_t added = gated(32768 - keep, hyperbolic_tangent(3 * candidates[i]), 14);
            gates[i] = sj_saturate(gated(keep, *cell, 14) + added);
            *cell = (int16_t)gates[i];
        }
        write_outputs(&group, gates, out);
    }
}

void sj_scalar_elman(const sj_model *model, const sj_layer *layer, const int16_t *x, const int16_t *hidden,
                     int16_t *cell, int16_t *out) {
    const operand state = operand_of(hidden, layer->units);
    const int is_relu = sj_cell_of(layer) == SJ_RELU_CELL;
    unit_group group = {model, layer, operand_of(x, layer->inputs), 0, 0};
    int32_t totals[SJ_GROUP];
    (void)cell;
    while (next_group(&group)) {
        gate_inputs(&group, 0, &state, totals);
        for (uint32_t i = 0; i < group.count; i++)
            totals[i] = is_relu ? sj_clamp(totals[i], 0, INT16_MAX) : hyperbolic_tangent(3 * totals[i]);
        write_outputs(&group, totals, out);
    }
}
