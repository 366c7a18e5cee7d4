/* How likely a day's readings are so far, for each size. The twin of solarjax/plant/_evidence.py. */
#include "sj_days.h"

#define MISFIT_SPREAD 0.5f
#define TRUE_SPREAD 0.15f
#define TRUE_MISFIT 0.12f
#define TAILS 6.0f
#define USUAL_SLACK 0.3f
#define MOST_AN_HOUR 4.0f
#define WRONG_DAY (-10.0f)

static float student(float z) { return -(TAILS + 1) / 2 * sj_log(1 + z * z / TAILS); }
static float log_of_sum(float a, float b) { return sj_max(a, b) + sj_log(1 + sj_exp(-sj_abs(a - b))); }
static float z_score(float misfit, float usual) { return sj_log((misfit + 0.02f) / (usual + 0.02f)) / MISFIT_SPREAD; }

static float usual_misfit(float clearness) {
    static const float at[] = {0.35f, 0.52f, 0.68f, 0.82f, 0.95f}, misfits[] = {0.32f, 0.25f, 0.17f, 0.1f, 0.05f};
    uint32_t i = 0;
    while (i + 2 < sizeof at / sizeof *at && clearness > at[i + 1]) i++;
    return sj_ramp(clearness, at[i], at[i + 1], misfits[i], misfits[i + 1]);
}

static float sum_of(const float *values, uint32_t slots) {
    float sum = 0;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++) sum += sj_has(slots, slot) ? values[slot] : 0;
    return sum;
}

/* How far some slots are from a curve's shape, as a share of their energy. */
static float misfit(const float *power, const float *curve, uint32_t slots) {
    const float energy = sum_of(power, slots), of_curve = sum_of(curve, slots);
    float misses = 0;
    for (uint32_t slot = 0; slot < SJ_SLOTS; slot++)
        if (sj_has(slots, slot)) misses += sj_abs(power[slot] - sj_share(energy, of_curve) * curve[slot]);
    return energy > 0 ? misses / energy : of_curve > 0;
}

sj_reading_at_size sj_reading_at(const sj_sound *sound, uint32_t slot, float power, float size) {
    const float most = size * SJ_HIGHEST_INDEX * sj_max(sound->curve[slot], sound->confirmed[slot]);
    const float margin =
        sound->slack * most + sj_max(size, 0.3f) * sj_max(SJ_FLOOR / 2, sound->slack / 4) * sound->peak;
    const float excess = power > most ? sj_min(sj_square((power - most) / margin) / 2, 2 * MOST_AN_HOUR) : 0;
    return (sj_reading_at_size){.possible = sj_min(most + margin * sj_max(0.5f, 2 * sound->slack), power),
                                .wrong = excess > 1 ? 1 / (1 + sj_exp(MOST_AN_HOUR - excess)) : 0,
                                .excess = excess};
}

void sj_weigh_readings(const sj_sound *sound, const float *power, uint32_t bounds, uint32_t last,
                       sj_evidence *evidence) {
    uint32_t free = 0;
    for (uint32_t slot = 0; slot <= last; slot++)
        free |= (uint32_t)(sj_known(power[slot]) && sound->curve[slot] > SJ_DAYLIGHT * sound->peak) << slot;
    free &= ~bounds;
    const float clear = sum_of(sound->curve, free), seen = clear / sound->energy;
    const float spread = sound->spread * (1.5f - seen / 2), on_level = sj_sqrt(seen), on_shape = seen * seen;
    const float expected = sj_share(sum_of(sound->power, free), clear), from_clear = misfit(power, sound->curve, free);
    const float as_forecast = sj_share(sum_of(sound->as_forecast, free), clear) + 0.03f;
    const float true_shape = student(sj_max(z_score(misfit(power, sound->as_forecast, free), TRUE_MISFIT), 0));
    const int has_forecast = sum_of(sound->as_forecast, ~0u) > 0;
    for (uint32_t i = 0; i < SJ_SIZES; i++) {
        const float size = sj_size_grid[i];
        float too_bright = 0, energy = 0;
        for (uint32_t slot = 0; slot <= last; slot++) {
            const sj_reading_at_size reading = sj_reading_at(sound, slot, power[slot], size);
            too_bright += sj_min(reading.excess, MOST_AN_HOUR);
            energy += sj_has(free, slot) ? reading.possible : 0;
        }
        const float clearness = sj_share(energy / size, clear), surplus = clearness - expected;
        const float miss = surplus / (spread + (surplus > 0 ? sj_max(sound->slack - USUAL_SLACK, 0) : 0));
        float fits = on_level * (student(miss) - sj_log(size)) +
                     on_shape * student(z_score(from_clear, usual_misfit(clearness)));
        evidence->came_true[i] = sound->comes_true;
        if (has_forecast) {
            const float low = clearness + 0.03f;
            const float level = student(sj_log(low / as_forecast) / TRUE_SPREAD) + sj_log(spread / (TRUE_SPREAD * low));
            const float if_true = on_level * (level - sj_log(size)) + on_shape * true_shape + sj_log(sound->comes_true);
            fits = log_of_sum(fits + sj_log(1 - sound->comes_true), if_true);
            evidence->came_true[i] = sj_exp(if_true - fits);
        }
        evidence->log_likelihood[i] = log_of_sum(fits - too_bright, WRONG_DAY);
        evidence->wrong_day[i] = sj_exp(WRONG_DAY - evidence->log_likelihood[i]);
    }
}
