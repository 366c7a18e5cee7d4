/* The network's outputs into a forecast and its band. The twin of solarjax/runs/_band.py. */
#include "sj_state.h"

static sj_status readiness(const sj_view *v) {
    for (uint32_t slot = 0; slot < v->slots; slot++)
        if (!v->days[slot]) return SJ_WARMING_UP;
    const int silent_for_a_day = v->roof && v->state->unmeasured >= v->slots;
    return v->state->fresh < v->model->steps || silent_for_a_day ? SJ_STALE : SJ_OK;
}

/* With the forecast inside the band. */
static sj_prediction ordered(const sj_view *v, uint32_t h, float curve, float peak) {
    const sj_model *m = v->model;
    const sj_pipeline *p = v->pipeline;
    const int relative = p->recipe != SJ_PLAIN || p->predicts_index;
    float value[4];
    for (uint32_t i = 0; i < 4; i++) {
        const float real =
            (float)(v->output[h * p->heads + i % p->heads] - m->output_quant.zero) * m->output_quant.scale;
        value[i] = relative ? real * (curve + SJ_FLOOR * peak) : real * sj_channels(p)->spread + sj_channels(p)->centre;
        if (i) value[i] += sj_horizons(p)[h].band[i - 1] * curve;
    }
    sj_prediction result = {0, value[0], sj_least(value[1], value[0]), 0, sj_most(value[3], value[0])};
    result.q50 = sj_between(value[2], result.q10, result.q90);
    return result;
}

sj_status sj_predict(const sj_view *v, uint32_t step, const float *ahead, sj_prediction *out) {
    const sj_pipeline *p = v->pipeline;
    const sj_status status = readiness(v);
    if (status != SJ_OK) return status;
    const float peak = sj_fill_input(v, step, ahead);
    const float scale = sj_scale_of(v), capacity = v->roof ? *sj_capacity(p) : SJ_NO_LIMIT;
    const float limit = v->roof ? sj_ceiling(v) : SJ_NO_LIMIT, ceiling = sj_least(limit / scale, capacity);
    sj_invoke(v->model, v->input, v->output, v->scratch, sj_scratch_bytes(v->model));
    for (uint32_t h = 0; h < p->horizons; h++) {
        const uint32_t target = step + sj_horizons(p)[h].horizon;
        const float curve = sj_curve_ahead(v, step, h, ahead, peak), most = curve > 0 ? ceiling : 0;
        sj_prediction one = ordered(v, h, curve / scale, peak / scale);
        if (v->roof) sj_widen(v, h, target, curve > SJ_DAYLIGHT * peak && ceiling > 0, &one);
        if (!out) continue;
        out[h].time = target * p->step + p->phase + p->step * p->label / 2 - (uint32_t)p->clock_offset;
        out[h].forecast = sj_between(one.forecast, 0, most);
        out[h].q10 = sj_between(one.q10, 0, most);
        out[h].q50 = sj_between(one.q50, 0, most);
        out[h].q90 = sj_between(one.q90, 0, most);
        if (limit == 0 && sj_night_within(v, step, target - step, peak)) out[h].q90 = sj_least(curve / scale, capacity);
    }
    return SJ_OK;
}
