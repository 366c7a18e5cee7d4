/* Steps into the network's input. The twin of the recipes in solarjax/features. */
#include "sj_state.h"

#define YEAR 31556952u /* seconds */

static float clip(float x) { return sj_between(x, -1, 1); }

/* `given` is the caller's clear-sky value; negative or NaN if there is none. */
static float clear_sky(const sj_view *v, uint32_t step, float learned, float given) {
    const sj_pipeline *p = v->pipeline;
    if (p->curve != SJ_CURVE_TABLE) return p->curve == SJ_CURVE_CHANNEL && given >= 0 ? given : learned;
    const uint16_t *table = sj_curve_table(p) + step % v->slots;
    const uint32_t position = step / v->slots * SJ_DAY % YEAR * SJ_KNOTS, knot = position / YEAR;
    const float share = (float)(position % YEAR) / YEAR;
    return ((1 - share) * table[knot * v->slots] + share * table[(knot + 1) % SJ_KNOTS * v->slots]) / 10;
}

/* A value that is known, or else the last that was, for a few steps, or else the `usual` one. */
static float carry(sj_tally *t, int known, float value, float usual) {
    t->age = known ? 0 : t->age + (t->age <= SJ_FILL);
    if (known) t->carried = value;
    return t->age <= SJ_FILL ? t->carried : usual;
}

static float mean_of(const sj_tally *t) { return t->step_sum / sj_most(t->step_count, 1); }

/* A step as it closes. */
typedef struct {
    sj_past before;
    float target, curve, peak;
    int known; /* measured, or silent at night */
} closing;

/* Moves the history on. */
static closing take_in(const sj_view *v, uint32_t step) {
    sj_state *s = v->state;
    if (v->roof && !sj_check_size(v, step, v->tallies->step_count > 0, mean_of(v->tallies)))
        v->tallies->step_sum = v->tallies->step_count = 0;
    const int measured = v->tallies->step_count > 0;
    closing now = {sj_past_of(v, step), mean_of(v->tallies), 0, 0, 0};
    int heard;
    if (v->roof) {
        sj_judge_bands(v, step, measured, now.target);
        v->tallies->step_sum *= sj_scale_of(v);
        v->tallies->last *= sj_scale_of(v);
        now.target = mean_of(v->tallies);
        sj_watch_roof(v, step, measured, now.target);
        if ((step + 1) % v->slots == 0) sj_begin_day(v);
        s->unmeasured = measured ? 0 : s->unmeasured + (s->unmeasured < v->slots);
        heard = s->unmeasured < v->slots;
    } else {
        s->dark = now.target > 0 ? 0 : s->dark + (s->dark < v->slots);
        heard = s->dark < v->slots;
        if (heard) sj_remember(v, step, sj_to_half(now.target, 0));
    }
    float clearness;
    const sj_tally *given = v->tallies + v->pipeline->channels - 1;
    now.peak = s->peak = sj_peak_of(v, &clearness);
    now.curve = clear_sky(v, step, now.before.top, given->step_count > 0 ? mean_of(given) : -1);
    now.known = measured || (heard && now.curve <= SJ_DAYLIGHT * now.peak);
    if (!v->roof) s->unmeasured = now.known ? 0 : s->unmeasured + (s->unmeasured <= SJ_FILL);
    const int usable = v->roof || (heard && s->unmeasured <= SJ_FILL);
    s->fresh = usable ? (uint16_t)(s->fresh + (s->fresh < v->model->steps)) : 0;
    return now;
}

void sj_close_step(const sj_view *v, uint32_t step) {
    const sj_pipeline *p = v->pipeline;
    const closing now = take_in(v, step);
    const float base = now.curve + SJ_FLOOR * now.peak, readings = v->tallies->step_count;
    const int relative = p->recipe != SJ_PLAIN;
    float *row = v->rows, ratio = 0;
    for (uint32_t count = (v->model->steps - 1) * v->model->features; count--; row++) *row = row[v->model->features];
    float *const first = row;
    sj_tally *t = v->tallies;
    for (const sj_channel *c = sj_channels(p); c < sj_channels(p) + p->channels; c++, t++) {
        const int own = t == v->tallies, present = t->step_count > 0;
        const float mean = mean_of(t), level = (mean - c->centre) / c->spread,
                    trend = present ? 2 * (t->last - mean) / base : 0;
        if (own && relative) {
            ratio = carry(t, now.known, now.target / base, v->roof ? now.before.mean / base : 0);
            row[SJ_RATIO] = ratio - 0.75f;
            row[SJ_RATIO_TREND] = trend;
            row[SJ_TARGET_LEVEL] = ratio * base / now.peak - 0.5f;
            row[SJ_STEP_CURVE] = now.curve / now.peak - 0.5f;
            row[SJ_STEP_USUAL] = now.before.mean / base - 0.5f;
            row[SJ_MISSING] = (float)!now.known;
            row += SJ_TARGET_FEATURES;
        } else if (relative && (c->use == SJ_SUNLIGHT || c->use == SJ_TREND)) {
            if (c->use == SJ_SUNLIGHT) *row++ = present ? (level * now.peak / base - ratio) / 2 : 0;
            *row++ = trend * now.peak / c->spread;
        } else if (c->use != SJ_UNSEEN) {
            *row++ = carry(t, own ? now.known : present, own && p->predicts_index ? now.target / base : level, 0);
        }
        t->step_sum = t->step_count = 0;
    }
    if (v->roof) {
        row[SJ_STEP_HIGH] = now.before.third / base - 0.5f;
        row[SJ_LONE] = (float)(readings == 1);
        row += SJ_ROOF_STEP_FEATURES;
        if (readings > 0 && now.curve > SJ_DAYLIGHT * now.peak)
            sj_follow_roof(v, ratio, (now.target - now.before.mean) / now.peak);
        v->roof->ratio = ratio;
    }
    while (relative && row-- != first) *row = clip(*row);
}

static int16_t quantise(const sj_model *m, sj_quant q, float real) {
    const float largest = m->bits == 8 ? 127 : 32767,
                scaled = sj_between(real / q.scale, -largest - 1 - (float)q.zero, largest - (float)q.zero);
    return (int16_t)((int32_t)(scaled + (scaled < 0 ? -0.5f : 0.5f)) + q.zero);
}

static int16_t as_context(const sj_model *m, float real) { return quantise(m, m->context_quant, clip(real)); }

float sj_curve_ahead(const sj_view *v, uint32_t step, uint32_t h, const float *ahead, float peak) {
    const sj_pipeline *p = v->pipeline;
    const uint32_t target = step + sj_horizons(p)[h].horizon;
    const float given = ahead && p->curve == SJ_CURVE_CHANNEL ? ahead[h * (p->known + 1) + p->known] : -1;
    const float curve = clear_sky(v, target, sj_past_of(v, target).top, given);
    return curve > SJ_NIGHT * peak ? curve : 0;
}

/* Returns where the features of the target times go. */
static int16_t *fill_origin(const sj_view *v, int16_t *context, float clearness) {
    const sj_model *m = v->model;
    if (v->pipeline->recipe == SJ_PLAIN) return context;
    for (uint32_t i = 0; i < m->features; i++) *context++ = as_context(m, v->rows[(m->steps - 1) * m->features + i]);
    *context++ = as_context(m, 2 * clearness - 1);
    if (!v->roof) return context;
    for (uint32_t i = 0; i < SJ_LOST; i++) context[i] = as_context(m, v->roof->running[i]);
    context[SJ_LOST] = as_context(m, (float)v->roof->lost / (6 * 3600));
    context[SJ_HAS_LIMIT] = as_context(m, (float)(sj_ceiling(v) < SJ_NO_LIMIT));
    return context + SJ_ROOF_ORIGIN_FEATURES;
}

static void fill_targets(const sj_view *v, int16_t *context, uint32_t step, const float *ahead, float peak) {
    const sj_pipeline *p = v->pipeline;
    const uint32_t own = sj_features_ahead(p);
    for (uint32_t h = 0; h < p->horizons; h++) {
        const sj_past past = sj_past_of(v, step + sj_horizons(p)[h].horizon);
        const float curve = sj_curve_ahead(v, step, h, ahead, peak), gain = curve + SJ_FLOOR * peak;
        const float features[] = {[SJ_CURVE_AHEAD] = curve / peak,
                                  [SJ_USUAL_AHEAD] = past.mean / gain,
                                  [SJ_LATEST_AHEAD] = past.latest / gain,
                                  [SJ_RECENT_AHEAD] = past.recent / gain,
                                  [SJ_HIGH_AHEAD] = past.third / gain};
        for (uint32_t i = 0; i < own + p->known; i++) {
            float value = i < own ? features[i] - 0.5f : 0;
            if (i >= own && ahead) {
                const sj_channel *c = sj_channels(p) + p->channels + i - own;
                const float given = ahead[h * (p->known + (p->curve == SJ_CURVE_CHANNEL)) + i - own];
                if (given >= c->low && given <= c->high) value = (given - c->centre) / c->spread;
            }
            context[i * p->horizons + h] = as_context(v->model, value);
        }
    }
}

float sj_fill_input(const sj_view *v, uint32_t step, const float *ahead) {
    const sj_model *m = v->model;
    const uint32_t values = m->steps * m->features;
    float clearness;
    const float peak = sj_peak_of(v, &clearness);
    for (uint32_t i = 0; i < values; i++) v->input[i] = quantise(m, m->sequence_quant, v->rows[i]);
    fill_targets(v, fill_origin(v, v->input + values, clearness), step, ahead, peak);
    return peak;
}
