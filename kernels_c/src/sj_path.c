/* Chooses the kernels. The vector unit is trusted with a model only once it has passed a test, and given that
 * model's known answer. */
#include "sj_kernels.h"

#ifdef SJ_HAS_VECTOR_PATH
/* Bytes after an array that the vector loads may take with it. */
#define AFTER_WEIGHTS 12
#define AFTER_BIAS 32

/* True if all that the vector loads read lies within the file, as in all that solarjax writes. */
static int has_room_for_vectors(const sj_model *model) {
    for (uint32_t i = 0; i < model->cell_layers + model->dense_layers; i++) {
        const sj_layer *layer = sj_layers(model) + i;
        const uint32_t rows = sj_rows(model, layer);
        const uint32_t last = model->bytes - AFTER_WEIGHTS;
        if (layer->bias + rows * sizeof(int32_t) > model->bytes - AFTER_BIAS ||
            layer->weights + rows * sj_pad4(layer->inputs) > last ||
            (i < model->cell_layers && layer->recurrent + rows * sj_pad4(layer->units) > last))
            return 0;
    }
    return 1;
}

sj_path sj_choose_path(const sj_model *model, void *scratch, size_t size) {
    if (!model) return SJ_SCALAR;
    for (uint32_t i = 0; i < sj_networks(model); i++)
        if (!has_room_for_vectors(sj_network_of(model, i))) return SJ_SCALAR;
    const sj_status status = sj_check_answer(&sj_vector_kernels, model, scratch, size);
    if (status != SJ_OK && status != SJ_WRONG_ANSWER) return SJ_SCALAR;
    return status == SJ_OK && sj_vector_kernels_agree(sj_cell_of(sj_layers(model))) ? SJ_VECTOR : SJ_VECTOR_FAILED;
}

static const sj_kernels *kernels_of(sj_path path) {
    return path == SJ_VECTOR ? &sj_vector_kernels : &sj_scalar_kernels;
}
#else
sj_path sj_choose_path(const sj_model *model, void *scratch, size_t size) {
    (void)model, (void)scratch, (void)size;
    return SJ_SCALAR;
}

static const sj_kernels *kernels_of(sj_path path) {
    (void)path;
    return &sj_scalar_kernels;
}
#endif

sj_status sj_invoke_on(sj_path path, const sj_model *model, const int16_t *input, int16_t *output, void *scratch,
                       size_t size) {
    return sj_run(kernels_of(path), model, input, output, scratch, size);
}

void sj_invoke_across(sj_path path, const sj_model *model, const int16_t *inputs, int16_t *outputs, void *scratch) {
    sj_run_across(kernels_of(path), model, inputs, outputs, scratch);
}

sj_status sj_invoke(const sj_model *model, const int16_t *input, int16_t *output, void *scratch, size_t size) {
    return sj_run(kernels_of(sj_choose_path(model, scratch, size)), model, input, output, scratch, size);
}

sj_status sj_self_test(const sj_model *model, void *scratch, size_t size) {
    return sj_check_answer(&sj_scalar_kernels, model, scratch, size);
}
