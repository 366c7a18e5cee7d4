/* The last 14 values at each time of day. The twin of solarjax/features/_curve.py. */
#include "sj_state.h"

#define HALF_BIAS ((127u - 21u) << 10) /* 16-bit floats keep 10 bits of fraction, and exponents from -20 */

typedef union {
    float real;
    uint32_t bits;
} word;

uint16_t sj_to_half(float x, int upward) {
    const word w = {x < SJ_LARGEST ? x : SJ_LARGEST};
    return x >= 1.0f / 1048576 ? (uint16_t)(((w.bits + (upward ? 0x1FF0 : 0x1000)) >> 13) - HALF_BIAS) : 0;
}

float sj_from_half(uint32_t half) {
    word w;
    w.bits = half ? (half + HALF_BIAS) << 13 : 0;
    return w.real;
}

sj_past sj_past_of(const sj_view *v, uint32_t step) {
    const uint16_t *days = v->history + step % v->slots * SJ_DAYS;
    sj_past result = {0, 0, 0, sj_from_half(days[0]), 0};
    float second = 0;
    for (uint32_t day = 0; day < SJ_DAYS; day++) {
        const float value = sj_from_half(days[day]);
        result.third = sj_between(value, result.third, second);
        second = sj_between(value, second, result.top);
        result.top = sj_most(result.top, value);
        result.mean += value;
        if (day < 3) result.recent = result.top;
    }
    result.mean /= sj_most(v->days[step % v->slots], 1);
    return result;
}

void sj_remember(const sj_view *v, uint32_t step, uint16_t half) {
    uint16_t *days = v->history + step % v->slots * SJ_DAYS;
    for (uint32_t day = SJ_DAYS - 1; day; day--) days[day] = days[day - 1];
    days[0] = half;
    v->days[step % v->slots] += v->days[step % v->slots] < SJ_DAYS;
}

void sj_forget_above(const sj_view *v, uint32_t step, float most) {
    uint16_t *days = v->history + step % v->slots * SJ_DAYS, highest = 0;
    for (uint32_t day = 0; day < SJ_DAYS; day++)
        if (sj_from_half(days[day]) <= most && days[day] > highest) highest = days[day];
    for (uint32_t day = 0; day < SJ_DAYS; day++)
        if (days[day] > highest) days[day] = highest;
}

float sj_highest_up_to(const sj_view *v, float most, uint32_t *above) {
    float highest = 0;
    *above = 0;
    for (uint32_t i = 0; i < v->slots * SJ_DAYS; i++) {
        const float value = sj_from_half(v->history[i]);
        if (value > most)
            ++*above;
        else
            highest = sj_most(highest, value);
    }
    return highest;
}

float sj_peak_of(const sj_view *v, float *clearness) {
    float peak = 1e-30f, latest = 0, top = 1e-30f;
    for (const uint16_t *days = v->history; days < v->history + v->slots * SJ_DAYS; days += SJ_DAYS) {
        uint32_t highest = 0; /* halves order as integers do */
        for (uint32_t day = 0; day < SJ_DAYS; day++) highest = days[day] > highest ? days[day] : highest;
        peak = sj_most(peak, sj_from_half(highest));
        top += sj_from_half(highest);
        latest += sj_from_half(days[0]);
    }
    *clearness = latest / top;
    return peak;
}
