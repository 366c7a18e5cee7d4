/* The whole forecaster, from readings to the band, against what the host made of the same readings. */
#include <string.h>

#include "sj_bench.h"

#define MOST_CHANNELS 64
#define MOST_HORIZONS 96

static uint32_t memory[4096];
static sj_prediction predictions[MOST_HORIZONS];

/* Floats may round another way on each processor. */
static uint32_t mismatches(const sj_replay *r, uint32_t horizons) {
    uint32_t count = 0;
    for (uint32_t h = 0; h < horizons; h++) {
        const float got[] = {predictions[h].forecast, predictions[h].q10, predictions[h].q50, predictions[h].q90};
        float expected[4];
        memcpy(expected, r->expected + 4 * h, sizeof expected);
        for (int i = 0; i < 4; i++)
            count += !(got[i] >= expected[i] - r->tolerance && got[i] <= expected[i] + r->tolerance);
    }
    return count;
}

int sj_replay_forecaster(uint32_t (*ticks)(void), sj_result *result) {
    const sj_replay *volatile const r = &sj_replayed;
    const sj_model *model;
    sj_forecaster forecaster;
    if (!r || !r->count) return 0;
    *result = (sj_result){.flash_bytes = r->model_bytes, .mismatches = 1};
    if (sj_model_open(r->model, r->model_bytes, &model) != SJ_OK) return 1;
    const sj_info info = sj_model_info(model);
    if (info.horizons > MOST_HORIZONS || sj_start(&forecaster, model, memory, sizeof memory) != SJ_OK) return 0;
    for (uint32_t i = 0; i < r->count; i++) {
        float values[MOST_CHANNELS];
        memcpy(values, r->readings + i * info.channels, info.channels * sizeof *values);
        sj_push(&forecaster, r->first_time + i * r->seconds_apart, values);
    }
    const uint32_t began = ticks();
    const sj_status status = sj_forecast(&forecaster, r->end_time, NULL, predictions);
    result->ticks = ticks() - began;
    result->arena_bytes = info.memory_bytes;
    if (status == SJ_OK) result->mismatches = mismatches(r, info.horizons);
    return 1;
}
