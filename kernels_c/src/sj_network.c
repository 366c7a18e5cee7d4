/* Runs the layers. All of them advance one time step together, so no sequence is ever stored. */
#include <string.h>

#include "sj_kernels.h"

/* Two activations at once. Every buffer in the scratch is a multiple of two of these. */
#ifdef __GNUC__
typedef uint32_t __attribute__((may_alias)) pair;
#else
typedef uint32_t pair;
#endif

static void shifted(int16_t *to, const int16_t *from, uint32_t count, int32_t by) {
    while (count--) *to++ = (int16_t)(*from++ + by);
}

sj_status sj_run(const sj_kernels *kernels, const sj_model *m, const int16_t *input, int16_t *output, void *scratch,
                 size_t size) {
    if (!m || !input || !output || sj_misplaced(scratch)) return SJ_BAD_ARGUMENT;
    if (size < sj_scratch_bytes(m)) return SJ_TOO_SMALL;
    for (pair *zero = scratch, *end = zero + sj_scratch_bytes(m) / 4; zero != end; zero += 2) zero[0] = zero[1] = 0;
    int16_t *x = (int16_t *)scratch, *y = x + sj_widest(m), *const states = y + sj_widest(m);
    const sj_layer *layer = sj_layers(m);
    for (uint32_t t = 0; t < m->steps; t++, input += m->features) {
        int16_t *h = states;
        const int16_t *below = x;
        shifted(x, input, m->features, -m->sequence_quant.zero);
        for (layer = sj_layers(m); layer < sj_layers(m) + m->lstm_layers; layer++) {
            const uint32_t padded = sj_pad4(layer->units);
            kernels->lstm(m, layer, below, t ? h : NULL, h + padded, y);
            for (uint32_t i = 0; i < padded / 2; i += 2)
                ((pair *)h)[i] = ((pair *)y)[i], ((pair *)h)[i + 1] = ((pair *)y)[i + 1];
            below = h;
            h += 2 * padded;
        }
    }
    shifted(y + layer[-1].units, input, m->context, -m->context_quant.zero);
    for (uint32_t i = 0; i < m->dense_layers; i++, layer++) {
        int16_t *const below = y;
        kernels->dense(m, layer, below, x);
        y = x;
        x = below;
    }
    shifted(output, y, layer[-1].units, layer[-1].zero);
    return SJ_OK;
}

sj_status sj_self_test(const sj_model *m, void *scratch, size_t size) {
    if (!m) return SJ_BAD_ARGUMENT;
    const int16_t *input = SJ_AT(int16_t, m, m->known_answer);
    /* The output may share the scratch: it is copied there, value by value, from the same place or later. */
    const sj_status status = sj_invoke(m, input, (int16_t *)scratch, scratch, size);
    if (status != SJ_OK) return status;
    return memcmp(scratch, input + sj_input_count(m), 2 * sj_output_count(m)) ? SJ_WRONG_ANSWER : SJ_OK;
}
