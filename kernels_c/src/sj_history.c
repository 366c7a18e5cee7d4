/* The last 14 values at each time of day. The twin of solarjax/plant/_curve.py. */
#include "sj_state.h"

#define HALF_BIAS ((127u - 21u) << 10) /* 16-bit floats keep 10 bits of fraction, and exponents from -20 */
#define SMALLEST (1.0f / 1048576)      /* 2^-20 */
#define DROPPED_BITS 13                /* of a float's fraction */
#define HALF_A_UNIT 0x1000
#define NEARLY_A_UNIT 0x1FF0 /* the last four bits are noise from averaging */
#define RECENT_DAYS 3
#define TINY 1e-30f /* keeps a divisor above zero */

typedef union {
    float real;
    uint32_t bits;
} float_bits;

uint16_t sj_to_half(float x, int round_up) {
    const float_bits number = {x < SJ_LARGEST ? x : SJ_LARGEST};
    if (!(x >= SMALLEST)) return 0;
    const uint32_t rounded = number.bits + (round_up ? NEARLY_A_UNIT : HALF_A_UNIT);
    return (uint16_t)((rounded >> DROPPED_BITS) - HALF_BIAS);
}

float sj_from_half(uint32_t half) {
    float_bits number;
    number.bits = half ? (half + HALF_BIAS) << DROPPED_BITS : 0;
    return number.real;
}

sj_best sj_best_of(const sj_view *view, uint32_t step) {
    const uint16_t *same_time_of_day = view->history + step % view->slots * SJ_DAYS;
    uint32_t best[] = {0, 0, 0, 0}; /* halves order as integers do */
    for (uint32_t day = 0; day < SJ_DAYS; day++) {
        const uint32_t half = same_time_of_day[day];
        for (uint32_t rank = sizeof best / sizeof *best - 1; half > best[rank]; rank--) {
            best[rank] = rank && half > best[rank - 1] ? best[rank - 1] : half;
            if (!rank) break;
        }
    }
    return (sj_best){sj_from_half(best[0]), sj_from_half(best[1]), sj_from_half(best[2]), sj_from_half(best[3])};
}

static int has_lone_value(const sj_view *view, uint32_t slot) {
    return view->days_held[slot] >= (SJ_HIGHEST_IS_LONE | SJ_WEEK);
}

/* The highest believed value at a time of day, as a 16-bit float. */
static uint32_t top_at(const sj_view *view, uint32_t slot) {
    const uint16_t *half = view->history + slot * SJ_DAYS;
    uint32_t highest = 0, second = 0;
    if (!has_lone_value(view, slot)) {
        for (const uint16_t *end = half + SJ_DAYS; half != end; half += 2) {
            highest = half[0] > highest ? half[0] : highest;
            second = half[1] > second ? half[1] : second;
        }
        return highest > second ? highest : second;
    }
    for (uint32_t day = 0; day < SJ_DAYS; day++) {
        if (half[day] > second) second = half[day] < highest ? half[day] : highest;
        if (half[day] > highest) highest = half[day];
    }
    return second;
}

sj_past sj_past_of(const sj_view *view, uint32_t step) {
    const uint32_t slot = step % view->slots, most = top_at(view, slot);
    const uint16_t *same_time_of_day = view->history + slot * SJ_DAYS;
    uint32_t top = 0, second = 0, third = 0, latest = 0, recent = 0;
    float sum = 0;
    for (uint32_t day = 0; most && day < SJ_DAYS; day++) {
        const uint32_t half = same_time_of_day[day] < most ? same_time_of_day[day] : most;
        if (half > third) {
            third = half < second ? half : second;
            if (half > second) second = half < top ? half : top;
            if (half > top) top = half;
        }
        sum += sj_from_half(half);
        if (day < RECENT_DAYS) recent = top;
        if (!day) latest = half;
    }
    return (sj_past){.top = sj_from_half(top),
                     .third = sj_from_half(third),
                     .mean = sum / sj_max(view->days_held[slot] & SJ_DAYS_HELD, 1),
                     .latest = sj_from_half(latest),
                     .recent = sj_from_half(recent)};
}

float sj_top_of(const sj_view *view, uint32_t step) { return sj_from_half(top_at(view, step % view->slots)); }

void sj_remember(const sj_view *view, uint32_t step, uint16_t half) {
    uint16_t *same_time_of_day = view->history + step % view->slots * SJ_DAYS;
    for (uint32_t day = SJ_DAYS - 1; day; day--) same_time_of_day[day] = same_time_of_day[day - 1];
    same_time_of_day[0] = half;
    view->days_held[step % view->slots] += (view->days_held[step % view->slots] & SJ_DAYS_HELD) < SJ_DAYS;
}

void sj_forget_above(const sj_view *view, uint32_t step, float most) {
    uint16_t *same_time_of_day = view->history + step % view->slots * SJ_DAYS;
    uint16_t highest = 0;
    for (uint32_t day = 0; day < SJ_DAYS; day++)
        if (sj_from_half(same_time_of_day[day]) <= most && same_time_of_day[day] > highest)
            highest = same_time_of_day[day];
    for (uint32_t day = 0; day < SJ_DAYS; day++)
        if (same_time_of_day[day] > highest) same_time_of_day[day] = highest;
}

float sj_highest_up_to(const sj_view *view, float most, uint32_t *above) {
    float highest = 0;
    *above = 0;
    for (uint32_t i = 0; i < view->slots * SJ_DAYS; i++) {
        const float value = sj_from_half(view->history[i]);
        if (value > most)
            ++*above;
        else
            highest = sj_max(highest, value);
    }
    return highest;
}

float sj_peak_after(const sj_view *view, uint32_t step, float top_before) {
    /* Only this time of day has changed. All are looked at if it held the peak, and once a day in any case. */
    const int may_have_fallen = top_before >= view->state->peak || step % view->slots == 0 || !view->state->peak;
    if (!may_have_fallen) return sj_max(view->state->peak, sj_top_of(view, step));
    uint32_t peak = 0;
    for (uint32_t slot = 0; slot < view->slots; slot++) {
        const uint32_t top = top_at(view, slot);
        peak = top > peak ? top : peak;
    }
    return sj_max(sj_from_half(peak), TINY);
}

float sj_clearness_of(const sj_view *view) {
    float latest_sum = 0;
    float clear_sky_sum = TINY;
    for (uint32_t slot = 0; slot < view->slots; slot++) {
        const sj_word *pairs = (const sj_word *)(const void *)(view->history + slot * SJ_DAYS);
        if (!(pairs[0] || pairs[1] || pairs[2] || pairs[3] || pairs[4] || pairs[5] || pairs[6])) continue; /* night */
        const uint32_t top = top_at(view, slot), latest = view->history[slot * SJ_DAYS];
        clear_sky_sum += sj_from_half(top);
        latest_sum += sj_from_half(latest < top ? latest : top);
    }
    return latest_sum / clear_sky_sum;
}
