/* The two ways out of a wrong history. The twin of solarjax/features/_roof_watch.py, which gives the reasons. */
#include "sj_state.h"

#define OUTLIER 6.0f
#define TOO_HIGH 5.0f
#define FEWEST_DAYS 5u
#define LIT 0.1f
#define PLATEAU 0.85f
#define SHORTEST_DAY 9000u
#define SHORTEST_NIGHT (3 * 3600u)
#define FAR_ABOVE 4.0f
#define SAME_SIZE 2.0f
#define LEAST_SCALE 1e-5f
#define MOST_SCALE 1e11f

static uint32_t steps_in(const sj_view *v, uint32_t seconds) {
    const uint32_t steps = (seconds + v->pipeline->step - 1) / v->pipeline->step;
    return steps < UINT8_MAX ? steps : UINT8_MAX;
}

float sj_scale_of(const sj_view *v) {
    return v->roof && v->roof->scale ? sj_from_half((uint32_t)v->roof->scale << 8) : 1;
}

static void set_scale(const sj_view *v, float scale) {
    v->roof->scale = (uint8_t)(sj_to_half(sj_most(scale, LEAST_SCALE), 1) >> 8);
}

static void follow_the_sun(const sj_view *v, int measured, float mean) {
    sj_roof *roof = v->roof;
    const float yesterdays = sj_from_half(v->state->odd_peak);
    const int is_lit = mean > LIT * yesterdays, counts = measured && mean < PLATEAU * yesterdays;
    if (counts && roof->lit < steps_in(v, SHORTEST_DAY)) roof->lit = is_lit ? roof->lit + 1 : 0;
    if (roof->unlit < steps_in(v, SHORTEST_NIGHT)) roof->unlit = is_lit ? 0 : roof->unlit + 1;
}

int sj_check_size(const sj_view *v, uint32_t step, int measured, float mean) {
    sj_roof *roof = v->roof;
    const float peak = roof->day_peak, before = sj_scale_of(v);
    if (before > 1 && mean * before > sj_between(SJ_PRODUCING * before, 1.5f, 8) * peak) roof->scale = 0;
    const float scaled = mean * sj_scale_of(v);
    follow_the_sun(v, measured, scaled);
    roof->highest = sj_most(roof->highest, sj_from_half(sj_to_half(scaled, 1)));
    const float most = sj_most(TOO_HIGH * (sj_past_of(v, step).top + SJ_FLOOR * peak), peak);
    if (!(roof->flags & SJ_CAN_JUDGE && scaled > most)) return 1;
    roof->flags |= SJ_TOO_MUCH;
    return 0;
}

/* Times of day at which the history is dark beside this peak. */
static uint32_t night_of(const sj_view *v, float peak) {
    uint32_t night = 0;
    for (uint32_t slot = 0; slot < v->slots; slot++) night += sj_past_of(v, slot).top <= SJ_DAYLIGHT * peak;
    return night;
}

int sj_is_implausible(const sj_view *v) {
    const uint32_t daylight = v->slots - night_of(v, v->state->peak);
    const int was_too_high = sj_from_half(v->state->odd_peak) > v->roof->day_peak;
    return v->roof->flags & SJ_TOO_MUCH || was_too_high || (daylight && daylight < steps_in(v, SHORTEST_DAY));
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
    const float peak = roof->day_peak, producing = SJ_PRODUCING * peak, scale = sj_scale_of(v) * peak / highest;
    uint32_t above;
    if (highest > producing && highest <= peak) return;
    sj_highest_up_to(v, producing, &above);
    const int is_sound =
        night_of(v, peak) >= steps_in(v, SHORTEST_NIGHT) && above >= days_held(v) * steps_in(v, SHORTEST_DAY);
    if (is_sound && scale > LEAST_SCALE && sj_most(peak, scale) < MOST_SCALE)
        set_scale(v, sj_scale_of(v) != 1 && scale > 1 / SAME_SIZE && scale < SAME_SIZE ? 1 : scale);
    else
        roof->day_peak =
            highest > peak ? highest : sj_highest_up_to(v, sj_least(FAR_ABOVE * highest, producing), &above);
}

void sj_review_history(const sj_view *v) {
    sj_roof *roof = v->roof;
    sj_state *state = v->state;
    const float yesterdays = sj_from_half(state->odd_peak), scale = sj_scale_of(v);
    const int is_odd = roof->flags & SJ_TOO_MUCH || state->dark >= v->slots;
    const int follows_the_sun = roof->lit >= steps_in(v, SHORTEST_DAY) && roof->unlit >= steps_in(v, SHORTEST_NIGHT);
    roof->day_peak = peak_without_outliers(v);
    state->odd_peak = is_odd ? sj_to_half(roof->highest, 0) : 0;
    if (is_odd && yesterdays > 0 && follows_the_sun) {
        relearn(v, sj_most(roof->highest, yesterdays));
        state->dark = roof->lost = 0;
        state->odd_peak = 0;
    } else if (scale != 1 && !is_odd && roof->highest > roof->day_peak) {
        set_scale(v, sj_most(scale * roof->day_peak / roof->highest, (float)(scale > 1)));
    }
    roof->lit = roof->unlit = 0;
    roof->flags &= SJ_SURPRISED;
    if (days_held(v) >= FEWEST_DAYS && roof->day_peak > 0) roof->flags |= SJ_CAN_JUDGE;
}
