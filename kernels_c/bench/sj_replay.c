/* The whole forecaster, from readings to the band, against what the host made of the same readings. */
#include <string.h>

#include "sj_bench.h"

#define MOST_CHANNELS 64
#define MOST_HORIZONS 96
#define HEADS 4 /* the forecast, q10, q50 and q90 */

static uint32_t memory[4096];
static sj_prediction predictions[MOST_HORIZONS];

/* Floats may round another way on each processor. */
static uint32_t mismatches(const sj_replay *replay, uint32_t horizons) {
    uint32_t count = 0;
    for (uint32_t horizon = 0; horizon < horizons; horizon++) {
        const float got[] = {predictions[horizon].forecast, predictions[horizon].q10, predictions[horizon].q50,
                             predictions[horizon].q90};
        float expected[HEADS];
        memcpy(expected, replay->expected + HEADS * horizon, sizeof expected);
        for (int i = 0; i < HEADS; i++)
            count += !(got[i] >= expected[i] - replay->tolerance && got[i] <= expected[i] + replay->tolerance);
    }
    return count;
}

int sj_replay_forecaster(uint32_t (*ticks)(void), sj_result *result) {
    const sj_replay *volatile const replay = &sj_replayed;
    const sj_model *model;
    sj_forecaster forecaster;
    if (!replay || !replay->count) return 0;
    *result = (sj_result){.flash_bytes = replay->model_bytes, .mismatches = 1};
    if (sj_model_open(replay->model, replay->model_bytes, &model) != SJ_OK) return 1;
    const sj_info info = sj_model_info(model);
    if (info.horizons > MOST_HORIZONS || sj_start(&forecaster, model, memory, sizeof memory) != SJ_OK) return 0;
    for (uint32_t i = 0; i < replay->count; i++) {
        float values[MOST_CHANNELS];
        memcpy(values, replay->readings + i * info.channels, info.channels * sizeof *values);
        sj_push(&forecaster, replay->first_time + i * replay->seconds_apart, values);
    }
    const uint32_t began = ticks();
    const sj_status status = sj_forecast(&forecaster, replay->end_time, NULL, predictions);
    result->ticks = ticks() - began;
    result->arena_bytes = info.memory_bytes;
    if (status == SJ_OK) result->mismatches = mismatches(replay, info.horizons);
    return 1;
}
