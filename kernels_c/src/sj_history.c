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
    return view->days[slot] >= (SJ_HIGHEST_IS_LONE | SJ_WEEK);
}

sj_past sj_past_of(const sj_view *view, uint32_t step) {
    const uint16_t *same_time_of_day = view->history + step % view->slots * SJ_DAYS;
    const int is_capped = has_lone_value(view, step % view->slots);
    const float most = is_capped ? sj_best_of(view, step).second : 0;
    sj_past past = {.top = 0, .third = 0, .mean = 0, .latest = 0, .recent = 0};
    float second = 0;
    for (uint32_t day = 0; day < SJ_DAYS; day++) {
        float value = sj_from_half(same_time_of_day[day]);
        if (is_capped) value = sj_min(value, most);
        if (!day) past.latest = value;
        past.third = sj_clip(value, past.third, second);
        second = sj_clip(value, second, past.top);
        past.top = sj_max(past.top, value);
        past.mean += value;
        if (day < RECENT_DAYS) past.recent = past.top;
    }
    past.mean /= sj_max(view->days[step % view->slots] & SJ_DAYS_HELD, 1);
    return past;
}

void sj_remember(const sj_view *view, uint32_t step, uint16_t half) {
    uint16_t *same_time_of_day = view->history + step % view->slots * SJ_DAYS;
    for (uint32_t day = SJ_DAYS - 1; day; day--) same_time_of_day[day] = same_time_of_day[day - 1];
    same_time_of_day[0] = half;
    view->days[step % view->slots] += (view->days[step % view->slots] & SJ_DAYS_HELD) < SJ_DAYS;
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

float sj_peak_of(const sj_view *view, float *clearness) {
    float peak = TINY;
    float latest_sum = 0;
    float clear_sky_sum = TINY;
    for (uint32_t slot = 0; slot < view->slots; slot++) {
        const uint16_t *same_time_of_day = view->history + slot * SJ_DAYS;
        uint32_t highest = 0;
        for (uint32_t day = 0; day < SJ_DAYS; day++)
            highest = same_time_of_day[day] > highest ? same_time_of_day[day] : highest;
        float top = sj_from_half(highest);
        float latest = sj_from_half(same_time_of_day[0]);
        if (has_lone_value(view, slot)) {
            top = sj_best_of(view, slot).second;
            latest = sj_min(latest, top);
        }
        peak = sj_max(peak, top);
        clear_sky_sum += top;
        latest_sum += latest;
    }
    *clearness = latest_sum / clear_sky_sum;
    return peak;
}
