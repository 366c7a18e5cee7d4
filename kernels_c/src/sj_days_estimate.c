/* Judges each reading, and learns from each day. The twin of solarjax/plant/_estimator.py. */
#include <string.h>

#include "sj_days.h"

#define FEWEST_DAYS 2u
#define LONE 1.6f
#define USUAL_SPREAD 0.16f
#define USUALLY_TRUE 0.1f
#define LEAST_SPREAD 0.1f
#define SPREAD_DAYS 20
#define TRUE_DAYS 10
#define OFF 0.004f
#define BRIGHT 0.15f
#define DOUBT_OF_BOUNDS 0.25f
#define DAY_ARRAYS 5u /* of an sj_day */

static float *array_of(sj_day *day, uint32_t which) {
    float *const arrays[DAY_ARRAYS] = {day->power, day->lowest, day->last, day->light, day->clear};
    return arrays[which];
}

static void begin_day(sj_estimate *estimate) {
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
        for (uint32_t which = 0; which < DAY_ARRAYS; which++) array_of(&estimate->today, which)[slot] = sj_nan();
        estimate->believed[slot] = sj_nan();
    }
    estimate->today.curtailed = 0;
    estimate->off = 0;
}

static void forget_days(sj_estimate *estimate) {
    memset(estimate->past, 0, sizeof estimate->past);
    for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++)
        estimate->past[day].fall = (sj_fall){sj_nan(), sj_nan(), sj_nan(), sj_nan(), sj_nan()};
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) estimate->profile[slot] = (sj_profile){.brightest = SJ_NO_LIMIT};
    sj_clear_sizes(&estimate->sizes);
    estimate->battery = 0;
    estimate->share_of_bounds = 0;
    estimate->variance = USUAL_SPREAD * USUAL_SPREAD;
    estimate->comes_true = USUALLY_TRUE;
    begin_day(estimate);
}

void sj_clear_estimate(sj_estimate *estimate) {
    forget_days(estimate);
    estimate->hours_off = 0;
    estimate->first_day_count = 0;
}

/* The most that two days have given at a time of day, believed or not. */
static float confirmed_at(const sj_past_day *past, uint32_t slot) {
    float highest = 0, second = 0;
    for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++) {
        second = sj_clip(sj_unpacked(past[day].as_read[slot]), second, highest);
        highest = sj_max(highest, sj_unpacked(past[day].as_read[slot]));
    }
    return second;
}

/* Today's expected sunlight over that of the brightest recent day. */
static float unseen_brightness(const sj_past_day *past, const sj_day *today) {
    float brightest = 0, sunshine = 0;
    for (const sj_past_day *day = past; day < past + SJ_DAYS; day++) {
        float sum = 0;
        int has_light = 0;
        for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
            sum += sj_or(sj_expected(sj_unpacked(day->light[slot]), sj_unpacked(day->clear[slot])), 0);
            has_light |= day->light[slot];
        }
        if (has_light) brightest = sj_max(brightest, sum);
    }
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++)
        sunshine += sj_or(sj_expected(today->light[slot], today->clear[slot]), 0);
    return sj_share(sunshine, brightest);
}

/* False if too little is known of the sound plant. */
static int expect(const sj_estimate *estimate, const sj_day *today, sj_sound *sound) {
    sj_profile all = {.days = 0};
    for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++) all.days += estimate->past[day].trust;
    for (const sj_profile *profile = estimate->profile; profile < estimate->profile + SJ_SLOTS; profile++) {
        all.top += profile->top;
        all.third += profile->third;
        all.power += profile->power;
        all.sunshine += profile->sunshine;
    }
    if (all.days < FEWEST_DAYS - 0.5f || all.top == 0) return 0;
    const float size = all.sunshine > 0 ? all.power / all.sunshine : sj_nan();
    sound->peak = sound->energy = 0;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
        const sj_profile *profile = estimate->profile + slot;
        const float light = today->light[slot], clear = today->clear[slot];
        const float power = sj_yield(profile, clear, size) * sj_expected(light, sj_seen(profile, clear));
        const float curve = sj_fmax(sj_clear_sky_power(profile, clear, size), power);
        sound->power[slot] = sj_or(power, sj_usual_power(profile, curve));
        sound->as_forecast[slot] = sj_known(power) ? curve * sj_share(light, sj_fmax(clear, light)) : 0;
        sound->curve[slot] = curve;
        sound->confirmed[slot] = confirmed_at(estimate->past, slot);
        sound->peak = sj_max(sound->peak, curve);
        sound->energy += curve;
    }
    sound->spread = sj_sqrt(sj_max(estimate->variance, LEAST_SPREAD * LEAST_SPREAD) + 0.05f / all.days);
    sound->comes_true = sj_clip(estimate->comes_true, 0.01f, 0.9f);
    sound->slack = 0.04f + 0.5f * (1 - all.third / all.top) + 0.3f / all.days + 4 / (all.days * sj_square(all.days)) +
                   3 * sj_max(unseen_brightness(estimate->past, today) - 1.1f, 0);
    return 1;
}

static void expect_today(const sj_estimate *estimate, sj_judging *work) {
    work->today = estimate->today;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
        work->today.power[slot] /= estimate->sizes.scale;
        work->today.lowest[slot] /= estimate->sizes.scale;
        work->today.last[slot] /= estimate->sizes.scale;
    }
    work->is_judged = expect(estimate, &work->today, &work->sound);
}

static void note_time_off(sj_estimate *estimate, const sj_judging *work, uint32_t slot) {
    const sj_sound *sound = &work->sound;
    const float present_peak = sj_likeliest_size(&estimate->sizes) * sound->peak;
    const int is_bright = sj_min(sound->power[slot], sound->confirmed[slot]) > BRIGHT * sound->peak;
    const int is_off = is_bright && work->today.lowest[slot] <= OFF * present_peak;
    estimate->off |= (uint32_t)is_off << slot;
    estimate->hours_off =
        work->today.last[slot] > SJ_DAYLIGHT / 2 * present_peak ? 0 : estimate->hours_off + (float)is_off;
}

/* Weighs the sizes by today's readings up to a slot. Returns the slots that are held down. */
static uint32_t weigh(const sj_estimate *estimate, sj_judging *work, uint32_t slot) {
    float clear[SJ_SLOTS];
    for (uint32_t i = 0; i < SJ_SLOTS; i++) clear[i] = sj_or(work->today.clear[i], 0);
    const uint32_t held = work->today.curtailed | estimate->off |
                          sj_after_the_battery_is_full(work->today.power, clear, estimate->battery);
    memset(&work->evidence, 0, sizeof work->evidence);
    if (work->is_judged) sj_weigh_readings(&work->sound, work->today.power, held, slot, &work->evidence);
    sj_weigh_sizes(&estimate->sizes, work->evidence.log_likelihood, &work->belief);
    return held;
}

static float mean_over_sizes(const sj_judging *work, const float *values) {
    float mean = 0;
    for (uint32_t i = 0; i < SJ_SIZES; i++) mean += work->belief.weights[i] * values[i];
    return mean;
}

static sj_reading_at_size reading_over_sizes(const sj_judging *work, uint32_t slot) {
    if (!work->is_judged) return (sj_reading_at_size){.possible = work->today.power[slot]};
    sj_reading_at_size mean = {0, 0, 0};
    for (uint32_t i = 0; i < SJ_SIZES; i++) {
        const sj_reading_at_size one = sj_reading_at(&work->sound, slot, work->today.power[slot], sj_size_grid[i]);
        mean.possible += work->belief.weights[i] * one.possible;
        mean.wrong += work->belief.weights[i] * one.wrong;
    }
    return mean;
}

void sj_judge_slot(sj_estimate *estimate, sj_judging *work, uint32_t slot) {
    sj_judged *judged = &estimate->judged;
    const sj_belief *belief = &work->belief;
    expect_today(estimate, work);
    if (work->is_judged) note_time_off(estimate, work, slot);
    const uint32_t held = weigh(estimate, work, slot);
    const sj_reading_at_size reading = reading_over_sizes(work, slot);
    const float wrong_day = mean_over_sizes(work, work->evidence.wrong_day);
    const float size = belief->factors[SJ_TODAY][SJ_LIKELY];
    judged->is_off = (uint32_t)sj_has(estimate->off, slot);
    judged->is_wrong = sj_max(wrong_day, reading.wrong) > 0.5f && sj_known(reading.possible);
    judged->has_changed = (uint32_t)belief->has_changed;
    judged->reading = sj_has(held, slot) || judged->is_wrong ? sj_nan() : reading.possible / size;
    judged->size = estimate->sizes.scale * size;
    judged->trust = sj_max(1 - wrong_day, 0) * belief->settled;
    for (uint32_t day = SJ_TODAY; day <= SJ_TOMORROW; day++) {
        for (uint32_t i = 0; i < SJ_EXTENTS; i++)
            judged->factors[day][i] = estimate->sizes.scale * belief->factors[day][i];
        judged->factors[day][SJ_GREATEST] *= 1 + DOUBT_OF_BOUNDS * estimate->share_of_bounds;
    }
    estimate->believed[slot] = judged->reading;
}

static void remember_today(sj_estimate *estimate, const sj_judging *work) {
    const sj_day *today = &work->today;
    sj_past_day *day = estimate->past;
    float unmarked[SJ_SLOTS], sunshine[SJ_SLOTS];
    for (uint32_t i = SJ_MEMORY_DAYS - 1; i; i--) day[i] = day[i - 1];
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
        const sj_reading_at_size reading = reading_over_sizes(work, slot);
        const float power = today->power[slot];
        day->as_read[slot] = sj_packed(sj_or(power, 0) / work->belief.settled_size);
        day->power[slot] = sj_packed(sj_or(reading.possible, 0) / work->belief.settled_size);
        day->weights[slot] = sj_packed(sj_known(power) ? 1 - reading.wrong : 0);
        day->light[slot] = sj_packed(today->light[slot]);
        day->clear[slot] = sj_packed(sj_or(today->clear[slot], 0));
        unmarked[slot] = sj_has(today->curtailed, slot) || today->lowest[slot] <= 0 ? sj_nan() : power;
        sunshine[slot] = sj_or(sj_expected(today->light[slot], today->clear[slot]), today->clear[slot]);
    }
    day->bounds = today->curtailed | estimate->off;
    day->trust = sj_max(1 - mean_over_sizes(work, work->evidence.wrong_day), 0);
    day->fall = sj_fall_of(unmarked, sunshine);
    estimate->battery = sj_battery_of(estimate->past);
}

/* Learns how far the forecasts miss. */
static void learn_spread(sj_estimate *estimate, const sj_judging *work) {
    float seen = 0, missed = 0;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
        if (!sj_known(estimate->believed[slot])) continue;
        seen += work->sound.curve[slot];
        missed += estimate->believed[slot] - work->sound.power[slot];
    }
    const float weight = estimate->past->trust * work->belief.settled * seen / work->sound.energy;
    estimate->variance +=
        weight * (sj_min(sj_square(sj_share(missed, seen)), 0.25f) - estimate->variance) / SPREAD_DAYS;
    estimate->comes_true +=
        weight * (mean_over_sizes(work, work->evidence.came_true) - estimate->comes_true) / TRUE_DAYS;
}

static float peak_of(const float *power) {
    float peak = sj_nan();
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) peak = sj_fmax(peak, power[slot]);
    return peak;
}

static void learn_today(sj_estimate *estimate, sj_judging *work) {
    if (sj_known(peak_of(estimate->today.power))) {
        expect_today(estimate, work);
        weigh(estimate, work, SJ_SLOTS - 1);
        remember_today(estimate, work);
        if (work->is_judged) {
            learn_spread(estimate, work);
            sj_pass_the_night(&estimate->sizes, work->evidence.log_likelihood, estimate->past);
        }
        sj_make_profile(estimate, work);
    }
    begin_day(estimate);
}

static void take_first_day(sj_estimate *estimate, uint32_t day) {
    for (uint32_t which = 0; which < DAY_ARRAYS; which++)
        for (uint32_t slot = 0; slot < SJ_SLOTS; slot++)
            array_of(&estimate->today, which)[slot] = sj_unpacked(estimate->first_days[day][which][slot]);
    estimate->today.curtailed = estimate->first_curtailed[day];
}

static void learn_first_day(sj_estimate *estimate, sj_judging *work, uint32_t day) {
    take_first_day(estimate, day);
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) sj_judge_slot(estimate, work, slot);
    learn_today(estimate, work);
}

/* Learns the first days anew, from a start whose two unjudged days have the peak that two days have reached. */
static void begin_again(sj_estimate *estimate, sj_judging *work) {
    const uint32_t count = estimate->first_day_count;
    const float hours_off = estimate->hours_off;
    float peaks[SJ_FIRST_DAYS] = {0}, confirmed = 0;
    uint32_t highest = 0, first = 0;
    for (uint32_t day = 0; day < count; day++) {
        take_first_day(estimate, day);
        peaks[day] = peak_of(estimate->today.power);
        if (day) confirmed = sj_clip(peaks[day], confirmed, peaks[highest]);
        if (peaks[day] > peaks[highest]) highest = day;
    }
    const int is_lone = peaks[highest] > LONE * confirmed, goes_last = is_lone && highest < FEWEST_DAYS;
    while (!is_lone && LONE * peaks[first] < confirmed) first++;
    forget_days(estimate);
    for (uint32_t day = first ? first - 1 : 0; day < count; day++)
        if (!goes_last || day != highest) learn_first_day(estimate, work, day);
    if (goes_last) learn_first_day(estimate, work, highest);
    estimate->hours_off = hours_off;
}

void sj_end_solar_day(sj_estimate *estimate, sj_judging *work) {
    const uint32_t day = estimate->first_day_count;
    if (day < SJ_FIRST_DAYS && peak_of(estimate->today.power) > 0) {
        for (uint32_t which = 0; which < DAY_ARRAYS; which++)
            for (uint32_t slot = 0; slot < SJ_SLOTS; slot++)
                estimate->first_days[day][which][slot] = sj_packed(array_of(&estimate->today, which)[slot]);
        estimate->first_curtailed[day] = estimate->today.curtailed;
        if (++estimate->first_day_count > FEWEST_DAYS) {
            begin_again(estimate, work);
            return;
        }
    }
    learn_today(estimate, work);
}

void sj_forget_past_sunlight(sj_estimate *estimate, sj_judging *work) {
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
        const uint16_t clear = sj_packed(sj_or(estimate->today.clear[slot], 0));
        for (sj_past_day *day = estimate->past; day < estimate->past + SJ_MEMORY_DAYS; day++) {
            day->light[slot] = sj_packed(sj_nan());
            day->clear[slot] = clear;
        }
        for (uint32_t day = 0; day < SJ_FIRST_DAYS; day++) {
            estimate->first_days[day][DAY_ARRAYS - 2][slot] = sj_packed(sj_nan());
            estimate->first_days[day][DAY_ARRAYS - 1][slot] = clear;
        }
    }
    sj_clear_sizes(&estimate->sizes);
    sj_make_profile(estimate, work);
}
