/* Hypotheses of the plant's present size. The twin of solarjax/plant/_size.py. */
#include <string.h>

#include "sj_days.h"

#define SOUND 25u
#define OLDEST (SJ_MEMORY_DAYS - 1)
#define YOUNG 4u
#define SURE 0.8f
#define NEAR 0.3f
#define DECISIVENESS 2.5f
#define NEWS_DAYS 14u

const float sj_size_grid[SJ_SIZES] = {/* five to an octave */
                                      0.03125f,    0.03589682f, 0.04123462f, 0.04736614f, 0.05440941f, 0.0625f,
                                      0.07179365f, 0.08246924f, 0.09473229f, 0.1088188f,  0.125f,      0.1435873f,
                                      0.1649385f,  0.1894646f,  0.2176376f,  0.25f,       0.2871746f,  0.329877f,
                                      0.3789291f,  0.4352753f,  0.5f,        0.5743492f,  0.659754f,   0.7578583f,
                                      0.8705506f,  1.0f,        1.148698f,   1.319508f,   1.515717f,   1.741101f,
                                      2.0f,        2.297397f,   2.639016f,   3.031433f,   3.482202f,   4.0f,
                                      4.594793f,   5.278032f,   6.062866f,   6.964405f,   8.0f};

/* The chance that a spell ends overnight, by its days so far: if it is deep, and if it is of the size of a string. */
typedef struct {
    float deep[SJ_MEMORY_DAYS], shallow[SJ_MEMORY_DAYS];
} endings;

static void find_endings(endings *chances) {
    for (uint32_t row = 0; row <= OLDEST; row++) {
        const float days = (float)(int32_t)(row + 1);
        chances->deep[row] = 0.6f / sj_sqrt(days);
        chances->shallow[row] = 0.6f / (days * days * days) + 0.015f;
    }
}

static float ending(const endings *chances, uint32_t row, uint32_t size) {
    const float depth = sj_clip(2 - 5 * sj_size_grid[size], 0, 1);
    return depth * chances->deep[row] + (1 - depth) * chances->shallow[row];
}

static float beginning(float ratio) {
    return ratio < 0.35f ? 4e-4f : ratio < 0.68f ? 7e-3f : ratio > 1.45f ? 3e-6f : 0;
}

static float sum_from(const sj_sizes *sizes, uint32_t first_row, uint32_t size) {
    float sum = 0;
    for (uint32_t row = first_row; row <= OLDEST; row++) sum += sizes->weights[row][size];
    return sum;
}

static float likeliest_from(const sj_sizes *sizes, uint32_t first_row) {
    uint32_t best = 0;
    for (uint32_t size = 1; size < SJ_SIZES; size++)
        if (sum_from(sizes, first_row, size) > sum_from(sizes, first_row, best)) best = size;
    return sj_size_grid[best];
}

float sj_likeliest_size(const sj_sizes *sizes) { return likeliest_from(sizes, 0); }

static void take_as_sound(sj_sizes *sizes) {
    memset(sizes->weights, 0, sizeof sizes->weights);
    sizes->weights[OLDEST][SOUND] = 1;
}

void sj_clear_sizes(sj_sizes *sizes) {
    take_as_sound(sizes);
    sizes->scale = 1;
}

/* The factors that turn the weights into those after these readings. */
static void likelihoods(const sj_sizes *sizes, const float *log_likelihood, float *factors) {
    float highest = log_likelihood[0], total = 0;
    for (uint32_t size = 0; size < SJ_SIZES; size++) highest = sj_max(highest, log_likelihood[size]);
    for (uint32_t size = 0; size < SJ_SIZES; size++) {
        factors[size] = sj_exp(log_likelihood[size] - highest);
        total += factors[size] * sum_from(sizes, 0, size);
    }
    for (uint32_t size = 0; size < SJ_SIZES; size++) factors[size] /= total;
}

static float quantile(const float *weights, float level) {
    uint32_t size = 0;
    for (float below = weights[0]; below <= level && size + 1 < SJ_SIZES;) below += weights[++size];
    return sj_size_grid[size];
}

static void summarise(const float *weights, float *factors) {
    float spells = 0, departure = 0;
    for (uint32_t size = 0; size < SJ_SIZES; size++) {
        spells += size == SOUND ? 0 : weights[size];
        departure += weights[size] * (sj_size_grid[size] - 1);
    }
    const float of_spells = sj_power(spells, DECISIVENESS);
    const float share = of_spells / (of_spells + sj_power(weights[SOUND], DECISIVENESS));
    factors[SJ_LIKELY] = 1 + sj_share(departure * share, spells);
    factors[SJ_LEAST] = sj_min(quantile(weights, 0.12f), factors[SJ_LIKELY]);
    factors[SJ_GREATEST] = sj_max(quantile(weights, 0.95f), factors[SJ_LIKELY]);
}

void sj_weigh_sizes(const sj_sizes *sizes, const float *log_likelihood, sj_belief *belief) {
    float factors[SJ_SIZES], tomorrow[SJ_SIZES], ended = 0, changed = 0, news = 0, mean = 0, settled_mean = 0;
    endings chances;
    find_endings(&chances);
    likelihoods(sizes, log_likelihood, factors);
    belief->settled = 0;
    for (uint32_t size = 0; size < SJ_SIZES; size++) {
        const float settled = factors[size] * sum_from(sizes, YOUNG, size);
        float ends = 0;
        for (uint32_t row = 0; row <= OLDEST; row++)
            ends += factors[size] * sizes->weights[row][size] * ending(&chances, row, size);
        belief->weights[size] = factors[size] * sum_from(sizes, 0, size);
        tomorrow[size] = sj_max(belief->weights[size] - ends, 0);
        ended += ends;
        belief->settled += settled;
        settled_mean += settled * sj_size_grid[size];
        mean += belief->weights[size] * sj_size_grid[size];
        changed += size == SOUND ? 0 : factors[size] * sum_from(sizes, 1, size);
        news += factors[size] * (sum_from(sizes, 1, size) - sum_from(sizes, NEWS_DAYS, size));
    }
    tomorrow[SOUND] += ended;
    belief->settled_size = belief->settled > 0.1f ? settled_mean / belief->settled : mean;
    belief->has_changed = changed > SURE && news > 0.5f;
    summarise(belief->weights, belief->factors[SJ_TODAY]);
    summarise(tomorrow, belief->factors[SJ_TOMORROW]);
}

/* Centres the grid on a spell that is sure and confirmed, if it is a rise or the return from one. */
static void take_lasting_rise_as_sound(sj_sizes *sizes) {
    const float likeliest = likeliest_from(sizes, 1), rise = sj_log(likeliest);
    const int is_back = sj_abs(sj_log(likeliest * sizes->scale)) < NEAR && rise < -NEAR;
    float near = 0, mean = 0;
    for (uint32_t size = 0; size < SJ_SIZES; size++) {
        const float weight = sj_abs(sj_log(sj_size_grid[size]) - rise) < NEAR ? sum_from(sizes, 1, size) : 0;
        near += weight;
        mean += weight * sj_size_grid[size];
    }
    if (!(is_back || rise > NEAR) || near < SURE) return;
    sizes->scale = is_back ? 1 : sizes->scale * mean / near;
    take_as_sound(sizes);
}

void sj_pass_the_night(sj_sizes *sizes, const float *log_likelihood, sj_past_day *past) {
    float factors[SJ_SIZES], by_age[SJ_MEMORY_DAYS + YOUNG] = {0}, sound = 0;
    endings chances;
    find_endings(&chances);
    likelihoods(sizes, log_likelihood, factors);
    for (uint32_t row = 0; row <= OLDEST; row++)
        for (uint32_t size = 0; size < SJ_SIZES; size++) {
            sizes->weights[row][size] *= factors[size];
            by_age[row] += row == OLDEST ? 0 : sizes->weights[row][size];
        }
    for (uint32_t day = 0; day <= OLDEST; day++) {
        float was_young = 0;
        for (uint32_t age = day; age < day + YOUNG; age++) was_young += by_age[age];
        past[day].trust = sj_clip(1 - was_young, 0, past[day].trust);
    }
    take_lasting_rise_as_sound(sizes);
    for (uint32_t row = 0; row <= OLDEST; row++)
        for (uint32_t size = 0; size < SJ_SIZES; size++) {
            const float ends = sizes->weights[row][size] * ending(&chances, row, size);
            sizes->weights[row][size] -= ends;
            sound += ends;
        }
    const float present = sj_likeliest_size(sizes);
    for (uint32_t size = 0; size < SJ_SIZES; size++) {
        sizes->weights[OLDEST][size] += sizes->weights[OLDEST - 1][size];
        for (uint32_t row = OLDEST - 1; row; row--) sizes->weights[row][size] = sizes->weights[row - 1][size];
        sizes->weights[0][size] = beginning(sj_size_grid[size] / present);
    }
    sizes->weights[OLDEST][SOUND] += sound + sizes->weights[0][SOUND];
    sizes->weights[0][SOUND] = 0;
}
