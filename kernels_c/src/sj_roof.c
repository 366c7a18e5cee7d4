/* Glitches, outages and limits. The twin of solarjax/features/_roof_watch.py and _roof_history.py. */
#include "sj_state.h"

#define DOWN_AFTER (3 * 3600u)
#define LOW_SUN 0.3f
#define FLAT 0.99f
#define LIMIT_NOISE 1.02f

int sj_is_glitch(const sj_view *v, uint32_t step, float reading) {
    sj_roof *roof = v->roof;
    const float peak = roof->day_peak, scale = sj_scale_of(v);
    const float expected = sj_most(sj_past_of(v, step).top, roof->previous * scale);
    const float most = expected + sj_least(expected + 0.1f * peak, 0.35f * peak);
    const int before = roof->flags & SJ_SURPRISED;
    const int surprised = v->days[step % v->slots] && peak > 0 && reading * scale > most;
    roof->previous = reading;
    roof->flags = (uint8_t)((roof->flags & ~SJ_SURPRISED) | (surprised ? SJ_SURPRISED : 0));
    return surprised && !before;
}

void sj_watch_roof(const sj_view *v, uint32_t step, int measured, float mean) {
    sj_roof *roof = v->roof;
    sj_state *s = v->state;
    const float top = sj_past_of(v, step).top;
    const float most = sj_scale_of(v) == 1 ? mean : sj_least(2 * top + 0.1f * roof->day_peak, roof->day_peak);
    const int by_day = top > SJ_DAYLIGHT * roof->day_peak;
    if (mean > SJ_PRODUCING * roof->day_peak) {
        s->dark = roof->lost = 0;
    } else {
        s->dark += s->dark < v->slots;
        if (measured && by_day && roof->lost < SJ_DAY) roof->lost += v->pipeline->step;
    }
    sj_forget_above(v, step, roof->day_peak);
    if (s->dark < v->slots && (measured || !by_day)) sj_remember(v, step, sj_to_half(sj_least(mean, most), 1));
}

/* The highest value of the last `days`, if `fewest` steps are at it; else 0. */
static float limit_in(const sj_view *v, uint32_t days, uint32_t fewest) {
    uint32_t count = 0;
    float highest = 0;
    for (uint32_t i = 0; i < v->slots * SJ_DAYS; i++)
        if (i % SJ_DAYS < days) highest = sj_most(highest, sj_from_half(v->history[i]));
    for (uint32_t i = 0; i < v->slots * SJ_DAYS; i++)
        count += i % SJ_DAYS < days && sj_from_half(v->history[i]) >= FLAT * highest;
    return count >= fewest ? highest : 0;
}

void sj_begin_day(const sj_view *v) {
    sj_roof *roof = v->roof;
    const float lasting = limit_in(v, SJ_DAYS, 5), recent = limit_in(v, 2, 6);
    sj_review_history(v);
    roof->limit = recent > 0 ? recent : lasting;
    roof->highest = 0;
}

float sj_ceiling(const sj_view *v) {
    const sj_roof *roof = v->roof;
    if (v->state->dark >= v->slots && roof->lost >= DOWN_AFTER) return 0;
    const int holds = roof->limit > 0 && roof->highest <= LIMIT_NOISE * roof->limit;
    return holds ? sj_most(roof->highest, roof->limit) : SJ_NO_LIMIT;
}

int sj_night_within(const sj_view *v, uint32_t step, uint32_t steps, float peak) {
    for (uint32_t later = 0; later <= steps; later++)
        if (sj_past_of(v, step + later).top <= (later ? SJ_DAYLIGHT : LOW_SUN) * peak) return 1;
    return 0;
}

void sj_follow_roof(const sj_view *v, float ratio, float surplus) {
    static const float hours[] = {[SJ_JITTER] = 3, [SJ_ROUGHNESS] = 70, [SJ_SURPLUS] = 4, [SJ_SPELL] = 20};
    static const float gains[] = {[SJ_JITTER] = 5, [SJ_ROUGHNESS] = 10, [SJ_SURPLUS] = 3, [SJ_SPELL] = 5};
    sj_roof *roof = v->roof;
    const float change = sj_least(ratio, 2) - sj_least(roof->ratio, 2);
    for (uint32_t i = 0; i < SJ_LOST; i++) {
        const float value = i < SJ_SURPLUS ? sj_most(change, -change) - 0.1f : sj_between(surplus, -1, 1);
        roof->running[i] +=
            sj_least((float)v->pipeline->step / 3600 / hours[i], 1) * (gains[i] * value - roof->running[i]);
    }
}
