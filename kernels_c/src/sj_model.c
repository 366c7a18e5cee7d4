/* Opens model.bin, and knows the sizes that follow from it. What passes here can be run without any
 * further check. */
#include "sj_memory.h"

uint32_t sj_crc32(uint32_t before, const void *bytes, size_t size) {
    const uint8_t *byte = (const uint8_t *)bytes;
    uint32_t crc = ~before;
    while (size--) {
        crc ^= *byte++;
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (0xEDB88320u & (0u - (crc & 1u)));
    }
    return ~crc;
}

uint32_t sj_feature_count(const sj_pipeline *p) {
    const int relative = p->recipe != SJ_PLAIN;
    uint32_t count = (relative ? SJ_TARGET_FEATURES : 0) + (p->recipe == SJ_ROOF ? SJ_ROOF_STEP_FEATURES : 0);
    for (uint32_t i = (uint32_t)relative; i < p->channels; i++)
        count += (sj_channels(p)[i].use != SJ_UNSEEN) + (relative && sj_channels(p)[i].use == SJ_SUNLIGHT);
    return count;
}

uint32_t sj_context_count(const sj_pipeline *p) {
    const uint32_t of_origin = sj_feature_count(p) + 1 + (p->recipe == SJ_ROOF ? SJ_ROOF_ORIGIN_FEATURES : 0);
    return (p->recipe == SJ_PLAIN ? 0 : of_origin) + (sj_features_ahead(p) + p->known) * p->horizons;
}

uint32_t sj_widest(const sj_model *m) {
    uint32_t most = sj_output_count(m);
    for (uint32_t i = 0; i < m->lstm_layers + m->dense_layers; i++)
        if (sj_layers(m)[i].inputs > most) most = sj_layers(m)[i].inputs;
    return sj_pad4(most);
}

/* Two buffers to pass activations between, then each LSTM's output and cell. */
uint32_t sj_scratch_bytes(const sj_model *m) {
    uint32_t values = 2 * sj_widest(m);
    for (uint32_t i = 0; i < m->lstm_layers; i++) values += 2 * sj_pad4(sj_layers(m)[i].units);
    return 2 * values;
}

sj_layout sj_layout_of(const sj_model *m) {
    const sj_pipeline *p = sj_pipeline_of(m);
    const uint32_t slots = SJ_DAY / p->step;
    sj_layout at;
    at.tallies = sizeof(sj_state);
    at.rows = at.tallies + p->channels * (uint32_t)sizeof(sj_tally);
    at.history = at.rows + 4 * m->steps * m->features;
    at.days = at.history + 2 * slots * SJ_DAYS;
    at.roof = at.bands = at.input = at.days + sj_pad4(slots);
    if (p->recipe == SJ_ROOF) {
        at.bands = at.input = at.roof + (uint32_t)sizeof(sj_roof);
        for (uint32_t h = 0; h < p->horizons; h++)
            at.input += (uint32_t)sizeof(sj_band) + 8 * sj_horizons(p)[h].horizon;
    }
    at.output = at.input + sj_pad4(2 * sj_input_count(m));
    at.scratch = at.output + sj_pad4(2 * sj_output_count(m));
    at.end = at.scratch + sj_scratch_bytes(m);
    return at;
}

static int holds(const sj_model *m, uint32_t offset, uint32_t size) {
    return offset % 4 == 0 && offset <= m->bytes && size <= m->bytes - offset;
}

static int within(uint32_t value, uint32_t most) { return value >= 1 && value <= most; }

/* 16-bit tensors are symmetric. */
static int valid_zero(const sj_model *m, int32_t zero) {
    return m->bits == 8 ? zero >= -128 && zero <= 127 : zero == 0;
}

static int valid_quant(const sj_model *m, sj_quant q) {
    return q.scale > 1e-20f && q.scale < 1e20f && valid_zero(m, q.zero);
}

static int valid_layer(const sj_model *m, const sj_layer *l, int lstm) {
    if (!within(l->inputs, SJ_MAX_WIDTH) || !within(l->units, SJ_MAX_WIDTH) || !valid_zero(m, l->zero)) return 0;
    for (int i = 0; i < 9; i++)
        if (l->factors[i].multiplier < 0 || l->factors[i].shift < -30 || l->factors[i].shift > (i < 8 ? 7 : -1))
            return 0;
    const uint32_t rows = lstm ? 4 * l->units : sj_pad4(l->units);
    if (!holds(m, l->bias, 4 * rows) || !holds(m, l->weights, rows * sj_pad4(l->inputs))) return 0;
    return !lstm || (l->cell_power >= -15 && l->cell_power <= -8 && holds(m, l->recurrent, rows * sj_pad4(l->units)));
}

static int valid_network(const sj_model *m) {
    if ((m->bits != 8 && m->bits != 16) || !within(m->steps, SJ_MAX_STEPS) || m->context > SJ_MAX_WIDTH) return 0;
    if (!within(m->lstm_layers, SJ_MAX_LAYERS) || m->dense_layers > SJ_MAX_LAYERS) return 0;
    if (!valid_quant(m, m->sequence_quant) || !valid_quant(m, m->context_quant) || !valid_quant(m, m->output_quant))
        return 0;
    const uint32_t count = m->lstm_layers + m->dense_layers;
    if (!holds(m, sizeof *m, count * (uint32_t)sizeof(sj_layer)) || (m->context && !m->dense_layers)) return 0;
    uint32_t width = m->features;
    for (uint32_t i = 0; i < count; i++) {
        const sj_layer *l = sj_layers(m) + i;
        if (l->inputs != width + (i == m->lstm_layers ? m->context : 0) || !valid_layer(m, l, i < m->lstm_layers))
            return 0;
        width = l->units;
    }
    return holds(m, m->known_answer, 2 * (sj_input_count(m) + width));
}

static int valid_pipeline(const sj_model *m) {
    if (!holds(m, m->pipeline, sizeof(sj_pipeline))) return 0;
    const sj_pipeline *p = sj_pipeline_of(m);
    if (!within(p->step, SJ_DAY) || SJ_DAY % p->step || !within(p->interval, p->step) || p->step % p->interval)
        return 0;
    if (p->phase >= p->interval || p->label > 2 || p->curve > SJ_CURVE_TABLE || (p->heads != 1 && p->heads != 4))
        return 0;
    if (p->recipe > (m->format == 1 ? SJ_SOLAR : SJ_ROOF)) return 0;
    if (!within(p->channels, 64) || p->known > 64 || !within(p->horizons, SJ_MAX_WIDTH)) return 0;
    const uint32_t slots = SJ_DAY / p->step, table = p->curve == SJ_CURVE_TABLE ? 2 * SJ_KNOTS * slots : 0;
    const size_t lists = (p->channels + p->known) * sizeof(sj_channel) + p->horizons * sizeof(sj_horizon);
    if (!holds(m, m->pipeline, (uint32_t)(sizeof *p + lists) + (p->recipe == SJ_ROOF ? 4 : 0) + table)) return 0;
    for (uint32_t h = 0; h < p->horizons; h++)
        if (!within(sj_horizons(p)[h].horizon, slots)) return 0;
    return sj_feature_count(p) == m->features && sj_context_count(p) == m->context &&
           p->horizons * p->heads == sj_output_count(m);
}

sj_status sj_model_open(const void *bytes, size_t size, const sj_model **model) {
    if (sj_misplaced(bytes) || !model) return SJ_BAD_ARGUMENT;
    const sj_model *m = (const sj_model *)bytes;
    if (size < sizeof *m || m->magic != SJ_MAGIC) return SJ_DAMAGED;
    if (m->format > SJ_FORMAT) return SJ_NEWER_FORMAT;
    if (m->format < 1 || m->bytes < sizeof *m || m->bytes > size) return SJ_DAMAGED;
    if (sj_crc32(0, SJ_AT(uint8_t, m, 16), m->bytes - 16) != m->checksum) return SJ_DAMAGED;
    if (!valid_network(m) || (m->pipeline && !valid_pipeline(m))) return SJ_DAMAGED;
    *model = m;
    return SJ_OK;
}

sj_info sj_model_info(const sj_model *m) {
    sj_info info = {.bytes = m->bytes,
                    .checksum = m->checksum,
                    .bits = m->bits,
                    .inputs = sj_input_count(m),
                    .outputs = sj_output_count(m),
                    .scratch_bytes = sj_scratch_bytes(m)};
    if (m->pipeline) {
        const sj_pipeline *p = sj_pipeline_of(m);
        info.memory_bytes = sj_layout_of(m).end;
        info.channels = p->channels;
        info.horizons = p->horizons;
        info.ahead = p->known + (p->curve == SJ_CURVE_CHANNEL);
        info.step_seconds = p->step;
        info.reading_delay = p->delay;
        info.interface = p->interface;
    }
    return info;
}
