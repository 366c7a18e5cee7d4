/* Runs the layers. In a one-way network all of them advance one time step together, so no sequence is ever stored. */
#include <string.h>

#include "sj_kernels.h"
#include "sj_scale.h"

static void copy_with_offset(int16_t *to, const int16_t *from, uint32_t count, int32_t offset) {
    if (!count) return;
    const int16_t *const end = from + count;
    do *to++ = (int16_t)(*from++ + offset);
    while (from != end);
}

/* A network as it runs. `result` has the latest layer's output. */
typedef struct {
    const sj_model *model;
    sj_step *step;
    int16_t *buffer, *result, *states;
} network;

/* Advances a cell, whose states begin with its output. */
SJ_HOT void advance(const network *n, const sj_layer *layer, const int16_t *x, int is_first, int16_t *hidden) {
    const uint32_t padded = sj_pad4(layer->units);
    n->step(n->model, layer, x, is_first ? NULL : hidden, hidden + padded, n->result);
    const sj_word *from = (const sj_word *)n->result;
    for (sj_word *to = (sj_word *)hidden, *end = to + padded / 2; to != end; to += 2, from += 2) {
        to[0] = from[0];
        to[1] = from[1];
    }
}

static void run_one_way(const network *n, const int16_t *input) {
    const sj_model *model = n->model;
    const sj_layer *const end = sj_layers(model) + model->cell_layers;
    for (uint32_t step = 0; step < model->steps; step++, input += model->features) {
        int16_t *hidden = n->states;
        const int16_t *below = n->buffer;
        copy_with_offset(n->buffer, input, model->features, -model->sequence_quant.zero);
        for (const sj_layer *layer = sj_layers(model); layer != end; layer++) {
            advance(n, layer, below, !step, hidden);
            below = hidden;
            hidden += sj_state_values(layer);
        }
    }
}

/* The scratch has for each layer its input at every step, and then the states of its two directions. */
static void run_two_way(const network *n, const int16_t *input) {
    const uint32_t steps = n->model->steps, features = n->model->features;
    const sj_layer *const last = sj_layers(n->model) + n->model->cell_layers - 2;
    int16_t *sequence = n->states;
    for (uint32_t step = 0; step < steps; step++)
        copy_with_offset(sequence + step * sj_pad4(features), input + step * features, features,
                         -n->model->sequence_quant.zero);
    for (const sj_layer *layer = sj_layers(n->model); layer <= last; layer += 2) {
        const uint32_t units = layer->units, width = sj_pad4(layer->inputs), size = sj_state_values(layer);
        int16_t *const states = sequence + steps * width, *const next = states + 2 * size;
        for (uint32_t way = 0; way < 2; way++) {
            for (uint32_t done = 0; done < steps; done++) {
                const uint32_t step = way ? steps - 1 - done : done;
                advance(n, layer + way, sequence + step * width, !done, states + way * size);
                if (layer != last)
                    copy_with_offset(next + step * sj_pad4(2 * units) + way * units, n->result, units, 0);
            }
        }
        for (uint32_t way = 0; layer == last && way < 2; way++)
            copy_with_offset(n->result + way * units, states + way * size, units, 0);
        sequence = next;
    }
}

SJ_HOT network begin(const sj_kernels *kernels, const sj_model *model, void *scratch, uint32_t bytes) {
    const uint32_t widest = sj_widest(model);
    int16_t *const buffer = (int16_t *)scratch;
    sj_word *to_clear = scratch;
    for (sj_word *end = to_clear + bytes / sizeof(sj_word); to_clear != end; to_clear += 2) {
        to_clear[1] = 0;
        to_clear[0] = 0;
    }
    return (network){model, sj_step_of(kernels, sj_cell_of(sj_layers(model))), buffer, buffer + widest,
                     buffer + 2 * widest};
}

/* On the cells' outputs in `result`, and the context. */
SJ_HOT void run_dense(const sj_kernels *kernels, const network *n, const int16_t *context, int16_t *output) {
    const sj_model *model = n->model;
    const sj_layer *layer = sj_layers(model) + model->cell_layers;
    int16_t *buffer = n->buffer, *result = n->result;
    copy_with_offset(result + sj_ways(model) * layer[-1].units, context, model->context, -model->context_quant.zero);
    for (uint32_t i = 0; i < model->dense_layers; i++, layer++) {
        int16_t *const below = result;
        kernels->dense(model, layer, below, buffer);
        result = buffer;
        buffer = below;
    }
    copy_with_offset(output, result, sj_output_count(model), layer[-1].zero);
}

sj_status sj_run(const sj_kernels *kernels, const sj_model *model, const int16_t *input, int16_t *output, void *scratch,
                 size_t size) {
    if (!model || !input || !output || sj_null_or_unaligned(scratch)) return SJ_BAD_ARGUMENT;
    const uint32_t needed = sj_scratch_bytes(model);
    if (size < needed) return SJ_TOO_SMALL;
    const network n = begin(kernels, model, scratch, needed);
    (sj_ways(model) == 2 ? run_two_way : run_one_way)(&n, input);
    run_dense(kernels, &n, input + model->steps * model->features, output);
    return SJ_OK;
}

void sj_run_across(const sj_kernels *kernels, const sj_model *model, const int16_t *inputs, int16_t *outputs,
                   void *scratch) {
    const network n = begin(kernels, model, scratch, sj_scratch_bytes(model));
    const sj_layer *forward = sj_layers(model);
    const uint32_t steps = model->steps, features = model->features, units = forward->units;
    int16_t *const backward_states = n.states + sj_state_values(forward);
    int16_t *const backward_outputs = backward_states + sj_state_values(forward);
    for (uint32_t step = steps; step--;) {
        copy_with_offset(n.buffer, inputs + step * features, features, 0);
        advance(&n, forward + 1, n.buffer, step == steps - 1, backward_states);
        copy_with_offset(backward_outputs + step * units, n.result, units, 0);
    }
    for (uint32_t step = 0; step < steps; step++, inputs += features, outputs += sj_output_count(model)) {
        copy_with_offset(n.buffer, inputs, features, 0);
        advance(&n, forward, n.buffer, !step, n.states);
        copy_with_offset(n.result + units, backward_outputs + step * units, units, 0);
        run_dense(kernels, &n, inputs, outputs);
    }
}

sj_status sj_check_answer(const sj_kernels *kernels, const sj_model *whole, void *scratch, size_t size) {
    if (!whole) return SJ_BAD_ARGUMENT;
    for (uint32_t i = 0; i < sj_networks(whole); i++) {
        const sj_model *model = sj_network_of(whole, i);
        const int16_t *input = SJ_AT(int16_t, model, model->known_answer);
        /* The output may share the scratch: it is copied there, value by value, from the same place or later. */
        const sj_status status = sj_run(kernels, model, input, (int16_t *)scratch, scratch, size);
        if (status != SJ_OK) return status;
        if (memcmp(scratch, input + sj_input_count(model), (uint32_t)sizeof *input * sj_output_count(model)))
            return SJ_WRONG_ANSWER;
    }
    return SJ_OK;
}
