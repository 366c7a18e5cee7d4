/* Output that falls to the house's load once a battery is full. The twin of solarjax/plant/_zero_export.py. */
#include "sj_days.h"

#define DAYS 21u
#define FALL 0.55f
#define LEAST_LEFT 0.2f
#define BACK 2u            /* hours before a fall, with which it is compared */
#define IF_DUE 1.5041f     /* the log-odds of a battery against clouds, for a day that falls with its energy in */
#define IF_PASSED -2.0794f /* and for one that goes on */
#define SURE 6.0f

enum { POWER, SUNSHINE, SERIES };

/* Of what is left after a fall: 0 if it sinks with the sunlight, and 1 if not at all. */
static float flatness_after(uint32_t slot, const float *power, const float *sunshine, const float *sunshine_so_far) {
    const float all = sunshine_so_far[SJ_SLOTS - 1];
    float early[SERIES] = {SJ_TINY, SJ_TINY}, late[SERIES] = {SJ_TINY, SJ_TINY};
    uint8_t later[SJ_SLOTS];
    uint32_t count = 0;
    for (uint32_t i = slot + 2; i < SJ_SLOTS; i++)
        if (sj_known(power[i] + sunshine[i]) && all - sunshine_so_far[i] > 0.06f * (all - sunshine_so_far[slot]))
            later[count++] = (uint8_t)i;
    for (uint32_t i = 0; i < count / 2; i++) {
        early[POWER] += power[later[i]];
        early[SUNSHINE] += sunshine[later[i]];
        late[POWER] += power[later[count - 1 - i]];
        late[SUNSHINE] += sunshine[later[count - 1 - i]];
    }
    const float of_sunshine = sj_log(early[SUNSHINE]) - sj_log(late[SUNSHINE]);
    return of_sunshine > 0.2f ? 1 - (sj_log(early[POWER]) - sj_log(late[POWER])) / of_sunshine : sj_nan();
}

sj_fall sj_fall_of(const float *power, const float *sunshine) {
    float so_far[SERIES][SJ_SLOTS], all[SERIES] = {0, 0}, deepest = 0;
    for (uint32_t i = 0; i < SJ_SLOTS; i++) {
        const int is_known = sj_known(power[i] + sunshine[i]);
        so_far[POWER][i] = all[POWER] += is_known ? power[i] : 0;
        so_far[SUNSHINE][i] = all[SUNSHINE] += is_known ? sunshine[i] : 0;
    }
    sj_fall fall = {all[POWER], sj_nan(), sj_nan(), sj_nan(), sj_nan()};
    for (uint32_t i = 0; i < SJ_SLOTS; i++) {
        float lately[SERIES], left[SERIES];
        for (uint32_t s = 0; s < SERIES; s++) {
            lately[s] = so_far[s][i] - (i < BACK ? 0 : so_far[s][i - BACK]);
            left[s] = all[s] - so_far[s][i];
        }
        const float before = sj_share(lately[POWER], lately[SUNSHINE]), after = sj_share(left[POWER], left[SUNSHINE]);
        const float depth = (before - after) * lately[SUNSHINE] * sj_sqrt(left[SUNSHINE]);
        const int may_fall =
            after < FALL * before && after > 0.02f * before && left[SUNSHINE] > LEAST_LEFT * all[SUNSHINE];
        if (!may_fall || depth <= deepest) continue;
        deepest = depth;
        fall = (sj_fall){all[POWER], so_far[POWER][i], (float)(int32_t)(i + 1), lately[POWER] / BACK,
                         flatness_after(i, power, sunshine, so_far[SUNSHINE])};
    }
    return fall;
}

/* Of one field of the falls on some days, where it is known. */
static float median_of(const sj_past_day *past, uint32_t days, size_t field) {
    float values[DAYS];
    uint32_t count = 0;
    for (uint32_t day = 0; day < DAYS; day++) {
        values[count] = *SJ_AT(float, &past[day].fall, field);
        count += sj_has(days, day) && sj_known(values[count]);
    }
    return sj_median(values, count);
}

float sj_battery_of(const sj_past_day *past) {
    const float energy = median_of(past, ~0u, offsetof(sj_fall, energy));
    float odds = 0, best_odds = 0;
    uint32_t due = 0;
    for (uint32_t day = 0; day < DAYS; day++) {
        const sj_fall *fall = &past[day].fall;
        const int is_due = sj_abs(sj_log(fall->energy / energy)) < 0.5f;
        due |= (uint32_t)is_due << day;
        odds += is_due ? IF_DUE : sj_or(fall->energy, fall->total) > 1.6f * energy ? IF_PASSED : 0;
        best_odds = sj_max(best_odds, odds);
    }
    if (best_odds < SURE) return 0;
    const float hour = median_of(past, due, offsetof(sj_fall, hour));
    const float power = median_of(past, due, offsetof(sj_fall, power));
    float by_the_clock = 0, by_energy = 0;
    for (uint32_t day = 0; day < DAYS; day++) {
        if (!sj_has(due, day)) continue;
        by_the_clock += sj_abs(past[day].fall.hour - hour) + 0.2f;
        by_energy += sj_abs(past[day].fall.energy - energy) / power + 0.2f;
    }
    const float load = sj_or(2 * (median_of(past, due, offsetof(sj_fall, flatness)) - 0.6f), -1);
    return sj_log(by_the_clock / by_energy) + sj_clip(load, -1, 1) > 0 ? energy : 0;
}

uint32_t sj_after_the_battery_is_full(const float *power, const float *clear, float battery) {
    float floor = 1e-9f, energy = 0, highest = 0;
    uint32_t held = 0;
    int has_fallen = 0;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) floor = sj_max(floor, 0.2f * clear[slot]);
    for (uint32_t slot = 0; battery > 0 && slot < SJ_SLOTS; slot++) {
        const uint32_t before = (slot + SJ_SLOTS - BACK) % SJ_SLOTS;
        const float index = power[slot] / (clear[slot] + floor), index_before = power[before] / (clear[before] + floor);
        energy += sj_or(power[slot], 0);
        highest = sj_fmax(highest, power[slot]);
        has_fallen |= index < FALL * index_before && energy > 0.85f * battery;
        held |= (uint32_t)(has_fallen && power[slot] < 0.7f * highest) << slot;
    }
    return held;
}
