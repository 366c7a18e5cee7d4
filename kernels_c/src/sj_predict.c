/* The network's outputs into a forecast and its band. The twin of solarjax/bands/_quantiles.py. */
#include "sj_state.h"

static sj_status readiness(const sj_view *view) {
    for (uint32_t slot = 0; slot < view->slots; slot++)
        if (!view->days_held[slot]) return SJ_WARMING_UP;
    const int silent_for_a_day = view->roof && view->state->unmeasured >= view->slots;
    return view->state->fresh < view->model->steps || silent_for_a_day ? SJ_STALE : SJ_OK;
}

/* With the forecast inside the band. */
static sj_prediction ordered_prediction(const sj_view *view, uint32_t horizon_index, float curve, float peak) {
    const sj_model *model = view->model;
    const sj_pipeline *pipeline = view->pipeline;
    const int relative = pipeline->recipe != SJ_PLAIN || pipeline->predicts_index;
    float value[SJ_HEADS];
    for (uint32_t head = 0; head < SJ_HEADS; head++) {
        const float real =
            (float)(view->output[horizon_index * pipeline->heads + head % pipeline->heads] - model->output_quant.zero) *
            model->output_quant.scale;
        value[head] = relative ? real * (curve + SJ_FLOOR * peak)
                               : real * sj_channels(pipeline)->spread + sj_channels(pipeline)->centre;
        if (head != SJ_HEAD_FORECAST)
            value[head] += sj_horizons(pipeline)[horizon_index].band[head - SJ_HEAD_Q10] * curve;
    }
    sj_prediction prediction = {.time = 0,
                                .forecast = value[SJ_HEAD_FORECAST],
                                .q10 = sj_min(value[SJ_HEAD_Q10], value[SJ_HEAD_FORECAST]),
                                .q50 = 0,
                                .q90 = sj_max(value[SJ_HEAD_Q90], value[SJ_HEAD_FORECAST])};
    prediction.q50 = sj_clip(value[SJ_HEAD_Q50], prediction.q10, prediction.q90);
    return prediction;
}

sj_status sj_predict(sj_path path, const sj_view *view, uint32_t step, const float *ahead, sj_prediction *predictions) {
    const sj_pipeline *pipeline = view->pipeline;
    const sj_status status = readiness(view);
    if (status != SJ_OK) return status;
    const float peak = view->state->peak;
    const float scale = sj_scale_of(view);
    const float capacity = view->roof ? *sj_capacity(pipeline) : SJ_NO_LIMIT;
    const float limit = view->roof ? sj_ceiling(view) : SJ_NO_LIMIT;
    const float ceiling = sj_min(limit / scale, capacity);
    if (!sj_has_output(view)) {
        sj_fill_input(view, step, ahead);
        sj_invoke_on(path, view->model, view->input, view->output, view->scratch, sj_scratch_bytes(view->model));
    }
    sj_keep_output(view);
    if (sj_takes_values_ahead(pipeline)) sj_forget_output(view); /* the next call may bring others */
    for (uint32_t i = 0; i < pipeline->horizons; i++) {
        const uint32_t target_step = step + sj_horizons(pipeline)[i].horizon;
        const float curve = sj_curve_ahead(view, step, i, ahead, peak);
        const float upper_bound = curve > 0 ? ceiling : 0;
        sj_prediction prediction = ordered_prediction(view, i, curve / scale, peak / scale);
        if (view->roof) sj_widen(view, i, target_step, curve > SJ_DAYLIGHT * peak && ceiling > 0, &prediction);
        if (!predictions) continue;
        predictions[i].time = sj_stamp_of(pipeline, target_step);
        predictions[i].forecast = sj_clip(prediction.forecast, 0, upper_bound);
        predictions[i].q10 = sj_clip(prediction.q10, 0, upper_bound);
        predictions[i].q50 = sj_clip(prediction.q50, 0, upper_bound);
        predictions[i].q90 = sj_clip(prediction.q90, 0, upper_bound);
        if (limit == 0 && sj_night_within(view, step, target_step - step, peak))
            predictions[i].q90 = sj_min(curve / scale, capacity);
    }
    return SJ_OK;
}
