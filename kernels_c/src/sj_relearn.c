/* The two ways out of a wrong history. The twin of solarjax/features/_roof_watch.py, which gives the reasons. */
#include "sj_state.h"

#define OUTLIER 6.0f
#define FEWEST_DAYS 5u
#define LIT 0.1f
#define PLATEAU 0.85f
#define SHORTEST_DAY 9000u
#define SHORTEST_NIGHT (3 * 3600u)
#define FAR_ABOVE 4.0f

static uint32_t steps_in(const sj_view *v, uint32_t seconds) {
    const uint32_t steps = (seconds + v->pipeline->step - 1) / v->pipeline->step;
    return steps < UINT8_MAX ? steps : UINT8_MAX;
}

float sj_scale_of(const sj_view *v) {
    return v->roof && v->roof->scale ? sj_from_half((uint32_t)v->roof->scale << 8) : 1;
}

void sj_check_scale(const sj_view *v, float mean) {
    const float scale = sj_scale_of(v);
    if (mean * scale > sj_between(SJ_PRODUCING * scale, 1.5f, 8) * v->roof->day_peak) v->roof->scale = 0;
}

void sj_watch_faint(const sj_view *v, int measured, float mean) {
    sj_roof *roof = v->roof;
    const float yesterdays = sj_from_half(v->state->faint_peak);
    const int is_lit = mean > LIT * yesterdays, counts = measured && mean < PLATEAU * yesterdays;
    if (counts && roof->lit < steps_in(v, SHORTEST_DAY)) roof->lit = is_lit ? roof->lit + 1 : 0;
    if (roof->unlit < steps_in(v, SHORTEST_NIGHT)) roof->unlit = is_lit ? 0 : roof->unlit + 1;
}

/* So that a step of this size comes to the history's peak. */
static void scale_to_peak(const sj_view *v, float highest) {
    const float scale = sj_scale_of(v) * v->roof->day_peak / highest;
    v->roof->scale = (uint8_t)(sj_to_half(sj_most(scale, 1), 1) >> 8);
}

static uint32_t days_held(const sj_view *v) {
    uint32_t days = 0;
    for (uint32_t slot = 0; slot < v->slots; slot++)
        if (v->days[slot] > days) days = v->days[slot];
    return days;
}

static float peak_without_outliers(const sj_view *v) {
    float usual = v->roof->highest;
    uint32_t outliers;
    for (uint32_t slot = 0; slot < v->slots; slot++) usual = sj_most(usual, sj_past_of(v, slot).third);
    return sj_highest_up_to(v, days_held(v) >= FEWEST_DAYS ? OUTLIER * usual : SJ_NO_LIMIT, &outliers);
}

static void relearn(const sj_view *v, float highest) {
    sj_roof *roof = v->roof;
    const float producing = SJ_PRODUCING * roof->day_peak;
    uint32_t night = 0, above;
    if (highest > producing) return;
    for (uint32_t slot = 0; slot < v->slots; slot++) night += sj_past_of(v, slot).top <= SJ_DAYLIGHT * roof->day_peak;
    sj_highest_up_to(v, producing, &above);
    const int is_sound = night >= steps_in(v, SHORTEST_NIGHT) && above >= days_held(v) * steps_in(v, SHORTEST_DAY);
    if (is_sound && sj_most(roof->day_peak, sj_scale_of(v) * roof->day_peak / highest) < SJ_LARGEST / 10)
        scale_to_peak(v, highest);
    else
        roof->day_peak = sj_highest_up_to(v, sj_least(FAR_ABOVE * highest, producing), &above);
}

void sj_review_history(const sj_view *v) {
    sj_roof *roof = v->roof;
    sj_state *state = v->state;
    const float yesterdays = sj_from_half(state->faint_peak);
    const int is_faint = state->dark >= v->slots;
    const int follows_the_sun = roof->lit >= steps_in(v, SHORTEST_DAY) && roof->unlit >= steps_in(v, SHORTEST_NIGHT);
    roof->day_peak = peak_without_outliers(v);
    if (sj_scale_of(v) != 1 && roof->highest > roof->day_peak) scale_to_peak(v, roof->highest);
    state->faint_peak = is_faint ? sj_to_half(roof->highest, 0) : 0;
    roof->lit = roof->unlit = 0;
    if (!(is_faint && yesterdays > 0 && follows_the_sun)) return;
    relearn(v, sj_most(roof->highest, yesterdays));
    state->dark = roof->lost = 0;
    state->faint_peak = 0;
}
