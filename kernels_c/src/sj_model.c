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
    uint32_t count = (relative ? SJ_TARGET_FEATURES : 0) + (sj_filters_faults(pipeline) ? SJ_ROOF_STEP_FEATURES : 0);
    for (uint32_t i = (uint32_t)relative; i < pipeline->channels; i++)
        count +=
            (sj_channels(pipeline)[i].use != SJ_UNSEEN) + (relative && sj_channels(pipeline)[i].use == SJ_SUNLIGHT);
    return count;
}

uint32_t sj_context_count(const sj_pipeline *pipeline) {
    if (pipeline->recipe == SJ_DAY_AHEAD) return sj_feature_count(pipeline) + SJ_DAYS_ORIGIN_FEATURES;
    const uint32_t of_origin =
        sj_feature_count(pipeline) + 1 + (pipeline->recipe == SJ_ROOF ? SJ_ROOF_ORIGIN_FEATURES : 0);
    return (sj_shows_origin(pipeline) ? of_origin : 0) +
           (sj_features_ahead(pipeline) + pipeline->known) * pipeline->horizons;
}

uint32_t sj_widest(const sj_model *model) {
    uint32_t widest = sj_output_count(model);
    for (uint32_t i = 0; i < model->cell_layers + model->dense_layers; i++)
        if (sj_layers(model)[i].inputs > widest) widest = sj_layers(model)[i].inputs;
    return sj_pad4(widest);
}

uint32_t sj_rows(const sj_model *model, const sj_layer *layer) {
    const uint32_t cell = layer < sj_layers(model) + model->cell_layers ? sj_cell_of(layer) : SJ_CELLS;
    return cell == SJ_LSTM ? SJ_GATES * layer->units : (cell == SJ_GRU ? SJ_GRU_GATES : 1) * sj_pad4(layer->units);
}

/* Two buffers to pass activations between, then each cell's states; in a two-way network also each layer's input. */
uint32_t sj_scratch_bytes(const sj_model *model) {
    uint32_t values = 2 * sj_widest(model);
    for (uint32_t i = 0; i < model->cell_layers; i++) {
        values += sj_state_values(sj_layers(model) + i);
        if (i % 2 && sj_ways(model) == 2) values += model->steps * sj_pad4(sj_layers(model)[i].inputs);
    }
    return BYTES(int16_t, values);
}

/* A decoder keeps its backward outputs, where any other two-way network keeps its input. */
uint32_t sj_most_scratch_bytes(const sj_model *model) {
    uint32_t most = sj_scratch_bytes(model);
    for (uint32_t i = 1; i < sj_networks(model); i++) {
        const sj_model *network = sj_network_of(model, i);
        const uint32_t units = sj_pad4(sj_layers(network)->units), inputs = sj_pad4(network->features);
        const uint32_t more = i % 2 && units > inputs ? BYTES(int16_t, network->steps * (units - inputs)) : 0;
        if (sj_scratch_bytes(network) + more > most) most = sj_scratch_bytes(network) + more;
    }
    return most;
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
    const int is_day_ahead = pipeline->recipe == SJ_DAY_AHEAD;
    if (sj_filters_faults(pipeline)) {
        layout.bands = layout.roof + (uint32_t)sizeof(sj_roof);
        layout.input = layout.bands + (is_day_ahead ? SJ_DAYS_BYTES : 0);
        for (uint32_t i = 0; i < pipeline->horizons && !is_day_ahead; i++)
            layout.input += (uint32_t)sizeof(sj_band) + BYTES(float[SJ_SIDES], sj_horizons(pipeline)[i].horizon);
    }
    layout.output = layout.input + sj_pad4(BYTES(int16_t, sj_input_count(model)));
    layout.work = layout.output + sj_pad4(BYTES(int16_t, sj_output_count(model)));
    layout.scratch = layout.work + (is_day_ahead ? SJ_DAYS_WORK_BYTES : 0);
    layout.end = layout.scratch + sj_most_scratch_bytes(model);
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

static int valid_layer(const sj_model *model, const sj_layer *layer, int is_cell) {
    if (!valid_count(layer->inputs, SJ_MAX_WIDTH) || !valid_count(layer->units, SJ_MAX_WIDTH) ||
        !valid_zero(model, layer->zero))
        return 0;
    if (is_cell && (layer->kind != sj_layers(model)->kind || sj_cell_of(layer) >= SJ_CELLS)) return 0;
    const int32_t max_output_shift = sj_cell_of(layer) == SJ_LSTM || !is_cell ? MAX_OUTPUT_SHIFT : MAX_SHIFT;
    for (int i = 0; i < SJ_FACTORS; i++)
        if (layer->factors[i].multiplier < 0 || layer->factors[i].shift < MIN_SHIFT ||
            layer->factors[i].shift > (i < SJ_OUTPUT_FACTOR ? MAX_SHIFT : max_output_shift))
            return 0;
    const uint32_t rows = sj_rows(model, layer);
    if (!lies_in_file(model, layer->bias, BYTES(int32_t, rows)) ||
        !lies_in_file(model, layer->weights, rows * sj_pad4(layer->inputs)))
        return 0;
    return !is_cell || (layer->cell_power >= MIN_CELL_POWER && layer->cell_power <= MAX_CELL_POWER &&
                        lies_in_file(model, layer->recurrent, rows * sj_pad4(layer->units)));
}

static int valid_network(const sj_model *model) {
    if ((model->bits != 8 && model->bits != 16) || !valid_count(model->steps, SJ_MAX_STEPS) ||
        model->context > SJ_MAX_WIDTH)
        return 0;
    if (!valid_count(model->cell_layers, SJ_MAX_LAYERS) || model->dense_layers > SJ_MAX_LAYERS) return 0;
    if (!valid_quant(model, model->sequence_quant) || !valid_quant(model, model->context_quant) ||
        !valid_quant(model, model->output_quant))
        return 0;
    const uint32_t count = model->cell_layers + model->dense_layers;
    if (!lies_in_file(model, sizeof *model, BYTES(sj_layer, count)) || (model->context && !model->dense_layers))
        return 0;
    const uint32_t ways = sj_ways(model);
    if (model->cell_layers % ways || (model->format < 3 && sj_layers(model)->kind != SJ_LSTM)) return 0;
    uint32_t width = model->features;
    for (uint32_t i = 0; i < count; i++) {
        const sj_layer *layer = sj_layers(model) + i;
        const int is_cell = i < model->cell_layers;
        if (layer->inputs != width + (i == model->cell_layers ? model->context : 0) ||
            !valid_layer(model, layer, is_cell))
            return 0;
        if (!is_cell) width = layer->units;
        if (!is_cell || (i + 1) % ways) continue;
        if (layer->units != (layer + 1 - ways)->units || layer->zero != (layer + 1 - ways)->zero) return 0;
        width = ways * layer->units;
    }
    return width <= SJ_MAX_WIDTH &&
           lies_in_file(model, model->known_answer, BYTES(int16_t, sj_input_count(model) + width));
}

/* A further network of a day-ahead model: an encoder like the file's own, or a decoder that takes `inputs` a lead. */
static int valid_member(const sj_model *model, uint32_t index, uint32_t inputs) {
    const sj_model *network = sj_network_of(model, index);
    if (network->bits != 16) return 0;
    if (index % 2 == 0)
        return network->steps == model->steps && network->features == model->features &&
               network->context == model->context && sj_output_count(network) == SJ_SUMMARY;
    const float scale = sj_network_of(model, 1)->context_quant.scale;
    return network->steps == SJ_LEADS && network->features == inputs && network->context == inputs &&
           sj_ways(network) == 2 && network->cell_layers == 2 && sj_output_count(network) == SJ_LEAD_OUTPUTS &&
           network->sequence_quant.scale == scale && network->context_quant.scale == scale;
}

static int within(float value, float most) { return value >= -most && value <= most; }

static int valid_site(const sj_site *site) {
    int is_valid = within(site->latitude, 90) && within(site->longitude, 360) && within(site->altitude, 9000);
    for (uint32_t i = 0; i < site->planes; i++)
        is_valid &= within(sj_planes(site)[i].tilt, 180) && within(sj_planes(site)[i].azimuth, 360);
    return is_valid;
}

static int valid_day_ahead(const sj_model *model) {
    const sj_pipeline *pipeline = sj_pipeline_of(model);
    const sj_site *site = sj_site_of(pipeline);
    uint32_t offset = (uint32_t)((const uint8_t *)site - (const uint8_t *)model),
             inputs = SJ_LEAD_FEATURES + SJ_SUMMARY;
    if (pipeline->step != SJ_HOUR || pipeline->horizons != SJ_LEADS || pipeline->known > SJ_MAX_WEATHER ||
        pipeline->curve != SJ_CURVE_LEARNED || !lies_in_file(model, offset, sizeof *site) ||
        site->planes > SJ_MAX_PLANES)
        return 0;
    offset += (uint32_t)sizeof *site + BYTES(sj_plane, site->planes);
    if (!lies_in_file(model, offset, sizeof(sj_ensemble)) || !valid_site(site)) return 0;
    const sj_ensemble *ensemble = sj_ensemble_of(pipeline);
    if (!valid_count(ensemble->members, SJ_MAX_MEMBERS) ||
        !lies_in_file(model, offset, (uint32_t)sizeof *ensemble + BYTES(uint32_t, 2 * ensemble->members - 1)))
        return 0;
    for (uint32_t i = 0; i < pipeline->known; i++)
        inputs += (sj_channels(pipeline)[pipeline->channels + i].use & SJ_IS_FEATURE) != 0;
    for (uint32_t i = 1; i < sj_networks(model); i++) {
        const uint32_t start = SJ_AT(uint32_t, ensemble + 1, 0)[i - 1], room = model->bytes - offset;
        const sj_model *network;
        if (start % 4 || start > room || room - start < sizeof *network || sj_network_of(model, i)->pipeline ||
            sj_model_open(sj_network_of(model, i), room - start, &network) != SJ_OK || !valid_member(model, i, inputs))
            return 0;
    }
    return valid_member(model, 0, inputs);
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
    if (pipeline->recipe > model->format) return 0; /* each format has added one */
    if (!valid_count(pipeline->channels, SJ_MAX_CHANNELS) || pipeline->known > SJ_MAX_CHANNELS ||
        !valid_count(pipeline->horizons, SJ_MAX_WIDTH))
        return 0;
    const uint32_t slots = SJ_DAY / pipeline->step;
    const uint32_t table = pipeline->curve == SJ_CURVE_TABLE ? BYTES(uint16_t, SJ_KNOTS) * slots : 0;
    const size_t lists =
        (pipeline->channels + pipeline->known) * sizeof(sj_channel) + pipeline->horizons * sizeof(sj_horizon);
    const uint32_t capacity = sj_filters_faults(pipeline) ? sizeof(float) : 0;
    if (!lies_in_file(model, model->pipeline, (uint32_t)(sizeof *pipeline + lists) + capacity + table)) return 0;
    if (sj_feature_count(pipeline) != model->features || sj_context_count(pipeline) != model->context) return 0;
    if (pipeline->recipe == SJ_DAY_AHEAD) return valid_day_ahead(model);
    for (uint32_t i = 0; i < pipeline->horizons; i++)
        if (!valid_count(sj_horizons(pipeline)[i].horizon, slots)) return 0;
    return pipeline->horizons * pipeline->heads == sj_output_count(model);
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
                    .scratch_bytes = sj_most_scratch_bytes(model)};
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
