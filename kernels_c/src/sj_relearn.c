/* The way out of a wrong history. The twin of solarjax/plant/_history_filter.py, which says why. */
#include "sj_state.h"

#define TOO_HIGH 5.0f
#define RECORD_KEPT (127.0f / 128) /* each day */
#define FEWEST_DAYS 5u
#define LIT 0.1f
#define PLATEAU 0.85f
#define SHORTEST_DAY 9000u /* seconds */
#define SHORTEST_NIGHT (3 * SJ_HOUR)
#define FAR_ABOVE 4.0f
#define HIGHEST_RECORD 10.0f    /* times the peak */
#define BACK_TO_NORMAL_MIN 1.5f /* times the peak, at which a scaled step ends the scaling */
#define BACK_TO_NORMAL_MAX 8
#define SAME_SIZE 2.0f
#define MIN_SCALE 1e-5f
#define MAX_SCALE 1e11f

static uint32_t steps_in(const sj_view *view, uint32_t seconds) {
    const uint32_t steps = (seconds + view->pipeline->step - 1) / view->pipeline->step;
    return steps < UINT8_MAX ? steps : UINT8_MAX;
}

float sj_scale_of(const sj_view *view) {
    return view->roof && view->roof->scale ? sj_from_half((uint32_t)view->roof->scale << 8) : 1;
}

static void set_scale(const sj_view *view, float scale) {
    view->roof->scale = (uint8_t)(sj_to_half(sj_max(scale, MIN_SCALE), SJ_ROUND_UP) >> 8);
}

static void count_day_and_night(const sj_view *view, int measured, float mean) {
    sj_roof *roof = view->roof;
    const float yesterdays_highest = sj_from_half(view->state->odd_peak);
    const int is_lit = mean > LIT * yesterdays_highest;
    const int is_below_plateau = measured && mean < PLATEAU * yesterdays_highest;
    if (is_below_plateau && roof->lit < steps_in(view, SHORTEST_DAY)) roof->lit = is_lit ? roof->lit + 1 : 0;
    if (roof->unlit < steps_in(view, SHORTEST_NIGHT)) roof->unlit = is_lit ? 0 : roof->unlit + 1;
}

int sj_check_size(const sj_view *view, uint32_t step, int measured, float mean) {
    sj_roof *roof = view->roof;
    const float peak = roof->day_peak;
    const float old_scale = sj_scale_of(view);
    if (old_scale > 1 &&
        mean * old_scale > sj_clip(SJ_PRODUCING * old_scale, BACK_TO_NORMAL_MIN, BACK_TO_NORMAL_MAX) * peak)
        roof->scale = 0;
    const float scaled = mean * sj_scale_of(view);
    count_day_and_night(view, measured, scaled);
    roof->highest = sj_max(roof->highest, sj_from_half(sj_to_half(scaled, SJ_ROUND_UP)));
    const float headroom = peak > 0 ? sj_max(sj_from_half(view->tallies[SJ_TARGET].record), peak) / peak : 1;
    const float believable = view->days ? SJ_BELIEVABLE * peak : peak;
    const float most = sj_max(TOO_HIGH * (sj_best_of(view, step).highest + SJ_FLOOR * peak) * headroom, believable);
    if (!(roof->flags & SJ_CAN_JUDGE && scaled > most)) return 1;
    roof->flags |= SJ_TOO_MUCH;
    return 0;
}

/* Times of day at which the history is dark beside this peak. */
static uint32_t night_slots(const sj_view *view, float peak) {
    uint32_t night = 0;
    for (uint32_t slot = 0; slot < view->slots; slot++) night += sj_top_of(view, slot) <= SJ_DAYLIGHT * peak;
    return night;
}

int sj_is_implausible(const sj_view *view) {
    /* A day-ahead forecaster also forecasts on its first day, of which it has seen only some hours. */
    const int has_a_curve = !view->days || view->roof->flags & SJ_CAN_JUDGE;
    const uint32_t daylight = has_a_curve ? view->slots - night_slots(view, view->state->peak) : 0;
    const int was_too_high = sj_from_half(view->state->odd_peak) > view->roof->day_peak;
    return view->roof->flags & SJ_TOO_MUCH || was_too_high || (daylight && daylight < steps_in(view, SHORTEST_DAY));
}

/* The fewest and the most days that any time of day holds. */
typedef struct {
    uint32_t fewest, most;
} days_held;

static days_held days_held_by(const sj_view *view) {
    days_held held = {SJ_DAYS, 0};
    for (uint32_t slot = 0; slot < view->slots; slot++) {
        const uint32_t days = view->days_held[slot] & SJ_DAYS_HELD;
        if (days < held.fewest) held.fewest = days;
        if (days > held.most) held.most = days;
    }
    return held;
}

static float peak_of_curve(const sj_view *view) {
    float peak = 0;
    for (uint32_t slot = 0; slot < view->slots; slot++) peak = sj_max(peak, sj_top_of(view, slot));
    return peak;
}

static void relearn(const sj_view *view, float highest) {
    sj_roof *roof = view->roof;
    const float peak = roof->day_peak;
    const float producing = SJ_PRODUCING * peak;
    const float scale = sj_scale_of(view) * peak / highest;
    uint32_t above;
    if (highest > producing && highest <= peak) return;
    sj_highest_up_to(view, producing, &above);
    const int is_sound = night_slots(view, peak) >= steps_in(view, SHORTEST_NIGHT) &&
                         above >= days_held_by(view).most * steps_in(view, SHORTEST_DAY);
    if (is_sound && scale > MIN_SCALE && sj_max(peak, scale) < MAX_SCALE)
        set_scale(view, sj_scale_of(view) != 1 && scale > 1 / SAME_SIZE && scale < SAME_SIZE ? 1 : scale);
    else
        roof->day_peak =
            highest > peak ? highest : sj_highest_up_to(view, sj_min(FAR_ABOVE * highest, producing), &above);
}

void sj_review_history(const sj_view *view) {
    sj_roof *roof = view->roof;
    sj_state *state = view->state;
    const float yesterdays_highest = sj_from_half(state->odd_peak);
    const float scale = sj_scale_of(view);
    const int is_odd = roof->flags & SJ_TOO_MUCH || state->dark >= view->slots;
    const int follows_the_sun =
        roof->lit >= steps_in(view, SHORTEST_DAY) && roof->unlit >= steps_in(view, SHORTEST_NIGHT);
    const int relearns = is_odd && yesterdays_highest > 0 && follows_the_sun;
    const days_held held = days_held_by(view);
    uint16_t *record = &view->tallies[SJ_TARGET].record;
    roof->day_peak = peak_of_curve(view);
    state->odd_peak = is_odd ? sj_to_half(roof->highest, SJ_ROUND_NEAREST) : 0;
    if (relearns) {
        relearn(view, sj_max(roof->highest, yesterdays_highest));
        roof->lost = 0;
        state->dark = 0;
        state->odd_peak = 0;
    } else if (scale != 1 && !is_odd && roof->highest > roof->day_peak) {
        set_scale(view, sj_max(scale * roof->day_peak / roof->highest, (float)(scale > 1)));
    }
    roof->unlit = 0;
    roof->lit = 0;
    roof->flags &= SJ_SURPRISED;
    if (held.most >= FEWEST_DAYS && roof->day_peak > 0) roof->flags |= SJ_CAN_JUDGE;
    const float faded = sj_clip(RECORD_KEPT * sj_from_half(*record), roof->day_peak, HIGHEST_RECORD * roof->day_peak);
    *record = relearns || held.fewest < SJ_WEEK ? 0 : sj_to_half(faded, SJ_ROUND_UP);
}
