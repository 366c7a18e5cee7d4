/* What a sound plant gives at each time of day. The twin of solarjax/plant/_profile.py and _memory.py. */
#include "sj_days.h"

#define KEPT 0.875f /* of a weight, from one day to the next */
#define CLOUD_WEIGHT 0.7f
#define SHAPE_DAYS 3.0f
#define PRIOR_DAYS 3.0f
#define USUAL_DAYS 2.0f
#define BRIGHTER 1.2f
#define FEW_DAYS 1e-9f
#define UNKNOWN_LIGHT 1e20f

float sj_expected(float light, float clear) {
    return CLOUD_WEIGHT * light + (1 - CLOUD_WEIGHT) * SJ_USUAL_INDEX * sj_fmax(clear, light) + SJ_SUNLIGHT_FLOOR;
}

float sj_seen(const sj_profile *profile, float clear) { return sj_min(profile->brightest, clear); }

float sj_yield(const sj_profile *profile, float clear, float size) {
    const float seen = sj_seen(profile, clear);
    const float shaped = (profile->days * profile->top + SHAPE_DAYS * size * seen) / (profile->days + SHAPE_DAYS);
    const float prior = sj_known(size) ? shaped : profile->top;
    return (profile->power + PRIOR_DAYS * prior) / (profile->sunshine + PRIOR_DAYS * (seen + SJ_SUNLIGHT_FLOOR));
}

float sj_clear_sky_power(const sj_profile *profile, float clear, float size) {
    return sj_fmax(profile->top, clear > 0 ? sj_yield(profile, clear, size) * sj_expected(clear, clear) : 0);
}

float sj_usual_power(const sj_profile *profile, float curve) {
    return (profile->days * profile->mean + USUAL_DAYS * SJ_USUAL_INDEX * curve) / (profile->days + USUAL_DAYS);
}

sj_profile sj_with_one_more(const sj_profile *profile, float power, float light, float clear, float weight) {
    if (!sj_known(power)) return *profile;
    const float sunshine = sj_expected(light, sj_seen(profile, clear));
    const float paired = sj_known(sunshine) ? weight : 0, kept = sj_power(KEPT, paired);
    const float days = sj_min(profile->days + weight, SJ_DAYS);
    return (sj_profile){.top = weight > 0.5f ? sj_max(profile->top, power) : profile->top,
                        .third = profile->third,
                        .mean = profile->mean + (power - profile->mean) * weight / sj_max(days, FEW_DAYS),
                        .days = days,
                        .brightest = sj_fmax(profile->brightest, weight > 0.5f ? BRIGHTER * light : 0),
                        .power = kept * profile->power + paired * power,
                        .sunshine = kept * profile->sunshine + paired * sj_or(sunshine, 0)};
}

static sj_profile profile_at(const sj_past_day *past, const sj_judging *work, uint32_t slot) {
    sj_profile profile = {.days = 0};
    float second = 0, forecast = 0, fading = 1;
    for (uint32_t day = 0; day < SJ_DAYS; day++) {
        const float power = work->power[day][slot], weight = work->weights[day][slot];
        profile.days += weight;
        profile.mean += weight * power;
        if (weight <= 0.5f) continue;
        profile.third = sj_clip(power, profile.third, second);
        second = sj_clip(power, second, profile.top);
        profile.top = sj_max(profile.top, power);
        forecast = sj_max(forecast, sj_or(sj_unpacked(past[day].light[slot]), UNKNOWN_LIGHT));
    }
    profile.mean /= sj_max(profile.days, FEW_DAYS);
    profile.brightest = BRIGHTER * (forecast + SJ_SUNLIGHT_FLOOR) * SJ_DAYS / sj_max(profile.days, FEW_DAYS);
    for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++, fading *= KEPT) {
        const float seen = sj_seen(&profile, sj_unpacked(past[day].clear[slot]));
        const float sunshine = sj_expected(sj_unpacked(past[day].light[slot]), seen);
        if (!sj_known(sunshine)) continue;
        profile.power += fading * work->weights[day][slot] * work->power[day][slot];
        profile.sunshine += fading * work->weights[day][slot] * sunshine;
    }
    return profile;
}

/* ---- What the panels could have given, in place of lower bounds ---- */

enum { TERMS = 3, ROUNDS = 4 };

/* One day under a smooth curve: the clear sky, times a gain that changes with the sun's height and in the afternoon. */
typedef struct {
    float basis[SJ_SLOTS][TERMS], curve[SJ_SLOTS];
    float free[SJ_SLOTS]; /* the weight of each reading in the fit */
    float clearness, seen, raggedness;
} fitted_day;

static void fit_day(const sj_past_day *day, const float *power, const float *weights, uint32_t bounds,
                    const float *gain, fitted_day *fit) {
    float highest = 1e-9f, along = 0, of_curve = 0, of_all = 0, of_power = 0, misses = 0;
    for (uint32_t i = 0; i < SJ_SLOTS; i++) highest = sj_max(highest, sj_unpacked(day->clear[i]));
    for (uint32_t i = 0; i < SJ_SLOTS; i++) {
        const float clear = sj_unpacked(day->clear[i]), height = clear / highest;
        float *basis = fit->basis[i];
        basis[0] = clear;
        basis[1] = clear * (height - 1);
        basis[2] = clear * sj_max(sj_sin(360.0f / SJ_SLOTS * ((float)(int32_t)i + 0.5f) - 180), 0);
        fit->curve[i] = sj_max(gain[0] * basis[0] + gain[1] * basis[1] + gain[2] * basis[2], 0);
        fit->free[i] = sj_has(bounds, i) ? 0 : weights[i] * height * height;
        along += fit->free[i] * power[i] * fit->curve[i];
        of_curve += fit->free[i] * sj_square(fit->curve[i]);
        of_power += fit->free[i] * sj_square(power[i]);
        of_all += sj_square(height * fit->curve[i]);
    }
    fit->clearness = sj_share(along, of_curve);
    for (uint32_t i = 0; i < SJ_SLOTS; i++)
        misses += fit->free[i] * sj_square(power[i] - fit->clearness * fit->curve[i]);
    fit->seen = sj_share(of_curve, of_all);
    fit->raggedness = sj_share(misses, of_power);
}

static void improve_gain(const sj_past_day *past, const sj_judging *work, const uint32_t *bounds, float *gain,
                         fitted_day *fit) {
    static const float ridge_days[TERMS] = {0, 0.5f, 0.1f};
    float products[TERMS][TERMS + 1] = {{0}}, days = 0;
    for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++) {
        int counts = 0;
        fit_day(past + day, work->power[day], work->weights[day], bounds[day], gain, fit);
        for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
            counts |= fit->free[slot] > 0;
            for (uint32_t i = 0; i < TERMS; i++) {
                const float weighted = fit->free[slot] * fit->clearness * fit->basis[slot][i];
                for (uint32_t j = 0; j < TERMS; j++) products[i][j] += weighted * fit->clearness * fit->basis[slot][j];
                products[i][TERMS] += weighted * work->power[day][slot];
            }
        }
        days += (float)counts;
    }
    const float a_day = products[0][0] / sj_max(days, 1);
    for (uint32_t i = 0; i < TERMS; i++) products[i][i] += a_day * ridge_days[i];
    sj_solve((float *)products, TERMS + 1, TERMS);
    for (uint32_t i = 0; i < TERMS; i++) gain[i] = products[i][TERMS];
}

static void raise_lower_bounds(const sj_past_day *past, sj_judging *work, const uint32_t *bounds) {
    float gain[TERMS] = {1, 0, 0}, lacking = 0, usual = 0;
    fitted_day fit;
    for (uint32_t round = 0; round < ROUNDS; round++) improve_gain(past, work, bounds, gain, &fit);
    for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++) {
        fit_day(past + day, work->power[day], work->weights[day], bounds[day], gain, &fit);
        for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
            const float weight = sj_has(bounds[day], slot) ? work->weights[day][slot] * fit.curve[slot] * fit.seen : 0;
            lacking += weight;
            usual += weight * fit.clearness;
        }
    }
    for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++) {
        fit_day(past + day, work->power[day], work->weights[day], bounds[day], gain, &fit);
        const float doubt = 0.004f + 6 * fit.raggedness;
        const float clearness = (fit.seen * fit.clearness + doubt * sj_share(usual, lacking)) / (fit.seen + doubt);
        for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
            if (!sj_has(bounds[day], slot)) continue;
            work->power[day][slot] = sj_max(work->power[day][slot], clearness * fit.curve[slot]);
            if (fit.seen <= 0.001f) work->weights[day][slot] = 0;
        }
    }
}

/* Unpacks a day, and returns its lower bounds. Those in daylight are also left in `by_day`. */
static uint32_t unpack_day(const sj_past_day *day, float battery, float *power, float *weights, uint32_t *by_day) {
    float known[SJ_SLOTS], clear[SJ_SLOTS];
    uint32_t daylight = 0;
    for (uint32_t i = 0; i < SJ_SLOTS; i++) {
        power[i] = sj_unpacked(day->power[i]);
        weights[i] = sj_unpacked(day->weights[i]) * day->trust;
        known[i] = weights[i] > 0 ? power[i] : sj_nan();
        clear[i] = sj_unpacked(day->clear[i]);
        daylight |= (uint32_t)(clear[i] > 0) << i;
    }
    const uint32_t full = sj_after_the_battery_is_full(known, clear, battery);
    const uint32_t bounds = day->bounds | full | full >> 1; /* it filled during the step before */
    *by_day = bounds & daylight;
    return bounds;
}

void sj_make_profile(sj_estimate *estimate, sj_judging *work) {
    uint32_t bounds[SJ_MEMORY_DAYS], by_day[SJ_MEMORY_DAYS], any = 0;
    float energy = 0, of_bounds = 0;
    for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++) {
        bounds[day] =
            unpack_day(estimate->past + day, estimate->battery, work->power[day], work->weights[day], by_day + day);
        any |= by_day[day];
    }
    if (any) raise_lower_bounds(estimate->past, work, by_day);
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) {
        estimate->profile[slot] = profile_at(estimate->past, work, slot);
        for (uint32_t day = 0; day < SJ_MEMORY_DAYS; day++) {
            energy += work->power[day][slot] * work->weights[day][slot];
            if (sj_has(bounds[day], slot)) of_bounds += work->power[day][slot] * work->weights[day][slot];
        }
    }
    estimate->share_of_bounds = sj_share(of_bounds, energy);
}
