#include "support.h"

uint32_t random_below(uint32_t limit) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32) % limit;
}

void seal_model(sj_model *m) { m->checksum = sj_crc32(0, (uint8_t *)m + 16, m->bytes - 16); }

static uint32_t append(sj_model *m, uint32_t size, int byte) {
    const uint32_t offset = m->bytes;
    CHECK((m->bytes += sj_pad4(size)) <= 4 * MODEL_WORDS);
    for (uint32_t i = 0; i < size; i++)
        ((uint8_t *)m)[offset + i] = (uint8_t)(byte < 0 ? random_below(256) : (uint32_t)byte);
    return offset;
}

/* Random weights, with zeros in the padding columns. */
static uint32_t weights(sj_model *m, uint32_t rows, uint32_t columns, int zero) {
    const uint32_t offset = append(m, rows * sj_pad4(columns), zero ? 128 : -1);
    for (uint32_t row = 0; row < rows; row++)
        for (uint32_t i = columns; i < sj_pad4(columns); i++)
            ((uint8_t *)m)[offset + row / 4 * 4 * sj_pad4(columns) + row % 4 * 4 + i / 4 * 16 + "\0\2\1\3"[i % 4]] =
                128;
    return offset;
}

sj_model *build_model(uint32_t *words, uint32_t bits, uint32_t units, float ratio) {
    sj_model *m = memset(words, 0, 4 * MODEL_WORDS);
    const sj_quant quant = {bits == 8 ? 1.0f / 64 : 1.0f / 16384, 0};
    const sj_model header = {SJ_MAGIC, 1, sizeof *m + 2 * sizeof(sj_layer), 0, bits, 2, 0, 0, 1, 1, quant, quant, quant,
                             0,        0};
    const struct {
        sj_pipeline pipeline;
        sj_channel target;
        sj_horizon horizons[2];
    } tail = {{7, 3600, 1800, 0, 0, 0, 1800, 1, 0, SJ_CURVE_LEARNED, 1, 0, 2, 1},
              {0, 1, -100, 5000, 0, SJ_UNSEEN},
              {{1, {-0.1f, 0, 0.1f}}, {2, {-0.2f, 0, 0.2f}}}};
    *m = header;
    m->pipeline = append(m, sizeof tail, 0);
    memcpy((uint8_t *)m + m->pipeline, &tail, sizeof tail);
    m->features = sj_feature_count(sj_pipeline_of(m));
    m->context = sj_context_count(sj_pipeline_of(m));
    for (int i = 0; i < 2; i++) {
        sj_layer *l = (sj_layer *)(m + 1) + i;
        l->inputs = i ? units + m->context : m->features;
        l->units = i ? 2 : units;
        l->zero = bits == 8 && !(ratio > 0) ? (int32_t)random_below(41) - 20 : 0;
        l->cell_power = -15 + (int32_t)random_below(8);
        const uint32_t rows = i ? 4 : 4 * units;
        l->bias = append(m, 4 * rows, 0);
        l->weights = weights(m, rows, l->inputs, ratio > 0);
        l->recurrent = i ? 0 : weights(m, rows, units, 0);
        for (int f = 0; f < 9; f++) {
            const int32_t shift =
                f == 8 ? -14 - (bits == 8) * 8 : (bits == 8 ? 2 : -4) - i * 8 - (int32_t)random_below(6);
            const sj_factor drawn = {(int32_t)((1u << 30) + random_below(1u << 30)), shift}, one = {1 << 30, 1};
            l->factors[f] = ratio > 0 && i && !f ? one : drawn;
        }
        for (uint32_t row = 0; row < rows; row++)
            ((int32_t *)m)[l->bias / 4 + row] =
                ratio > 0 ? (int32_t)(ratio / quant.scale) : (int32_t)random_below(8001) - 4000;
    }
    m->known_answer = append(m, 2 * (sj_input_count(m) + 2), 0);
    int16_t *known = (int16_t *)m + m->known_answer / 2;
    uint32_t scratch[256];
    for (uint32_t i = 0; i < sj_input_count(m); i++) known[i] = (int16_t)(random_below(128));
    CHECK(sj_invoke_reference(m, known, known + sj_input_count(m), scratch, sizeof scratch) == SJ_OK);
    seal_model(m);
    return m;
}
