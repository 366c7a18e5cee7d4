/* The band calibrates itself. The twin of solarjax/bands/_tracking.py, which gives the reasons. */
#include "sj_state.h"

#define RATE (0.04f / SJ_HOUR) /* for each second of daylight beyond a side */
#define AFTER_A_GAP 0.4f
#define SOFT_EDGE 0.03f /* of the width */
#define MISS_RATE 0.1f  /* that is due on each side */
#define MIN_FACTOR 0.25f
#define MAX_FACTOR 4

static float *pending_edges(sj_band *band, uint32_t horizon, uint32_t target_step) {
    return (float *)(band + 1) + SJ_SIDES * (target_step % horizon);
}

static sj_band *band_of(const sj_view *view, uint32_t horizon_index) {
    sj_band *band = view->bands;
    for (uint32_t i = 0; i < horizon_index; i++)
        band = (sj_band *)((float *)(band + 1) + SJ_SIDES * sj_horizons(view->pipeline)[i].horizon);
    return band;
}

float sj_missing_share(const sj_view *view) {
    float missing = 0;
    for (uint32_t row = 0; row < view->model->steps; row++)
        missing += view->rows[row * view->model->features + SJ_MISSING];
    return missing / (float)view->model->steps;
}

void sj_widen(const sj_view *view, uint32_t horizon_index, uint32_t target_step, int judged,
              sj_prediction *prediction) {
    sj_band *band = band_of(view, horizon_index);
    const float after_gaps = 1 + AFTER_A_GAP * sj_missing_share(view);
    const float below = (1 + band->widened[SJ_LOWER]) * after_gaps - 1;
    const float above = (1 + band->widened[SJ_UPPER]) * after_gaps - 1;
    prediction->q10 = sj_min(prediction->q10 - below * (prediction->q50 - prediction->q10), prediction->forecast);
    prediction->q90 = sj_max(prediction->q90 + above * (prediction->q90 - prediction->q50), prediction->forecast);
    if (!judged) return;
    float *edges = pending_edges(band, sj_horizons(view->pipeline)[horizon_index].horizon, target_step);
    edges[SJ_LOWER] = prediction->q10;
    edges[SJ_UPPER] = prediction->q90;
}

void sj_calibrate_bands(const sj_view *view, uint32_t step, int measured, float mean) {
    const sj_pipeline *pipeline = view->pipeline;
    for (uint32_t horizon_index = 0; horizon_index < pipeline->horizons; horizon_index++) {
        sj_band *band = band_of(view, horizon_index);
        float *edges = pending_edges(band, sj_horizons(pipeline)[horizon_index].horizon, step);
        const float softness = SOFT_EDGE * (edges[SJ_UPPER] - edges[SJ_LOWER]);
        const float beyond[] = {edges[SJ_LOWER] - mean, mean - edges[SJ_UPPER]};
        for (uint32_t side = 0; side < SJ_SIDES; side++) {
            if (measured && softness > 0)
                band->misses[side] += sj_clip(beyond[side] / softness + 0.5f, 0, 1) - MISS_RATE;
            edges[side] = 0;
            if ((step + 1) % view->slots) continue;
            const float factor = (1 + band->widened[side]) * (1 + RATE * (float)pipeline->step * band->misses[side]);
            band->widened[side] = sj_clip(factor, MIN_FACTOR, MAX_FACTOR) - 1;
            band->misses[side] = 0;
        }
    }
}
