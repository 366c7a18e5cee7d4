/* Runs the layers. All of them advance one time step together, so no sequence is ever stored. */
#include <string.h>

#include "sj_kernels.h"

static void copy_with_offset(int16_t *to, const int16_t *from, uint32_t count, int32_t offset) {
    while (count--) *to++ = (int16_t)(*from++ + offset);
}

sj_status sj_run(const sj_kernels *kernels, const sj_model *model, const int16_t *input, int16_t *output, void *scratch,
                 size_t size) {
    if (!model || !input || !output || sj_null_or_unaligned(scratch)) return SJ_BAD_ARGUMENT;
    if (size < sj_scratch_bytes(model)) return SJ_TOO_SMALL;
    sj_word *to_clear = scratch;
    for (sj_word *end = to_clear + sj_scratch_bytes(model) / sizeof(sj_word); to_clear != end; to_clear += 2) {
        to_clear[1] = 0;
        to_clear[0] = 0;
    }
    int16_t *buffer = (int16_t *)scratch;
    int16_t *result = buffer + sj_widest(model);
    int16_t *const states = result + sj_widest(model);
    const sj_layer *layer = sj_layers(model);
    for (uint32_t step = 0; step < model->steps; step++, input += model->features) {
        int16_t *hidden = states;
        const int16_t *below = buffer;
        copy_with_offset(buffer, input, model->features, -model->sequence_quant.zero);
        for (layer = sj_layers(model); layer < sj_layers(model) + model->lstm_layers; layer++) {
            const uint32_t padded = sj_pad4(layer->units);
            kernels->lstm(model, layer, below, step ? hidden : NULL, hidden + padded, result);
            for (uint32_t i = 0; i < padded / 2; i += 2) {
                ((sj_word *)hidden)[i] = ((sj_word *)result)[i];
                ((sj_word *)hidden)[i + 1] = ((sj_word *)result)[i + 1];
            }
            below = hidden;
            hidden += 2 * padded;
        }
    }
    copy_with_offset(result + layer[-1].units, input, model->context, -model->context_quant.zero);
    for (uint32_t i = 0; i < model->dense_layers; i++, layer++) {
        int16_t *const below = result;
        kernels->dense(model, layer, below, buffer);
        result = buffer;
        buffer = below;
    }
    copy_with_offset(output, result, layer[-1].units, layer[-1].zero);
    return SJ_OK;
}

sj_status sj_check_answer(const sj_kernels *kernels, const sj_model *model, void *scratch, size_t size) {
    if (!model) return SJ_BAD_ARGUMENT;
    const int16_t *input = SJ_AT(int16_t, model, model->known_answer);
    /* The output may share the scratch: it is copied there, value by value, from the same place or later. */
    const sj_status status = sj_run(kernels, model, input, (int16_t *)scratch, scratch, size);
    if (status != SJ_OK) return status;
    return memcmp(scratch, input + sj_input_count(model), (uint32_t)sizeof *input * sj_output_count(model))
               ? SJ_WRONG_ANSWER
               : SJ_OK;
}
