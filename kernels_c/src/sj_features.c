/* Steps into the network's input. The twin of the recipes in solarjax/features. */
#include "sj_state.h"

#define YEAR 31556952u /* seconds */
#define TABLE_UNITS 10 /* in one W/m2 */
#define NOT_GIVEN (-1)
#define WIDEST_STEPS 65536
#define LOST_SPAN (6 * SJ_HOUR) /* of daylight without output, at which that feature is 1 */

/* Taken off, so that each feature lies about zero. */
#define RATIO_CENTRE 0.75f
#define CENTRE 0.5f

static float clip_feature(float x) { return sj_clip(x, -1, 1); }

/* `given` is the caller's clear-sky value; negative or NaN if there is none. */
static float clear_sky(const sj_view *view, uint32_t step, float learned, float given) {
    const sj_pipeline *pipeline = view->pipeline;
    if (pipeline->curve != SJ_CURVE_TABLE) return pipeline->curve == SJ_CURVE_CHANNEL && given >= 0 ? given : learned;
    const uint16_t *table = sj_curve_table(pipeline) + step % view->slots;
    const uint32_t position = step / view->slots * SJ_DAY % YEAR * SJ_KNOTS;
    const uint32_t knot = position / YEAR;
    const float share = (float)(position % YEAR) / YEAR;
    return ((1 - share) * table[knot * view->slots] + share * table[(knot + 1) % SJ_KNOTS * view->slots]) / TABLE_UNITS;
}

/* A value that is known, or else the last that was, for a few steps, or else the `usual` one. */
static float forward_fill(sj_tally *tally, int known, float value, float usual) {
    tally->age = known ? 0 : (uint16_t)(tally->age + (tally->age <= SJ_FILL));
    if (known) tally->carried = value;
    return tally->age <= SJ_FILL ? tally->carried : usual;
}

static float mean_of(const sj_tally *tally) { return tally->step_sum / sj_max(tally->step_count, 1); }

/* Multiplies the step's readings of the target, and returns their mean. */
static float scale_target(const sj_view *view, float factor) {
    sj_tally *tally = &view->tallies[SJ_TARGET];
    tally->step_sum *= factor;
    tally->last *= factor;
    return mean_of(tally);
}

/* Takes a roof's step into its history, and leaves in the tally what is believed of it. */
static float filter_roof(const sj_view *view, uint32_t step) {
    sj_state *state = view->state;
    sj_tally *tally = &view->tallies[SJ_TARGET];
    if (!sj_check_size(view, step, tally->step_count > 0, mean_of(tally))) tally->step_count = tally->step_sum = 0;
    const int measured = tally->step_count > 0;
    const float scale = sj_scale_of(view);
    if (!view->days) sj_calibrate_bands(view, step, measured, mean_of(tally));
    sj_filter_history(view, step, measured, scale_target(view, scale));
    if (!view->days) scale_target(view, sj_share_under_the_curve(view, step, mean_of(tally)));
    if ((step + 1) % view->slots == 0) sj_begin_day(view);
    state->unmeasured = measured ? 0 : state->unmeasured + (state->unmeasured < view->slots);
    return scale;
}

sj_filtered_step sj_filter_step(const sj_view *view, uint32_t step) {
    const sj_tally *tally = &view->tallies[SJ_TARGET];
    const float top = sj_top_of(view, step), scale = filter_roof(view, step);
    const float peak = view->state->peak = sj_peak_after(view, step, top);
    const int is_silent = !tally->step_count && view->state->unmeasured < view->slots && top <= SJ_DAYLIGHT * peak;
    return (sj_filtered_step){mean_of(tally), tally->last, tally->step_count, scale, peak, is_silent};
}

void sj_close_step(const sj_view *view, uint32_t step) {
    sj_state *state = view->state;
    const sj_tally *tally = &view->tallies[SJ_TARGET], *given = view->tallies + view->pipeline->channels - 1;
    const sj_past before = sj_past_of(view, step);
    if (view->roof) {
        filter_roof(view, step);
    } else {
        state->dark = mean_of(tally) > 0 ? 0 : state->dark + (state->dark < view->slots);
        if (state->dark < view->slots) sj_remember(view, step, sj_to_half(mean_of(tally), SJ_ROUND_NEAREST));
    }
    const int measured = tally->step_count > 0;
    const int is_reporting = (view->roof ? state->unmeasured : state->dark) < view->slots;
    sj_seen_step now = {
        .target = mean_of(tally), .usual = before.mean, .third = before.third, .readings = tally->step_count};
    now.rise = measured ? tally->last - now.target : 0;
    now.peak = state->peak = sj_peak_after(view, step, before.top);
    now.curve = clear_sky(view, step, before.top, given->step_count > 0 ? mean_of(given) : NOT_GIVEN);
    now.known = measured || (is_reporting && now.curve <= SJ_DAYLIGHT * now.peak);
    if (!view->roof) state->unmeasured = now.known ? 0 : state->unmeasured + (state->unmeasured <= SJ_FILL);
    const int usable = view->roof || (is_reporting && state->unmeasured <= SJ_FILL);
    state->fresh = usable ? (uint16_t)(state->fresh + (state->fresh < view->model->steps)) : 0;
    const float ratio = sj_add_row(view, &now);
    if (!view->roof) return;
    if (measured && now.curve > SJ_DAYLIGHT * now.peak)
        sj_update_running_means(view, ratio, (now.target - before.mean) / now.peak);
    view->roof->ratio = ratio;
}

float sj_add_row(const sj_view *view, const sj_seen_step *now) {
    const sj_pipeline *pipeline = view->pipeline;
    const float base = now->curve + SJ_FLOOR * now->peak;
    const int relative = pipeline->recipe != SJ_PLAIN;
    float *row = view->rows;
    float ratio = 0;
    for (uint32_t count = (view->model->steps - 1) * view->model->features; count--; row++)
        *row = row[view->model->features];
    float *const row_start = row;
    sj_tally *tally = view->tallies;
    for (const sj_channel *channel = sj_channels(pipeline); channel < sj_channels(pipeline) + pipeline->channels;
         channel++, tally++) {
        const int is_target = tally == &view->tallies[SJ_TARGET];
        const int present = tally->step_count > 0;
        const float mean = mean_of(tally);
        const float level = (mean - channel->centre) / channel->spread;
        if (is_target && relative) {
            ratio = forward_fill(tally, now->known, now->target / base, view->roof ? now->usual / base : 0);
            row[SJ_RATIO] = ratio - RATIO_CENTRE;
            row[SJ_RATIO_TREND] = 2 * now->rise / base;
            row[SJ_TARGET_LEVEL] = ratio * base / now->peak - CENTRE;
            row[SJ_STEP_CURVE] = now->curve / now->peak - CENTRE;
            row[SJ_STEP_USUAL] = now->usual / base - CENTRE;
            row[SJ_MISSING] = (float)!now->known;
            row += SJ_TARGET_FEATURES;
        } else if (relative && (channel->use == SJ_SUNLIGHT || channel->use == SJ_TREND)) {
            if (channel->use == SJ_SUNLIGHT) *row++ = present ? (level * now->peak / base - ratio) / 2 : 0;
            *row++ = present ? 2 * (tally->last - mean) / base * now->peak / channel->spread : 0;
        } else if (channel->use != SJ_UNSEEN) {
            *row++ = forward_fill(tally, is_target ? now->known : present,
                                  is_target && pipeline->predicts_index ? now->target / base : level, 0);
        }
        tally->step_count = 0;
        tally->step_sum = 0;
    }
    if (view->roof) {
        row[SJ_STEP_HIGH] = now->third / base - CENTRE;
        row[SJ_LONE] = (float)(now->readings == 1);
        row += SJ_ROOF_STEP_FEATURES;
    }
    while (relative && row-- != row_start) *row = clip_feature(*row);
    return ratio;
}

/* From a value in steps of the scale. */
static int16_t rounded(const sj_model *model, int32_t zero, float steps) {
    const int32_t largest = model->bits == 8 ? INT8_MAX : INT16_MAX;
    const int32_t value = (int32_t)(sj_clip(steps, -WIDEST_STEPS, WIDEST_STEPS) + (steps < 0 ? -0.5f : 0.5f)) + zero;
    return (int16_t)(value > largest ? largest : value < -largest - 1 ? -largest - 1 : value);
}

int16_t sj_quantise(const sj_model *model, sj_quant quant, float real) {
    return rounded(model, quant.zero, real / quant.scale);
}

static int16_t as_context(const sj_model *model, float real) {
    return sj_quantise(model, model->context_quant, clip_feature(real));
}

float sj_curve_ahead(const sj_view *view, uint32_t step, uint32_t horizon_index, const float *ahead, float peak) {
    const sj_pipeline *pipeline = view->pipeline;
    const uint32_t target_step = step + sj_horizons(pipeline)[horizon_index].horizon;
    const float given = ahead && pipeline->curve == SJ_CURVE_CHANNEL
                            ? ahead[horizon_index * (pipeline->known + 1) + pipeline->known]
                            : NOT_GIVEN;
    const float curve = clear_sky(view, target_step, sj_top_of(view, target_step), given);
    return curve > SJ_NIGHT * peak ? curve : 0;
}

/* Returns where the features of the target times go. */
static int16_t *fill_origin(const sj_view *view, int16_t *context) {
    const sj_model *model = view->model;
    if (!sj_shows_origin(view->pipeline)) return context;
    for (uint32_t i = 0; i < model->features; i++)
        *context++ = as_context(model, view->rows[(model->steps - 1) * model->features + i]);
    *context++ = as_context(model, 2 * sj_clearness_of(view) - 1);
    if (!view->roof) return context;
    for (uint32_t i = 0; i < SJ_RUNNING_MEANS; i++) context[i] = as_context(model, view->roof->running_means[i]);
    context[SJ_LOST] = as_context(model, (float)view->roof->lost / LOST_SPAN);
    context[SJ_HAS_LIMIT] = as_context(model, (float)(sj_ceiling(view) < SJ_NO_LIMIT));
    return context + SJ_ROOF_ORIGIN_FEATURES;
}

static void fill_targets(const sj_view *view, int16_t *context, uint32_t step, const float *ahead, float peak) {
    const sj_pipeline *pipeline = view->pipeline;
    const uint32_t recipe_features = sj_features_ahead(pipeline);
    for (uint32_t horizon_index = 0; horizon_index < pipeline->horizons; horizon_index++) {
        const sj_past past = sj_past_of(view, step + sj_horizons(pipeline)[horizon_index].horizon);
        const float curve = sj_curve_ahead(view, step, horizon_index, ahead, peak);
        const float gain = curve + SJ_FLOOR * peak;
        const float features[] = {[SJ_CURVE_AHEAD] = curve / peak,
                                  [SJ_USUAL_AHEAD] = past.mean / gain,
                                  [SJ_LATEST_AHEAD] = past.latest / gain,
                                  [SJ_RECENT_AHEAD] = past.recent / gain,
                                  [SJ_HIGH_AHEAD] = past.third / gain};
        for (uint32_t i = 0; i < recipe_features + pipeline->known; i++) {
            float value = i < recipe_features ? features[i] - CENTRE : 0;
            if (i >= recipe_features && ahead) {
                const sj_channel *channel = sj_channels(pipeline) + pipeline->channels + i - recipe_features;
                const float given = ahead[horizon_index * (pipeline->known + (pipeline->curve == SJ_CURVE_CHANNEL)) +
                                          i - recipe_features];
                if (given >= channel->low && given <= channel->high)
                    value = (given - channel->centre) / channel->spread;
            }
            context[i * pipeline->horizons + horizon_index] = as_context(view->model, value);
        }
    }
}

void sj_fill_input(const sj_view *view, uint32_t step, const float *ahead) {
    const sj_model *model = view->model;
    const uint32_t values = model->steps * model->features;
    const float per_step = 1 / model->sequence_quant.scale;
    for (uint32_t i = 0; i < values; i++)
        view->input[i] = rounded(model, model->sequence_quant.zero, view->rows[i] * per_step);
    fill_targets(view, fill_origin(view, view->input + values), step, ahead, view->state->peak);
}
