/* Opens model.bin, and knows the sizes that follow from it. What passes here can be run without any
 * further check. */
#include "sj_memory.h"

#define CRC32_POLYNOMIAL 0xEDB88320u
#define BYTES(type, count) ((uint32_t)sizeof(type) * (count))

/* The ranges that the kernels take. */
#define MIN_SHIFT (-30)
#define MAX_SHIFT 7
#define MAX_OUTPUT_SHIFT (-1)
#define MIN_CELL_POWER (-15)
#define MAX_CELL_POWER (-8)

uint32_t sj_crc32(uint32_t before, const void *bytes, size_t size) {
    const uint8_t *byte = (const uint8_t *)bytes;
    uint32_t crc = ~before;
    while (size--) {
        crc ^= *byte++;
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (CRC32_POLYNOMIAL & (0u - (crc & 1u)));
    }
    return ~crc;
}

uint32_t sj_feature_count(const sj_pipeline *pipeline) {
    const int relative = pipeline->recipe != SJ_PLAIN;
    uint32_t count = (relative ? SJ_TARGET_FEATURES : 0) + (pipeline->recipe == SJ_ROOF ? SJ_ROOF_STEP_FEATURES : 0);
    for (uint32_t i = (uint32_t)relative; i < pipeline->channels; i++)
        count +=
            (sj_channels(pipeline)[i].use != SJ_UNSEEN) + (relative && sj_channels(pipeline)[i].use == SJ_SUNLIGHT);
    return count;
}

uint32_t sj_context_count(const sj_pipeline *pipeline) {
    const uint32_t of_origin =
        sj_feature_count(pipeline) + 1 + (pipeline->recipe == SJ_ROOF ? SJ_ROOF_ORIGIN_FEATURES : 0);
    return (pipeline->recipe == SJ_PLAIN ? 0 : of_origin) +
           (sj_features_ahead(pipeline) + pipeline->known) * pipeline->horizons;
}

uint32_t sj_widest(const sj_model *model) {
    uint32_t widest = sj_output_count(model);
    for (uint32_t i = 0; i < model->lstm_layers + model->dense_layers; i++)
        if (sj_layers(model)[i].inputs > widest) widest = sj_layers(model)[i].inputs;
    return sj_pad4(widest);
}

/* Two buffers to pass activations between, then each LSTM's output and cell. */
uint32_t sj_scratch_bytes(const sj_model *model) {
    uint32_t values = 2 * sj_widest(model);
    for (uint32_t i = 0; i < model->lstm_layers; i++) values += 2 * sj_pad4(sj_layers(model)[i].units);
    return BYTES(int16_t, values);
}

sj_layout sj_layout_of(const sj_model *model) {
    const sj_pipeline *pipeline = sj_pipeline_of(model);
    const uint32_t slots = SJ_DAY / pipeline->step;
    sj_layout layout;
    layout.tallies = sizeof(sj_state);
    layout.rows = layout.tallies + BYTES(sj_tally, pipeline->channels);
    layout.history = layout.rows + BYTES(float, model->steps) * model->features;
    layout.days = layout.history + BYTES(uint16_t, slots) * SJ_DAYS;
    layout.roof = layout.days + sj_pad4(slots);
    layout.bands = layout.roof;
    layout.input = layout.bands;
    if (pipeline->recipe == SJ_ROOF) {
        layout.bands = layout.roof + (uint32_t)sizeof(sj_roof);
        layout.input = layout.bands;
        for (uint32_t i = 0; i < pipeline->horizons; i++)
            layout.input += (uint32_t)sizeof(sj_band) + BYTES(float[SJ_SIDES], sj_horizons(pipeline)[i].horizon);
    }
    layout.output = layout.input + sj_pad4(BYTES(int16_t, sj_input_count(model)));
    layout.scratch = layout.output + sj_pad4(BYTES(int16_t, sj_output_count(model)));
    layout.end = layout.scratch + sj_scratch_bytes(model);
    return layout;
}

static int lies_in_file(const sj_model *model, uint32_t offset, uint32_t size) {
    return offset % 4 == 0 && offset <= model->bytes && size <= model->bytes - offset;
}

static int valid_count(uint32_t value, uint32_t most) { return value >= 1 && value <= most; }

/* 16-bit tensors are symmetric. */
static int valid_zero(const sj_model *model, int32_t zero) {
    return model->bits == 8 ? zero >= INT8_MIN && zero <= INT8_MAX : zero == 0;
}

static int valid_quant(const sj_model *model, sj_quant quant) {
    return quant.scale > 1e-20f && quant.scale < 1e20f && valid_zero(model, quant.zero);
}

static int valid_layer(const sj_model *model, const sj_layer *layer, int lstm) {
    if (!valid_count(layer->inputs, SJ_MAX_WIDTH) || !valid_count(layer->units, SJ_MAX_WIDTH) ||
        !valid_zero(model, layer->zero))
        return 0;
    for (int i = 0; i < SJ_FACTORS; i++)
        if (layer->factors[i].multiplier < 0 || layer->factors[i].shift < MIN_SHIFT ||
            layer->factors[i].shift > (i < SJ_OUTPUT_FACTOR ? MAX_SHIFT : MAX_OUTPUT_SHIFT))
            return 0;
    const uint32_t rows = lstm ? SJ_GATES * layer->units : sj_pad4(layer->units);
    if (!lies_in_file(model, layer->bias, BYTES(int32_t, rows)) ||
        !lies_in_file(model, layer->weights, rows * sj_pad4(layer->inputs)))
        return 0;
    return !lstm || (layer->cell_power >= MIN_CELL_POWER && layer->cell_power <= MAX_CELL_POWER &&
                     lies_in_file(model, layer->recurrent, rows * sj_pad4(layer->units)));
}

static int valid_network(const sj_model *model) {
    if ((model->bits != 8 && model->bits != 16) || !valid_count(model->steps, SJ_MAX_STEPS) ||
        model->context > SJ_MAX_WIDTH)
        return 0;
    if (!valid_count(model->lstm_layers, SJ_MAX_LAYERS) || model->dense_layers > SJ_MAX_LAYERS) return 0;
    if (!valid_quant(model, model->sequence_quant) || !valid_quant(model, model->context_quant) ||
        !valid_quant(model, model->output_quant))
        return 0;
    const uint32_t count = model->lstm_layers + model->dense_layers;
    if (!lies_in_file(model, sizeof *model, BYTES(sj_layer, count)) || (model->context && !model->dense_layers))
        return 0;
    uint32_t width = model->features;
    for (uint32_t i = 0; i < count; i++) {
        const sj_layer *layer = sj_layers(model) + i;
        if (layer->inputs != width + (i == model->lstm_layers ? model->context : 0) ||
            !valid_layer(model, layer, i < model->lstm_layers))
            return 0;
        width = layer->units;
    }
    return lies_in_file(model, model->known_answer, BYTES(int16_t, sj_input_count(model) + width));
}

static int valid_pipeline(const sj_model *model) {
    if (!lies_in_file(model, model->pipeline, sizeof(sj_pipeline))) return 0;
    const sj_pipeline *pipeline = sj_pipeline_of(model);
    if (!valid_count(pipeline->step, SJ_DAY) || SJ_DAY % pipeline->step ||
        !valid_count(pipeline->interval, pipeline->step) || pipeline->step % pipeline->interval)
        return 0;
    if (pipeline->phase >= pipeline->interval || pipeline->label > SJ_LABEL_END || pipeline->curve > SJ_CURVE_TABLE ||
        (pipeline->heads != 1 && pipeline->heads != SJ_HEADS))
        return 0;
    if (pipeline->recipe > (model->format == 1 ? SJ_SOLAR : SJ_ROOF)) return 0;
    if (!valid_count(pipeline->channels, SJ_MAX_CHANNELS) || pipeline->known > SJ_MAX_CHANNELS ||
        !valid_count(pipeline->horizons, SJ_MAX_WIDTH))
        return 0;
    const uint32_t slots = SJ_DAY / pipeline->step;
    const uint32_t table = pipeline->curve == SJ_CURVE_TABLE ? BYTES(uint16_t, SJ_KNOTS) * slots : 0;
    const size_t lists =
        (pipeline->channels + pipeline->known) * sizeof(sj_channel) + pipeline->horizons * sizeof(sj_horizon);
    const uint32_t capacity = pipeline->recipe == SJ_ROOF ? sizeof(float) : 0;
    if (!lies_in_file(model, model->pipeline, (uint32_t)(sizeof *pipeline + lists) + capacity + table)) return 0;
    for (uint32_t i = 0; i < pipeline->horizons; i++)
        if (!valid_count(sj_horizons(pipeline)[i].horizon, slots)) return 0;
    return sj_feature_count(pipeline) == model->features && sj_context_count(pipeline) == model->context &&
           pipeline->horizons * pipeline->heads == sj_output_count(model);
}

sj_status sj_model_open(const void *bytes, size_t size, const sj_model **opened) {
    if (sj_null_or_unaligned(bytes) || !opened) return SJ_BAD_ARGUMENT;
    const sj_model *model = (const sj_model *)bytes;
    if (size < sizeof *model || model->magic != SJ_MAGIC) return SJ_DAMAGED;
    if (model->format > SJ_FORMAT) return SJ_NEWER_FORMAT;
    if (model->format < 1 || model->bytes < sizeof *model || model->bytes > size) return SJ_DAMAGED;
    if (sj_crc32(0, SJ_AT(uint8_t, model, SJ_PREAMBLE_BYTES), model->bytes - SJ_PREAMBLE_BYTES) != model->checksum)
        return SJ_DAMAGED;
    if (!valid_network(model) || (model->pipeline && !valid_pipeline(model))) return SJ_DAMAGED;
    *opened = model;
    return SJ_OK;
}

sj_info sj_model_info(const sj_model *model) {
    sj_info info = {.bytes = model->bytes,
                    .checksum = model->checksum,
                    .bits = model->bits,
                    .inputs = sj_input_count(model),
                    .outputs = sj_output_count(model),
                    .scratch_bytes = sj_scratch_bytes(model)};
    if (model->pipeline) {
        const sj_pipeline *pipeline = sj_pipeline_of(model);
        info.memory_bytes = sj_layout_of(model).end;
        info.channels = pipeline->channels;
        info.horizons = pipeline->horizons;
        info.ahead = pipeline->known + (pipeline->curve == SJ_CURVE_CHANNEL);
        info.step_seconds = pipeline->step;
        info.reading_delay = pipeline->delay;
        info.interface = pipeline->interface;
    }
    return info;
}
