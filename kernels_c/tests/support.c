#include "support.h"

uint32_t random_below(uint32_t limit) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32) % limit;
}

void seal_model(sj_model *model) {
    model->checksum = sj_crc32(0, (uint8_t *)model + SJ_PREAMBLE_BYTES, model->bytes - SJ_PREAMBLE_BYTES);
}

static uint32_t append(sj_model *model, uint32_t size, int byte) {
    const uint32_t offset = model->bytes;
    CHECK((model->bytes += sj_pad4(size)) <= 4 * MODEL_WORDS);
    for (uint32_t i = 0; i < size; i++)
        ((uint8_t *)model)[offset + i] = (uint8_t)(byte < 0 ? random_below(256) : (uint32_t)byte);
    return offset;
}

/* Random weights, with zeros in the padding columns. */
static uint32_t weights(sj_model *model, uint32_t rows, uint32_t columns, int zero) {
    const uint32_t offset = append(model, rows * sj_pad4(columns), zero ? SJ_WEIGHT_OFFSET : -1);
    for (uint32_t row = 0; row < rows; row++)
        for (uint32_t i = columns; i < sj_pad4(columns); i++)
            ((uint8_t *)model)[offset + row / 4 * 4 * sj_pad4(columns) + row % 4 * 4 + i / 4 * SJ_BLOCK_BYTES +
                               "\0\2\1\3"[i % 4]] = SJ_WEIGHT_OFFSET;
    return offset;
}

static sj_model *build(uint32_t *words, uint32_t bits, uint32_t units, float ratio, uint32_t recipe) {
    sj_model *model = memset(words, 0, 4 * MODEL_WORDS);
    const sj_quant quant = {bits == 8 ? 1.0f / 64 : 1.0f / 16384, 0};
    const sj_model header = {.magic = SJ_MAGIC,
                             .format = recipe == SJ_ROOF ? 2 : 1,
                             .bytes = sizeof *model + 2 * sizeof(sj_layer),
                             .bits = bits,
                             .steps = 2,
                             .cell_layers = 1,
                             .dense_layers = 1,
                             .sequence_quant = quant,
                             .context_quant = quant,
                             .output_quant = quant};
    const struct {
        sj_pipeline pipeline;
        sj_channel target;
        sj_horizon horizons[2];
        float capacity; /* of the roof recipe */
    } tail = {{.interface = 7,
               .step = 3600,
               .interval = 1800,
               .delay = 1800,
               .recipe = recipe,
               .curve = SJ_CURVE_LEARNED,
               .channels = 1,
               .horizons = 2,
               .heads = 1},
              {.spread = 1, .low = -100, .high = 5000, .use = SJ_UNSEEN},
              {{1, {-0.1f, 0, 0.1f}}, {2, {-0.2f, 0, 0.2f}}},
              SJ_NO_LIMIT};
    *model = header;
    model->pipeline = append(model, sizeof tail, 0);
    memcpy((uint8_t *)model + model->pipeline, &tail, sizeof tail);
    model->features = sj_feature_count(sj_pipeline_of(model));
    model->context = sj_context_count(sj_pipeline_of(model));
    for (int is_dense = 0; is_dense < 2; is_dense++) {
        sj_layer *layer = (sj_layer *)(model + 1) + is_dense;
        layer->inputs = is_dense ? units + model->context : model->features;
        layer->units = is_dense ? 2 : units;
        layer->zero = bits == 8 && !(ratio > 0) ? (int32_t)random_below(41) - 20 : 0;
        layer->cell_power = -15 + (int32_t)random_below(8);
        const uint32_t rows = is_dense ? 4 : SJ_GATES * units;
        layer->bias = append(model, 4 * rows, 0);
        layer->weights = weights(model, rows, layer->inputs, ratio > 0);
        layer->recurrent = is_dense ? 0 : weights(model, rows, units, 0);
        for (int factor = 0; factor < SJ_FACTORS; factor++) {
            const int32_t shift = factor == SJ_OUTPUT_FACTOR
                                      ? -14 - (bits == 8) * 8
                                      : (bits == 8 ? 2 : -4) - is_dense * 8 - (int32_t)random_below(6);
            const sj_factor drawn = {(int32_t)((1u << 30) + random_below(1u << 30)), shift};
            const sj_factor one = {1 << 30, 1};
            layer->factors[factor] = ratio > 0 && is_dense && factor == SJ_DENSE_FACTOR ? one : drawn;
        }
        for (uint32_t row = 0; row < rows; row++)
            ((int32_t *)model)[layer->bias / 4 + row] =
                ratio > 0 ? (int32_t)(ratio / quant.scale) : (int32_t)random_below(8001) - 4000;
    }
    model->known_answer = append(model, 2 * (sj_input_count(model) + 2), 0);
    int16_t *known = (int16_t *)model + model->known_answer / 2;
    uint32_t scratch[256];
    for (uint32_t i = 0; i < sj_input_count(model); i++) known[i] = (int16_t)(random_below(128));
    CHECK(sj_invoke_reference(model, known, known + sj_input_count(model), scratch, sizeof scratch) == SJ_OK);
    seal_model(model);
    return model;
}

sj_model *build_model(uint32_t *words, uint32_t bits, uint32_t units, float ratio) {
    return build(words, bits, units, ratio, SJ_SOLAR);
}

sj_model *build_roof_model(uint32_t *words, float ratio) { return build(words, 16, 4, ratio, SJ_ROOF); }
