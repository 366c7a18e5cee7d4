/* The twin of solarjax/features and of solarjax/runs/_band.py. */
#include "sj_state.h"

#define YEAR 31556952u                 /* seconds */
#define HALF_BIAS ((127u - 21u) << 10) /* 16-bit floats keep 10 bits of fraction, and exponents from -20 */

typedef union {
    float real;
    uint32_t bits;
} word;

static uint16_t to_half(float x) {
    const word w = {x < 1e12f ? x : 1e12f};
    return x >= 1.0f / 1048576 ? (uint16_t)(((w.bits + 0x1000) >> 13) - HALF_BIAS) : 0;
}

static float from_half(uint32_t half) {
    word w;
    w.bits = half ? (half + HALF_BIAS) << 13 : 0;
    return w.real;
}

static float least(float a, float b) { return a < b ? a : b; }
static float most(float a, float b) { return a > b ? a : b; }
static float clip(float x) { return x > -1 ? least(x, 1) : -1; }

typedef struct {
    float top, mean, latest, recent;
} past;

static past past_of(const sj_view *v, uint32_t step) {
    const uint16_t *days = v->history + step % v->slots * SJ_DAYS;
    past result = {0, 0, from_half(days[0]), 0};
    for (uint32_t day = 0; day < SJ_DAYS; day++) {
        const float value = from_half(days[day]);
        result.top = most(result.top, value);
        result.mean += value;
        if (day < 3) result.recent = result.top;
    }
    result.mean /= most(v->days[step % v->slots], 1);
    return result;
}

/* The greatest value in the history, and the last 24 hours as a share of their clear-sky sum. */
static float peak_of(const sj_view *v, float *clearness) {
    float peak = 1e-30f, latest = 0, top = 1e-30f;
    for (const uint16_t *days = v->history; days < v->history + v->slots * SJ_DAYS; days += SJ_DAYS) {
        uint32_t highest = 0; /* halves order as integers do */
        for (uint32_t day = 0; day < SJ_DAYS; day++) highest = days[day] > highest ? days[day] : highest;
        peak = most(peak, from_half(highest));
        top += from_half(highest);
        latest += from_half(days[0]);
    }
    *clearness = latest / top;
    return peak;
}

/* `given` is the caller's clear-sky value; negative or NaN if there is none. */
static float clear_sky(const sj_view *v, uint32_t step, float learned, float given) {
    const sj_pipeline *p = v->pipeline;
    if (p->curve != SJ_CURVE_TABLE) return p->curve == SJ_CURVE_CHANNEL && given >= 0 ? given : learned;
    const uint16_t *table = SJ_AT(uint16_t, sj_horizons(p) + p->horizons, 0) + step % v->slots;
    const uint32_t position = step / v->slots * SJ_DAY % YEAR * SJ_KNOTS, knot = position / YEAR;
    const float share = (float)(position % YEAR) / YEAR;
    return ((1 - share) * table[knot * v->slots] + share * table[(knot + 1) % SJ_KNOTS * v->slots]) / 10;
}

/* A value that is known, or else the last that was, for a few steps, or else 0. */
static float carry(sj_tally *t, int known, float value) {
    t->age = known ? 0 : t->age + (t->age <= SJ_FILL);
    if (known) t->carried = value;
    return t->age <= SJ_FILL ? t->carried : 0;
}

static float mean_of(const sj_tally *t) { return t->step_sum / most(t->step_count, 1); }

void sj_close_step(const sj_view *v, uint32_t step) {
    const sj_pipeline *p = v->pipeline;
    sj_state *s = v->state;
    sj_tally *t = v->tallies;
    const int measured = t->step_count > 0;
    const float target = mean_of(t);
    const past before = past_of(v, step);
    s->dark = target > 0 ? 0 : s->dark + (s->dark < v->slots);
    const int alive = s->dark < v->slots;
    if (alive) {
        uint16_t *days = v->history + step % v->slots * SJ_DAYS;
        for (uint32_t day = SJ_DAYS - 1; day; day--) days[day] = days[day - 1];
        days[0] = to_half(target);
        v->days[step % v->slots] += v->days[step % v->slots] < SJ_DAYS;
    }
    float clearness;
    const sj_tally *given = t + p->channels - 1;
    const float peak = s->peak = peak_of(v, &clearness),
                curve = clear_sky(v, step, before.top, given->step_count > 0 ? mean_of(given) : -1);
    const float base = curve + SJ_FLOOR * peak;
    const int known = measured || (alive && curve <= SJ_DAYLIGHT * peak); /* silence at night is zero */
    s->unmeasured = known ? 0 : s->unmeasured + (s->unmeasured <= SJ_FILL);
    s->fresh = alive && s->unmeasured <= SJ_FILL ? s->fresh + (s->fresh < v->model->steps) : 0;

    float *row = v->rows, ratio = 0;
    for (uint32_t count = (v->model->steps - 1) * v->model->features; count--; row++) *row = row[v->model->features];
    float *const first = row;
    for (const sj_channel *c = sj_channels(p); c < sj_channels(p) + p->channels; c++, t++) {
        const int own = t == v->tallies, present = t->step_count > 0;
        const float mean = mean_of(t), level = (mean - c->centre) / c->spread,
                    trend = present ? 2 * (t->last - mean) / base : 0;
        if (own && p->solar) {
            ratio = carry(t, known, target / base);
            row[SJ_RATIO] = ratio - 0.75f;
            row[SJ_RATIO_TREND] = trend;
            row[SJ_TARGET_LEVEL] = ratio * base / peak - 0.5f;
            row[SJ_STEP_CURVE] = curve / peak - 0.5f;
            row[SJ_STEP_USUAL] = before.mean / base - 0.5f;
            row[SJ_MISSING] = (float)!known;
            row += SJ_TARGET_FEATURES;
        } else if (p->solar && (c->use == SJ_SUNLIGHT || c->use == SJ_TREND)) {
            if (c->use == SJ_SUNLIGHT) *row++ = present ? (level * peak / base - ratio) / 2 : 0;
            *row++ = trend * peak / c->spread;
        } else if (c->use != SJ_UNSEEN) {
            *row++ = carry(t, own ? known : present, own && p->predicts_index ? target / base : level);
        }
        t->step_sum = t->step_count = 0;
    }
    while (p->solar && row-- != first) *row = clip(*row);
}

static int16_t quantise(const sj_model *m, sj_quant q, float real) {
    const float largest = m->bits == 8 ? 127 : 32767,
                scaled = least(most(real / q.scale, -largest - 1 - (float)q.zero), largest - (float)q.zero);
    return (int16_t)((int32_t)(scaled + (scaled < 0 ? -0.5f : 0.5f)) + q.zero);
}

static float curve_ahead(const sj_view *v, uint32_t step, uint32_t h, const float *ahead, float peak) {
    const sj_pipeline *p = v->pipeline;
    const uint32_t target = step + sj_horizons(p)[h].horizon;
    const float given = ahead && p->curve == SJ_CURVE_CHANNEL ? ahead[h * (p->known + 1) + p->known] : -1;
    const float curve = clear_sky(v, target, past_of(v, target).top, given);
    return curve > SJ_NIGHT * peak ? curve : 0;
}

static void fill_context(const sj_view *v, uint32_t step, const float *ahead, float peak, float clearness) {
    const sj_model *m = v->model;
    const sj_pipeline *p = v->pipeline;
    int16_t *context = v->input + m->steps * m->features;
    if (p->solar) {
        for (uint32_t i = 0; i <= m->features; i++)
            *context++ =
                quantise(m, m->context_quant,
                         i < m->features ? v->rows[(m->steps - 1) * m->features + i] : clip(2 * clearness - 1));
    }
    for (uint32_t h = 0; h < p->horizons; h++) {
        const past usual = past_of(v, step + sj_horizons(p)[h].horizon);
        const float curve = curve_ahead(v, step, h, ahead, peak), gain = curve + SJ_FLOOR * peak;
        const float features[] = {[SJ_CURVE_AHEAD] = curve / peak,
                                  [SJ_USUAL_AHEAD] = usual.mean / gain,
                                  [SJ_LATEST_AHEAD] = usual.latest / gain,
                                  [SJ_RECENT_AHEAD] = usual.recent / gain};
        const uint32_t own = p->solar ? SJ_AHEAD_FEATURES : 0;
        for (uint32_t i = 0; i < own + p->known; i++) {
            float value = i < own ? features[i] - 0.5f : 0;
            if (i >= own && ahead) {
                const sj_channel *c = sj_channels(p) + p->channels + i - own;
                const float given = ahead[h * (p->known + (p->curve == SJ_CURVE_CHANNEL)) + i - own];
                if (given >= c->low && given <= c->high) value = (given - c->centre) / c->spread;
            }
            context[i * p->horizons + h] = quantise(m, m->context_quant, clip(value));
        }
    }
}

sj_status sj_predict(const sj_view *v, uint32_t step, const float *ahead, sj_prediction *out) {
    const sj_model *m = v->model;
    const sj_pipeline *p = v->pipeline;
    for (uint32_t slot = 0; slot < v->slots; slot++)
        if (!v->days[slot]) return SJ_WARMING_UP;
    if (v->state->fresh < m->steps) return SJ_STALE;
    float clearness;
    const float peak = peak_of(v, &clearness);
    for (uint32_t i = 0; i < m->steps * m->features; i++) v->input[i] = quantise(m, m->sequence_quant, v->rows[i]);
    fill_context(v, step, ahead, peak, clearness);
    sj_invoke(m, v->input, v->output, v->scratch, sj_scratch_bytes(m));
    for (uint32_t h = 0; h < p->horizons; h++, out++) {
        const sj_horizon *horizon = sj_horizons(p) + h;
        const float curve = curve_ahead(v, step, h, ahead, peak);
        const int relative = p->solar || p->predicts_index;
        float value[4];
        for (uint32_t i = 0; i < 4; i++) {
            const float real =
                (float)(v->output[h * p->heads + i % p->heads] - m->output_quant.zero) * m->output_quant.scale;
            value[i] =
                relative ? real * (curve + SJ_FLOOR * peak) : real * sj_channels(p)->spread + sj_channels(p)->centre;
            value[i] = curve > 0 ? most(value[i] + (i ? horizon->band[i - 1] * curve : 0), 0) : 0;
        }
        out->time = (step + horizon->horizon) * p->step + p->phase + p->step * p->label / 2 - (uint32_t)p->clock_offset;
        out->forecast = value[0];
        out->q10 = least(value[1], value[0]);
        out->q90 = most(value[3], value[0]);
        out->q50 = least(most(value[2], out->q10), out->q90);
    }
    return SJ_OK;
}
