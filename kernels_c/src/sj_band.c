/* The band calibrates itself. The twin of solarjax/runs/_self_calibration.py, which gives the reasons. */
#include "sj_state.h"

#define RATE (0.04f / 3600)
#define AFTER_A_GAP 0.4f
#define SOFT_EDGE 0.03f

static float *awaiting(sj_band *band, uint32_t horizon, uint32_t target_step) {
    return (float *)(band + 1) + 2 * (target_step % horizon);
}

static sj_band *band_of(const sj_view *v, uint32_t h) {
    sj_band *band = v->bands;
    for (uint32_t i = 0; i < h; i++) band = (sj_band *)((float *)(band + 1) + 2 * sj_horizons(v->pipeline)[i].horizon);
    return band;
}

float sj_missing_share(const sj_view *v) {
    float missing = 0;
    for (uint32_t row = 0; row < v->model->steps; row++) missing += v->rows[row * v->model->features + SJ_MISSING];
    return missing / (float)v->model->steps;
}

void sj_widen(const sj_view *v, uint32_t h, uint32_t target_step, int judged, sj_prediction *out) {
    sj_band *band = band_of(v, h);
    const float after_gaps = 1 + AFTER_A_GAP * sj_missing_share(v);
    const float below = (1 + band->widened[0]) * after_gaps - 1, above = (1 + band->widened[1]) * after_gaps - 1;
    out->q10 = sj_least(out->q10 - below * (out->q50 - out->q10), out->forecast);
    out->q90 = sj_most(out->q90 + above * (out->q90 - out->q50), out->forecast);
    if (!judged) return;
    float *edges = awaiting(band, sj_horizons(v->pipeline)[h].horizon, target_step);
    edges[0] = out->q10;
    edges[1] = out->q90;
}

void sj_judge_bands(const sj_view *v, uint32_t step, int measured, float mean) {
    const sj_pipeline *p = v->pipeline;
    for (uint32_t h = 0; h < p->horizons; h++) {
        sj_band *band = band_of(v, h);
        float *edges = awaiting(band, sj_horizons(p)[h].horizon, step);
        const float softness = SOFT_EDGE * (edges[1] - edges[0]), beyond[] = {edges[0] - mean, mean - edges[1]};
        for (uint32_t side = 0; side < 2; side++) {
            if (measured && softness > 0) band->misses[side] += sj_between(beyond[side] / softness + 0.5f, 0, 1) - 0.1f;
            edges[side] = 0;
            if ((step + 1) % v->slots) continue;
            const float factor = (1 + band->widened[side]) * (1 + RATE * (float)p->step * band->misses[side]);
            band->widened[side] = sj_between(factor, 0.25f, 4) - 1;
            band->misses[side] = 0;
        }
    }
}
