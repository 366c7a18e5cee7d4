/* Glitches, outages and limits. The twin of solarjax/plant/_history_filter.py and _roof_history.py. */
#include "sj_state.h"

#define DOWN_AFTER (3 * SJ_HOUR)
#define LONGEST_SPIKE (3 * SJ_HOUR)
#define LOW_SUN 0.3f
#define FLAT 0.99f
#define LIMIT_NOISE 1.02f

/* A limit shows as so many steps at the highest value: of the whole history, or of the last days. */
#define STEPS_AT_LASTING_LIMIT 5
#define STEPS_AT_RECENT_LIMIT 6
#define RECENT_LIMIT_DAYS 2

/* As shares of the peak: how far a reading may pass twice the expected one, and the most it may leap. */
#define LEAP_MARGIN 0.1f
#define MAX_LEAP 0.35f

#define NEAR 1.15f /* times a value, with its floor: the most that it bears out */
#define SCATTER 2  /* times the gap from the second to the fourth highest day: how much further a clear day may be */

/* Of the peak: more than a dawn gains in an hour. Steps under half an hour count as that long. */
#define FASTEST_DAWN 0.6f

#define MAX_RATIO 2
#define USUAL_CHANGE 0.1f /* of the ratio, from step to step */

int sj_is_glitch(const sj_view *view, uint32_t step, float reading) {
    sj_roof *roof = view->roof;
    const float peak = roof->day_peak;
    const float scale = sj_scale_of(view);
    const float expected = sj_max(sj_best_of(view, step).highest, roof->previous * scale);
    const float most = expected + sj_min(expected + LEAP_MARGIN * peak, MAX_LEAP * peak);
    const int was_surprised = roof->flags & SJ_SURPRISED;
    const int surprised = view->days_held[step % view->slots] && peak > 0 && reading * scale > most;
    roof->previous = reading;
    roof->flags = (uint8_t)((roof->flags & ~SJ_SURPRISED) | (surprised ? SJ_SURPRISED : 0));
    return surprised && !was_surprised;
}

/* Stores a value, and judges whether the highest at its time of day is lone. What was borne out stays so. */
static void remember_and_judge(const sj_view *view, uint32_t step, float value) {
    uint8_t *days = view->days_held + step % view->slots;
    const float peak = view->roof->day_peak;
    const float record = sj_max(sj_from_half(view->tallies[SJ_TARGET].record), peak);
    const float before = sj_best_of(view, step).highest;
    sj_remember(view, step, sj_to_half(value, SJ_ROUND_UP));
    const sj_best now = sj_best_of(view, step);
    const int stays = *days & SJ_HIGHEST_IS_LONE && now.highest >= before;
    const float borne_out = NEAR * (stays ? now.second : before) + SJ_FLOOR * peak;
    const float clear = borne_out * (peak > 0 ? record / peak : 1) + SCATTER * (now.second - now.fourth);
    const int leaps = now.highest > sj_max(borne_out, sj_min(clear, NEAR * record));
    *days = (uint8_t)((*days & SJ_DAYS_HELD) | (leaps ? SJ_HIGHEST_IS_LONE : 0));
}

void sj_filter_history(const sj_view *view, uint32_t step, int measured, float mean) {
    sj_roof *roof = view->roof;
    sj_state *state = view->state;
    const float top = sj_top_of(view, step);
    const float most = sj_scale_of(view) == 1 ? mean : sj_min(2 * top + LEAP_MARGIN * roof->day_peak, roof->day_peak);
    const int by_day = top > SJ_DAYLIGHT * roof->day_peak;
    if (mean > SJ_PRODUCING * roof->day_peak) {
        roof->lost = 0;
        state->dark = 0;
    } else {
        state->dark += state->dark < view->slots;
        if (measured && by_day && roof->lost < SJ_DAY) roof->lost += view->pipeline->step;
    }
    if (top > roof->day_peak) sj_forget_above(view, step, roof->day_peak); /* the peak was relearned */
    if (state->dark < view->slots && (measured || !by_day)) remember_and_judge(view, step, sj_min(mean, most));
}

static int is_lone(const sj_view *view, uint32_t step) {
    return sj_best_of(view, step).highest > sj_top_of(view, step);
}

float sj_share_under_the_curve(const sj_view *view, uint32_t step, float mean) {
    if (!(view->days_held[step % view->slots] & SJ_HIGHEST_IS_LONE) || !is_lone(view, step)) return 1;
    const float top = sj_top_of(view, step);
    return mean > top && !is_lone(view, step + view->slots - LONGEST_SPIKE / view->pipeline->step) ? top / mean : 1;
}

/* The highest value of the last `days`, if `fewest` steps are at it; else 0. */
static float limit_in(const sj_view *view, uint32_t days, uint32_t fewest) {
    uint32_t count = 0;
    float highest = 0;
    for (uint32_t i = 0; i < view->slots * SJ_DAYS; i++)
        if (i % SJ_DAYS < days) highest = sj_max(highest, sj_from_half(view->history[i]));
    for (uint32_t i = 0; i < view->slots * SJ_DAYS; i++)
        count += i % SJ_DAYS < days && sj_from_half(view->history[i]) >= FLAT * highest;
    return count >= fewest ? highest : 0;
}

void sj_begin_day(const sj_view *view) {
    sj_roof *roof = view->roof;
    const float lasting = limit_in(view, SJ_DAYS, STEPS_AT_LASTING_LIMIT);
    const float recent = limit_in(view, RECENT_LIMIT_DAYS, STEPS_AT_RECENT_LIMIT);
    sj_review_history(view);
    roof->limit = recent > 0 ? recent : lasting;
    roof->highest = 0;
}

float sj_ceiling(const sj_view *view) {
    const sj_roof *roof = view->roof;
    if (view->state->dark >= view->slots && roof->lost >= DOWN_AFTER) return 0;
    const int limit_holds = roof->limit > 0 && roof->highest <= LIMIT_NOISE * roof->limit;
    return limit_holds ? sj_max(roof->highest, roof->limit) : SJ_NO_LIMIT;
}

int sj_night_within(const sj_view *view, uint32_t step, uint32_t steps, float peak) {
    for (uint32_t later = 0; later <= steps; later++)
        if (sj_top_of(view, step + later) <= (later ? SJ_DAYLIGHT : LOW_SUN) * peak) return 1;
    return 0;
}

/* The twin of the notice curve_broken in solarjax/forecasting/_checks.py. */
int sj_curve_is_broken(const sj_view *view) {
    if (view->pipeline->curve != SJ_CURVE_LEARNED) return 0;
    const float peak = view->state->peak;
    const float bright = FASTEST_DAWN * sj_max((float)view->pipeline->step / SJ_HOUR, 0.5f) * peak;
    float before = sj_top_of(view, view->slots - 1);
    for (uint32_t slot = 0; slot < view->slots; slot++) {
        const float top = sj_top_of(view, slot);
        if (sj_min(before, top) <= SJ_NIGHT * peak && sj_max(before, top) > bright) return 1;
        before = top;
    }
    return 0;
}

void sj_update_running_means(const sj_view *view, float ratio, float surplus) {
    static const float hours[] = {[SJ_JITTER] = 3, [SJ_ROUGHNESS] = 70, [SJ_SURPLUS] = 4, [SJ_SPELL] = 20};
    static const float gains[] = {[SJ_JITTER] = 5, [SJ_ROUGHNESS] = 10, [SJ_SURPLUS] = 3, [SJ_SPELL] = 5};
    sj_roof *roof = view->roof;
    const float change = sj_min(ratio, MAX_RATIO) - sj_min(roof->ratio, MAX_RATIO);
    for (uint32_t i = 0; i < SJ_RUNNING_MEANS; i++) {
        const float value = i < SJ_SURPLUS ? sj_max(change, -change) - USUAL_CHANGE : sj_clip(surplus, -1, 1);
        roof->running_means[i] +=
            sj_min((float)view->pipeline->step / SJ_HOUR / hours[i], 1) * (gains[i] * value - roof->running_means[i]);
    }
}
